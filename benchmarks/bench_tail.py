"""Whether the tail model's tests keep their level and its buffers cover, on simulated data; and its speed."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import signal, stats

from shockspec.compiler.ir.tail import Tail
from shockspec.runtime.execution.work import Work, threads
from shockspec.runtime.tail.curves import QuantileCurves
from shockspec.runtime.tail.estimation import estimate
from shockspec.runtime.tail.process import LevelSeries

from .harness import Figure, best_times

SAMPLES, LENGTH = 1_000, 71
DEFAULT = Tail(name="default", variable="x")
STUDY = Tail(name="study", variable="x", steps="stepwise", buffer="residual")
# Of losses, so the Gumbel's long tail is the adverse one: the moves are skewed to the left.
LOSSES = {"normal": stats.norm(), "t(4)": stats.t(4), "left-skewed Gumbel": stats.gumbel_r()}
COVERAGE_GOALS = {"normal": 0.93, "t(4)": 0.90, "left-skewed Gumbel": 0.88}
SETTINGS = {
    "1 in 200": {"shape": (200, LENGTH), "odds": 200},
    "500 observations, 1 in 100": {"shape": (100, 500), "odds": 100},
    "12 periods": {"shape": (200, LENGTH), "horizon": 12},
}


class StepsCache(dict):
    """Keeps the simulation under the base, which all samples of one length share."""

    def load(self, key):
        return self.get(key) if key[0] == "tail steps" else None

    def save(self, key, arrays):
        if key[0] == "tail steps":
            self[key] = arrays


WORK = Work(pool=map, cache=StepsCache())


@dataclass(frozen=True)
class Outcome:
    stepped: float  # shares of the samples
    worst_bin_stepped: float
    covered: float
    width: float  # mean, in standard deviations of the move


def fitted_curves(spec: Tail, losses: np.ndarray, horizon: int = 1, work: Work = WORK) -> QuantileCurves:
    series = LevelSeries(np.cumsum(np.r_[0, -losses]), differenced=True)
    return QuantileCurves(estimate(spec, series, -1, work), horizon, 10_000, 0, work)


def judge(spec: Tail, truth: Callable, odds: float, horizon: int, losses: np.ndarray) -> list[float]:
    curves, chance = fitted_curves(spec, losses, horizon), np.array([1 / odds])
    mapped, buffered = (-curves.change(curve(chance))[0] for curve in (curves.mapped, curves.buffered))
    stepped = curves.estimate.mapping.stepped
    width = (buffered - mapped) / (losses.std(ddof=1) * np.sqrt(horizon))
    return [bool(stepped), spec.bins in stepped, buffered >= truth(losses), width]


def study(spec: Tail, samples: np.ndarray, truth: Callable, odds: float = 50, horizon: int = 1) -> Outcome:
    return Outcome(*np.mean(list(threads(partial(judge, spec, truth, odds, horizon), samples)), axis=0))


def independent(
    spec: Tail, name: str, shape=(SAMPLES, LENGTH), odds: float = 50, horizon: int = 1
) -> Outcome:
    law, generator = LOSSES[name], np.random.default_rng(2021)
    samples = law.rvs(shape, random_state=generator)
    sums = sum(law.rvs(1_000_000, random_state=generator) for _ in range(horizon))
    truth = law.isf(1 / odds) if horizon == 1 else np.quantile(sums, 1 - 1 / odds)
    return study(spec, samples, lambda _: truth, odds, horizon)


def level_and_coverage() -> Iterator[Figure]:
    for name, goal in COVERAGE_GOALS.items():
        ours, theirs = independent(DEFAULT, name), independent(STUDY, name)
        steps = (
            f"in the worst bin {ours.worst_bin_stepped:.3f}; the study's recipe, any bin {theirs.stepped:.3f}"
        )
        yield Figure(
            f"{name}: share with a step", ours.stepped, steps, at_most=0.08 if name == "normal" else None
        )
        yield Figure(
            f"{name}: 1-in-50 coverage", ours.covered, f"the study's recipe {theirs.covered:.3f}", goal
        )
        yield Figure(
            f"{name}: buffer width", ours.width, f"the study's recipe {theirs.width:.3f}", at_most=1.1
        )


def power() -> Iterator[Figure]:
    """Normal data whose worst 5% are moved further out."""
    normal = np.random.default_rng(2021).standard_normal((SAMPLES, LENGTH))
    for step, goal in ((1, None), (2, 0.8)):
        samples = normal + step * (normal > stats.norm.isf(0.05))
        found = np.mean([20 in fitted_curves(DEFAULT, each).estimate.mapping.stepped for each in samples])
        yield Figure(f"planted step of {step} sd: share found in the worst bin", found, at_least=goal)


def other_settings() -> Iterator[Figure]:
    """How far the coverage holds beyond the main case. Fewer samples each, and no goals."""
    for setting, options in SETTINGS.items():
        for name in LOSSES:
            found = independent(DEFAULT, name, **options)
            yield Figure(f"{name}, {setting}: coverage", found.covered, f"width {found.width:.2f}")


def with_a_lag() -> Iterator[Figure]:
    noise = np.random.default_rng(2021).standard_normal((200, LENGTH + 50))
    samples = signal.lfilter([1], [1, -0.7], noise)[:, 50:]
    for horizon in (1, 4):
        found = study(
            Tail(name="lagged", variable="x", lags=1), samples, partial(lagged_truth, horizon), 50, horizon
        )
        yield Figure(f"normal, autocorrelation 0.7 and one lag, {horizon} ahead: coverage", found.covered)


def lagged_truth(horizon: int, losses: np.ndarray) -> float:
    carried = np.cumsum(0.7 ** np.arange(horizon))
    return 0.7 * carried[-1] * losses[-1] + np.linalg.norm(carried) * stats.norm.isf(1 / 50)


def speed() -> Iterator[Figure]:
    losses = LOSSES["t(4)"].rvs(LENGTH, random_state=np.random.default_rng(2021))
    script = "import time; start = time.perf_counter(); import jax; print(time.perf_counter() - start)"
    importing = min(float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(3))
    (fitting,) = best_times(lambda: fitted_curves(DEFAULT, losses, work=Work()).buffered(np.array([1 / 50])))
    detail = f"{fitting:.3f} s for steps and buffer, compiled but not cached; {importing:.3f} s to import"
    yield Figure("calibrated fit / importing JAX", fitting / importing, detail, at_most=1)


def measure() -> Iterator[Figure]:
    for part in (speed, level_and_coverage, power, other_settings, with_a_lag):
        yield from part()
