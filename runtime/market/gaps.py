"""Findings about the dates of a VaR's returns: gaps, halts, and quotes that are not of the same day."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...compiler.ir.expressions import Factor
from ...dsl.diagnostics import listed
from ..data.series.frequency import LONGEST_CLOSURE, MONTHS, first_days, is_weekday, to_periods
from ..numerics.arrays import Floats
from ..portfolio.risk import tail_risk
from ..portfolio.valuation import Indices, Moves
from .history import FactorHistory, Flags, distinct_calendars, period_texts, weekdays_after
from .holdings import Holdings

_MOST_DATES_LOST = 0.15  # the holidays of a few markets together come to about a tenth of all weekdays
_MATERIAL = 0.1  # of VaR or ES
_CLOSE = 0.5  # a correlation with the portfolio's losses
_LONGEST_LEAD = 7  # days by which a last quote may come before the end of its month, quarter or year
_KEEP_DATES = "`gaps = fill` keeps the dates on which most of the portfolio is quoted"


class Problem(NamedTuple):
    message: str
    hint: str


def long_returns(needed: Sequence[FactorHistory], dates: Indices) -> Problem | None:
    """A return across dates that were left out spans more than one period."""
    steps, frequency = np.diff(dates), needed[0].frequency
    due = weekdays_after(dates[0], dates[-1]) if frequency == "daily" else dates[-1] - dates[0]
    if steps.max() > (LONGEST_CLOSURE if frequency == "daily" else 1):
        ends = dates[steps.argmax() :][:2]
        message = "one return spans " + "..".join(period_texts(ends, frequency))
    elif due - len(steps) > _MOST_DATES_LOST * due + 2:
        ends, message = dates[[0, -1]], f"the series share only {len(steps):,} of {due:,} weekdays"
    else:
        return None
    alive = [s for s in needed if s.periods[0] <= ends[0] and s.periods[-1] >= ends[1]] or needed
    sparsest = min(alive, key=lambda series: np.diff(np.searchsorted(series.periods, ends))[0])
    return Problem(
        message, f"a return across a gap misstates one period's risk; `{sparsest.factor}` is the sparsest"
    )


def open_halts(halts: Mapping[Factor, Indices], dates: Indices, like: FactorHistory) -> Problem | None:
    """`halts` holds the dates in the window that a series lacks, and that no proxy stands in for."""
    if not halts:
        return None
    longest, *others = sorted(halts, key=lambda factor: (-len(halts[factor]), str(factor)))
    first, last = period_texts(halts[longest][[0, -1]], like.frequency)
    message = f"`{longest}` lacks {len(halts[longest]):,} of the dates from {first} to {last}"
    also = f"; {listed(map(str, others))} too" if others else ""
    if np.isin(halts[longest], dates).any():
        return Problem(f"{message}, and is held at its last quote{also}", "give its positions a `proxy`")
    hint = f"a fall and its rebound may cancel; give its positions a `proxy`, or {_KEEP_DATES}"
    return Problem(f"{message}, which are left out for every series{also}", hint)


def held_often(
    needed: Sequence[FactorHistory], halts: Mapping[Factor, Indices], dates: Indices
) -> Problem | None:
    """Series that lack more of the dates than holidays explain, a few at a time."""
    due = dates[is_weekday(dates)] if needed[0].frequency == "daily" else dates

    def lacking(series: FactorHistory) -> int:
        inside = due[(due >= series.periods[0]) & (due <= series.periods[-1])]
        return len(np.setdiff1d(inside, np.append(series.periods, halts.get(series.factor, due[:0]))))

    patchy = {s.calendar for s in distinct_calendars(needed) if lacking(s) > _MOST_DATES_LOST * len(due) + 2}
    if not patchy:
        return None
    names = listed(str(series.factor) for series in needed if series.calendar in patchy)
    message = f"on over {_MOST_DATES_LOST:.0%} of the dates, the last quote stands in for {names}"
    return Problem(message, "old quotes understate correlation; mend the series, or set `gaps = drop`")


def hidden_losses(
    holdings: Holdings,
    series: Mapping[Factor, FactorHistory],
    used: tuple[Indices, Moves],
    full: tuple[Indices, Moves],
    confidence: float,
) -> Problem | None:
    """Whether the dates that some series lack, and that were left out, hold material losses of the others.

    On both sides a series stands still in the returns that it breaks, so that a hedge shows no false loss.
    """
    (dates, moves), (all_dates, all_moves) = used, full
    whole = np.searchsorted(dates, all_dates[1:]) - 1  # [return of `full`]: the used return that holds it
    own = [series[source.factor] for source in holdings.sources]
    broken = {s.calendar: _broken(s, all_dates, whole, len(dates)) for s in distinct_calendars(own)}
    intact = ~np.array([broken[one.calendar] for one in own])  # [source, used return and one after]
    joined = -holdings.total(Moves(moves.growth * intact[:, :-1], moves.change * intact[:, :-1]))
    apart = -holdings.total(Moves(all_moves.growth * intact[:, whole], all_moves.change * intact[:, whole]))

    stated, before, after = (
        _tail(x, confidence, len(joined)) for x in (-holdings.total(moves), joined, apart)
    )
    if not (after - before > _MATERIAL * np.maximum(np.abs(stated), np.abs(before))).any():
        return None
    split = np.isin(whole, whole[~np.isin(all_dates[1:], dates)])
    worst = int(np.flatnonzero(split)[apart[split].argmax()])
    names = listed(dict.fromkeys(str(one.factor) for one in own if broken[one.calendar][whole[worst]]))
    [day] = period_texts(all_dates[worst + 1 :][:1], own[0].frequency)
    message = f"leaving out the dates without a quote of {names} hides a loss of {apart[worst]:,.0f} on {day}"
    return Problem(message, f"VaR or ES is too low by over {_MATERIAL:.0%}; {_KEEP_DATES}")


def quotes_between(series: FactorHistory, dates: Indices) -> bool:
    """Whether a series is quoted on a working day inside a window that is not one of its dates."""
    inside = series.periods[slice(*series.periods.searchsorted(dates[[0, -1]]))]
    return not np.isin(inside[is_weekday(inside) | (series.frequency != "daily")], dates).all()


def unseen_losses(
    witnesses: Sequence[FactorHistory],
    needed: Sequence[FactorHistory],
    dates: Indices,
    losses: Floats,
    confidence: float,
) -> Problem | None:
    """Whether the portfolio probably had material losses on dates that most of it lacks.

    Of the `witnesses`, which are quoted then, the one that best explains the `losses` [return] splits each
    joined return into its periods. `needed` has the largest series first.
    """

    def closeness(series: FactorHistory) -> float:
        moves = _returns(series, dates)
        return abs(float(np.corrcoef(moves, losses)[0, 1])) if np.ptp(moves) and np.ptp(losses) else 0.0

    if closeness(witness := max(witnesses, key=closeness)) < _CLOSE:
        return None
    all_dates = np.union1d(
        dates, witness.periods[(witness.periods > dates[0]) & (witness.periods < dates[-1])]
    )
    apart = np.polyfit(_returns(witness, dates), losses, 1)[0] * _returns(witness, all_dates)
    whole = np.searchsorted(dates, all_dates[1:]) - 1  # [period]: the used return that holds it
    pieces = np.bincount(whole)
    apart += ((losses - np.bincount(whole, apart)) / pieces)[whole]
    before, after = (_tail(each, confidence, len(losses)) for each in (losses, apart))
    if not (after - before > _MATERIAL * np.abs(before)).any():
        return None
    worst = int(np.where(pieces[whole] > 1, apart, -np.inf).argmax())
    lacking = np.setdiff1d(all_dates[worst : worst + 2], dates)[0]
    absent = next((series for series in needed if lacking not in series.periods), needed[0])
    [day] = period_texts(all_dates[worst + 1 :][:1], witness.frequency)
    message = (
        f"a gap in `{absent.factor}` hides a loss of about {apart[worst]:,.0f} on {day}, "
        f"to judge by `{witness.factor}`"
    )
    return Problem(message, f"VaR or ES is likely too low by over {_MATERIAL:.0%}; supply the missing quotes")


def _returns(series: FactorHistory, dates: Indices) -> Floats:
    """Log returns if the levels allow, and else changes; zero before the series starts."""
    levels = series.as_of(dates)
    return np.nan_to_num(np.diff(np.log(levels) if series.levels.min() > 0 else levels))


def _broken(series: FactorHistory, dates: Indices, whole: Indices, count: int) -> Flags:
    lacking = ~np.isin(dates[1:], series.periods) & (dates[1:] > series.periods[0])
    return np.asarray(np.bincount(whole, lacking, count) > 0)


def _tail(losses: Floats, confidence: float, count: int) -> Floats:
    risk = tail_risk(losses, confidence, count)
    return np.array([risk.var, risk.es])


def asynchronous(
    needed: Collection[FactorHistory],
    raw: Mapping[Factor, FactorHistory],
    anchor: FactorHistory,
    dates: Indices,
) -> Problem | None:
    """Series whose level for a week or a longer period is not of the same day as `anchor`'s."""
    apart = {s.calendar: _days_apart(s, raw[s.factor], anchor, dates) for s in distinct_calendars(needed)}
    if not (late := [series for series in needed if apart[series.calendar]]):
        return None
    names = listed(str(series.factor) for series in late)
    message = f"the quotes of {names} are up to {max(apart.values())} days from those of `{anchor.factor}`"
    return Problem(
        message, "returns over different days understate correlation; supply quotes of the same days"
    )


def _days_apart(series: FactorHistory, raw: FactorHistory, anchor: FactorHistory, dates: Indices) -> int:
    """0 if a weekend or a holiday explains it."""
    shared = np.intersect1d(np.intersect1d(series.periods, anchor.periods), dates)
    if not len(shared):
        return 0
    days, anchor_days = (one.days[np.searchsorted(one.periods, shared)] for one in (series, anchor))
    if anchor.frequency == "weekly":
        ends = [np.busday_offset(each.astype("datetime64[D]"), 0, "backward") for each in (days, anchor_days)]
        apart = np.abs(ends[0] - ends[1]).astype(int)
        return int(apart.max()) if raw.frequency == "weekly" and np.median(apart) else 0
    if raw.frequency in MONTHS:
        days = first_days(to_periods(days, raw.frequency) + 1, raw.frequency) - 1
    early = int((first_days(shared + 1, anchor.frequency) - 1 - days).max())
    return early if early > _LONGEST_LEAD else 0
