"""The projector against a plain loop, on random weights with two feeds and two lags."""

import jax
import numpy as np
import pytest

from shockspec.compiler.ir.rnn import Rnn
from shockspec.runtime.models.interface import Conditions, Floors, Sample, project
from shockspec.runtime.models.rnn.projection import SLICE, Networks
from shockspec.runtime.models.rnn.wiring import Scaler, Wiring

SPEC = Rnn(name="net", targets=("a", "b", "c"), drivers=("x", "y"), feeds=("c", "a"), lags=2, hidden=3)
# Written out by hand. `c` is the first feed, so it sees `a` a period late.
READS = {
    "c": [("x", 0), ("y", 0), ("a", 1), ("c", 1), ("c", 2)],
    "a": [("x", 0), ("y", 0), ("c", 0), ("a", 1), ("a", 2)],
    "b": [("x", 0), ("y", 0), ("c", 0), ("a", 0), ("b", 1), ("b", 2)],
}
ROWS, STEPS = 9, 5
_random = np.random.default_rng(0)
PAST = Sample(_random.normal(2, 3, (ROWS, 3)), _random.normal(-1, 0.5, (ROWS, 2)), (True,) * 5, 4)
SCALER = Scaler(_random.normal(size=5), _random.uniform(1, 3, 5))
WEIGHTS = {name: _random.normal(size=(2, 3 * (len(READS[name]) + 5) + 1)) for name in SPEC.targets}
# The bypass's further terms: every variable at both lags, in this order, unless it is an input already.
FURTHER = {
    name: [(read, lag) for lag in (1, 2) for read in "xyabc" if (read, lag) not in reads[:-1]]
    for name, reads in READS.items()
}
WITH_BYPASS = {
    name: _random.normal(0, 0.3, (2, 3 * (len(reads) + 4) + len(reads) + len(FURTHER[name])))
    for name, reads in sorted(READS.items())
}


def networks(centre, bypass=False):
    return Networks.of(
        Wiring.of(SPEC.model_copy(update={"bypass": bypass}), PAST),
        SCALER,
        centre,
        list((WITH_BYPASS if bypass else WEIGHTS).values()),
    )


def plain_path(centre, drivers, noise, imposed, rows=ROWS, bypass=False, floor=-np.inf):
    """One path [step, target], a network and a period at a time. `floor` bounds `a` and the sum of `c`."""
    mean, deviation = (
        dict(zip(SPEC.variables, part, strict=True)) for part in (SCALER.mean, SCALER.deviation)
    )
    series = {name: list(PAST.targets[:rows, n]) for n, name in enumerate(SPEC.targets)}
    series |= {name: [*PAST.drivers[:rows, n], *drivers[:, n]] for n, name in enumerate(SPEC.drivers)}
    states = {(name, member): np.zeros(3) for name in READS for member in range(2)}
    for period in range(2, rows + STEPS):
        for name, reads in READS.items():
            own_reads = reads[:-1] if bypass else reads
            terms = [
                (series[read][period - lag] - mean[read]) / deviation[read]
                for read, lag in own_reads + FURTHER[name]
            ]
            inputs, outputs = terms[: len(own_reads)], []
            for member, weights in enumerate((WITH_BYPASS if bypass else WEIGHTS)[name]):
                units, output, linear = np.split(weights, 3 * (len(inputs) + 4) + np.array([0, 4]))
                activation = units.reshape(3, -1) @ np.r_[inputs, states[name, member], 1]
                states[name, member] = 1 / (1 + np.exp(-activation)) - centre
                outputs.append(output @ np.r_[states[name, member], 1] + linear @ terms[: len(linear)])
            if (step := period - rows) >= 0:
                own = mean[name] + deviation[name] * np.mean(outputs) + noise[step, SPEC.targets.index(name)]
                own = max(own, {"a": floor, "b": -np.inf, "c": floor - sum(series["c"][rows:])}[name])
                series[name].append(imposed[name][step] if name in imposed else own)
    return np.column_stack([series[name][rows:] for name in SPEC.targets])


def draws(paths, imposed=0):
    random = np.random.default_rng(1)
    return [random.normal(size=(STEPS, count, paths)) for count in (2, 3, imposed)]


@pytest.mark.parametrize(
    ("centre", "imposed", "paths"),
    [(0.0, (), 2), (0.5, (), 2), (0.5, (2,), 2 * SLICE), (0.0, (1, 0), 2), (0.0, (0, 1, 2), 2)],
)
def test_the_projector_is_the_plain_loop(centre, imposed, paths):
    drivers, noise, given = draws(paths, len(imposed))
    found = project(networks(centre).projection(PAST, [ROWS], Conditions(imposed)), drivers, noise, given)
    for path in (0, paths // 2, paths - 1):
        named = {SPEC.targets[target]: given[:, n, path] for n, target in enumerate(imposed)}
        expected = plain_path(centre, drivers[..., path], noise[..., path], named)
        np.testing.assert_allclose(found[..., path], expected, atol=1e-11)


@pytest.mark.parametrize("imposed", [(), (2,)])
def test_a_bypass_is_the_plain_loop(imposed):
    drivers, noise, given = draws(2, len(imposed))
    found = project(networks(0.5, True).projection(PAST, [ROWS], Conditions(imposed)), drivers, noise, given)
    named = {"c": given[:, 0, 1]} if imposed else {}
    expected = plain_path(0.5, drivers[..., 1], noise[..., 1], named, bypass=True)
    np.testing.assert_allclose(found[..., 1], expected, atol=1e-11)


@pytest.mark.parametrize("bypass", [False, True])
def test_lags_and_feeds_see_the_targets_at_their_floors(bypass):
    drivers, noise, given = draws(8)
    noise *= 6
    floors = Floors(np.tile([0.5, -np.inf, 0.5], (STEPS, 1)), np.array([0.0, 1.0, 1.0]))
    found, free = (
        np.asarray(project(networks(0.5, bypass).projection(PAST, [ROWS], conditions), drivers, noise, given))
        for conditions in (Conditions(floors=floors), Conditions())
    )
    for path in range(8):
        expected = plain_path(0.5, drivers[..., path], noise[..., path], {}, bypass=bypass, floor=0.5)
        np.testing.assert_allclose(found[..., path], expected, atol=1e-11)
    assert [found[:, 0].min(), found[:, 2].cumsum(axis=0).min()] == pytest.approx([0.5, 0.5])
    assert np.abs(found - free)[:, 1].max() > 0.1


def test_each_path_may_start_from_its_own_period():
    drivers, noise, given = draws(2)
    found = project(networks(0.5).projection(PAST, [3, 7]), drivers, noise, given)
    for path, rows in enumerate([3, 7]):
        expected = plain_path(0.5, drivers[..., path], noise[..., path], {}, rows)
        np.testing.assert_allclose(found[..., path], expected, atol=1e-11)


def test_the_gradient_is_the_slope_of_the_plain_loop():
    drivers, noise, given = draws(1)
    projection = networks(0.5).projection(PAST, [ROWS])
    gradient = jax.jit(jax.grad(lambda drivers: projection(drivers, noise, given)[-1, 1, 0]))(drivers)
    along = np.random.default_rng(2).normal(size=(STEPS, 2))
    up, down = (plain_path(0.5, drivers[..., 0] + h * along, noise[..., 0], {})[-1, 1] for h in (1e-6, -1e-6))
    assert np.sum(gradient[..., 0] * along) == pytest.approx((up - down) / 2e-6, rel=1e-6)
