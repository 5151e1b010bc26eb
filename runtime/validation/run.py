"""`validate`: refit at each origin, project from there, and compare with what happened."""

from collections.abc import Iterator, Sequence
from functools import partial

import pandas as pd

from ...compiler.ir.base import Frequency, PeriodRange
from ...compiler.ir.simulation import Validate
from ...dsl.diagnostics import Diagnostic, listed
from ..context import Context
from ..models.fitting import Model, fitted_model, shared_frequency
from ..models.history import History
from ..results.tables import Tables, summary_table
from .calibration import calibration_findings, calibration_tables
from .conditional import conditional_forecast
from .forecasts import Forecast, forecast_table
from .origins import Recurring, Refits, closed, origins_of, refits_of, separate_horizons, trials_of
from .schemas import TABLES
from .simulated import Scored, scored_origin
from .skill import skill_findings, skill_table

_NEGATIVE_VAR = "W0827"  # at a past origin it is only a forecast, which is scored like any other


def run(spec: Validate, context: Context) -> Tables:
    declared = [fitted_model(name, context) for name in spec.models]
    return (_with_actual_drivers if spec.drivers == "actual" else _with_simulated_drivers)(
        closed(spec, declared), declared, context
    )


def _with_actual_drivers(spec: Validate, declared: list[Model], context: Context) -> Tables:
    # Every model's origins are checked before any is refitted, which may take minutes.
    by_model = [refits_of(spec, model, origins_of(spec, model.history)) for model in declared]
    context.warn_all(_unequal_steps(spec, declared))
    parts = []
    for refits in by_model:
        forecasts = [
            conditional_forecast(spec, model, trial, context.work)
            for model, trial in zip(refits.models(context.work), refits.trials, strict=True)
        ]
        parts.append(_forecast_tables(spec, forecasts, refits.declared.history.frequency))
        context.warn_all(_about_model(refits, context))
        context.warn_all(skill_findings(spec, parts[-1]["skill"], int(separate_horizons(refits.trials))))
    return _joined(parts)


def _with_simulated_drivers(spec: Validate, declared: list[Model], context: Context) -> Tables:
    """The models of one origin are simulated together, on the same drivers."""
    names = list(dict.fromkeys(name for model in declared for name in model.spec.variables))
    history = History.load(
        context, names, shared_frequency(declared, "the models of a run", spec.at("models"))
    )
    origins = origins_of(spec, history)
    by_model = [refits_of(spec, model, origins) for model in declared]
    trials = trials_of(spec, spec.name, history, max(model.periods[0] for model in declared), origins)
    warnings = Recurring("simulations", spec.span, [_NEGATIVE_VAR])
    scored: list[Scored] = []
    for trial, *models in zip(trials, *(refits.models(context.work) for refits in by_model), strict=True):
        apart = context.apart(partial(warnings.add, trial.origin))
        scored += scored_origin(spec, tuple(models), trial, apart)
    separate = separate_horizons(trials)
    scored_by_model = [scored[number :: len(declared)] for number in range(len(declared))]
    tables = calibration_tables([each for own in scored_by_model for each in own], separate)
    for refits in by_model:
        context.warn_all(_about_model(refits, context))
    context.warn_all(warnings.take_constant(len(trials)))
    context.warn_all(warnings.findings(len(trials)))
    context.warn_all(calibration_findings(spec, tables, separate))
    parts = [
        _forecast_tables(spec, [each.forecast for each in own], history.frequency) for own in scored_by_model
    ]
    return tables | _joined(parts) | {"summary": _summary(spec, history, len(trials), separate, context)}


def _forecast_tables(spec: Validate, forecasts: Sequence[Forecast], frequency: Frequency) -> Tables:
    table, horizon = forecast_table(forecasts, spec.steps), len(forecasts[0].trial.outcome)
    return {
        "skill": skill_table(table[table.step == horizon], horizon, frequency),
        "forecasts": table,
        "holdout": forecast_table(forecasts[-1:], "all"),
    }


def _joined(parts: list[Tables]) -> Tables:
    joined = {name: pd.concat([part[name] for part in parts], ignore_index=True) for name in parts[0]}
    return {name: table[TABLES[name].ordered(table)] for name, table in joined.items()}


def _summary(
    spec: Validate, history: History, origins: int, separate: float, context: Context
) -> pd.DataFrame:
    return summary_table(
        origins=origins,
        separate_horizons=separate,
        horizon=spec.horizon or history.per_year,
        frequency=history.frequency,
        paths=spec.paths,
        portfolio=spec.portfolio,
        currency=context.program.portfolios[spec.portfolio].currency if spec.portfolio else None,
    )


def _unequal_steps(spec: Validate, models: list[Model]) -> Iterator[Diagnostic]:
    frequencies = {model.history.frequency: model.spec.name for model in models}
    if len(frequencies) > 1 and (spec.horizon or isinstance(spec.origins, PeriodRange)):
        kinds = " and ".join(f"`{name}` is {frequency}" for frequency, name in frequencies.items())
        message = f"{kinds}, so they are judged over different horizons or origins"
        hint = "give the models one `frequency`, or list the origins and leave `horizon` out"
        yield Diagnostic("W0552", message, spec.at("models"), hint)


def _about_model(refits: Refits, context: Context) -> Iterator[Diagnostic]:
    spec, history = refits.declared.spec, refits.declared.history
    if names := [name for name in spec.variables if context.data.interpolated(name, history.frequency)]:
        message = (
            f"interpolated values of {listed(names)} draw on later observations, "
            f"which flatters the skill of `{spec.name}`"
        )
        hint = "use `fill = forward`, or fit the model at the frequency of its coarsest series"
        yield Diagnostic("W0551", message, history.variables[names[0]].span, hint)
    yield from refits.findings()
