"""Options of a `varx` model."""

from typing import Annotated, Literal

from pydantic import Field

from .base import option
from .models import DynamicModel, LagCount, LagSearch


class Varx(DynamicModel):
    """A vector autoregression with drivers."""

    kind: Literal["varx"] = "varx"
    lags: LagCount | LagSearch | Literal["auto"] = option(
        1, "Lags of the targets; `auto` is a year of them, or 8 weeks, or 5 days.", version_2="auto"
    )
    driver_lags: LagCount = option(0, "Lags of the drivers, beside their current values.")
    shrinkage: Literal["none", "auto"] | Annotated[float, Field(ge=0)] = option(
        "none",
        "Strength of a Minnesota-style prior: 0 is none, and 5 is the customary tightness of 0.2.",
        version_2="auto",
    )
    estimator: Literal["least_squares", "likelihood"] = option(
        "least_squares",
        "`likelihood` fits under the stated `residuals`, so that with `student` an outlier weighs less.",
        version_2="likelihood",
    )

    @property
    def robust(self) -> bool:
        return self.estimator == "likelihood" and self.residuals == "student"
