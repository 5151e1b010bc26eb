"""Adds to a run the variables that are computed from those that it projects."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ...compiler.account_checks import positions_of
from ...compiler.derived import derived_from
from ...compiler.ir.data import Variable
from ...compiler.ir.expressions import Constant, Expression, Operation, factors_in
from ...compiler.ir.program import Program
from ...compiler.ir.references import named
from ...compiler.ir.simulation import Reverse, Simulate
from ...dsl.diagnostics import Diagnostic, SpecError, error
from ..context import Context
from ..data.periods import period_text
from ..numerics.arrays import Floats
from .formulas import Derived, evaluate
from .inputs import ProjectionInputs


def with_derived(
    run: Simulate | Reverse, inputs: ProjectionInputs, context: Context, *, unused: bool = False
) -> ProjectionInputs:
    """With those that the run's portfolios and accounts need, and if asked the `unused` ones that can be had."""
    variables, modelled = context.program.variables, inputs.history.variables
    sources = derived_from(modelled, variables)
    needed = set(_factors(run, context.program))
    for name in reversed(sources):
        if name in needed:
            needed.update(map(str, factors_in(variables[name].expression)))
    levels = {name: inputs.history.levels[name].to_numpy() for name in modelled}
    derived = {}
    for name in (name for name in sources if unused or name in needed):
        variable = variables[name]
        if any(str(factor) not in levels for factor in factors_in(variable.expression)):
            continue
        try:
            levels[name], openings = _Past(variable, inputs, context).of(levels)
        except SpecError:
            if name in needed:
                raise
            continue
        start = levels[name][inputs.history.levels.index.get_loc(inputs.origin)]
        floor = -np.inf if variable.floor is None else variable.floor
        if start < floor and name in needed:
            context.warn(_below_floor(variable, start, inputs))
        derived[name] = Derived(
            variable.expression, sources[name], -np.inf if start < floor else floor, openings
        )
    if not derived:
        return inputs
    added = pd.DataFrame({name: levels[name] for name in derived}, index=inputs.history.levels.index)
    return replace(inputs, derived=derived, history=inputs.history.extended(variables, added))


def _factors(run: Simulate | Reverse, program: Program) -> Iterator[str]:
    positions = [each for name in named(run, "portfolio") for each in program.portfolios[name].positions]
    if accounts := program.accounts.get(run.accounts or ""):
        yield from map(str, accounts.variables)
        for holding in accounts.holdings:
            positions += positions_of(holding, program.portfolios[holding.portfolio])
    yield from (str(factor) for position in positions for factor in program.factors_of(position))


def _below_floor(variable: Variable, level: float, inputs: ProjectionInputs) -> Diagnostic:
    message = (
        f"`{variable.name}` is {level:.4g} in {period_text(inputs.origin)}, below its floor of "
        f"{variable.floor:g}, so the floor is not applied"
    )
    return Diagnostic("W0523", message, variable.at("floor"), "lower the floor, or remove it")


class _Past:
    """A derived variable up to the origin. It is computed as on the paths, so that they start from it."""

    def __init__(self, variable: Variable, inputs: ProjectionInputs, context: Context) -> None:
        self._variable, self._inputs, self._data = variable, inputs, context.data
        self._openings: dict[Operation, Floats] = {}

    def of(self, levels: dict[str, Floats]) -> tuple[Floats, dict[Operation, Floats]]:
        """Its own levels [period], from those of the other variables; and its `Derived.openings`."""
        index, origin = self._inputs.history.levels.index, self._inputs.origin

        def looking_back(node: Operation) -> Floats:
            evaluate(node.arguments[0], levels, looking_back, np)  # for the openings of any inside it
            self._openings[node] = self._opening(node)
            return np.asarray(self._series(node).reindex(index), dtype=np.float64)

        with np.errstate(all="ignore"):
            own = evaluate(self._variable.expression, levels, looking_back, np)
        start = own[index.get_loc(origin)]
        if not np.isfinite(start) or (self._variable.kind == "index" and start == 0):
            why = f"it is {'0' if start == 0 else 'undefined'} at the origin {period_text(origin)}"
            raise self._refusal(self._variable.expression, why, "choose another `origin`")
        return np.where(np.isfinite(own), own, np.nan), self._openings

    def _opening(self, node: Operation) -> Floats:
        origin, frequency = self._inputs.origin, self._inputs.history.frequency
        argument, *rest = node.arguments
        if (own := self._data.part(argument, self._variable).frequency) != frequency:
            why = f"`{node}` is {own}, and the run is {frequency}"
            raise self._refusal(node, why, f"make `{self._variable.name}` a target or a driver")
        count = int(rest[0].value) if rest and isinstance(rest[0], Constant) else 1
        past = self._series(argument if node.function == "lag" else node).loc[:origin].iloc[-count:]
        if (
            len(past) < count
            or past.index[-1] != origin
            or (own != "daily" and past.index[0] != origin - count + 1)
        ):
            why = f"`{node}` lacks a value that leads up to the origin {period_text(origin)}"
            raise self._refusal(node, why, "choose another `origin`, or mend the gap with `fill`")
        return np.asarray(past, dtype=np.float64)[: self._inputs.horizon]

    def _series(self, node: Expression) -> pd.Series:
        return self._data.part(node, self._variable).to_pandas()

    def _refusal(self, node: Expression, why: str, hint: str) -> SpecError:
        message = f"`{self._inputs.run.name}` cannot compute `{self._variable.name}` on its paths: {why}"
        return error("E0503", message, node.span or self._variable.span, hint)
