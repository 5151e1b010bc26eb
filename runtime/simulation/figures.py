"""The rows that one model and scenario add to a `simulate` run's tables."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..arrays import Floats
from ..periods import period_text
from ..tables import Cell
from ..valuation import Book
from ..work import threads
from .setting import Setting
from .tally import Tally

Row = dict[str, Cell]
PERCENTILES = (5, 10, 25, 50, 75, 90, 95)
_BINS = 80


def percentiles(levels: Floats) -> Floats:
    """[step, variable, percentile], interpolated. Sorts `levels` in place, which is quicker than selecting."""
    for _ in threads(lambda step: step.sort(axis=-1), list(levels)):
        pass
    below, weight = np.divmod(np.array(PERCENTILES) / 100 * (levels.shape[2] - 1), 1)
    low, high = levels[:, :, below.astype(int)], levels[:, :, below.astype(int) + 1]
    with np.errstate(invalid="ignore"):
        # NaN sorts last, and where there is one nothing is known about the ranks.
        return np.where(np.isnan(levels[:, :, -1:]), np.nan, low + weight * (high - low))


def outcome_rows(
    tally: Tally, fan: Floats, followed: Mapping[str, Floats], setting: Setting
) -> Iterator[Row]:
    periods = [period_text(period) for period in setting.periods]
    for column, name in enumerate(tally.variables):
        for step, period in enumerate(periods):
            yield {
                "variable": name,
                "step": step + 1,
                "period": period,
                "mean": tally.sums[step, column] / tally.paths,
                **{f"p{level}": value for level, value in zip(PERCENTILES, fan[step, column], strict=True)},
                "role": "target" if column < tally.targets else "driver",
                "followed": followed[name][step] if name in followed else np.nan,
            }


def extreme_rows(tally: Tally, confidences: Sequence[float], setting: Setting) -> Iterator[Row]:
    for name, worst, sign, start in zip(
        tally.variables, tally.extremes, tally.adverse, tally.start, strict=True
    ):
        as_return = setting.history.variables[name].kind == "index"
        unit, zero = (start, 1) if as_return else (1, 0)
        for confidence in confidences:
            risk = worst.risk(confidence, tally.paths)
            yield {
                "variable": name,
                "confidence": confidence,
                "value": sign * risk.var / unit - zero,
                "tail_mean": sign * risk.es / unit - zero,
                "std_error": risk.var_error / abs(unit),
                "measure": "return" if as_return else "level",
            }


def risk_rows(tally: Tally, confidences: Sequence[float]) -> Iterator[Row]:
    mean, mean_error = tally.mean_pnl
    for confidence in confidences:
        risk = tally.losses.risk(confidence, tally.paths)
        yield {
            "confidence": confidence,
            "var": risk.var,
            "es": risk.es,
            "mean_pnl": mean,
            "std_error": risk.var_error,
            "es_std_error": risk.es_error,
            "mean_pnl_std_error": mean_error,
        }


def contribution_rows(tally: Tally, confidences: Sequence[float], book: Book) -> Iterator[Row]:
    for confidence in confidences:
        risk = tally.losses.risk(confidence, tally.paths)
        with np.errstate(all="ignore"):
            amounts = tally.contributions(risk)
            shares = amounts / risk.es
        for name, group, value, amount, share in zip(
            book.names, book.classes, book.values, amounts, shares, strict=True
        ):
            yield {
                "confidence": confidence,
                "position": name,
                "class": group,
                "value": value,
                "es": amount,
                "share": share,
            }


def distribution_rows(tally: Tally) -> Iterator[Row]:
    """A histogram of P&L. The outermost paths are left out of the bins, but not out of the total."""
    finite = tally.pnl[np.abs(tally.pnl) < 1e150]  # no bin can be laid out wider
    if not len(finite):
        yield {"pnl_from": np.nan, "pnl_to": np.nan, "probability": 0.0}
        return
    low, high = np.quantile(finite, [0.0002, 0.9998])
    margin = 0.0 if high - low > 1e-9 * abs(high) else max(1.0, 1e-6 * abs(high))
    counts, edges = np.histogram(finite, _BINS, range=(low - margin, high + margin))
    for count, start, end in zip(counts, edges, edges[1:], strict=False):
        yield {"pnl_from": start, "pnl_to": end, "probability": count / len(tally.pnl)}
