"""Options of the runs that value a portfolio on market history."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from ...dsl.diagnostics import Span
from .base import (
    Confidence,
    DataName,
    Declaration,
    Form,
    Fraction,
    Frequency,
    PeriodRange,
    PortfolioName,
    PortfolioNames,
    ScenarioName,
    Written,
    as_names,
    option,
)
from .expressions import Factor
from .limits import MAX_PATHS, MAX_SEED
from .simulation import Loss, ScenarioLimit, Window
from .tail import Student

Method: TypeAlias = Literal["delta_normal", "historical", "monte_carlo", "filtered"]
Distribution: TypeAlias = Literal["normal"] | Student
Gaps: TypeAlias = Literal["drop", "fill"]
DrawOrder: TypeAlias = Literal["name", "volatility"]
Prices: TypeAlias = Literal["normal", "lognormal"]
Size: TypeAlias = Annotated[float, Written("size")]

_MOST_DAYS = 3_000  # over ten years of daily returns
_FILTER = "Whose volatility rescales the returns for `filtered`: the portfolio's, or each factor's own."
_PRICES = "Whether `monte_carlo` draws a price's simple return or its log return."
_SMALL = (
    "Positions that together are below this size do not decide the window's frequency or dates. "
    "A number up to 1 is a share of the portfolio."
)
_GAPS = (
    "If some series lack a date, `drop` leaves it out, and `fill` keeps it "
    "if most of the portfolio is quoted."
)
_DRAW_ORDER = "The order in which series take the random draws. By `name`, renaming one changes its draws."


class Pca(Form):
    example = "`pca(3)`"
    form: Literal["pca"]
    components: int = Field(ge=1)


class Ewma(Form):
    example = "`ewma(0.94)`"
    form: Literal["ewma"]
    decay: Fraction = Field(gt=0, lt=1)


Filter: TypeAlias = Literal["portfolio_garch", "garch"] | Ewma


class UpTo(Form):
    """A window of `count` returns, or of all that there are if they are fewer."""

    example = "`up_to(1000)`"
    form: Literal["up_to"]
    count: int = Field(ge=2)


_LONG_WINDOW = UpTo(form="up_to", count=1000)


class _OnPortfolios:
    """A run whose option `portfolio` may be a list."""

    @property
    def portfolios(self) -> tuple[str, ...]:
        return as_names(vars(self)["books"])

    @property
    def portfolio(self) -> str:
        """The first of them."""
        return self.portfolios[0]


class Replay(_OnPortfolios, Declaration):
    """Today's positions through periods of history, or under scenarios' shocks."""

    kind: Literal["replay"] = "replay"
    books: PortfolioNames = option(..., "The portfolio to stress, or a list to compare.", alias="portfolio")
    period: PeriodRange | None = option(None, "The period to replay.")
    whole_periods: bool = option(
        False,
        "Covers a period's first month, quarter or year in full, by starting from the last quote before it.",
        version_2=True,
    )
    scenario: ScenarioName | None = option(None, "In place of `period`: shocks to apply directly.")
    periods: tuple[PeriodRange, ...] = option((), "Several periods, to compare in one table.")
    scenarios: tuple[ScenarioName, ...] = option((), "Several scenarios, for the same table.")
    worst: int | None = option(
        None, "Search history for this many of the portfolio's worst episodes.", ge=1, le=100
    )
    longest: int = option(60, "For `worst`: the most periods that an episode may last.", ge=1, le=_MOST_DAYS)
    search: PeriodRange | None = option(None, "For `worst`: where to search; by default all history.")
    limit: Loss | None = option(
        None,
        "The command exits with 3 if any period or scenario ends in a larger loss. `limit.NAME` sets one scenario's.",
    )
    scenario_limits: tuple[ScenarioLimit, ...] = ()
    versus: PortfolioName | None = option(
        None, "A benchmark portfolio. The difference in return is explained by asset class."
    )
    versus_weights: DataName | None = option(None, "Dated weights for the classes or positions of `versus`.")
    versus_rebalance: Frequency | None = option(None, "How often `versus` returns to its weights.")
    interaction: Literal["separate", "in_selection"] = option(
        "separate", "Whether attribution shows interaction by itself, or adds it to selection."
    )
    overlays: tuple[str, ...] = option((), "Classes, such as currency hedges, kept outside the attribution.")
    missing_limit: Fraction = option(
        0.05,
        "A series that lacks more than this share of the period counts as missing, and needs a proxy.",
        ge=0,
        le=1,
    )
    catch_up: bool = option(
        False, "After a proxy has filled a gap, return to the series' own level.", version_2=True
    )
    between_quotes: Literal["hold", "follow"] = option(
        "hold",
        "Between its quotes, a weekly or coarser series keeps its last one, or follows "
        "a daily series that it tracks closely.",
        version_2="follow",
    )
    materiality: Size = option(
        0.0,
        "A position below this size is held unchanged if it has no history and no proxy. A "
        "number up to 1 is a share of gross value.",
        ge=0,
    )

    @property
    def several(self) -> bool:
        """Whether it is written as a list of episodes, even if that has only one."""
        return bool(self.periods or self.scenarios or self.worst)

    def limit_of(self, episode: str | None) -> tuple[float | None, Span | None]:
        """The limit on an episode's loss, and where it is set."""
        own = ((each.amount, each.span) for each in self.scenario_limits if each.scenario == episode)
        return next(own, (self.limit, self.at("limit")))


