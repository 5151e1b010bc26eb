"""Evaluates variables: their expressions, their resampling and their filling."""

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from ....compiler.ir.base import Frequency
from ....compiler.ir.data import Variable
from ....compiler.ir.expressions import Column, Constant, Expression, Operation, VariableRef, factors_in
from ....dsl.diagnostics import Diagnostic, Mistakes, error
from ...numerics.arrays import Indices
from ...numerics.operations import apply
from .frequency import period_name
from .resampling import RANKS, downsampled, filled, lagged, upsampled
from .time_series import TimeSeries

_GUARDS = ("if", "and", "or")  # whose later arguments may be undefined where the first settles the answer
_INDEX_BASE = 100.0  # of `compound`, in the period before its first return
_LARGEST_USUAL_RETURN = 0.3


class Variables:
    """The variables of a program, given a way to read their columns."""

    def __init__(
        self,
        variables: Mapping[str, Variable],
        column: Callable[[Column], TimeSeries],
        warn: Callable[[Diagnostic], None],
    ) -> None:
        self._variables, self._column, self._warn = variables, column, warn
        self._observed: dict[str, TimeSeries] = {}

    def own(self, name: str) -> TimeSeries:
        """A variable at its own frequency."""
        return self._filled(self.observed(name), self._variables[name])

    def at(self, name: str, frequency: Frequency) -> TimeSeries:
        variable, series = self._variables[name], self.observed(name)
        is_finer = series.frequency != "irregular" and RANKS[frequency] < RANKS[series.frequency]
        if is_finer and variable.resample != "interpolate":
            message = f"`{name}` is {series.frequency}, but is needed as a {frequency} series"
            coarser = series.regular_frequency()
            hint = f"use `frequency = {coarser}`, or give `{name}` the option `resample = interpolate`"
            raise error("E0331", message, variable.span, hint)
        if is_finer:
            return upsampled(self._filled(series, variable), frequency)
        if series.frequency == "irregular" and not variable.fill:
            if variable.resample == "interpolate":
                series = filled(series, "interpolate")
            elif frequency == "daily":
                message = f"`{name}` is irregular, but is needed as a daily series"
                raise error("E0331", message, variable.span, f"give `{name}` the option `fill = forward`")
        # Gaps are judged after resampling, except where a new period's value depends on those inside it.
        if (series.frequency == "irregular") != (variable.resample == "sum"):
            series = self._filled(series, variable)
        return self._filled(self._downsampled(series, frequency, variable, name), variable)

    def observed(self, name: str) -> TimeSeries:
        """A variable before any filling of its own."""
        pending = [name]  # inputs come first, so that a faulty one is met once however often it is used
        while pending:
            variable = self._variables[pending[-1]]
            inputs = [each.name for each in factors_in(variable.expression) if isinstance(each, VariableRef)]
            if waiting := [each for each in inputs if each not in self._observed]:
                pending += waiting
            elif pending.pop() not in self._observed:
                result = self._evaluate(variable.expression, variable)
                if not isinstance(result, TimeSeries):
                    message = f"`{variable.name}` reads no series, so it has no periods"
                    raise error("E0332", message, variable.span)
                self._observed[variable.name] = result
        return self._observed[name]

    def part(self, node: Expression, variable: Variable) -> TimeSeries:
        """Some of a variable's expression, at its own frequency."""
        if not isinstance(series := self._evaluate(node, variable), TimeSeries):
            message = f"`{node}` in `{variable.name}` reads no series, so it has no periods"
            raise error("E0332", message, node.span or variable.span)
        return series

    def _filled(self, series: TimeSeries, variable: Variable) -> TimeSeries:
        if variable.fill is None:
            return series
        result = filled(series, variable.fill)
        if len(gaps := series.gaps()):
            message = f"`{variable.name}` is filled in for {counted(gaps, series)}"
            self._warn(Diagnostic("N0350", message, variable.at("fill")))
        return result

    def _downsampled(
        self, series: TimeSeries, frequency: Frequency, variable: Variable, what: str
    ) -> TimeSeries:
        if series.frequency == frequency or (series.frequency, frequency) == ("irregular", "daily"):
            return replace(series, frequency=frequency)
        how = _aggregate(variable)
        result, partial = downsampled(series, frequency, how)
        if len(result) == 0:
            message = f"`{what}` covers {series.extent()}, which is not one whole {frequency} period"
            raise error("E0332", message, variable.span)
        if series.frequency == "irregular" and how == "mean":
            message = f"the {frequency} mean of `{what}` counts each of its irregular dates once"
            hint = f"if each value holds until the next, give `{variable.name}` the option `fill = forward`"
            self._warn(Diagnostic("N0347", message, variable.span, hint))
        if len(partial):
            message = (
                f"the {frequency} {how} of `{what}` rests on incomplete data in {counted(partial, result)}"
            )
            if how == "sum":
                hint = "those sums lack a part: keep samples clear of them, or mend gaps with `fill`"
                self._warn(Diagnostic("W0344", message, variable.at("resample"), hint))
            else:
                self._warn(Diagnostic("N0347", message, variable.span))
        return result

    def _evaluate(self, node: Expression, variable: Variable, guarded: bool = False) -> TimeSeries | float:
        if isinstance(node, Constant):
            return node.value
        if isinstance(node, Column):
            return self._column(node)
        if isinstance(node, VariableRef):
            return self.own(node.name)
        assert isinstance(node, Operation), "the compiler allows `value` only in a position"
        operands: list[TimeSeries | float] = []
        mistakes = Mistakes()
        for place, argument in enumerate(node.arguments):
            with mistakes.caught():
                is_guarded = guarded or (place > 0 and node.function in _GUARDS)
                operands.append(self._evaluate(argument, variable, is_guarded))
        mistakes.raise_any()
        if node.function not in ("lag", "compound"):
            return self._apply(node, operands, variable, guarded)
        if not isinstance(series := operands[0], TimeSeries):
            message = f"`{node.function}` in `{variable.name}` needs a series, not a number"
            raise error("E0332", message, node.span or variable.span)
        if node.function == "compound":
            return self._compound(node, series, variable)
        count = operands[1]
        assert isinstance(count, float), "the compiler allows only a number of periods"
        if len(result := lagged(series, int(count))) == 0:
            message = f"`{node}` in `{variable.name}` reaches back past all of {series.extent()}"
            raise error("E0332", message, node.span or variable.span)
        return result

    def _apply(
        self, node: Operation, operands: list[TimeSeries | float], variable: Variable, guarded: bool
    ) -> TimeSeries | float:
        aligned = self._aligned(
            node, {n: x for n, x in enumerate(operands) if isinstance(x, TimeSeries)}, variable
        )
        inputs = [aligned[n].values if n in aligned else operand for n, operand in enumerate(operands)]
        with np.errstate(all="ignore"):
            values = apply(node.function, inputs, np)
        if not aligned:
            if not np.isfinite(values):
                raise error(
                    "E0330", f"`{node}` in `{variable.name}` is undefined", node.span or variable.span
                )
            return float(values)
        series = list(aligned.values())
        days = functools.reduce(np.maximum, (each.days for each in series))
        result = TimeSeries(series[0].frequency, days, values, any(each.interpolated for each in series))
        if guarded:
            return replace(result, values=np.where(np.isfinite(values), values, np.nan))
        _require_finite(result, node, aligned, variable)
        return result

    def _aligned(
        self, node: Operation, series: dict[int, TimeSeries], variable: Variable
    ) -> dict[int, TimeSeries]:
        """The series among an operation's arguments, on the periods that they share."""
        if len(series) < 2:
            return series
        series = {
            n: self._filled(x, variable) if x.frequency == "irregular" else x for n, x in series.items()
        }
        if len({each.frequency for each in series.values()}) > 1:
            frequency = max((each.regular_frequency() for each in series.values()), key=RANKS.__getitem__)
            series = {
                n: self._argument_at(node.arguments[n], x, frequency, variable) for n, x in series.items()
            }
        shared = functools.reduce(np.intersect1d, (each.periods for each in series.values()))
        if len(shared) == 0:
            hint = "; ".join(f"`{node.arguments[n]}` covers {each.extent()}" for n, each in series.items())
            message = f"the series in `{variable.name}` have no period in common"
            raise error("E0332", message, node.span or variable.span, hint)
        return {n: each[np.searchsorted(each.periods, shared)] for n, each in series.items()}

    def _argument_at(
        self, argument: Expression, series: TimeSeries, frequency: Frequency, variable: Variable
    ) -> TimeSeries:
        if series.frequency == frequency:
            return series
        if isinstance(argument, VariableRef):
            return self.at(argument.name, frequency)
        message = (
            f"`{variable.name}` mixes frequencies, so the {series.frequency} `{argument}` is taken "
            f"as its {frequency} {_aggregate(variable)}"
        )
        hint = "to resample it another way, make it a variable with its own `resample`"
        self._warn(Diagnostic("N0348", message, argument.span or variable.span, hint))
        return self._downsampled(series, frequency, variable, str(argument))

    def _compound(self, node: Operation, returns: TimeSeries, variable: Variable) -> TimeSeries:
        span, name = node.span or variable.span, variable.name
        hint = "`compound` takes fractions: divide returns in percent by 100"
        if (ruin := np.flatnonzero(returns.values <= -1)).size:
            message = (
                f"`{name}` compounds a return of {returns.values[ruin[0]]:.0%} in {returns.name_at(ruin[0])}"
            )
            raise error("E0334", message, span, f"{hint}, and list markers such as -99.99 under `missing`")
        if returns.percent:
            self._warn(Diagnostic("W0346", f"`{name}` compounds cells in which `1%` is 1", span, hint))
        elif (usual := np.median(np.abs(returns.values))) > _LARGEST_USUAL_RETURN:
            self._warn(
                Diagnostic("W0346", f"`{name}` compounds returns of typically {usual:.0%}", span, hint)
            )
        for loss in self._lost_returns(node, returns):
            hint = "its later levels leave out whatever happened then"
            self._warn(Diagnostic("W0345", f"`{name}` {loss}", span, hint))
        with np.errstate(all="ignore"):
            index = replace(returns, values=_INDEX_BASE * np.cumprod(1 + returns.values), percent=False)
        _require_finite(index, node, {0: returns}, variable)
        return index

    def _lost_returns(self, node: Operation, returns: TimeSeries) -> Iterator[str]:
        if len(gaps := returns.gaps()):
            yield f"has no return to compound in {counted(gaps, returns)}"
        for factor in factors_in(node):
            part = self._column(factor) if isinstance(factor, Column) else self.own(factor.name)
            if _rank(part) < _rank(returns):
                yield f"is {returns.frequency}, so it skips values of the {part.frequency} `{factor}`"
            elif part.frequency == returns.frequency == "daily":
                inside = part.days[(part.days > returns.days[0]) & (part.days < returns.days[-1])]
                if len(lost := np.setdiff1d(inside, np.union1d(returns.days, gaps))):
                    yield f"skips `{factor}` in {counted(lost, returns)}, where another series has no quote"


def counted(periods: Indices, series: TimeSeries) -> str:
    """Some periods at a series' frequency, for a message."""
    first, last = (period_name(period, series.frequency) for period in periods[[0, -1]])
    return first if len(periods) == 1 else f"{len(periods)} periods between {first} and {last}"


def _rank(series: TimeSeries) -> int:
    return RANKS[series.regular_frequency() if series.frequency == "irregular" else series.frequency]


def _aggregate(variable: Variable) -> str:
    if variable.resample == "interpolate":
        return "last" if variable.kind == "index" else "mean"
    return variable.resample


def _require_finite(
    result: TimeSeries, node: Operation, inputs: dict[int, TimeSeries], variable: Variable
) -> None:
    faults = np.flatnonzero(~np.isfinite(result.values))
    if len(faults):
        causes = (f"`{node.arguments[n]}` is {each.values[faults[0]]:g}" for n, each in inputs.items())
        message = f"`{variable.name}` is undefined in {counted(result.periods[faults], result)}"
        hint = f"`{node}` has no finite value in {result.name_at(faults[0])}, where {' and '.join(causes)}"
        raise error("E0330", message, node.span or variable.span, hint)
