"""Imposes `require` as bounds on weights, and checks the result.

A network whose recurrent, output and own-lag weights are all non-negative can only rise with an input whose
weights are non-negative: at every step, from every state, and for a move of any size. So can a chain of such
networks, and a feed's weights get the sign that carries its own required responses the right way. The
weights of a bypass have the same signs, at every lag.

Where a feed's response to the driver is left open, its side effect may outweigh the direct one. The
requirement then gets a margin between 0 and 1, which is raised until the check passes: in every unit, the
weight on the driver is at least margin / (1 - margin) times that on the feed. A margin of 1 cuts the feed.
"""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import jax
import numpy as np
from numpy.typing import NDArray

from ....compiler.ir.models import Expectation
from ....compiler.ir.rnn import Rnn
from ...execution.compiling import Kernel
from ...execution.precision import double_precision
from ...numerics.arrays import Floats
from ..interface import Projector, Sample, project
from ..pools import DrawPool
from .projection import Draws, Networks
from .wiring import Wiring

Margins: TypeAlias = Mapping[Expectation, float]

_ROUNDING = 1e-10  # of the target's standard deviation: a response below this has no sign
_MOVES = np.array([-3.0, -1.0, 1.0, 3.0])  # in standard deviations of the driver
_STATES = 24
_USUAL_WEIGHT = 0.5  # the size that a margin shares out between a driver and a feed
_USUAL_SLOPE = 1.0  # the same, in a bypass


def requirements(spec: Rnn) -> list[Expectation]:
    return list(dict.fromkeys(one for one in spec.expectations if one.required))


def sign_of(requirement: Expectation) -> int:
    return 1 if requirement.direction == "rises" else -1


def bounds(spec: Rnn, wiring: Wiring, target: int, margins: Margins) -> tuple[Floats, Floats]:
    """The least and the greatest value of each weight of a target's networks."""
    shape = wiring.shapes[target]
    lower, upper = np.full(shape.weights, -np.inf), np.full(shape.weights, np.inf)
    own = [one for one in requirements(spec) if one.target == spec.targets[target]]
    if not own:
        return lower, upper
    least, most = shape.layers(lower), shape.layers(upper)
    least.recurrent[...] = least.output[...] = 0
    for lowest, highest, inputs, usual in (
        (least.input, most.input, wiring.inputs[target], _USUAL_WEIGHT),
        (least.bypass, most.bypass, wiring.terms[target], _USUAL_SLOPE),
    ):
        for column, (variable, lag) in enumerate(inputs):
            name = spec.variables[variable]
            signs = {1} if variable == target else _signs_on(name, own, spec)
            direct = max((margins.get(one, 0.0) for one in own if one.driver == name), default=0.0)
            passed = max((margins.get(one, 0.0) for one in own if name in open_feeds(spec, one)), default=0.0)
            floor = usual * direct if direct < 1 and len(signs) == 1 and not lag else 0.0
            cap = usual * (1 - passed) if passed else np.inf
            lowest[..., column] = floor if 1 in signs else -cap
            highest[..., column] = -floor if -1 in signs else cap
    return lower, upper


def open_feeds(spec: Rnn, requirement: Expectation) -> list[str]:
    """The feeds that may carry an effect of the wrong sign from the requirement's driver to its target."""
    required = requirements(spec)
    own = [one for one in required if one.target == requirement.target]
    signed = {one.target for one in required if one.driver == requirement.driver}
    others = [feed for feed in spec.feeds if feed != requirement.target]
    return [feed for feed in others if feed not in signed or not _signs_on(feed, own, spec)]


def _signs_on(name: str, own: list[Expectation], spec: Rnn) -> set[int]:
    """The signs that a target's requirements ask of its weights on a driver or a feed."""
    if name in spec.drivers:
        return {sign_of(one) for one in own if one.driver == name}
    passed_on = [one for one in requirements(spec) if one.target == name]
    signs = {sign_of(one) * sign_of(fed) for one in own for fed in passed_on if fed.driver == one.driver}
    return signs if len(signs) == 1 else set()  # to obey both signs would cut the feed off


def response_ranges(spec: Rnn, sample: Sample, networks: Networks) -> Floats:
    """The least and greatest response [requirement, 2], per standard deviation, over steps and states."""
    return _ranges(spec, sample, networks, project)


def draws_that_hold(spec: Rnn, sample: Sample, networks: Networks, draws: Draws) -> NDArray[np.intp]:
    """The numbers of the draws that meet every requirement. Without an open feed, their bounds see to that."""
    required, holding = requirements(spec), np.ones(draws.count, dtype=bool)
    if any(open_feeds(spec, one) for one in required):
        ranges = _ranges(
            spec,
            sample,
            networks,
            lambda whole, *paths: _project_each(DrawPool(draws.stacked(whole)), *paths),
        )
        for one, found in zip(required, ranges, strict=True):
            deviation = networks.scaler.deviation[spec.targets.index(one.target)]
            holding &= [holds(one, extremes, deviation) for extremes in found.T]
    return np.flatnonzero(holding)


@Kernel
def _project_each(
    pool: DrawPool[Projector], drivers: jax.Array, noise: jax.Array, imposed: jax.Array
) -> jax.Array:
    return jax.vmap(lambda draw: pool.pick(draw)(drivers, noise, imposed))(np.arange(pool.draws))


@double_precision
def _ranges(spec: Rnn, sample: Sample, networks: Networks, run: Callable[..., jax.Array]) -> Floats:
    """[requirement, 2, …], where `run` is like `project`, and gives targets […, step, target, path]."""
    deviation, rows = networks.scaler.deviation, len(sample.targets)
    ends = np.linspace(networks.wiring.initial_rows + 1, rows, _STATES).round().astype(int)
    surroundings = _surroundings(sample, ends)
    projection = networks.projection(sample, [*ends, *ends])

    def targets_under(drivers: Floats) -> Floats:
        noise = np.zeros((len(drivers), len(spec.targets), drivers.shape[-1]))
        return np.asarray(run(projection, drivers, noise, noise[:, :0]))

    unmoved, ranges = targets_under(surroundings), []
    for one in requirements(spec):
        target, driver = spec.variables.index(one.target), spec.variables.index(one.driver)
        move = np.zeros((*surroundings.shape[:2], 1))
        move[: 1 if sample.differenced[driver] else None, driver - len(spec.targets)] = deviation[driver]
        changes = np.stack(
            [(targets_under(surroundings + size * move) - unmoved)[..., target, :] / size for size in _MOVES]
        )
        responses = changes.cumsum(axis=-2) if sample.differenced[target] else changes
        ranges.append((responses.min(axis=(0, -2, -1)), responses.max(axis=(0, -2, -1))))
    return np.array(ranges)


def holds(requirement: Expectation, extremes: Floats, deviation: float) -> bool:
    """Whether a range of responses lies on the required side of zero, for a target of this deviation."""
    return bool(np.min(sign_of(requirement) * extremes) >= -_ROUNDING * deviation)


def _surroundings(sample: Sample, ends: NDArray[np.int64]) -> Floats:
    """A year of drivers [step, driver, path] after each end: first at a standstill, then as they came."""
    differenced = sample.differenced[sample.targets.shape[1] :]
    still = np.where(differenced, 0.0, sample.drivers.mean(axis=0))
    extended = np.vstack([sample.drivers, np.tile(still, (sample.per_year, 1))])
    actual = np.stack([extended[end : end + sample.per_year] for end in ends], axis=-1)
    return np.concatenate([np.broadcast_to(still[:, None], actual.shape), actual], axis=-1)
