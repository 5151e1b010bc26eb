"""Whether a scenario is large enough for an `rnn`'s responses to level off."""

from collections.abc import Iterator
from functools import partial

import jax
import numpy as np

from ...dsl.diagnostics import Diagnostic
from ..execution.compiling import Kernel
from ..execution.precision import double_precision
from ..models.fitting import Model
from ..models.interface import Conditions
from ..models.responses import cumulated
from ..numerics.arrays import Floats
from .inputs import ProjectionInputs
from .paths import TargetModel
from .stress import Stress, floored, pinned_in

_SMALL = 0.01  # of the scenario's moves
_LEVELLED = 0.9  # of the proportional response
_MATERIAL = 0.25  # of the standard deviation of the target's noise at the horizon


def about_saturation(stress: Stress, inputs: ProjectionInputs) -> Iterator[Diagnostic]:
    model = stress.model
    spec, scenario = model.spec, stress.scenario
    if all(part.spec.kind != "rnn" for part in model.parts) or not scenario.moves:
        return
    steps = np.where(model.sample.differenced[: len(spec.targets)], inputs.horizon, 1)
    noise = np.sqrt(steps * np.diag(model.fitted.residuals.covariance))
    shares = [
        f"`{name}` ({_share(whole / proportional)})"
        for name, whole, proportional, deviation in zip(
            spec.targets, *_responses(model, stress, inputs), noise, strict=True
        )
        if abs(proportional - whole) > _MATERIAL * deviation
        and whole * proportional < _LEVELLED * proportional**2
    ]
    if shares:
        message = (
            f"`{spec.name}` levels off under `{scenario.name}`, and gives only part of the response that "
            f"small moves imply for {', '.join(shares)}"
        )
        hint = "networks flatten large moves, so the loss may be understated; compare with a `varx`"
        yield Diagnostic("W0464", message, scenario.span, hint)


def _share(share: float) -> str:
    return f"{share:.0%}" if share >= 0 else "reversed"


@double_precision
def _responses(model: Model, stress: Stress, inputs: ProjectionInputs) -> tuple[Floats, Floats]:
    """Each target's response at the horizon, without noise: to the scenario, and scaled up from a small part."""
    targets, names, moved = model.spec.targets, stress.names, stress.plan.model.imposed
    projected = TargetModel.of(model, inputs, None, Conditions(moved), np.ones(len(targets)))
    calm, stressed = (
        floored(path, names, pinned_in(stress.scenario), inputs) for path in (stress.unshocked, stress.median)
    )
    values = calm[:, :, None] + (stressed - calm)[:, :, None] * [0, _SMALL, 1]
    paths = _without_noise(
        projected,
        values,
        values[:, [names.index(targets[number]) for number in moved]],
        np.zeros((len(values), len(targets), 3)),
    )
    still, small, whole = cumulated(np.asarray(paths), model.sample.differenced)[-1].T
    return whole - still, (small - still) / _SMALL


@partial(Kernel, brief=True)
def _without_noise(model: TargetModel, drivers: jax.Array, imposed: jax.Array, zeros: jax.Array) -> jax.Array:
    return model.targets(drivers, zeros, imposed, 0)
