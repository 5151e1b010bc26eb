"""`drivers = simulated`: the `simulate` run that one would have made at an origin, beside what happened."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...compiler.ir.scenarios import Scenario
from ...compiler.ir.simulation import BASELINE, Simulate, Validate
from ...dsl.diagnostics import error
from ..context import Context
from ..data.periods import period_text
from ..models.fitting import Model, naming_origin
from ..numerics.arrays import Floats
from ..portfolio.valuation import Book
from ..results.schema import PERCENTILES
from ..simulation.accumulator import Valuation
from ..simulation.derived import with_derived
from ..simulation.findings import about_paths, about_run
from ..simulation.inputs import ProjectionInputs
from ..simulation.monte_carlo import Statistics, simulate_statistics
from ..simulation.preparation import book_at_origin, stress_of
from ..simulation.rows import Row
from ..simulation.simulate import check_size
from ..simulation.stress import Stress
from .forecasts import Forecast, overflow
from .origins import Trial
from .schemas import SHOWN_PERCENTILES
from .scores import crps, pit

_ROUNDING = 1e-10  # of a level or of a portfolio's gross value


@dataclass(frozen=True)
class Scored:
    """One model from one origin. The rows cover its variables, and then the portfolio."""

    forecast: Forecast
    outcomes: list[Row]
    extremes: list[Row]  # for each confidence


def scored_origin(
    spec: Validate, models: tuple[Model, ...], trial: Trial, context: Context
) -> Iterator[Scored]:
    """`models` are refitted to the origin, so `context` must be one that is apart from all other origins."""
    shared = {name: getattr(spec, name) for name in Simulate.model_fields if name in Validate.model_fields}
    run = Simulate.model_validate(
        shared | {"kind": "simulate", "books": spec.portfolio, "origin": period_text(trial.origin)}
    )
    with naming_origin(trial.origin):
        inputs = with_derived(run, ProjectionInputs.of(run, models, context), context)
        portfolio = context.program.portfolios.get(spec.portfolio or "")
        book = book_at_origin(portfolio.positions, inputs, context) if portfolio else None
        stresses = [stress_of(model, Scenario(name=BASELINE), inputs, context) for model in models]
    check_size(run, inputs)
    context.warn_all(about_run(run, inputs, book))
    for stress in stresses:
        statistics = simulate_statistics(run, stress, inputs, book, context)
        context.warn_all(about_paths(run, stress, statistics, book))
        yield _Comparison(run, stress, statistics, inputs, trial).scored(book)


@dataclass(frozen=True)
class _Comparison:
    run: Simulate
    stress: Stress
    statistics: Statistics
    inputs: ProjectionInputs
    trial: Trial

    def scored(self, book: Book | None) -> Scored:
        model, names = self.stress.model, self.statistics.variables
        modelled = len(self.stress.plan.modelled)
        if not np.isfinite(self.statistics.quantiles[:, :modelled]).all():
            raise overflow(model)
        levels = self.inputs.history.levels.loc[self.trial.outcome.index, list(names)].to_numpy(np.float64)
        parts = [self._variable(column, levels) for column in range(modelled)]
        if book:
            parts.append(self._portfolio(book, levels))
        return Scored(self._forecast(), [row for row, _ in parts], [row for _, rows in parts for row in rows])

    def _forecast(self) -> Forecast:
        """The median and the 90% band."""
        names = self.stress.plan.modelled
        fan = self.statistics.fan[:, :, [PERCENTILES.index(level) for level in (50, 5, 95)]]
        moves = np.stack([self._moved(column, fan[:, column].T) for column in range(len(names))], axis=2)
        forecast = Forecast.of(self.stress.model, names, self.trial, self.inputs.history, moves)
        actual = forecast.figures[0]
        forecast.figures[2:] = _snapped(moves, actual, 1 + np.abs(actual))
        return forecast

    def _variable(self, column: int, levels: Floats) -> tuple[Row, list[Row]]:
        statistics, name, actual = self.statistics, self.statistics.variables[column], levels[-1, column]
        start = self.inputs.start([name])[0]
        quantiles, fan, extremes = (
            _snapped(values, actual, abs(start) + abs(actual))
            for values in (
                statistics.quantiles[-1, column],
                statistics.fan[-1, column],
                statistics.extremes[column, :, 0],
            )
        )
        which = self._which(name, "target" if name in self.stress.model.spec.targets else "driver")
        outcome = which | {
            "start": start,
            "actual": actual,
            **{f"p{level}": fan[PERCENTILES.index(level)] for level in SHOWN_PERCENTILES},
            "pit": pit(statistics.grid, quantiles, actual),
            "crps": crps(statistics.grid, self._moved(column, quantiles), float(self._moved(column, actual))),
        }
        adverse = 1 if self.inputs.history.variables[name].adverse == "up" else -1
        return outcome, [
            which
            | {
                "confidence": level,
                "level": value,
                "actual": actual,
                "exceeded": adverse * (actual - value) > 0,
            }
            for level, value in zip(self.run.confidence, extremes, strict=True)
        ]

    def _portfolio(self, book: Book, levels: Floats) -> tuple[Row, list[Row]]:
        statistics, actual = self.statistics, self._actual_pnl(book, levels)
        which, gross = self._which(str(self.run.portfolio), "portfolio"), np.abs(book.values).sum()
        if not np.isfinite([actual, *statistics.loss_quantiles]).all():
            message = (
                f"from {which['origin']}, the P&L of `{self.run.portfolio}` is not finite "
                f"{'on some paths' if np.isfinite(actual) else 'under the moves that followed'}"
            )
            raise error(
                "E0557", message, self.run.at("portfolio"), "look for a `pnl` that is undefined there"
            )
        quantiles = _snapped(0 - statistics.loss_quantiles[::-1], actual, gross)  # the grid is symmetric
        outcome = which | {
            "actual": actual,
            **{
                f"p{level}": np.interp(level / 100, statistics.grid, quantiles) for level in SHOWN_PERCENTILES
            },
            "pit": pit(statistics.grid, quantiles, actual),
            "crps": crps(statistics.grid, quantiles, actual),
        }
        loss = 0 - actual
        return outcome, [
            which
            | {"confidence": level, "var": var, "std_error": var_error, "es": es, "loss": loss}
            | {"exceeded": bool(loss > _snapped(var, loss, gross))}
            for level, (var, es, var_error, _) in zip(self.run.confidence, statistics.risk, strict=True)
        ]

    def _actual_pnl(self, book: Book, levels: Floats) -> float:
        """History is valued as one more path, so that it is priced just as the others were."""
        valuation = Valuation(self.run, self.stress.plan, self.inputs, book, kept=1)
        with np.errstate(all="ignore"):
            valuation.add(levels[-1, :, None])
        return float(valuation.pnl[0])

    def _moved(self, column: int, levels: Floats) -> Floats:
        """A variable's levels as transformed values, summed from the origin if it is differenced."""
        scales = self.stress.plan.scales
        if scales.logged[column]:
            levels = np.log(np.maximum(levels + scales.shift[column], np.finfo(np.float64).tiny))
        return np.asarray(levels - scales.differenced[column] * scales.start[column])

    def _which(self, name: str, role: str) -> Row:
        return {
            "model": self.stress.model.spec.name,
            "variable": name,
            "role": role,
            "origin": period_text(self.trial.origin),
            "period": period_text(self.trial.outcome.index[-1]),
        }


def _snapped(values: Floats, outcome: Floats | float, size: Floats | float) -> Floats:
    """Values that differ from the outcome only by rounding, as on a floor, are made equal to it."""
    return np.where(np.abs(values - outcome) <= _ROUNDING * size, outcome, values)
