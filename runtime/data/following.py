"""A variable's path in a scenario that follows another table."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from ...compiler.ir.base import Frequency
from ...compiler.ir.data import Variable
from ...compiler.ir.expressions import Column, Expression, Operation, VariableRef
from ...dsl.diagnostics import Diagnostic, Span, error
from .series import Series, to_periods
from .variables import Variables


def follow(
    name: str,
    variables: Mapping[str, Variable],
    history: Callable[[Column], Series],
    followed: Callable[[Column], Series],
    frequency: Frequency,
    span: Span | None,
    warn: Callable[[Diagnostic], None],
) -> Series:
    """The variable with its columns read by `followed`. Those under `lag` or `compound` keep their past."""
    remembers = dict(sorted(_columns(VariableRef(name=name), variables, {}), key=lambda pair: pair[1]))
    paths = {column: followed(column) for column in remembers}
    start = max((int(path.days[0]) for path in paths.values()), default=0)
    for column in filter(remembers.get, paths):
        paths[column] = _continued(history(column), paths[column], column, name, span)
    series = Variables(variables, paths.__getitem__, warn).at(name, frequency)
    return series[series.periods >= to_periods(np.array([start]), frequency)]


def _columns(
    node: Expression, variables: Mapping[str, Variable], seen: dict[str, bool], remembered: bool = False
) -> Iterator[tuple[Column, bool]]:
    """Each column that an expression reads, and whether it needs earlier values of it."""
    if isinstance(node, Column):
        yield node, remembered
    elif isinstance(node, VariableRef) and seen.get(node.name) not in (True, remembered):
        seen[node.name] = remembered
        yield from _columns(variables[node.name].expression, variables, seen, remembered)
    elif isinstance(node, Operation):
        for argument in node.arguments:
            yield from _columns(argument, variables, seen, remembered or node.function in ("lag", "compound"))


def _continued(past: Series, path: Series, column: Column, name: str, span: Span | None) -> Series:
    hint = "`lag` and `compound` carry on from the history, so the table must join on to it"
    if len(path) > 1 and path.frequency != past.frequency:
        message = (
            f"`{name}` needs `{column}` to stay {past.frequency}, but the followed table is {path.frequency}"
        )
        raise error("E0333", message, span, hint)
    path = replace(path, frequency=past.frequency)
    before = past[past.periods < path.periods[0]]
    days, values = np.concatenate([before.days, path.days]), np.concatenate([before.values, path.values])
    joined = Series(past.frequency, days, values)
    if len(before) == 0 or len(joined[len(before) - 1 : len(before) + 1].gaps()):
        message = f"`{name}` cannot be followed from {path.name_at(0)}: `{column}` covers {past.extent()}"
        raise error("E0333", message, span, hint)
    return joined
