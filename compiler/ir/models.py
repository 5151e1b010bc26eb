"""What models have in common."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from .base import Declaration, Form, Frequency, Node, PeriodRange, VariableName, option
from .limits import MAX_LAGS

LagCount: TypeAlias = Annotated[int, Field(ge=0, le=MAX_LAGS)]
ResidualKind: TypeAlias = Literal["normal", "student", "bootstrap", "none"]


class LagSearch(Form):
    """The lag order, up to `most`, with the lowest information criterion."""

    example = "`aic(4)`, `bic(4)`"
    form: Literal["aic", "bic"]
    most: int = Field(ge=1, le=MAX_LAGS)


class Expectation(Node):
    """`expect` or `require`, for one target and one driver."""

    target: str
    driver: str
    direction: Literal["rises", "falls"]
    required: bool


class FittedModel(Declaration):
    sample: PeriodRange | None = option(
        None,
        "The periods whose moves the model is fitted on; by default all that have data for every variable.",
    )
    frequency: Frequency | None = option(
        None, "The length of the model's periods; by default the coarsest among its variables."
    )


class DynamicModel(FittedModel):
    """A model that projects targets from drivers."""

    kind: str
    targets: tuple[VariableName, ...] = option(..., "The variables that the model explains.", min_length=1)
    drivers: tuple[VariableName, ...] = option((), "The variables that explain the targets.")
    residuals: ResidualKind = option(
        "normal",
        "The random noise added to targets on each path. `student` has heavy tails, "
        "and `bootstrap` reuses past residuals.",
        version_2="student",
    )
    expectations: tuple[Expectation, ...] = ()

    @property
    def variables(self) -> tuple[str, ...]:
        return self.targets + self.drivers

    def passes_on(self, target: str) -> bool:
        """Whether a shock to this target reaches the others."""
        return True
