"""A variable's path under `follow`: its expression, evaluated on a scenario's table."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from ....compiler.ir.base import Frequency
from ....compiler.ir.data import Variable
from ....compiler.ir.expressions import Column, Expression, Operation, VariableRef
from ....dsl.diagnostics import Diagnostic, Span, error
from .frequency import to_periods
from .time_series import TimeSeries
from .variables import Variables


def level_heading(name: str) -> str:
    """The heading of a column that holds a variable's own level, which `follow` takes as it stands."""
    return f"level({name})"


def scenario_path(
    name: str,
    variables: Mapping[str, Variable],
    history: Callable[[Column], TimeSeries],
    followed: Callable[[Column], TimeSeries],
    frequency: Frequency,
    span: Span | None,
    warn: Callable[[Diagnostic], None],
) -> TimeSeries:
    """The variable with its columns read by `followed`. Those under `lag` or `compound` keep their past."""
    remembers = _columns(name, variables)
    paths = {column: followed(column) for column in remembers}
    start = max((int(path.days[0]) for path in paths.values()), default=0)
    for column in filter(remembers.get, paths):
        paths[column] = _continued(history(column), paths[column], column, name, span)
    series = Variables(variables, paths.__getitem__, warn).at(name, frequency)
    return series[series.periods >= to_periods(np.array([start]), frequency)]


def _columns(name: str, variables: Mapping[str, Variable]) -> dict[Column, bool]:
    """Each column that a variable reads, and whether it needs earlier values of it."""
    columns: dict[Column, bool] = {}
    pending: list[tuple[Expression, bool]] = [(VariableRef(name=name), False)]
    seen = set()
    for node, remembered in pending:
        if isinstance(node, Column):
            columns[node] = remembered or columns.get(node, False)
        elif isinstance(node, Operation):
            pending += [(each, remembered or node.function in ("lag", "compound")) for each in node.arguments]
        elif isinstance(node, VariableRef) and (node.name, remembered) not in seen:
            seen.add((node.name, remembered))
            pending.append((variables[node.name].expression, remembered))
    return columns


def _continued(
    past: TimeSeries, path: TimeSeries, column: Column, name: str, span: Span | None
) -> TimeSeries:
    hint = "`lag` and `compound` carry on from the history, so the table must join on to it"
    if len(path) > 1 and path.frequency != past.frequency:
        message = (
            f"`{name}` needs `{column}` to stay {past.frequency}, but the followed table is {path.frequency}"
        )
        raise error("E0333", message, span, hint)
    path = replace(path, frequency=past.frequency)
    before = past[past.periods < path.periods[0]]
    days, values = np.concatenate([before.days, path.days]), np.concatenate([before.values, path.values])
    joined = TimeSeries(past.frequency, days, values)
    if len(before) == 0 or len(joined[len(before) - 1 : len(before) + 1].gaps()):
        message = f"`{name}` cannot be followed from {path.name_at(0)}: `{column}` covers {past.extent()}"
        raise error("E0333", message, span, hint)
    return joined
