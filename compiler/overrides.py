"""Applies `--set name.option=value` to the syntax tree, so that it is checked like any other option."""

import unicodedata
from collections.abc import Sequence

from ..dsl import syntax
from ..dsl.diagnostics import Span, error, suggest
from ..dsl.parser import parse_value
from ..dsl.source import Source
from .ir.report import Report
from .ir.simulation import Validate
from .options import options_of
from .steps import KINDS


def setting_of(place: str, value: str) -> syntax.Option:
    """`--set place=value`, as a line of a spec."""
    span = Span("--set", 1, 1, len(place) + 1, f"{place}={value}")
    name = syntax.Name(unicodedata.normalize("NFC", place), span)
    return syntax.Option(name, parse_value(Source(f"--set {place}", value), loops=True), span)


def override(declarations: Sequence[syntax.Declaration], setting: syntax.Option) -> list[syntax.Declaration]:
    """Its name is `name.option`, `portfolio.position.option`, `accounts.line`, or `run.option` for every run.

    An event of a network, and a line of accounts, take their options as a position does.
    The option of a run may have a key, as in `year.limit.severe`.
    """
    place, span = setting.name.text, setting.span
    *names, option = place.split(".")
    if len(names) not in (1, 2):
        raise error("E0204", f"`{place}` does not name an option", span, "write `name.option=value`")
    setting = setting._replace(name=syntax.Name(option, span))
    runs = {"run", *(node.name.text for node in declarations if node.keyword == "run")}
    if names[1:] == ["limit"] and names[0] in runs and not any(_holds(node, *names) for node in declarations):
        setting = setting._replace(name=syntax.Name(f"limit.{option}", span), key=setting.name)
        *names, option = names
    if names == ["run"] and not any(node.name.text == "run" for node in declarations):
        takers = [node for node in declarations if node.keyword == "run" and _takes(node, option)]
        takers = [node for node in takers if not _is_idle(node, option)] or takers
        if not takers:
            raise error("E0204", f"no run has the option `{option}`", span)
        return [_with(node, setting) if node in takers else node for node in declarations]
    outer = _find(declarations, names[0], option, span)
    if len(names) == 1:
        changed = _with(outer, setting)
    else:
        inner = _find(
            [node for node in outer.body if isinstance(node, syntax.Declaration)], names[1], option, span
        )
        changed = outer._replace(
            body=tuple(_with(inner, setting) if node is inner else node for node in outer.body)
        )
    return [changed if node is outer else node for node in declarations]


def _find(
    declarations: Sequence[syntax.Declaration], name: str, option: str, span: Span
) -> syntax.Declaration:
    found = [node for node in declarations if node.name.text == name]
    if len(found) > 1:
        found = [
            node for node in found if _takes(node, option) or _sets(node, option) or _line(node, option)
        ] or found
    if len(found) > 1:
        raise error(
            "E0202", f"`{name}` names both a {found[0].keyword} and a {found[1].keyword}", span, "rename one"
        )
    if not found:
        raise error(
            "E0203",
            f"`{name}` is not declared",
            span,
            suggest(name, (node.name.text for node in declarations)),
        )
    return found[0]


def _takes(node: syntax.Declaration, option: str) -> bool:
    kind = KINDS.get(node.keyword, {}).get(node.kind.text if node.kind else "")
    if node.keyword == "report":
        return option in options_of(Report)
    return kind is not None and option in options_of(kind)


def _is_idle(run: syntax.Declaration, option: str) -> bool:
    """A `validate` run refuses the options of a simulation unless it simulates its drivers."""
    if not (run.kind and run.kind.text == "validate" and option in Validate.simulation_options):
        return False
    drivers = [line.value for line in _sets(run, "drivers")]
    return all(isinstance(value, syntax.Name) and value.text == "actual" for value in drivers)


def _holds(node: syntax.Declaration, name: str, inner: str) -> bool:
    lines = (line for line in node.body if isinstance(line, syntax.Declaration))
    return node.name.text == name and any(line.name.text == inner for line in lines)


def _sets(node: syntax.Declaration, option: str) -> list[syntax.Option]:
    return [line for line in node.body if isinstance(line, syntax.Option) and line.name.text == option]


def _line(node: syntax.Declaration, name: str) -> syntax.Declaration | None:
    """The line of accounts that has this name."""
    lines = (line for line in node.body if isinstance(line, syntax.Declaration) and line.expression)
    return next((line for line in lines if line.name.text == name), None)


def _with(node: syntax.Declaration, setting: syntax.Option) -> syntax.Declaration:
    if line := _line(node, setting.name.text):
        changed = line._replace(expression=setting.value)
        return node._replace(body=tuple(changed if each is line else each for each in node.body))
    replaced = _sets(node, setting.name.text)
    return node._replace(body=(*(line for line in node.body if line not in replaced), setting))
