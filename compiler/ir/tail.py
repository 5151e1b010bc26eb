"""Options of a `tail` model and a `quantiles` run."""

from typing import Annotated, Literal

from pydantic import Field

from .base import Confidence, Declaration, Form, ModelName, Value, VariableName, option
from .limits import MAX_HORIZON, MAX_SEED
from .models import FittedModel, LagCount, LagSearch

MAX_ODDS = 1_000_000_000
MAX_TAIL_PATHS = 5_000_000  # all are held in memory
DEFAULT_PATHS = 100_000


class Student(Form):
    example = "`student(20)`"
    form: Literal["student"]
    degrees: float = Field(gt=2)


class StatedMove(Value):
    """A change of a variable, written like the size of a shock: `-25%`, `+200bp` or `-2`."""

    value: float  # a fraction of the level, or else in the variable's own unit (200bp is 2.0)
    unit: Literal["%", "bp", ""]

    @property
    def relative(self) -> bool:
        return self.unit == "%"

    def __str__(self) -> str:
        return f"{self.value * (100 if self.unit else 1):+.12g}{self.unit}"


class Tail(FittedModel):
    """One variable's adverse tail, mapped from a base distribution, with a buffer for model risk."""

    kind: Literal["tail"] = "tail"
    variable: VariableName = option(..., "The variable whose moves are modelled.")
    lags: LagCount | LagSearch = option(
        0, "How many past moves help to explain the next one.", version_2=LagSearch(form="bic", most=4)
    )
    process: Literal["auto", "random_walk", "mean_reverting"] = option(
        "auto", "Whether the variable reverts to a mean; `auto` lets a Dickey-Fuller test decide."
    )
    base: Literal["normal", "student"] | Student = option(
        "normal", "The distribution to start from, before it is bent to fit the sample."
    )
    bins: int = option(
        20, "How many equal groups the residuals are sorted into, from best to worst.", ge=2, le=100
    )
    steps: Literal["calibrated", "stepwise"] | tuple[Annotated[int, Field(ge=1)], ...] = option(
        "calibrated", "The bins in which the fit may depart from the base's shape, or how to choose them."
    )
    buffer: Literal["robust", "calibrated", "residual"] = option(
        "calibrated",
        "How the margin for model risk is sized; `robust` allows for crashes, and "
        "`residual` is the published study's.",
        version_2="robust",
    )
    confidence: Confidence = option(
        0.95, "How sure the buffered move should be to be at least as bad as the true one."
    )

    @property
    def variables(self) -> tuple[str, ...]:
        return (self.variable,)


class Quantiles(Declaration):
    """A tail model's 1-in-N moves, and the odds of given moves."""

    kind: Literal["quantiles"] = "quantiles"
    model: ModelName = option(..., "A `tail` model.")
    odds: tuple[Annotated[float, Field(gt=1, le=MAX_ODDS)], ...] = option(
        (), "The odds to give the move for: 200 asks for the 1-in-200 move."
    )
    moves: tuple[StatedMove, ...] = option((), "Moves whose odds are wanted. A run needs these or `odds`.")
    horizon: int = option(1, "Periods of the model that the move spans.", ge=1, le=MAX_HORIZON)
    paths: int = option(
        DEFAULT_PATHS, "Simulated paths, where `horizon` is above 1.", ge=100, le=MAX_TAIL_PATHS
    )
    seed: int = option(0, "Picks the random draws; the same seed gives the same figures.", ge=0, le=MAX_SEED)
    lift_to_floor: bool = option(
        True, "Apply the variable's `floor` even if it starts below it.", version_2=False
    )
