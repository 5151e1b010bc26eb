"""Yield curves."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from .base import Declaration, Fraction, option
from .expressions import Factor, TermColumn
from .limits import MAX_YEARS

Maturity: TypeAlias = Annotated[float, Field(ge=0, le=MAX_YEARS)]


class Curve(Declaration):
    """Today's zero rates by maturity, and the variables that move them."""

    rates: TermColumn = option(..., "Zero rates, compounded annually, from a table with `by = years`.")
    unit: Literal["percent", "fraction"] = option("percent", "Of the `rates` that have no `%` sign.")
    moves: tuple[Factor, ...] = option((), "Rates, in percent, whose changes are added to the curve.")
    maturities: tuple[Maturity, ...] = option(
        (), "The maturity in years of each of `moves`. A single one needs none.", alias="at"
    )
    last_liquid: float | None = option(
        None, "The maturity in years beyond which the curve is extrapolated.", gt=0, le=MAX_YEARS
    )
    ultimate: Fraction | None = option(
        None, "The forward rate that the extrapolation tends to.", ge=-0.05, le=0.25
    )
    alpha: float | None = option(
        None, "The speed of that convergence; by default by EIOPA's rule.", ge=0.001, le=5
    )
