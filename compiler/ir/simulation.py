"""Options of the runs that project a model forward."""

from typing import Annotated, Any, ClassVar, Literal, TypeAlias

from pydantic import Field, model_validator

from .base import (
    AccountsName,
    Confidence,
    Declaration,
    LineName,
    ModelName,
    Money,
    Node,
    Period,
    PeriodRange,
    PortfolioName,
    PortfolioNames,
    RunName,
    ScenarioName,
    VariableName,
    as_names,
    option,
)
from .limits import MAX_HORIZON, MAX_PATHS, MAX_SEED
from .scenarios import Shock

BASELINE = "baseline"  # the scenario of a run that names none

Horizon: TypeAlias = Annotated[int, Field(ge=1, le=MAX_HORIZON)]
Window: TypeAlias = Annotated[int, Field(ge=2)] | PeriodRange
Loss: TypeAlias = Annotated[Money, Field(gt=0)]
Dynamics: TypeAlias = Literal["independent", "var"]
Drift: TypeAlias = Literal["none", "historical"]
Coefficients: TypeAlias = Literal["fixed", "drawn"]

_DYNAMICS = "Whether drivers are drawn afresh each period, or follow a vector autoregression of their own."
_WINDOW = "The history that the drivers are fitted on: a range, or so many periods up to the origin."
_DRIFT = (
    "`historical` gives drivers their trend in the window; `none` centres "
    "an index or a rate on today's level."
)
_COEFFICIENTS = "`drawn` allows for estimation error, by varying the fitted coefficients from path to path."


class Projection(Declaration):
    """Where a projection starts, and how its drivers are distributed."""

    kind: str
    horizon: Horizon | None = option(None, "Periods to project; by default a year.")
    origin: Period | None = option(
        None, "The last period of history; by default the last with all variables."
    )
    dynamics: Dynamics = option("independent", _DYNAMICS, version_2="var")
    window: Window | Literal["all"] = option(36, _WINDOW, version_2="all")
    drift: Drift = option("none", _DRIFT, version_2="historical")
    coefficients: Coefficients = option("fixed", _COEFFICIENTS, version_2="drawn")


class ScenarioLimit(Node):
    """`limit.severe = 80m`: the limit on VaR, or on a replay's loss, in one scenario."""

    scenario: str
    amount: float


class Simulate(Projection):
    """Monte Carlo paths of each model under each scenario, all on the same draws."""

    kind: Literal["simulate"] = "simulate"
    models: tuple[ModelName, ...] = option(..., "`varx`, `rnn` and `joint` models.", min_length=1)
    scenarios: tuple[ScenarioName, ...] = option((), "By default one named `baseline`, with no shocks.")
    books: PortfolioNames | None = option(
        None, "The portfolio to value at the horizon, or a list to compare.", alias="portfolio"
    )
    accounts: AccountsName | None = option(None, "The accounts to roll forward on every path.")
    paths: int = option(100_000, "Paths for each model and scenario.", ge=2, le=MAX_PATHS)
    confidence: tuple[Confidence, ...] = option(
        (0.99,), "The confidence levels of VaR, ES and each variable's adverse extreme.", min_length=1
    )
    seed: int = option(0, "Picks the random draws; the same seed gives the same figures.", ge=0, le=MAX_SEED)
    limit: Loss | None = option(
        None, "The command exits with 3 if a VaR is above this. `limit.NAME` sets one scenario's."
    )
    scenario_limits: tuple[ScenarioLimit, ...] = ()
    keep_paths: int = option(0, "How many of the first paths the table `paths` holds.", ge=0, le=MAX_PATHS)
    paths_format: Literal["csv", "parquet"] = option("csv", "The format of that table's file.")
    keep_medians: bool = option(False, "Saves each scenario's medians as a file that `follow` reads.")

    @property
    def kept_paths(self) -> int:
        return min(self.keep_paths, self.paths)

    @property
    def portfolios(self) -> tuple[str, ...]:
        return as_names(self.books)

    @property
    def portfolio(self) -> str | None:
        """The first of them."""
        return next(iter(self.portfolios), None)

    def limit_of(self, scenario: str) -> float | None:
        return next((own.amount for own in self.scenario_limits if own.scenario == scenario), self.limit)


