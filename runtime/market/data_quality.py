"""Series that can be read, but would make a portfolio's risk look far smaller or larger than it is."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...compiler.ir.expressions import Factor
from ...dsl.diagnostics import Diagnostic, listed
from ..portfolio.pricers import PricePricer, YieldPricer
from ..portfolio.valuation import Indices
from .exposures import Exposures
from .history import FactorHistory

_FEWEST_MOVES, _LONGEST_STANDSTILL = 10, 20
_FRACTION, _BASIS_POINTS = 0.25, 100  # a yield in percent passes the first at times, and seldom the second


def check_quality(
    exposures: Exposures, series: Mapping[Factor, FactorHistory], days: Indices
) -> Iterator[Diagnostic]:
    """Findings about a portfolio's series between the first and the last of some days."""
    book = exposures.book
    prices = [book.factors[row] for row in book.rows_read("growth", PricePricer)]
    rates = [book.factors[row] for row in book.rows_read("change", YieldPricer)]
    if stale := [factor for factor in prices if _stands_still(series[factor], days)]:
        message = (
            f"a price that stands still for much of the time shows too little risk: {listed(map(str, stale))}"
        )
        hint = "blank the repeated quotes and name a `proxy`; write cash as `pnl = 0`"
        yield Diagnostic("W0847", message, stale[0].span, hint)
    for factor in rates:
        sizes = np.abs(series[factor].levels)
        if 0 < sizes.max() < _FRACTION:
            yield _wrong_unit(factor, f"never reaches {_FRACTION}", "fractions", "* 100")
        elif np.median(sizes) > _BASIS_POINTS:
            yield _wrong_unit(factor, f"is mostly above {_BASIS_POINTS}", "basis points", "/ 100")


def _stands_still(series: FactorHistory, days: Indices) -> bool:
    first, last = series.days.searchsorted([days[0], days[-1] + 1])
    levels = series.levels[first:last]
    still = levels[1:] == levels[:-1]
    if np.count_nonzero(still) < _FEWEST_MOVES:
        return False
    still &= levels[1:] != 0  # a failed company stays at zero
    longest = np.diff(np.flatnonzero(np.r_[True, ~still, True])).max() - 1
    return bool(still.mean() > 0.5 or longest >= _LONGEST_STANDSTILL)


def _wrong_unit(factor: Factor, symptom: str, unit: str, remedy: str) -> Diagnostic:
    message = f"`{factor}` {symptom}, but a `yield` is read in percent"
    return Diagnostic(
        "W0848", message, factor.span, f"if it is in {unit}, use a variable for `{factor} {remedy}`"
    )
