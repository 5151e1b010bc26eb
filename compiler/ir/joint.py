"""Options of a `joint` model."""

from typing import Literal

from pydantic import Field

from .base import ModelName, VariableName, option
from .models import DynamicModel, ResidualKind


class Joint(DynamicModel):
    """Several models on the same paths, with their noise correlated as their residuals are."""

    kind: Literal["joint"] = "joint"
    parts: tuple[ModelName, ...] = option(
        ..., "`varx` and `rnn` models. One's target may be another's driver.", min_length=1
    )
    # The compiler fills these in: all the parts' targets, and the drivers that no part explains.
    targets: tuple[VariableName, ...] = ()
    drivers: tuple[VariableName, ...] = ()
    # Each part keeps its own.
    sample: None = Field(default=None, exclude=True)
    frequency: None = Field(default=None, exclude=True)
    residuals: ResidualKind = Field(default="normal", exclude=True)