class Axis(Node):
    """One `vary` line. Each point holds a shock for every variable on the line."""

    variables: tuple[str, ...]
    points: tuple[tuple[Shock, ...], ...]


class Sweep(Declaration):
    """A `simulate` run's risk over a grid of shock sizes."""

    kind: Literal["sweep"] = "sweep"
    run: RunName = option(..., "The `simulate` run whose models, portfolio, accounts and draws are used.")
    scenario: ScenarioName | None = option(None, "The scenario that the varied shocks are added to.")
    axes: tuple[Axis, ...] = ()


class Validate(Declaration):
    """How models would have done: refit at each origin, project, and compare with what happened."""

    kind: Literal["validate"] = "validate"
    models: tuple[ModelName, ...] = option(..., "`varx`, `rnn` and `joint` models.", min_length=1)
    origins: PeriodRange | tuple[Period, ...] = option(
        ..., "The past periods to forecast from. At each, the model is refitted on the data up to it."
    )
    every: int = option(1, "Periods between the origins of a range.", ge=1)
    horizon: Horizon | None = option(None, "Periods to project; by default a year.")
    steps: Literal["last", "all"] = option(
        "last",
        "Whether the table `forecasts` has every step of each forecast, or only the last.",
        version_2="all",
    )
    drivers: Literal["actual", "simulated"] = option(
        "actual", "`actual` gives models the drivers that followed; `simulated` tests a whole `simulate` run."
    )
    dynamics: Dynamics = option(
        "independent",
        "As in `simulate`. With actual drivers it affects only the bands: "
        "under `var`, turbulence lasts for a year.",
        version_2="var",
    )
    coefficients: Coefficients = option("fixed", _COEFFICIENTS, version_2="drawn")
    window: Annotated[int, Field(ge=2)] | Literal["all"] = option(
        36, "With simulated drivers: the periods up to each origin that they are fitted on.", version_2="all"
    )
    drift: Drift = option("none", "With simulated drivers: as in `simulate`.", version_2="historical")
    portfolio: PortfolioName | None = option(None, "With simulated drivers: its P&L is tested too.")
    paths: int = option(100_000, "With simulated drivers: paths from each origin.", ge=2, le=MAX_PATHS)
    confidence: tuple[Confidence, ...] = option(
        (0.99,), "With simulated drivers: the levels whose exceedances are counted.", min_length=1
    )
    seed: int = option(0, "With simulated drivers: picks the random draws.", ge=0, le=MAX_SEED)

    simulation_options: ClassVar[tuple[str, ...]] = (
        "window",
        "drift",
        "portfolio",
        "paths",
        "confidence",
        "seed",
    )

    @model_validator(mode="before")
    @classmethod
    def _without_idle_options(cls, values: Any) -> Any:
        """With actual drivers they mean nothing, so no version's default for them shows in `diff` or `upgrade`."""
        if not isinstance(values, dict) or values.get("drivers") == "simulated":
            return values
        return {name: value for name, value in values.items() if name not in cls.simulation_options}


class Reverse(Projection):
    """The most plausible paths that reach a given loss, or a breach."""

    kind: Literal["reverse"] = "reverse"
    model: ModelName = option(..., "A `varx`, `rnn` or `joint` model.")
    portfolio: PortfolioName | None = option(
        None, "The portfolio whose loss at the horizon is to reach `loss`."
    )
    loss: Loss | None = option(None, "The portfolio's loss to reach.")
    accounts: AccountsName | None = option(None, "Accounts to bring to a breach, in place of a portfolio.")
    breach: LineName | None = option(None, "The breach to reach, if the accounts have several.")
    drivers: tuple[VariableName, ...] = option((), "Lets only these drivers leave their expected path.")
