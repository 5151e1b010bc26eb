"""The rows that one model and scenario add to a `simulate` run's tables."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..arrays import Floats
from ..periods import period_text
from ..tables import Cell
from ..valuation import Book
from .cases import PERCENTILES, Case
from .setting import Setting

Row = dict[str, Cell]


def outcome_rows(
    case: Case, targets: Sequence[str], followed: Mapping[str, Floats], setting: Setting
) -> Iterator[Row]:
    periods = [period_text(period) for period in setting.periods]
    for column, name in enumerate(case.variables):
        for step, period in enumerate(periods):
            yield {
                "variable": name,
                "step": step + 1,
                "period": period,
                "mean": case.means[step, column],
                **{
                    f"p{level}": value
                    for level, value in zip(PERCENTILES, case.fan[step, column], strict=True)
                },
                "role": "target" if name in targets else "driver",
                "followed": followed[name][step] if name in followed else np.nan,
            }


def extreme_rows(case: Case, confidences: Sequence[float], setting: Setting) -> Iterator[Row]:
    for name, tails, start in zip(case.variables, case.extremes, setting.start(case.variables), strict=True):
        as_return = setting.history.variables[name].kind == "index"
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


def risk_rows(case: Case, confidences: Sequence[float]) -> Iterator[Row]:
    mean, mean_error = case.mean_pnl
    for confidence, (var, es, var_error, es_error) in zip(confidences, case.risk, strict=True):
        yield {
            "confidence": confidence,
            "var": var,
            "es": es,
            "mean_pnl": mean,
            "std_error": var_error,
            "es_std_error": es_error,
            "mean_pnl_std_error": mean_error,
        }


def contribution_rows(case: Case, confidences: Sequence[float], book: Book) -> Iterator[Row]:
    with np.errstate(all="ignore"):
        shares = case.contributions / case.risk[:, 1:2]
    for level, confidence in enumerate(confidences):
        for number, name in enumerate(book.names):
            yield {
                "confidence": confidence,
                "position": name,
                "class": book.classes[number],
                "value": book.values[number],
                "es": case.contributions[level, number],
                "share": shares[level, number],
            }


def distribution_rows(case: Case) -> Iterator[Row]:
    return ({"pnl_from": low, "pnl_to": high, "probability": chance} for low, high, chance in case.histogram)
