"""Whether the tail model's tests keep their level and its buffers cover, on simulated data; and its speed."""

import itertools
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import signal, stats

from shockspec.compiler.ir.base import later_defaults
from shockspec.compiler.ir.tail import Tail
from shockspec.runtime.execution.work import Work, threads
from shockspec.runtime.tail.curves import QuantileCurves
from shockspec.runtime.tail.estimation import estimate
from shockspec.runtime.tail.process import LevelSeries

from .harness import Figure, best_times

SAMPLES, LENGTH = 1_000, 71
DEFAULT = Tail(name="default", variable="x", **later_defaults(Tail, 2))
STUDY = Tail(name="study", variable="x", steps="stepwise", buffer="residual")
COVERAGE_GOALS = {"normal": 0.93, "t(4)": 0.90, "Gumbel": 0.88}
Family = Callable[[np.random.Generator, tuple[int, int]], np.ndarray]  # draws losses [sample, period]


def crashes(rng, shape, share=0.05, size=3.0, spread=2.0, stay=None) -> np.ndarray:
    """Standard normal losses, with a `share` of crashes that go on with the probability `stay`."""
    stay = share if stay is None else stay
    draws, noise = rng.random(shape), rng.standard_normal(shape)
    crashed = draws < share
    for period in range(1, shape[1]):
        chance = np.where(crashed[:, period - 1], stay, share * (1 - stay) / (1 - share))
        crashed[:, period] = draws[:, period] < chance
    return np.where(crashed, size + spread * noise, noise)


def jumps(rng, shape) -> np.ndarray:
    return rng.standard_normal(shape) + (rng.random(shape) < 0.1) * rng.exponential(2, shape)


def garch(rng, shape, burn_in=30) -> np.ndarray:
    variance, losses = np.ones(shape[0]), np.empty(shape)
    for period in range(-burn_in, shape[1]):
        losses[:, max(period, 0)] = loss = np.sqrt(variance) * rng.standard_normal(shape[0])
        variance = 0.05 + 0.15 * loss**2 + 0.8 * variance
    return losses


# The long tail is the adverse one. The robust buffer was chosen with the first six in view, and no others.
FAMILIES: dict[str, Family] = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "t(4)": lambda rng, shape: rng.standard_t(4, shape),
    "Gumbel": lambda rng, shape: rng.gumbel(size=shape),
    "lognormal": lambda rng, shape: rng.lognormal(0, 0.5, shape),
    "5% crashes": crashes,
    "lasting crashes": partial(crashes, stay=0.75),
    "gamma(2)": lambda rng, shape: rng.gamma(2, size=shape),
    "t(3)": lambda rng, shape: rng.standard_t(3, shape),
    "10% jumps": jumps,
    "2% crashes": partial(crashes, share=0.02, size=5.0, spread=1.0),
    "GARCH": garch,
}
WITH_GOAL = ("normal", "t(4)", "Gumbel", "lognormal", "5% crashes", "gamma(2)", "t(3)")


class Memory:
    """Keeps one sample's simulations, and shares the one under the base among all samples of a length."""

    shared: ClassVar[dict] = {}

    def __init__(self):
        self.own = {}

    def load(self, key):
        return self.shared.get(key) if key[0] == "tail steps" else self.own.get(key[0])

    def save(self, key, arrays):
        if key[0] == "tail steps":
            self.shared[key] = arrays
        else:
            self.own[key[0]] = arrays


class Question(NamedTuple):
    odds: float = 50
    horizon: int = 1


class Outcome(NamedTuple):
    stepped: float  # shares of the samples
    worst_bin_stepped: float
    covered: float
    width: float  # mean, in standard deviations of the move
    calibrated_covered: float  # the same fit with `buffer = calibrated`
    calibrated_width: float
    clustered: float


def fitted_curves(spec: Tail, losses: np.ndarray, work: Work | None = None) -> QuantileCurves:
    series, work = LevelSeries(np.cumsum(np.r_[0, -losses]), differenced=True), work or Work(map, Memory())
    return QuantileCurves(estimate(spec, series, -1, work), 1, 10_000, 0, work)


def judge(spec: Tail, truths: dict[Question, Callable], losses: np.ndarray) -> list[Outcome]:
    fitted, outcomes = fitted_curves(spec, losses), []
    stepped = fitted.estimate.mapping.stepped
    by_horizon = {horizon: replace(fitted, horizon=horizon) for _, horizon in truths}
    for (odds, horizon), truth in truths.items():
        curves, chance, figures = by_horizon[horizon], np.array([1 / odds]), []
        mapped = -curves.change(curves.mapped(chance))[0]
        for curve in (curves.buffered, curves.calibrated if spec.buffer == "robust" else curves.buffered):
            buffered = -curves.change(curve(chance))[0]
            figures += [buffered >= truth(losses), (buffered - mapped) / (losses.std(ddof=1) * horizon**0.5)]
        clustered = bool(curves.windows and curves.windows.clustered)
        outcomes.append(Outcome(bool(stepped), spec.bins in stepped, *figures, clustered))
    return outcomes


