"""A `quantiles` run: a tail model's 1-in-N moves, the odds of stated moves, and its whole curve."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...compiler.ir.tail import Quantiles
from ...dsl.diagnostics import Diagnostic
from ..context import Context
from ..data.periods import period_text
from ..numerics.arrays import Floats
from ..results.tables import Tables, summary_table
from .curves import METHODS, QuantileCurves, chance_of
from .estimation import FittedTail, fitted_tail
from .findings import about_buffered, about_horizon, about_mapped, about_odds, require_stable
from .moves import about_moves, odds_of_moves

_PERCENTILES = (0.9, 0.92, 0.95, 0.975, 0.99, 0.995, 0.999)
_CURVE_REACH = 1000.0  # in odds, unless the run asks for longer ones


def run(spec: Quantiles, context: Context) -> Tables:
    fit = fitted_tail(spec.model, context)
    curves = QuantileCurves(fit.estimate, spec.horizon, spec.paths, spec.seed, context.work)
    odds, span = list(spec.odds), spec.at("odds" if spec.odds else "moves")
    require_stable(curves, span)
    findings = [*about_odds(curves, odds, span), *about_mapped(curves, odds, span)]
    findings += [*about_horizon(curves, span, buffered=True), *_about_floor(spec, fit)]
    floor, tables = _floor(spec, fit), {}
    if odds:
        tables["quantiles"] = _figures(fit, curves, floor, np.array(odds))
    if spec.moves:
        tables["moves"] = moves = odds_of_moves(spec, fit, curves, floor)
        findings += about_moves(moves, fit, curves, spec.at("moves"))
        odds += list(moves.loc[moves["method"] == "buffered", "odds"].dropna())
    for finding in (*findings, *about_buffered(curves, odds, span)):
        context.warn(finding)
    return tables | {
        "equivalence": _equivalence(fit, curves, floor),
        "summary": _summary(fit, curves),
        "curve": _figures(fit, curves, floor, _curve_odds(curves, max(odds, default=0))),
    }


def _floor(spec: Quantiles, fit: FittedTail) -> float:
    """The lowest level at the horizon."""
    floor = fit.variable.floor
    return -np.inf if floor is None or (floor > fit.level and not spec.lift_to_floor) else floor


def _about_floor(spec: Quantiles, fit: FittedTail) -> Iterator[Diagnostic]:
    variable = fit.variable
    if variable.floor is None or variable.floor <= fit.level:
        return
    effect = "every move is lifted to it" if spec.lift_to_floor else "these moves leave it out"
    message = (
        f"`{variable.name}` starts at {fit.level:.6g}, below its floor of {variable.floor:g}, so {effect}"
    )
    yield Diagnostic("W0626", message, variable.at("floor"), "lower the `floor`, or remove it")


def _figures(fit: FittedTail, curves: QuantileCurves, floor: float, odds: Floats) -> pd.DataFrame:
    losses = np.column_stack([getattr(curves, method)(1 / odds) for method in METHODS]).ravel()
    each, names = np.repeat(odds, len(METHODS)), METHODS * len(odds)
    return pd.DataFrame(
        {"odds": each, "method": names, **_outcomes(fit, curves, floor, losses), "percentile": 1 - 1 / each}
    )


def _outcomes(fit: FittedTail, curves: QuantileCurves, floor: float, losses: Floats) -> dict[str, Floats]:
    """Changes from the origin to the horizon, with the seasons added back and the floor applied."""
    variable = fit.variable
    changes = curves.change(losses) + fit.seasonal_change(curves.horizon)
    fit.require_finite(changes, curves.horizon)
    changes = np.maximum(changes, fit.change_to(np.array([floor])))
    return {
        "log_change": changes if variable.logged else np.full_like(changes, np.nan),
        "change": fit.in_own_terms(changes),
        "level": fit.level_after(changes),
    }


def _curve_odds(curves: QuantileCurves, longest: float) -> Floats:
    """Every second percentile, and then further into the adverse tail."""
    reach = max(longest, _CURVE_REACH if curves.horizon == 1 else min(_CURVE_REACH, curves.paths))
    return np.concatenate([100 / np.arange(98, 10, -2), np.geomspace(10, reach, 41)])


def _equivalence(fit: FittedTail, curves: QuantileCurves, floor: float) -> pd.DataFrame:
    """Where the loss at a percentile of the base stands on the other curves."""
    base = np.array([each for each in _PERCENTILES if curves.horizon == 1 or curves.paths * (1 - each) >= 1])
    losses = curves.base(1 - base)
    return pd.DataFrame(
        {
            "base": base,
            "mapped": 1 - chance_of(curves.mapped, losses),
            "buffered": 1 - chance_of(curves.buffered, losses),
            **_outcomes(fit, curves, floor, losses),
        }
    )


def _summary(fit: FittedTail, curves: QuantileCurves) -> pd.DataFrame:
    spec = fit.estimate.spec
    own_unit = "percentage_points" if fit.variable.kind == "rate" else "level"
    return summary_table(
        model=spec.name,
        variable=spec.variable,
        adverse=fit.variable.adverse,
        frequency=fit.history.frequency,
        origin=period_text(fit.origin),
        origin_level=fit.level,
        horizon=curves.horizon,
        period=period_text(fit.ahead(curves.horizon)[-1]),
        change_unit="fraction" if fit.relative else own_unit,
        observations=len(fit.estimate.ranked),
        buffer=spec.buffer,
        confidence=spec.confidence,
        paths=curves.paths if curves.horizon > 1 else None,
    )
