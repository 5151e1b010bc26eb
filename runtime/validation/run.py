"""`validate`: refit at each origin, project with the drivers that followed, and score the forecasts."""

from collections.abc import Iterator

import pandas as pd

from ...compiler.ir.base import PeriodRange
from ...compiler.ir.models import DynamicModel
from ...compiler.ir.simulation import Validate
from ...dsl.diagnostics import Diagnostic, error, listed
from ..context import Context
from ..data.periods import known_bounds, last_complete, period_text
from ..models.fitting import Model, fitted_model, refit
from ..models.history import History
from ..results.tables import Tables
from .forecasts import forecast_table
from .skill import skill_findings, skill_table


def run(spec: Validate, context: Context) -> Tables:
    declared = [fitted_model(name, context) for name in spec.models]
    # Every model's origins are checked before any is refitted, which may take minutes.
    trials = [_trials(spec, model) for model in declared]
    for finding in _unequal_steps(spec, declared):
        context.warn(finding)
    forecasts, skill = [], []
    for model, pairs in zip(declared, trials, strict=True):
        trainings, outcomes = zip(*pairs, strict=True)
        refits = _refits(model, trainings, context)
        forecasts.append(forecast_table(refits, outcomes, context.work))
        skill.append(skill_table(forecasts[-1], len(outcomes[0]), model.history.frequency))
        separate = len({period for rows in outcomes for period in rows.index}) // len(outcomes[0])
        for finding in (
            *_leaks(model.spec, model.history, context),
            *_refit_warnings(spec, model, refits),
            *skill_findings(spec, skill[-1], separate),
        ):
            context.warn(finding)
    return {
        "skill": pd.concat(skill, ignore_index=True),
        "forecasts": pd.concat(forecasts, ignore_index=True),
    }


def _trials(spec: Validate, model: Model) -> list[tuple[pd.DataFrame, pd.DataFrame]]:
    """For each origin, the transformed rows to train on and the rows that followed."""
    history, span, name = model.history, spec.at("origins"), model.spec.name
    horizon = spec.horizon or history.per_year
    start = model.periods[0]
    known = history.transformed.loc[start : history.transformed.dropna().index[-1]].index
    trials = []
    for origin in _origins(spec, history):
        rows = known.searchsorted(origin, side="right")
        if rows == 0:
            message = f"the origin {period_text(origin)} is before the sample of `{name}`"
            raise error("E0550", message, span, f"the sample starts in {period_text(start)}")
        if rows + horizon > len(known):
            message = (
                f"`{name}` has data to {period_text(known[-1])}, so a forecast for {horizon} periods from "
                f"{period_text(origin)} cannot be checked"
            )
            last = (
                f"end the origins by {period_text(known[-horizon - 1])}, or " if horizon < len(known) else ""
            )
            raise error("E0550", message, span, f"{last}shorten the horizon")
        both = history.between(start, known[rows + horizon - 1], span, "validation")
        trials.append((both.iloc[:rows], both.iloc[rows:]))
    return trials


def _origins(spec: Validate, history: History) -> list[pd.Period]:
    if isinstance(spec.origins, PeriodRange):
        periods = pd.period_range(*known_bounds(spec.origins, history.frequency))
        if history.frequency == "daily":
            periods = periods[periods.isin(history.levels.index) | (periods > history.levels.index[-1])]
        origins = list(periods[:: spec.every])
    else:
        origins = sorted({last_complete(origin, history.frequency) for origin in spec.origins})
    if not origins:
        raise error(
            "E0550", f"`{spec.name}` has no origin with data", spec.at("origins"), "name one at least"
        )
    return origins


def _refits(model: Model, trainings: tuple[pd.DataFrame, ...], context: Context) -> list[Model]:
    """The declared fit serves the origin at which its own sample ends."""
    others = [rows for rows in trainings if len(rows) != len(model.periods)]
    fresh = iter(refit(model.spec, model.history, others, context.work))
    return [model if len(rows) == len(model.periods) else next(fresh) for rows in trainings]


def _unequal_steps(spec: Validate, models: list[Model]) -> Iterator[Diagnostic]:
    frequencies = {model.history.frequency: model.spec.name for model in models}
    if len(frequencies) > 1 and (spec.horizon or isinstance(spec.origins, PeriodRange)):
        kinds = " and ".join(f"`{name}` is {frequency}" for frequency, name in frequencies.items())
        message = f"{kinds}, so they are judged over different horizons or origins"
        hint = "give the models one `frequency`, or list the origins and leave `horizon` out"
        yield Diagnostic("W0552", message, spec.at("models"), hint)


def _leaks(spec: DynamicModel, history: History, context: Context) -> Iterator[Diagnostic]:
    if names := [name for name in spec.variables if context.data.interpolated(name, history.frequency)]:
        message = (
            f"interpolated values of {listed(names)} draw on later observations, "
            f"which flatters the skill of `{spec.name}`"
        )
        hint = "use `fill = forward`, or fit the model at the frequency of its coarsest series"
        yield Diagnostic("W0551", message, history.variables[names[0]].span, hint)


def _refit_warnings(spec: Validate, model: Model, refits: list[Model]) -> Iterator[Diagnostic]:
    """Each kind of warning that some refit has and the declared fit does not, once."""
    reported = {finding.code for finding in model.fitted.findings()}
    found: dict[str, dict[str, Diagnostic]] = {}
    for refitted in refits:
        for finding in refitted.fitted.findings():
            if finding.severity == "warning" and finding.code not in reported:
                found.setdefault(finding.code, {}).setdefault(period_text(refitted.periods[-1]), finding)
    for code, by_origin in found.items():
        origin, first = next(iter(by_origin.items()))
        message = (
            f"{len(by_origin)} of {len(refits)} refits met {code}, the first at {origin}: {first.message}"
        )
        yield Diagnostic("N0553", message, spec.at("models", model.spec.name), first.hint)
