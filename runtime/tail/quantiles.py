"""A `quantiles` run: a tail model's 1-in-N moves, its whole curve, and equivalent percentiles."""

import numpy as np
import pandas as pd

from ...compiler.ir.tail import Quantiles
from ..context import Context
from ..data.periods import period_text
from ..numerics.arrays import Floats
from ..results.tables import Tables, summary_table
from .curves import QuantileCurves, chance_of
from .estimation import FittedTail, fitted_tail
from .findings import about_figures, about_mapped

_PERCENTILES = (0.9, 0.92, 0.95, 0.975, 0.99, 0.995, 0.999)
_CURVE_REACH = 1000.0  # in odds, unless the run asks for longer ones


def run(spec: Quantiles, context: Context) -> Tables:
    fit = fitted_tail(spec.model, context)
    curves = QuantileCurves(fit.estimate, spec.horizon, spec.paths, spec.seed, context.work)
    odds = list(dict.fromkeys(spec.odds))
    span = spec.at("odds")
    for finding in (*about_figures(curves, odds, span), *about_mapped(curves, odds, span)):
        context.warn(finding)
    return {
        "quantiles": _figures(fit, curves, np.array(odds)),
        "equivalence": _equivalence(fit, curves),
        "summary": _summary(fit, curves),
        "curve": _figures(fit, curves, _curve_odds(curves, max(odds))),
    }


def _figures(fit: FittedTail, curves: QuantileCurves, odds: Floats) -> pd.DataFrame:
    methods = (curves.base, curves.empirical, curves.mapped, curves.buffered)
    losses = np.column_stack([method(1 / odds) for method in methods]).ravel()
    each = np.repeat(odds, len(methods))
    names = ["base", "empirical", "mapped", "buffered"] * len(odds)
    return pd.DataFrame(
        {"odds": each, "method": names, **_outcomes(fit, curves, losses), "percentile": 1 - 1 / each}
    )


def _outcomes(fit: FittedTail, curves: QuantileCurves, losses: Floats) -> dict[str, Floats]:
    """Changes from the origin to the horizon, with the seasons added back and the floor applied."""
    variable = fit.variable
    changes = curves.change(losses) + fit.seasonal_change(curves.horizon)
    fit.require_finite(changes, curves.horizon)
    if (floor := variable.floor) is not None:
        if not variable.logged:
            changes = np.maximum(changes, floor - fit.level)
        elif floor + variable.shift > 0:
            changes = np.maximum(changes, np.log((floor + variable.shift) / (fit.level + variable.shift)))
    return {
        "log_change": changes if variable.logged else np.full_like(changes, np.nan),
        "change": fit.in_own_terms(changes),
        "level": fit.level_after(changes),
    }


def _curve_odds(curves: QuantileCurves, longest: float) -> Floats:
    """Every second percentile, and then further into the adverse tail."""
    reach = max(longest, _CURVE_REACH if curves.horizon == 1 else min(_CURVE_REACH, curves.paths))
    return np.concatenate([100 / np.arange(98, 10, -2), np.geomspace(10, reach, 41)])


def _equivalence(fit: FittedTail, curves: QuantileCurves) -> pd.DataFrame:
    """Where the loss at a percentile of the base stands on the other curves."""
    base = np.array([each for each in _PERCENTILES if curves.horizon == 1 or curves.paths * (1 - each) >= 1])
    losses = curves.base(1 - base)
    return pd.DataFrame(
        {
            "base": base,
            "mapped": 1 - chance_of(curves.mapped, losses),
            "buffered": 1 - chance_of(curves.buffered, losses),
            **_outcomes(fit, curves, losses),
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
