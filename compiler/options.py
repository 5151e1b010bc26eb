"""Builds an IR node from a block of `name = value` lines."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, NamedTuple, TypeVar

from pydantic import ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from ..dsl import syntax
from ..dsl.diagnostics import Mistakes, Span, suggest
from . import literals
from .ir.base import Node, Where, later_defaults
from .readers import OptionContext, Reader, reader_for
from .scope import repeated

N = TypeVar("N", bound=Node)

_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
_HOMES = {
    "shock": "a scenario",
    "volatility": "a scenario",
    "path": "a scenario",
    "follow": "a scenario",
    "vary": "a `sweep` run",
    "expect": "a `varx` or `rnn` model",
    "require": "a `varx` or `rnn` model",
    "query": "a `coherent` run",
}


class OptionField(NamedTuple):
    attribute: str
    info: FieldInfo
    reader: Reader


@cache
def options_of(node_class: type[Node]) -> dict[str, OptionField]:
    """The options of an IR class, by the name that a spec uses."""
    return {
        info.alias or attribute: OptionField(attribute, info, reader_for(info.annotation, info.metadata))
        for attribute, info in node_class.model_fields.items()
        if info.description
    }


def declare(
    node_class: type[N],
    node: syntax.Declaration,
    body: Iterable[syntax.Statement],
    context: OptionContext,
    **fields: Any,
) -> N:
    """A declaration's IR, from the statements in `body` and from `fields`, which options override."""
    what = f"the {node.kind.text + ' ' if node.kind else ''}{node.keyword} `{node.name.text}`"
    label = node.label.text if node.label else ""
    fields |= {"name": node.name.text, "label": label if label.strip() else None}
    return build(node_class, body, context, what, node.name.span, fields)


def build(
    node_class: type[N],
    body: Iterable[syntax.Statement],
    context: OptionContext,
    what: str,
    span: Span,
    fields: Mapping[str, Any],
) -> N:
    mistakes = Mistakes()
    known = options_of(node_class)
    written = _written_options(body, known, what, mistakes)
    values, parts = later_defaults(node_class, context.scope.language(span)) | dict(fields), {}
    for name, value in written.items():
        parts[name] = value.span
        parts |= {
            f"{name}.{item.text}": item.span
            for item in literals.items(value)
            if isinstance(item, syntax.Name)
        }
        with mistakes.caught():
            values[known[name].attribute] = known[name].reader.read(value, context)
    misspelt = {found.hint for found in mistakes.found}
    for name, field in known.items():
        absent = field.info.is_required() and name not in written and field.attribute not in values
        if absent and f"did you mean `{name}`?" not in misspelt:
            mistakes.add(
                "E0208", f"{what} needs `{name}`", span, f"add `{name} = …` with {field.reader.wanted}"
            )
    try:
        node = node_class(**values, where=Where(span, parts))
    except ValidationError as invalid:
        _report_ranges(invalid, known, written, mistakes)
        mistakes.raise_any()
        raise
    mistakes.raise_any()
    return node


def require_companions(node: Node, companions: Mapping[str, str], mistakes: Mistakes) -> None:
    """`companions` gives, for an option, the one without which it means nothing."""
    written = set(node.where.parts)
    for name, companion in companions.items():
        if name in written and companion not in written:
            hint = f"add `{companion}`, or remove `{name}`"
            mistakes.add("E0209", f"`{name}` needs `{companion}` beside it", node.at(name), hint)


def _written_options(
    body: Iterable[syntax.Statement], known: Mapping[str, OptionField], what: str, mistakes: Mistakes
) -> dict[str, syntax.Value]:
    options: dict[str, syntax.Option] = {}
    for line in body:
        if not isinstance(line, syntax.Option):
            keyword = getattr(line, "keyword", "query")
            mistakes.add(
                "E0204", f"`{keyword}` does not belong in {what}", line.span, f"move it to {_HOMES[keyword]}"
            )
        elif (name := line.name.text) not in known:
            mistakes.add(
                "E0204", f"`{name}` is not an option of {what}", line.name.span, suggest(name, known)
            )
        elif (first := options.setdefault(name, line)) is not line:
            mistakes.found.append(repeated(f"`{name}` is set twice", line.name.span, first.name.span))
    return {name: line.value for name, line in options.items()}


def _report_ranges(
    invalid: ValidationError,
    known: Mapping[str, OptionField],
    written: Mapping[str, syntax.Value],
    mistakes: Mistakes,
) -> None:
    for name, value in written.items():
        details = [
            d
            for d in invalid.errors()
            if d["loc"][0] in (name, known[name].attribute) and d["type"] != "missing"
        ]
        if details:
            # A union fails once for each member; the member that matters is the one whose constraint was broken.
            detail = next((d for d in details if d.get("ctx", {}).keys() & _BOUNDS), details[0])
            place = next((part for part in detail["loc"] if isinstance(part, int)), None)
            culprit = value if place is None else literals.items(value)[place]
            hint = literals.percent_hint(culprit) if "percentage" in known[name].reader.wanted else None
            mistakes.add("E0207", f"`{name}` {_requirement(detail, known[name])}", culprit.span, hint)


def _requirement(detail: ErrorDetails, field: OptionField) -> str:
    for bound, limit in detail.get("ctx", {}).items():
        if bound in _BOUNDS:
            shown = f"{limit:.0%}" if "percentage" in field.reader.wanted else f"{limit:,.12g}"
            return f"must be {_BOUNDS[bound]} {shown}"
    if detail["type"].endswith("too_short"):
        return "cannot be empty"
    return f"cannot have this value. {field.info.description}"
