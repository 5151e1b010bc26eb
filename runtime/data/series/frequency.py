"""Days and periods as whole numbers, and the frequency that a run of dates shows."""

from functools import cache
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from ....compiler.ir.base import Frequency
from ...numerics.arrays import Indices, Mask
from ..periods import PANDAS_CODES, period_text

Spacing: TypeAlias = Frequency | Literal["half-yearly", "irregular"]

MONTHS: dict[Spacing, int] = {"monthly": 1, "quarterly": 3, "half-yearly": 6, "annual": 12}
LONGEST_CLOSURE = 14  # days between quotes; a longer wait is a gap, not a holiday
USUAL_STEPS: dict[Frequency, tuple[int, int]] = {  # the usual days between observations
    "daily": (1, 4),
    "weekly": (5, 9),
    "monthly": (26, 35),
    "quarterly": (85, 97),
    "annual": (355, 375),
}
_STRETCH = 12  # so many usual steps in a row show a frequency, even if the rest of a series is coarser


def to_periods(days: Indices, frequency: Spacing) -> Indices:
    """The periods that hold days, numbered as pandas does."""
    if frequency in MONTHS:
        return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) // MONTHS[frequency]
    return (days + 3) // 7 + 1 if frequency == "weekly" else days


def first_days(periods: Indices, frequency: Spacing) -> Indices:
    if frequency in MONTHS:
        return (periods * MONTHS[frequency]).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    return (periods - 1) * 7 - 3 if frequency == "weekly" else periods


def is_weekday(days: Indices) -> Mask:
    return (days + 3) % 7 < 5


def period_index(periods: Indices, frequency: Spacing) -> pd.PeriodIndex:
    return pd.PeriodIndex(
        pd.arrays.PeriodArray(to_ordinals(periods, frequency), _dtype(frequency)), copy=False
    )


def to_ordinals(periods: Indices, frequency: Spacing) -> Indices:
    """pandas has no half-years, so each is put on its last quarter."""
    return 2 * periods + 1 if frequency == "half-yearly" else periods


def index_frequency(frequency: Spacing) -> Frequency:
    """The frequency that pandas holds a series at."""
    return "daily" if frequency == "irregular" else "quarterly" if frequency == "half-yearly" else frequency


@cache
def _dtype(frequency: Spacing) -> pd.PeriodDtype:
    return pd.PeriodDtype(PANDAS_CODES[index_frequency(frequency)])


def period_name(period: int, frequency: Spacing) -> str:
    if frequency == "half-yearly":
        return f"{1970 + period // 2}H{period % 2 + 1}"
    return period_text(period_index(np.array([period]), frequency)[0])


def infer_frequency(days: Indices, months_named: int) -> Spacing:
    """The frequency of ascending, distinct days, each of which names so many months (0 for a day)."""
    steps = np.diff(days)
    if (
        months_named == 0
        and len(steps)
        and 2 * np.count_nonzero(steps <= USUAL_STEPS["daily"][1]) > len(steps)
    ):
        return "daily"
    months = to_periods(days, "monthly")
    if months_named == MONTHS["half-yearly"] or (len(days) < 3 and months_named):
        return next(frequency for frequency, length in MONTHS.items() if length == months_named)
    if np.diff(months).all() and (months_named or _same_time_of_month(days, months)):
        stride = np.gcd.reduce(np.diff(months)) or 1
        return "annual" if stride % 12 == 0 else "quarterly" if stride % 3 == 0 else "monthly"
    for frequency, (shortest, longest) in USUAL_STEPS.items():
        usual = (steps >= shortest) & (steps <= longest)
        if 2 * usual.sum() > len(steps) or bytes([True] * _STRETCH) in usual.tobytes():
            shared = np.flatnonzero(np.diff(to_periods(days, frequency)) == 0)
            if frequency in MONTHS and len(shared) > 1 and _are_months_apart(steps[shared], months):
                return "monthly"  # as yet too few months to outnumber the years before them
            # Weekly dates may drift across a weekend, and the last may be only the latest quote.
            excused = len(shared) and (frequency == "weekly" or shared[0] == len(steps) - 1)
            return "irregular" if excused else frequency
    return "irregular" if len(steps) else "daily"


def _are_months_apart(steps: Indices, months: Indices) -> bool:
    shortest, longest = USUAL_STEPS["monthly"]
    return bool(np.diff(months).all() and ((steps >= shortest) & (steps <= longest)).all())


def latest_quotes(days: Indices) -> Mask:
    """Which of some ascending days are in the running period that a price site adds to its whole ones."""
    none = np.zeros(len(days), dtype=bool)
    if len(days) < 5 or days[-2] - days[-3] < USUAL_STEPS["monthly"][0]:
        return none
    frequency = infer_frequency(np.unique(days[:-1]), 0)
    if frequency not in MONTHS or days[-1] == days[-2]:
        return none
    periods = to_periods(days, frequency)
    to_end = first_days(periods + 1, frequency) - days
    last: Mask = periods == periods[-1]
    if last[-2] and (days - first_days(periods, frequency))[:-1].max() < 4:
        last[-1] = to_end[-1] > 1  # on the period's last day, it replaces the row dated at the start
        return last
    return last if to_end[:-1].max() <= 5 and to_end[-1] > 7 else none


def _same_time_of_month(days: Indices, months: Indices) -> bool:
    since_start, to_end = days - first_days(months, "monthly"), first_days(months + 1, "monthly") - days
    return bool(((since_start < 4) | (to_end <= 4)).all() or (len(days) > 1 and np.ptp(since_start) <= 3))
