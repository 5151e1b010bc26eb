"""Builds curves from their tables, and books from positions that may have cash flows."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from ...compiler.ir.base import Where
from ...compiler.ir.curves import Curve
from ...compiler.ir.expressions import Factor, TermColumn
from ...compiler.ir.portfolios import Position
from ...compiler.ir.scenarios import FollowCurve, Scenario
from ...dsl.diagnostics import Diagnostic, Mistakes, error, listed
from ..context import Context
from ..data.reading.terms import Terms
from ..numerics.arrays import Floats
from ..portfolio.cashflows import INSTANT, Schedule
from ..portfolio.curves import LEAST_ALPHA, SmithWilson, YieldCurve
from ..portfolio.valuation import Book
from .findings import about_moving_units, about_stressed_unit, about_unit

_LONGEST_USUAL = 150  # years, where EIOPA's curves end


def curve_of(name: str, context: Context) -> YieldCurve:
    """Today's curve."""
    return context.once(("curve", name), lambda: _today(context.program.curves[name], context))


def book_of(
    positions: Sequence[Position], context: Context, level_of: Callable[[Factor], float] | None = None
) -> Book:
    """Any positions as a book. `level_of` gives a moving spread's level today; by default its latest."""

    def latest(factor: Factor) -> float:
        return context.once(("latest", factor), lambda: float(context.data.observations(factor).iloc[-1]))

    mistakes, schedules = Mistakes(), {}
    for position in positions:
        if position.cashflows:
            with mistakes.caught():
                schedules[position.name] = _schedule(position, level_of or latest, context)
    mistakes.raise_any()
    book = Book.of(positions, schedules)
    if len(undefined := np.flatnonzero(~np.isfinite(book.values))):
        message = f"the cash flows of {listed(book.names[k] for k in undefined)} have no finite value"
        hint = "the curve plus the `spread` must stay above -100%"
        raise error("E0880", message, positions[undefined[0]].at("spread"), hint)
    context.warn_all(about_moving_units(book, context))
    return book


def pinned_curves(scenario: Scenario, held: Collection[str], context: Context) -> dict[str, YieldCurve]:
    """Those of the `held` curves that a scenario takes from tables, by name."""
    return {each.curve: _pinned(each, context) for each in scenario.curves if each.curve in held}


def under(scenario: Scenario, book: Book, context: Context) -> Book:
    """The book on the curves that a scenario takes from tables."""
    return book.following(pinned_curves(scenario, book.curves, context))


def _schedule(position: Position, level_of: Callable[[Factor], float], context: Context) -> Schedule:
    assert position.cashflows
    assert position.curve
    column = position.cashflows
    years, amounts, _ = context.data.terms(column)
    if years[0] <= INSTANT and amounts[0]:
        message = f"`{column}` has {amounts[0]:,.0f} at year 0, which counts as paid already and is left out"
        hint = "hold it as cash with `pnl = 0`; if row 0 stands for the first year, count the years from 1"
        context.warn(Diagnostic("W0883", message, column.span, hint))
    due = (years > INSTANT) & (amounts != 0)
    if (last := years[due].max(initial=0)) > _LONGEST_USUAL:
        message = f"`{column}` has cash flows as far off as {last:g} years"
        hint = "if its rows count months or quarters, head them `Month` or `Quarter`"
        context.warn(Diagnostic("W0886", message, column.span, hint))
    spread = position.spread if isinstance(position.spread, float) else level_of(position.spread)
    curve, moves = curve_of(position.curve, context), context.program.curves[position.curve].moves
    return Schedule(years[due], position.scale * amounts[due], curve, moves, spread)


def _today(spec: Curve, context: Context) -> YieldCurve:
    terms = context.data.terms(spec.rates)
    rates = _fractions(terms, spec, spec.rates)
    context.warn_all(about_unit(spec, rates[~terms.percent]))
    curve = YieldCurve(spec.name, terms.years, rates, np.array(spec.maturities or [0.0] * len(spec.moves)))
    if spec.last_liquid is None or spec.ultimate is None:
        return curve
    if spec.last_liquid > terms.years[-1] + INSTANT:
        message = (
            f"`{spec.rates}` ends at {terms.years[-1]:g} years, so it is flat from there to `last_liquid`"
        )
        hint = f"set `last_liquid = {terms.years[-1]:g}`, or give rates up to {spec.last_liquid:g} years"
        context.warn(Diagnostic("W0882", message, spec.at("last_liquid"), hint))
    far = SmithWilson.beyond(spec.last_liquid, terms.years, spec.ultimate, spec.alpha or LEAST_ALPHA)
    liquid = curve.today(far.nodes)
    chosen = far if spec.alpha else far.converging(liquid)
    if chosen is None or not chosen.stays_positive(liquid):
        message = (
            f"the rates of `{spec.name}` are too far above `ultimate` to be extrapolated at this `alpha`"
        )
        hint = "the discount factors would fall below zero; check `unit` and `ultimate`, or raise `alpha`"
        raise error("E0880", message, spec.at("alpha"), hint)
    return replace(curve, extrapolation=chosen)


def _pinned(follow: FollowCurve, context: Context) -> YieldCurve:
    """The table's rates as they stand. They are extrapolated only beyond both their end and `last_liquid`."""
    spec, today = context.program.curves[follow.curve], curve_of(follow.curve, context)
    column = follow.column or _counterpart(spec.rates, follow, context)
    terms = context.data.terms(column)
    rates = _fractions(terms, spec, column)
    context.warn_all(about_stressed_unit(follow, column, rates, spec, today))
    far = today.extrapolation
    if far:
        far = SmithWilson.beyond(max(far.nodes[-1], terms.years[-1]), terms.years, far.ultimate, far.alpha)
    if terms.years[-1] + INSTANT < (end := (far.nodes if far else today.maturities)[-1]):
        message = f"`{column}` ends at {terms.years[-1]:g} years, so it is flat from there to {end:g}"
        context.warn(Diagnostic("W0882", message, follow.span, f"give stressed rates up to {end:g} years"))
    return YieldCurve(spec.name, terms.years, rates, np.zeros(0), far)


def _counterpart(own: TermColumn, follow: FollowCurve, context: Context) -> TermColumn:
    """A curve's column in another table, by name if it has one, since the order may differ there."""
    key, home = own.key, context.data.term_table(own.data)
    if isinstance(key, int) and len(home.names) and (label := home.names.label(key - 1)):
        key = (label,)
    return TermColumn(data=follow.data, key=key, where=Where(follow.span))


def _fractions(terms: Terms, spec: Curve, column: TermColumn) -> Floats:
    rates = np.where(terms.percent | (spec.unit == "percent"), terms.values / 100, terms.values)
    if rates.min() <= -1:
        message = f"`{column}` has a rate of {rates.min():.0%}, at which nothing can be discounted"
        raise error("E0880", message, column.span, f"check the column, and the `unit` of `{spec.name}`")
    return rates
