"""What every kind of model that projects targets declares, and the tables that all of them have."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..execution.work import Work
from ..kinds import Kind, deferred
from ..numerics.arrays import Arrays
from ..results.results import Result
from ..results.schema import FREQUENCY, Column, table
from ..results.summary import View, view_of

if TYPE_CHECKING:  # these need JAX
    from .interface import Fitted, Sample


@dataclass(frozen=True, kw_only=True)
class ModelKind(Kind):
    """A model that `simulate`, `validate` and `reverse` can project."""

    # The costly part of a fit, which is cached. Raises `SpecError` if the sample cannot support it.
    estimate: Callable[[Any, "Sample", Work], Arrays]
    restore: Callable[[Any, "Sample", Arrays], "Fitted"]  # the model that the estimates describe


@dataclass(frozen=True, kw_only=True)
class AssembledKind(Kind):
    """A model that is made of other fitted models, and is projected like one."""

    assemble: Callable[[Any, Any], Any]  # its `Model`, from the declaration's IR and a `Context`


run_model = deferred("models.dynamic:run")

TARGET = Column("text", "The target's name.")
DRIVER = Column("text", "The driver's name.")
EXPECTED = Column("text", "`rises` or `falls`, as the spec states.")
STEP = Column("count", "Periods since the move, from 1.")
SHARED_FACTS = {
    "sample": Column("period", "The periods that the model was fitted to."),
    "frequency": FREQUENCY,
    "rows": Column("count", "Periods in the sample."),
    "targets": Column("text", "The variables that the model explains."),
    "drivers": Column("text", "The variables that explain them."),
    "residuals": Column("text", "The kind of noise added in projections."),
    "student_degrees": Column("number", "The likeliest degrees of freedom, for `residuals = student`."),
    "observations": Column("count", "Rows that remain after the initial values of the lags."),
}
FIT_COLUMNS = {
    "target": TARGET,
    "period": Column("period", "The period that is explained."),
    "actual": Column("transformed", "The observed value, seasonally adjusted."),
    "fitted": Column("transformed", "The model's value, one step ahead."),
    "residual": Column("transformed", "`actual` minus `fitted`."),
}
SHARED_TABLES = {
    "responses": table(
        "Each target's response to a lasting rise of one standard deviation in each driver.",
        "target driver step",
        target=TARGET,
        driver=DRIVER,
        step=STEP,
        response=Column("transformed", "Summed over the steps so far if the target is differenced."),
        move=Column("transformed", "The driver's standard deviation."),
    ),
    "expectations": table(
        "Whether each `expect` and `require` line holds.",
        "target driver",
        target=TARGET,
        driver=DRIVER,
        expected=EXPECTED,
        response=Column("transformed", "The response after a year."),
        holds=Column("flag", "Whether the sign is right at every step."),
        required=Column("flag", "True for `require`, and false for `expect`."),
    ),
}


def sign_views(result: Result) -> Iterator[View]:
    columns = "target driver expected response holds"
    yield view_of("Expected signs", result["expectations"], SHARED_TABLES["expectations"], columns)
