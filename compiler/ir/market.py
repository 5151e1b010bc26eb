"""Options of the runs that value a portfolio on market history."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from .base import (
    Confidence,
    Declaration,
    Form,
    Fraction,
    PeriodRange,
    PortfolioName,
    ScenarioName,
    Written,
    option,
)
from .expressions import Factor
from .limits import MAX_HORIZON, MAX_PATHS, MAX_SEED
from .simulation import Loss, Window
from .tail import Student

Method: TypeAlias = Literal["delta_normal", "historical", "monte_carlo"]
Distribution: TypeAlias = Literal["normal"] | Student
Gaps: TypeAlias = Literal["drop", "fill"]
DrawOrder: TypeAlias = Literal["name", "volatility"]

_GAPS = "A date that some series lack is left out, or is kept if most of the portfolio is quoted."
_DRAW_ORDER = "The order in which series take the random draws. By `name`, renaming one changes its draws."


class Pca(Form):
    example = "`pca(3)`"
    form: Literal["pca"]
    components: int = Field(ge=1)


class Replay(Declaration):
    """Today's positions through a historical period, or under a scenario's shocks."""

    kind: Literal["replay"] = "replay"
    portfolio: PortfolioName = option(..., "The portfolio to stress.")
    period: PeriodRange | None = option(None, "The period to replay.")
    whole_periods: bool = option(
        False, "Start a month, quarter or year from the last observation before it.", version_2=True
    )
    scenario: ScenarioName | None = option(None, "In place of `period`: shocks to apply directly.")
    versus: PortfolioName | None = option(None, "A second portfolio, for attribution.")
    interaction: Literal["separate", "in_selection"] = option(
        "separate", "Whether attribution shows interaction by itself, or adds it to selection."
    )
    overlays: tuple[str, ...] = option((), "Classes, such as currency hedges, kept outside the attribution.")
    missing_limit: Fraction = option(
        0.05, "A series that lacks more of the period takes its proxy.", ge=0, le=1
    )
    catch_up: bool = option(
        False, "After a proxy has filled a gap, return to the series' own level.", version_2=True
    )
    materiality: Annotated[float, Written("size")] = option(
        0.0,
        "A smaller position is held flat if it has no history and no proxy. Up to 1, a share of gross value.",
        ge=0,
    )


class Var(Declaration):
    """Value at risk and expected shortfall from market history."""

    kind: Literal["var"] = "var"
    portfolio: PortfolioName = option(..., "The portfolio to measure.")
    methods: tuple[Method, ...] = option(("historical",), "The methods to compare.", min_length=1)
    window: Window = option(250, "The returns used: a range, or a count back from the last.")
    horizon: int = option(1, "Periods that the loss spans.", ge=1, le=MAX_HORIZON)
    factors: Pca | tuple[Factor, ...] = option((), "A factor model in place of the sample covariance.")
    confidence: tuple[Confidence, ...] = option((0.99,), "The levels of VaR and ES.", min_length=1)
    distribution: Distribution = option("normal", "Of the draws for `monte_carlo`.")
    paths: int = option(100_000, "Draws for `monte_carlo`.", ge=2, le=MAX_PATHS)
    seed: int = option(0, "Seeds the draws.", ge=0, le=MAX_SEED)
    draw_order: DrawOrder = option("name", _DRAW_ORDER, version_2="volatility")
    gaps: Gaps = option("drop", _GAPS, version_2="fill")
    limit: Loss | None = option(None, "The command exits with 3 if any VaR in the run is above this.")


class Backtest(Declaration):
    """Each period's loss against the VaR from the returns before it."""

    kind: Literal["backtest"] = "backtest"
    portfolio: PortfolioName = option(..., "The portfolio to test.")
    method: Method = option("historical", "How VaR is computed.")
    window: int = option(250, "Returns behind each VaR.", ge=2)
    period: PeriodRange | None = option(None, "The days to test; by default all that have a full window.")
    confidence: Confidence = option(0.99, "The level of VaR.")
    distribution: Distribution = option("normal", "Of the draws for `monte_carlo`.")
    paths: int = option(10_000, "Draws behind each VaR, for `monte_carlo`.", ge=2, le=MAX_PATHS)
    seed: int = option(0, "Seeds the draws.", ge=0, le=MAX_SEED)
    draw_order: DrawOrder = option("name", _DRAW_ORDER, version_2="volatility")
    gaps: Gaps = option("drop", _GAPS, version_2="fill")
