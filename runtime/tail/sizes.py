"""`quantile(model, odds)` and `buffered(model, odds)` as the size of a shock."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import cast

import numpy as np

from ...compiler.ir.base import Frequency
from ...compiler.ir.data import Variable
from ...compiler.ir.scenarios import Amount, Shock, TailSize
from ...compiler.ir.tail import DEFAULT_PATHS, MAX_ODDS, MAX_TAIL_PATHS
from ...dsl.diagnostics import Diagnostic, Span, error
from ..context import Context
from ..data.periods import PER_YEAR, period_text
from .curves import QuantileCurves
from .estimation import FittedTail, fitted_tail
from .findings import PATHS_BEYOND, about_buffered, about_horizon, about_mapped, about_odds, require_stable


def shock_size(shock: Shock, frequency: Frequency | None, context: Context, *, from_mean: bool) -> Amount:
    """The move over `shock.over` periods of `frequency`; with None, over one period of the tail model.

    With `from_mean`, the run counts an undifferenced variable's shock from a mean, and not from its last level.
    """
    size = cast(TailSize, shock.size)
    span = size.span or shock.span
    if size.odds > MAX_ODDS:
        raise error("E0604", f"odds of {size.odds:g} are too long", span, f"the longest are {MAX_ODDS:,}")
    fit, shocked = fitted_tail(size.model, context), context.program.variables[shock.variable]
    _check_unit(size, fit, shocked, span)
    horizon = 1 if frequency is None else _horizon(shock, frequency, fit)
    paths = min(max(DEFAULT_PATHS, math.ceil(size.odds * PATHS_BEYOND)), MAX_TAIL_PATHS)
    key = ("tail curves", size.model, horizon, paths)
    curves = context.once(key, lambda: QuantileCurves(fit.estimate, horizon, paths, 0, context.work))
    require_stable(curves, span)
    buffered = size.function == "buffered"
    findings = [
        *about_odds(curves, [size.odds], span),
        *about_horizon(curves, span, buffered=buffered),
        *(about_buffered if buffered else about_mapped)(curves, [size.odds], span),
    ]
    from_origin = fit.variable.differenced or not from_mean
    amount = _amount(
        size, fit, curves, from_origin, run_adds_season=shocked.seasonal and frequency is not None
    )
    findings += _about_direction(size, amount, fit, shocked, span)
    findings += _about_start(size, fit, horizon, from_origin, span)
    for finding in findings:
        context.warn(finding)
    return amount


def _amount(
    size: TailSize, fit: FittedTail, curves: QuantileCurves, from_origin: bool, run_adds_season: bool
) -> Amount:
    """The size in the variable's own terms. A floor is left to the run that applies the shock."""
    curve = curves.buffered if size.function == "buffered" else curves.mapped
    changes = curves.change(curve(np.array([1 / size.odds])))
    if from_origin:
        changes += 0 if run_adds_season else fit.seasonal_change(curves.horizon)
    else:  # the distance from where the variable is expected to be
        changes -= curves.forecast.mean
    fit.require_finite(changes, curves.horizon)
    return Amount(value=float(fit.in_own_terms(changes)[0]), relative=fit.relative)


def _check_unit(size: TailSize, fit: FittedTail, shocked: Variable, span: Span | None) -> None:
    source = fit.variable
    if shocked.name == source.name or shocked.kind == "rate":  # any rate takes points, or a share of itself
        return
    if shocked.kind == "index" and not fit.relative:
        message = f"`{size}` is in points of `{source.name}`, which are not points of `{shocked.name}`"
        hint = f"give `{source.name}` `transform = log_change` and no `shift`, to size it in percent"
        raise error("E0605", message, span, hint)
    if shocked.kind == "level" and (source.logged, source.shift) != (shocked.logged, shocked.shift):
        message = f"`{size}` is a move of `{source.name}`, which is not on the scale of `{shocked.name}`"
        raise error("E0605", message, span, "give the two variables the same `transform` and `shift`")


def _horizon(shock: Shock, frequency: Frequency, fit: FittedTail) -> int:
    """The shock's length in periods of the tail model."""
    own = fit.history.frequency
    if own == "daily" and frequency != "daily":
        in_week, in_year = (7, 365) if fit.history.weekends else (5, PER_YEAR["daily"])
        days = shock.over * (in_week if frequency == "weekly" else in_year / PER_YEAR[frequency])
        return round(days)
    per_step = (
        Fraction(1, 5)
        if (own, frequency) == ("weekly", "daily")
        else Fraction(PER_YEAR[own], PER_YEAR[frequency])
    )
    if shock.over % per_step.denominator:
        message = f"`over {shock.over}` in {frequency} steps is not a whole number of {own} periods"
        hint = f"write a multiple of {per_step.denominator}, or give `{fit.name}` `frequency = {frequency}`"
        raise error("E0606", message, shock.at("over"), hint)
    return int(shock.over * per_step)


def _about_direction(
    size: TailSize, amount: Amount, fit: FittedTail, shocked: Variable, span: Span | None
) -> Iterator[Diagnostic]:
    if (amount.value > 0) == (shocked.adverse == "up"):
        return
    shown = f"{amount.value:+.2%}" if amount.relative else f"{amount.value:+.4g}"
    message = f"`{size}` moves `{shocked.name}` by {shown}, though its adverse direction is {shocked.adverse}"
    if fit.variable.adverse != shocked.adverse:
        hint = f"`{fit.name}` models the other tail: `{fit.variable.name}` has the opposite `adverse`"
    else:
        hint = "at these odds the expected move outweighs the tail: try longer odds"
    yield Diagnostic("W0616", message, span, hint)


def _about_start(
    size: TailSize, fit: FittedTail, horizon: int, from_origin: bool, span: Span | None
) -> Iterator[Diagnostic]:
    process, variable = fit.estimate.process, fit.variable
    in_season = abs(fit.seasonal_change(horizon)) > 1e-9 * process.sigma
    expects_by_start = from_origin and (process.kind == "mean_reverting" or process.lags or in_season)
    if not (expects_by_start or (variable.logged and variable.shift)):
        return
    message = f"`{size}` starts from {period_text(fit.origin)}, when `{variable.name}` was {fit.level:.6g}"
    latest = fit.history.levels[variable.name].last_valid_index()
    if latest > fit.origin:
        hint = f"the data go on to {period_text(latest)}: end the model's `sample` where the run starts"
        yield Diagnostic("W0617", message, span, hint)
    else:
        yield Diagnostic("N0623", message, span, "from another starting point it would be another size")
