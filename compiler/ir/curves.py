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
    unit: Literal["percent", "fraction"] = option(
        "percent", "Whether the table writes 3% as 3 or as 0.03. A cell with a `%` sign is always in percent."
    )
    moves: tuple[Factor, ...] = option((), "Rates, in percent, whose changes are added to the curve.")
    maturities: tuple[Maturity, ...] = option(
        (),
        "The maturity in years at which each of `moves` acts. Not needed if there is only one.",
        alias="at",
    )
    last_liquid: float | None = option(
        None, "The maturity in years beyond which the curve is extrapolated.", gt=0, le=MAX_YEARS
    )
    ultimate: Fraction | None = option(
        None, "The ultimate forward rate, which the curve tends to beyond `last_liquid`.", ge=-0.05, le=0.25
    )
    alpha: float | None = option(
        None, "How fast the forward rate nears `ultimate`; by default set by EIOPA's rule.", ge=0.001, le=5
    )
