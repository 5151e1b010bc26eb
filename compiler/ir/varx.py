"""Options of a `varx` model."""

from typing import Annotated, Literal

from pydantic import Field

from .base import option
from .models import DynamicModel, LagCount, LagSearch


class Varx(DynamicModel):
    """A vector autoregression with drivers."""

    kind: Literal["varx"] = "varx"
    lags: LagCount | LagSearch | Literal["auto"] = option(
        1,
        "How many past periods of the targets are used. `auto` is a year, but "
        "8 for weekly data and 5 for daily.",
        version_2="auto",
    )
    driver_lags: LagCount = option(
        0, "How many past periods of the drivers are used, beside their current values."
    )
    shrinkage: Literal["none", "auto"] | Annotated[float, Field(ge=0)] = option(
        "none",
        "How hard coefficients are pulled towards zero, so as not to fit noise. 0 is not at all, and 5 is "
        "a Minnesota prior's customary tightness of 0.2.",
        version_2="auto",
    )
    estimator: Literal["least_squares", "likelihood"] = option(
        "least_squares",
        "With `likelihood` and `student` residuals, outliers weigh less in the fit.",
        version_2="likelihood",
    )

    @property
    def robust(self) -> bool:
        return self.estimator == "likelihood" and self.residuals == "student"
