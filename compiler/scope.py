"""The names that a spec declares."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import get_args

from ..dsl import syntax
from ..dsl.diagnostics import Diagnostic, Mistakes, Span, error
from ..dsl.spelling import Speller
from .ir.base import Keyword
from .ir.program import Program

KEYWORDS: tuple[Keyword, ...] = get_args(Keyword)


@dataclass(frozen=True)
class Scope:
    kinds: Mapping[str, dict[str, str | None]]  # keyword, then name, to its kind if it has one
    languages: Mapping[str, int] = field(default_factory=dict)  # the version of each spec file
    _spellers: dict[str, Speller] = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, declarations: Iterable[syntax.Declaration], languages: Mapping[str, int]) -> "Scope":
        kinds: dict[str, dict[str, str | None]] = {keyword: {} for keyword in KEYWORDS}
        for node in declarations:
            kinds[node.keyword][node.name.text] = _kind(node)
        return cls(kinds, languages)

    @classmethod
    def of_program(cls, program: Program) -> "Scope":
        return cls(
            {
                keyword: {
                    name: getattr(node, "by" if keyword == "data" else "kind", None)
                    for name, node in program.declared(keyword).items()
                }
                for keyword in KEYWORDS
            }
        )

    def resolve(self, name: syntax.Name, keyword: str) -> str:
        """The name's text, if it is declared with this keyword."""
        if name.text in self.kinds[keyword]:
            return name.text
        speller = self._spellers.setdefault(keyword, Speller(self.kinds[keyword]))
        hint = speller.suggest(name.text) or f"declare it with `{keyword} {name.text} …`"
        for other, names in self.kinds.items():
            if name.text in names:
                raise error("E0203", f"`{name.text}` is {_a(other)}, not {_a(keyword)}", name.span, hint)
        raise error("E0203", f"`{name.text}` is not declared", name.span, hint)

    def table(self, name: syntax.Name, by: str) -> str:
        """The name's text, if it is that of a table by `dates`, or by `years`, as is needed."""
        actual = self.kinds["data"][self.resolve(name, "data")]
        if (actual, by) == ("years", "dates"):
            hint = "a table by years gives only a curve's `rates`, `cashflows`, or a curve to `follow`"
            raise error("E0230", f"`{name.text}` is by years, but dates are needed here", name.span, hint)
        if (actual, by) == ("dates", "years"):
            hint = f"if its rows are maturities or times from today, add `by = years` to `data {name.text}`"
            raise error("E0230", f"`{name.text}` is by dates, but years are needed here", name.span, hint)
        return name.text

    def language(self, span: Span) -> int:
        """The version whose defaults a declaration takes: that of its own file."""
        return self.languages.get(span.file, 1)

    def variable_kind(self, name: str) -> str | None:
        return self.kinds["variable"].get(name)


def _kind(node: syntax.Declaration) -> str | None:
    """That of a table is what its rows are by."""
    if node.keyword != "data":
        return node.kind.text if node.kind else None
    options = (line for line in node.body if isinstance(line, syntax.Option))
    return next((getattr(line.value, "text", None) for line in options if line.name.text == "by"), "dates")


def _a(keyword: str) -> str:
    return {"data": "a data table", "event": "an event", "accounts": "a set of accounts"}.get(
        keyword, f"a {keyword}"
    )


def repeated(message: str, again: Span | None, first: Span | None, code: str = "E0202") -> Diagnostic:
    related = ((first, "first here"),) if first else ()
    return Diagnostic(code, message, again, "remove one, or tell them apart", related)


def distinct(
    declarations: Iterable[syntax.Declaration], mistakes: Mistakes, *, shared: bool = False
) -> list[syntax.Declaration]:
    """The first declaration of each name. Models and runs share their names, and with `shared` all sorts do."""
    first: dict[tuple[str, str], syntax.Declaration] = {}
    for node in declarations:
        sort = "" if shared or node.keyword in ("model", "run") else node.keyword
        earlier = first.setdefault((sort, node.name.text), node)
        if earlier is not node:
            message = f"there is already {_a(earlier.keyword)} named `{node.name.text}`"
            if node.keyword == "report":
                message = "there is already a `report` block"
            mistakes.found.append(repeated(message, node.name.span, earlier.name.span))
    return list(first.values())
