"""Options of a `varx` model."""

from typing import Annotated, Literal

from pydantic import Field

from .base import option
from .models import DynamicModel, LagCount, LagSearch


class Varx(DynamicModel):
    """A vector autoregression with drivers."""

    kind: Literal["varx"] = "varx"
    lags: LagCount | LagSearch = option(1, "Lags of the targets.")
    driver_lags: LagCount = option(0, "Lags of the drivers, beside their current values.")
    shrinkage: Literal["none", "auto"] | Annotated[float, Field(ge=0)] = option(
        "none", "Strength of a Minnesota-style prior: 0 is none, and 5 is the customary tightness of 0.2."
    )
