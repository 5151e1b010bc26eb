"""The rows that one model and scenario add to a `simulate` run's tables."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...compiler.ir.simulation import Simulate
from ..accounts.tables import Statement
from ..context import Context
from ..curves.tables import curve_rows
from ..data.periods import period_text
from ..models.fitting import Model
from ..numerics.arrays import Floats
from ..portfolio.valuation import Book, factor_moves
from ..results.schema import PERCENTILES
from ..results.tables import Cell
from .inputs import ProjectionInputs
from .ledgers import periods_from_origin
from .monte_carlo import Statistics

Row = dict[str, Cell]


def statement_of(
    run: Simulate, statistics: Statistics, inputs: ProjectionInputs, context: Context
) -> Statement | None:
    """What gives the rows of the run's accounts, if it has any."""
    if run.accounts is None or statistics.accounts is None:
        return None
    accounts = context.program.accounts[run.accounts]
    return Statement(accounts, statistics.accounts, run.paths, periods_from_origin(inputs))


def outcome_rows(
    statistics: Statistics, model: Model, followed: Mapping[str, Floats], inputs: ProjectionInputs
) -> Iterator[Row]:
    periods = [period_text(period) for period in inputs.periods]
    for column, name in enumerate(statistics.variables):
        for step, period in enumerate(periods):
            yield {
                "variable": name,
                "step": step + 1,
                "period": period,
                "mean": statistics.means[step, column],
                **{
                    f"p{level}": value
                    for level, value in zip(PERCENTILES, statistics.fan[step, column], strict=True)
                },
                "role": inputs.role(name, model),
                "followed": followed[name][step] if name in followed else np.nan,
            }


def extreme_rows(
    statistics: Statistics, confidences: Sequence[float], inputs: ProjectionInputs
) -> Iterator[Row]:
    for name, tails, start in zip(
        statistics.variables, statistics.extremes, inputs.start(statistics.variables), strict=True
    ):
        as_return = inputs.history.variables[name].kind == "index"
        unit, zero = (start, 1) if as_return else (1, 0)
        for confidence, (level, beyond, error) in zip(confidences, tails, strict=True):
            yield {
                "variable": name,
                "confidence": confidence,
                "value": level / unit - zero,
                "tail_mean": beyond / unit - zero,
                "std_error": error / abs(unit),
                "measure": "return" if as_return else "level",
            }


def risk_rows(statistics: Statistics, confidences: Sequence[float]) -> Iterator[Row]:
    mean, mean_error = statistics.mean_pnl
    for confidence, (var, es, var_error, es_error) in zip(confidences, statistics.risk, strict=True):
        yield {
            "confidence": confidence,
            "var": var,
            "es": es,
            "mean_pnl": mean,
            "std_error": var_error,
            "es_std_error": es_error,
            "mean_pnl_std_error": mean_error,
        }


def contribution_rows(statistics: Statistics, confidences: Sequence[float], book: Book) -> Iterator[Row]:
    with np.errstate(all="ignore"):
        shares = statistics.contributions / statistics.risk[:, 1:2]
    for level, confidence in enumerate(confidences):
        for number, name in enumerate(book.names):
            yield {
                "confidence": confidence,
                "position": name,
                "class": book.classes[number],
                "value": book.values[number],
                "es": statistics.contributions[level, number],
                "share": shares[level, number],
            }


def median_curve_rows(statistics: Statistics, book: Book, inputs: ProjectionInputs) -> Iterator[Row]:
    names, medians = statistics.variables, statistics.fan[-1, :, PERCENTILES.index(50), None]
    return curve_rows(book, factor_moves(book, names, inputs.start(names), medians))


def distribution_rows(statistics: Statistics) -> Iterator[Row]:
    return (
        {"pnl_from": low, "pnl_to": high, "probability": chance} for low, high, chance in statistics.histogram
    )
