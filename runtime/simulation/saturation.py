"""Whether a scenario is large enough for an `rnn`'s responses to level off."""

from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np

from ...dsl.diagnostics import Diagnostic
from ..execution.precision import double_precision
from ..models.fitting import Model
from ..models.responses import cumulated
from ..numerics.arrays import Floats
from .inputs import ProjectionInputs
from .paths import Plan
from .stress import Stress

_SMALL = 0.01  # of the scenario's moves
_LEVELLED = 0.9  # of the proportional response
_MATERIAL = 0.25  # of the standard deviation of the target's noise at the horizon


def about_saturation(model: Model, stress: Stress, inputs: ProjectionInputs) -> Iterator[Diagnostic]:
    spec, scenario = model.spec, stress.scenario
    if spec.kind != "rnn" or not scenario.moves:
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
    calm = inputs.moments(stress.names)[0] + inputs.seasonal(stress.names, inputs.periods)
    paths = np.asarray(_paths(Plan.of(model, stress, inputs), calm))
    still, small, whole = cumulated(paths, model.sample.differenced)[-1].T
    return whole - still, (small - still) / _SMALL


@jax.jit
def _paths(plan: Plan, calm: jax.Array) -> jax.Array:
    """Targets [step, target, path] under none of the scenario, a small part of it, and the whole."""
    still, moved = (plan.drawn_scales.above_floor(jnp.expand_dims(mean, 2)) for mean in (calm, plan.mean))
    drawn = still + (moved - still) * jnp.array([0, _SMALL, 1])
    return plan.adjusted_targets(drawn, jnp.zeros((len(drawn), len(plan.noise_scale), 3)))