class Var(_OnPortfolios, Declaration):
    """Value at risk and expected shortfall from market history."""

    kind: Literal["var"] = "var"
    books: PortfolioNames = option(..., "The portfolio to measure, or a list to compare.", alias="portfolio")
    methods: tuple[Method, ...] = option(
        ("historical",), "The methods to compare.", version_2=("filtered",), min_length=1
    )
    window: Window | UpTo = option(
        250,
        "The returns to use: a range of dates, or so many of the latest; `up_to` accepts fewer.",
        version_2=_LONG_WINDOW,
    )
    volatility: Filter = option("portfolio_garch", _FILTER)
    horizon: int = option(
        1, "The holding period, in periods of the data: 10 is ten days for daily prices.", ge=1, le=_MOST_DAYS
    )
    factors: Pca | tuple[Factor, ...] = option((), "A factor model in place of the sample covariance.")
    pca_weights: Literal["equal", "risk"] = option(
        "equal", "Whether `pca` counts all series alike, or each by the risk held in it.", version_2="risk"
    )
    measures: tuple[Literal["standalone", "incremental", "stressed"], ...] = option(
        (),
        "Further figures: each position's VaR alone, what it adds to the "
        "total, or VaR in history's worst window.",
    )
    stress_window: Window = option(
        250, "For `stressed`: the length of the worst window to search for, or the dates to use."
    )
    confidence: tuple[Confidence, ...] = option((0.99,), "The confidence levels of VaR and ES.", min_length=1)
    distribution: Distribution = option(
        "normal", "The distribution that `monte_carlo` draws from; `student` has heavier tails."
    )
    prices: Prices = option("normal", _PRICES, version_2="lognormal")
    paths: int = option(
        100_000, "Draws for `monte_carlo`, and for `filtered` over several periods.", ge=2, le=MAX_PATHS
    )
    seed: int = option(0, "Picks the random draws; the same seed gives the same figures.", ge=0, le=MAX_SEED)
    draw_order: DrawOrder = option("name", _DRAW_ORDER, version_2="volatility")
    gaps: Gaps = option("drop", _GAPS, version_2="fill")
    materiality: Size = option(0.0, _SMALL, version_2=0.01, ge=0)
    limit: Loss | None = option(None, "The command exits with 3 if any method's VaR is above this.")


class Backtest(Declaration):
    """Each period's loss against the VaR from the returns before it."""

    kind: Literal["backtest"] = "backtest"
    portfolio: PortfolioName = option(..., "The portfolio to test.")
    method: Method = option("historical", "How VaR is computed.", version_2="filtered")
    methods: tuple[Method, ...] = option((), "In place of `method`: several to test side by side.")
    window: Annotated[int, Field(ge=2)] | UpTo = option(
        250,
        "How many earlier returns each day's VaR is computed from; `up_to` accepts fewer.",
        version_2=_LONG_WINDOW,
    )
    volatility: Filter = option("portfolio_garch", _FILTER)
    refit: int = option(
        20, "For `filtered`: the periods from one fit of the volatility model to the next.", ge=1
    )
    period: PeriodRange | None = option(None, "The days to test; by default all that have a full window.")
    confidence: Confidence = option(0.99, "The confidence level of VaR.")
    distribution: Distribution = option(
        "normal", "The distribution that `monte_carlo` draws from; `student` has heavier tails."
    )
    prices: Prices = option("normal", _PRICES, version_2="lognormal")
    paths: int = option(10_000, "Draws behind each VaR, for `monte_carlo`.", ge=2, le=MAX_PATHS)
    seed: int = option(0, "Picks the random draws; the same seed gives the same figures.", ge=0, le=MAX_SEED)
    draw_order: DrawOrder = option("name", _DRAW_ORDER, version_2="volatility")
    gaps: Gaps = option("drop", _GAPS, version_2="fill")
    materiality: Size = option(0.0, _SMALL, version_2=0.01, ge=0)