def study(spec: Tail, samples: np.ndarray, truths: dict[Question, Callable]) -> list[Outcome]:
    return [Outcome(*row) for row in np.mean(list(threads(partial(judge, spec, truths), samples)), axis=0)]


def on_family(spec: Tail, name: str, shape: tuple[int, int], *questions: Question) -> list[Outcome]:
    """The truth is the quantile of a million paths, from a start that is picked at random."""
    rng = np.random.default_rng(2021)
    samples = FAMILIES[name](rng, shape)
    paths = FAMILIES[name](rng, (1_000_000, max(each.horizon for each in questions))).cumsum(axis=1)
    truths = {each: np.quantile(paths[:, each.horizon - 1], 1 - 1 / each.odds) for each in questions}
    return study(spec, samples, {each: lambda _, truth=truth: truth for each, truth in truths.items()})


def level_and_coverage() -> Iterator[Figure]:
    for name, goal in COVERAGE_GOALS.items():
        (ours,), (theirs,) = (
            on_family(spec, name, (SAMPLES, LENGTH), Question()) for spec in (DEFAULT, STUDY)
        )
        steps = (
            f"in the worst bin {ours.worst_bin_stepped:.3f}; the study's recipe, any bin {theirs.stepped:.3f}"
        )
        yield Figure(
            f"{name}: share with a step", ours.stepped, steps, at_most=0.08 if name == "normal" else None
        )
        yield Figure(
            f"{name}: 1-in-50 coverage", ours.covered, f"the study's recipe {theirs.covered:.3f}", goal
        )
        yield Figure(f"{name}: the calibrated buffer's", ours.calibrated_covered, at_least=goal)
        yield Figure(
            f"{name}: buffer width", ours.width, f"the study's recipe {theirs.width:.3f}", at_most=1.1
        )


def families() -> Iterator[Figure]:
    """The goal is for 1 in 200 over one period. The families without it are known to fall short."""
    questions = (Question(200), Question(50), Question(50, 4))
    for name, shape in itertools.product(FAMILIES, ((200, LENGTH), (100, 300))):
        for question, found in zip(questions, on_family(DEFAULT, name, shape, *questions), strict=True):
            detail = (
                f"width {found.width:.2f}; calibrated {found.calibrated_covered:.3f}, "
                f"width {found.calibrated_width:.2f}; clustering found in {found.clustered:.2f}"
            )
            goal = 0.85 if question == questions[0] and name in WITH_GOAL else None
            title = f"{name}, {shape[1]} observations, 1 in {question.odds} over {question.horizon}: coverage"
            yield Figure(title, found.covered, detail, goal)


def power() -> Iterator[Figure]:
    """Normal data whose worst 5% are moved further out."""
    normal = np.random.default_rng(2021).standard_normal((SAMPLES, LENGTH))
    for step, goal in ((1, None), (2, 0.8)):
        samples = normal + step * (normal > stats.norm.isf(0.05))
        found = np.mean([20 in fitted_curves(DEFAULT, each).estimate.mapping.stepped for each in samples])
        yield Figure(f"planted step of {step} sd: share found in the worst bin", found, at_least=goal)


def long_horizon() -> Iterator[Figure]:
    for name in COVERAGE_GOALS:
        (found,) = on_family(DEFAULT, name, (200, LENGTH), Question(horizon=12))
        yield Figure(f"{name}, 1 in 50 over 12: coverage", found.covered, f"width {found.width:.2f}")


def with_a_lag() -> Iterator[Figure]:
    noise = np.random.default_rng(2021).standard_normal((200, LENGTH + 50))
    samples = signal.lfilter([1], [1, -0.7], noise)[:, 50:]
    truths = {Question(horizon=horizon): partial(lagged_truth, horizon) for horizon in (1, 4)}
    for question, found in zip(truths, study(DEFAULT, samples, truths), strict=True):
        yield Figure(f"normal, autocorrelation 0.7, {question.horizon} ahead: coverage", found.covered)


def lagged_truth(horizon: int, losses: np.ndarray) -> float:
    carried = np.cumsum(0.7 ** np.arange(horizon))
    return 0.7 * carried[-1] * losses[-1] + np.linalg.norm(carried) * stats.norm.isf(1 / 50)


def speed() -> Iterator[Figure]:
    losses = np.random.default_rng(2021).standard_t(4, LENGTH)
    script = "import time; start = time.perf_counter(); import jax; print(time.perf_counter() - start)"
    importing = min(float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(3))
    (fitting,) = best_times(lambda: fitted_curves(DEFAULT, losses, work=Work()).buffered(np.array([1 / 50])))
    detail = f"{fitting:.3f} s for steps and buffer, compiled but not cached; {importing:.3f} s to import"
    yield Figure("calibrated fit / importing JAX", fitting / importing, detail, at_most=1)


def measure() -> Iterator[Figure]:
    for part in (speed, level_and_coverage, power, families, long_horizon, with_a_lag):
        yield from part()
