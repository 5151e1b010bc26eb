"""Lowers `accept` lines."""

from collections.abc import Iterable, Sequence

from ..dsl import syntax
from ..dsl.diagnostics import Mistakes, error
from ..dsl.spelling import Speller
from .ir.acceptances import Acceptance
from .ir.base import Where
from .ir.simulation import BASELINE
from .scope import repeated

_LIMIT_BROKEN = "W0510"


def lower_acceptances(
    lines: Sequence[syntax.Accept], declarations: Iterable[syntax.Declaration], main: str, mistakes: Mistakes
) -> tuple[Acceptance, ...]:
    """`main` is the file of the main spec. Any other may name its own runs, which do not come along."""
    if not lines:
        return ()
    from ..dsl.codes import catalogue

    codes, found = catalogue(), dict[str, Acceptance]()
    everything = syntax.statements(declarations)
    names = {node.name.text: None for node in everything if isinstance(node, syntax.Declaration)}
    speller = Speller(names)
    for line in lines:
        with mistakes.caught():
            _check(line, codes)
        for name in (None,) if line.subjects is None else line.subjects:
            span = (name or line.code).span
            if name and line.span.file == main and name.text not in names and name.text != BASELINE:
                mistakes.add("E0203", f"`{name.text}` is not declared", span, speller.suggest(name.text))
            new = Acceptance(
                code=line.code.text,
                subject=name.text if name else None,
                reason=line.reason.text.strip(),
                where=Where(span),
            )
            if (first := found.setdefault(str(new), new)) is not new:
                mistakes.found.append(repeated(f"`{new}` is accepted twice", span, first.span))
    return tuple(found[key] for key in sorted(found))


def is_acceptable(code: str) -> bool:
    return not code.startswith("E") and code != _LIMIT_BROKEN


def _check(line: syntax.Accept, codes: Iterable[str]) -> None:
    code, span = line.code
    if code not in codes:
        hint = "copy the code from the finding, as in `W0511`"
        raise error("E0261", f"`{code}` is not the code of a finding", span, hint)
    if code.startswith("E"):
        raise error("E0261", f"`{code}` is an error, which cannot be accepted", span, "mend its cause")
    if code == _LIMIT_BROKEN:
        hint = "change the limit, or give one scenario its own with `limit.NAME = …`"
        raise error("E0261", "a broken limit cannot be accepted", span, hint)
    if not line.reason.text.strip():
        raise error(
            "E0261", "the reason is empty", line.reason.span, "say why the finding does not matter here"
        )
