"""Data quality checks: splits, bad ticks, stale quotes and wrong units in the series that value positions."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...compiler.ir.expressions import Factor
from ...dsl.diagnostics import Diagnostic, listed
from ..numerics.arrays import Floats
from ..portfolio.pricers import Move, YieldPricer
from ..portfolio.valuation import Indices
from .history import FactorHistory, period_texts
from .holdings import Holdings
from .proxies import Source

_FEWEST_MOVES, _LONGEST_STANDSTILL = 10, 20
_POLICY_STEP, _LAST_DIGIT = 0.05, 0.01  # of a rate, in points
_FRACTION, _BASIS_POINTS = 0.25, 60  # a yield in percent passes the first at times, and seldom the second
_WILD_DAY = 0.3  # points; no yield in percent moves so much on an ordinary day

_SMALLEST_JUMP = {"growth": 0.1, "change": 0.5}  # a log return, and points
_SMALLEST_RATIO = math.exp(_SMALLEST_JUMP["growth"])
_NEIGHBOURS, _LONGEST_SPIKE = 10, 3  # quotes
# A jump's size in usual moves: one that is undone, one that has a split's ratio, and any other.
_SPIKE, _SPLIT, _OUTLIER = 15, 12, {"growth": 60, "change": 30}


class Stretch(NamedTuple):
    """A series from one day to another, and which of its moves a valuation reads."""

    series: FactorHistory
    move: Move
    first: int
    last: int


class Jump(NamedTuple):
    at: int  # the observation that it ends on
    size: float  # in usual moves
    undone: bool


def check_quality(
    holdings: Holdings,
    series: Mapping[Factor, FactorHistory],
    days: Indices,
    others: Iterable[tuple[Factor, Move]] = (),
) -> Iterator[Diagnostic]:
    """Findings about all that values a portfolio, from the first to the last of some days."""

    def sources() -> Iterator[tuple[Source, Move]]:
        return (
            (holdings.sources[row], move) for move, rows in holdings.read.items() for row in rows.tolist()
        )

    parts = ((part, move) for source, move in sources() for part in source[:2] if part is not None)
    first, last = int(days[0]), int(days[-1])
    stretches = [
        Stretch(one, move, first, last)
        for factor, move in chain(parts, others)
        if (one := series[factor]).repeats >= _FEWEST_MOVES or _may_jump(one, move)
    ]
    if stale := [stretch.series.factor for stretch in stretches if _stands_still(*stretch)]:
        names = listed(dict.fromkeys(map(str, stale)))
        message = f"a series that stands still for much of the time shows too little risk: {names}"
        hint = "blank the repeated quotes and name a `proxy`; write cash as `pnl = 0`"
        yield Diagnostic("W0847", message, stale[0].span, hint)
    # An estimated beta rests on all history, so a split on any date would bend it.
    fitted = [
        (series[part], move)
        for (own, proxy, beta), move in sources()
        if proxy and beta is None
        for part in (own, proxy)
    ]
    stretches += [Stretch(one, move, one.days[0], one.days[-1]) for one, move in fitted]
    yield from check_jumps(stretches)
    yields = [holdings.sources[row] for row in holdings.book.rows_read("change", YieldPricer)]
    # An estimated beta converts a proxy's unit, and so may a stated one that is far from 1.
    stated = [proxy for _, proxy, beta in yields if proxy and beta is not None and 0.1 < abs(beta) < 10]
    yield from check_units(series[factor] for factor in dict.fromkeys([*(s.factor for s in yields), *stated]))


def _stands_still(series: FactorHistory, move: Move, first: int, last: int) -> bool:
    if series.repeats < _FEWEST_MOVES:
        return False
    levels = series.levels[slice(*series.days.searchsorted([first, last + 1]))]
    still = levels[1:] == levels[:-1]
    count = np.count_nonzero(still)
    if count < _FEWEST_MOVES or (count < _LONGEST_STANDSTILL and 2 * count <= len(still)):
        return False
    if move == "growth":
        still &= levels[1:] != 0  # a failed company stays at zero
    longest = np.diff(np.flatnonzero(np.r_[True, ~still, True])).max() - 1
    if still.mean() <= 0.5 and longest < _LONGEST_STANDSTILL:
        return False
    return move == "growth" or not (_is_set_in_steps(series.levels) or _hardly_moves(levels))


def _is_set_in_steps(levels: Floats) -> bool:
    """As a policy rate is, or a statistic with one decimal. Such a series stands still by nature."""
    steps = _moves(levels) / _POLICY_STEP
    return bool(len(steps) and np.isclose(steps, steps.round()).mean() > 0.8)


def _hardly_moves(levels: Floats) -> bool:
    """As a bill rate near zero does, whose last digit hides its moves."""
    moves = _moves(levels)
    return bool(len(moves) and np.median(moves) < 1.5 * _LAST_DIGIT and abs(np.median(levels)) < 1)


def _moves(levels: Floats) -> Floats:
    """The sizes of the moves that are not zero."""
    sizes = np.abs(np.diff(levels))
    return np.asarray(sizes[sizes > 0])


def check_units(yields: Iterable[FactorHistory]) -> Iterator[Diagnostic]:
    for series in yields:
        sizes = np.abs(series.levels)
        daily = np.abs(np.diff(series.levels)) / np.sqrt(np.diff(series.days))
        if 0 < sizes.max() < _FRACTION:
            yield _wrong_unit(series.factor, f"never reaches {_FRACTION}", "fractions", "* 100")
        elif sizes.max() > _BASIS_POINTS and np.median(sizes) > _BASIS_POINTS:
            yield _wrong_unit(series.factor, f"is mostly above {_BASIS_POINTS}", "basis points", "/ 100")
        elif (
            len(daily) >= _FEWEST_MOVES
            and daily.max() > _WILD_DAY
            and (usual := np.quantile(daily, 0.75)) > _WILD_DAY
        ):
            yield _wrong_unit(series.factor, f"often moves {usual:.2g} a day", "basis points", "/ 100")


def _wrong_unit(factor: Factor, symptom: str, unit: str, remedy: str) -> Diagnostic:
    message = f"`{factor}` {symptom}, but a `yield` is read in percent"
    return Diagnostic(
        "W0848", message, factor.span, f"if it is in {unit}, use a variable for `{factor} {remedy}`"
    )


def check_jumps(stretches: Iterable[Stretch]) -> Iterator[Diagnostic]:
    """One finding for the series that jump, the largest jump first."""
    found = [
        (jump, series)
        for series, move, first, last in dict.fromkeys(stretches)
        if _may_jump(series, move)
        for jump in _jumps(
            series.levels, move, *series.days.searchsorted([first, last], side="right").tolist()
        )
    ]
    worst: dict[Factor, str] = {}
    for jump, series in sorted(found, key=lambda pair: -pair[0].size):
        worst.setdefault(series.factor, _jump_text(series, jump))
    if ranked := list(worst):
        told = "; ".join(worst[factor] for factor in ranked[:3])
        rest = f"; so do {listed(map(str, ranked[3:]))}" if ranked[3:] else ""
        hint = "unless the market did move so, adjust the series for a split or a change of unit, or blank the quote"
        yield Diagnostic("W0854", told + rest, ranked[0].span, hint)


def _may_jump(series: FactorHistory, move: Move) -> bool:
    """A quick test that clears most prices."""
    return move != "growth" or not series.largest_ratio < _SMALLEST_RATIO


def _jump_text(series: FactorHistory, jump: Jump) -> str:
    before, after = series.levels[jump.at - 1 : jump.at + 1]
    [when] = period_texts(series.by_day().periods[jump.at :][:1], series.by_day().frequency)
    back = " and back" if jump.undone else ""
    return (
        f"`{series.factor}` jumps from {before:g} to {after:g}{back} in {when}, "
        f"{jump.size:,.0f} times its usual move"
    )


def _jumps(levels: Floats, move: Move, start: int, end: int) -> Sequence[Jump]:
    """The suspect moves into the observations from `start` up to `end`, and a spike that they start from."""
    with np.errstate(all="ignore"):
        steps = np.log(levels[1:] / levels[:-1]) if move == "growth" else np.diff(levels)
    steps[~np.isfinite(steps)] = 0  # a level that is not positive has its own error
    first = max(0, start - 1 - _LONGEST_SPIKE)
    large = first + np.flatnonzero(np.abs(steps[first : max(0, end - 1)]) > _SMALLEST_JUMP[move])
    if not len(large) or not (sizes := np.abs(steps[steps != 0])).size:
        return []
    usual, jumps, skip = float(np.median(sizes)), [], -1
    for step in large[np.abs(steps[large]) > _SPLIT * usual].tolist():
        if step > skip:
            undone = _undone_at(steps, step)
            skip = undone or step
            # A crash has aftershocks, and a split has none.
            sides = (steps[max(0, step - _NEIGHBOURS) : step], steps[skip + 1 : skip + 1 + _NEIGHBOURS])
            size = abs(steps[step]) / max([usual, *(np.median(np.abs(side)) for side in sides if len(side))])
            if skip + 1 >= start and size > _bar(steps[step], move, undone is not None):
                jumps.append(Jump(step + 1, float(size), undone is not None))
    return jumps


def _undone_at(steps: Floats, step: int) -> int | None:
    left = np.abs(np.cumsum(steps[step : step + 1 + _LONGEST_SPIKE])) < 0.2 * abs(steps[step])
    return step + int(left.argmax()) if left.any() else None


def _bar(step: float, move: Move, undone: bool) -> float:
    """The usual moves above which a jump is suspect. Splits halve a price or more, or are 3 for 2."""
    if move == "growth" and (abs(step) > math.log(1.9) or abs(abs(step) - math.log(1.5)) < 0.03):
        return _SPLIT
    return _SPIKE if undone else _OUTLIER[move]
