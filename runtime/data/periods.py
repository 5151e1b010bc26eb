"""Calendar periods, and how specs and results write them."""

import pandas as pd

from ...compiler.ir.base import Frequency, PeriodRange

# From finest to coarsest.
PANDAS_CODES: dict[Frequency, str] = {
    "daily": "D",
    "weekly": "W",
    "monthly": "M",
    "quarterly": "Q",
    "annual": "Y",
}
PER_YEAR: dict[Frequency, int] = {"daily": 252, "weekly": 52, "monthly": 12, "quarterly": 4, "annual": 1}


def period_text(period: pd.Period) -> str:
    """`2018`, `2018Q4`, `2018-12` or `2018-12-31`. A week is written as its last day."""
    return str(period.asfreq("D", "end") if period.freqstr.startswith("W") else period)


def to_period(literal: str, frequency: Frequency, *, end: bool = True) -> pd.Period:
    """The period at `frequency` that holds the last day of a literal, or its first."""
    code = "Q" if "Q" in literal else "YMD"[literal.count("-")]
    day = pd.Period(literal, code).asfreq("D", "end" if end else "start")
    return day.asfreq(PANDAS_CODES[frequency])


def last_complete(literal: str, frequency: Frequency) -> pd.Period:
    """The last period at `frequency` with no weekday after the literal, so that it holds no later data."""
    day, period = to_period(literal, "daily"), to_period(literal, frequency)
    left = pd.bdate_range((day + 1).to_timestamp(), period.asfreq("D", "end").to_timestamp())
    return period - 1 if len(left) else period


def known_bounds(periods: PeriodRange, frequency: Frequency) -> tuple[pd.Period | None, pd.Period | None]:
    """A range's first period, and the last that does not run on past its end. An open end is `None`."""
    return (
        to_period(periods.start, frequency, end=False) if periods.start else None,
        last_complete(periods.end, frequency) if periods.end else None,
    )


def has_weekends(periods: pd.PeriodIndex) -> bool:
    """Whether daily data runs seven days a week, and not only on business days."""
    return bool(periods.freqstr == "D" and (periods.day_of_week >= 5).mean() > 0.2)


def periods_after(origin: pd.Period, count: int, weekends: bool = False) -> pd.PeriodIndex:
    if origin.freqstr == "D" and not weekends:
        return pd.bdate_range((origin + 1).to_timestamp(), periods=count).to_period("D")
    return pd.period_range(origin + 1, periods=count)
