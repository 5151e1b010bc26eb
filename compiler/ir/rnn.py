"""Options of an `rnn` model."""

from typing import Annotated, Literal

from pydantic import Field

from .base import VariableName, option
from .limits import MAX_ENSEMBLE, MAX_HIDDEN, MAX_ITERATIONS, MAX_SEED
from .models import DynamicModel, LagCount


class Rnn(DynamicModel):
    """An ensemble of Elman networks for each target."""

    kind: Literal["rnn"] = "rnn"
    feeds: tuple[VariableName, ...] = option(
        (), "Targets that are inputs to the other targets' networks, in the order that they are worked out."
    )
    lags: LagCount | Literal["auto"] = option(
        0,
        "How many past periods are used: of every variable with a `bypass`, and otherwise of "
        "the target alone. `auto` is as for a `varx`.",
        version_2="auto",
    )
    bypass: bool = option(
        False,
        "Builds each network on a linear regression, so that large shocks keep their effect.",
        version_2=True,
    )
    hidden: Annotated[int, Field(ge=1, le=MAX_HIDDEN)] | None = option(
        None, "Hidden units; by default ceil(2 sqrt(3 × inputs))."
    )
    ensemble: int = option(
        20, "How many networks are trained for each target, and averaged.", ge=1, le=MAX_ENSEMBLE
    )
    trainer: Literal["levenberg_marquardt", "adam"] = option(
        "levenberg_marquardt", "How the networks are trained; `adam` suits only very large models."
    )
    regularisation: Literal["auto", "none"] | Annotated[float, Field(ge=0, le=1e6)] = option(
        "auto",
        "The penalty on large weights, which keeps networks from learning noise. "
        "`auto` sets it by tests on held-out periods.",
    )
    threshold: float = option(1e-5, "Training stops when half the sum of squared errors is below this.", ge=0)
    max_iterations: int = option(200, "Training stops after this many iterations.", ge=1, le=MAX_ITERATIONS)
    mu: float = option(
        0.001,
        "How cautious Levenberg-Marquardt's first step is; a larger `mu` gives shorter steps.",
        gt=0,
        le=1e10,
    )
    mu_up: float = option(10.0, "Multiplies `mu` after a step that fails to lower the error.", ge=1.1)
    mu_down: float = option(0.1, "Multiplies `mu` after a step that lowers the error.", gt=0, lt=1)
    learning_rate: float = option(0.01, "The size of Adam's steps.", gt=0)
    seed: int = option(0, "Picks the networks' random starting weights.", ge=0, le=MAX_SEED)

    @property
    def regularised(self) -> bool:
        return self.regularisation not in ("none", 0)

    def passes_on(self, target: str) -> bool:
        return target in self.feeds or any(
            self.reads_all_targets(other) for other in self.targets if other != target
        )

    def reads_all_targets(self, target: str) -> bool:
        """Whether its bypass has the lags of targets that are not feeds, which could undo a required sign."""
        required = any(one.required and one.target == target for one in self.expectations)
        return self.bypass and self.lags != 0 and not required
