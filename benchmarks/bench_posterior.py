"""Paths with the defaults of language version 2, beside the Bank of England's `bvar` and NumPy.

There are 3 targets and 4 drivers of simulated monthly data, a year of lags, drawn coefficients and 12 steps.
"""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import shockspec
from shockspec.runtime.context import Context
from shockspec.runtime.execution.work import Work
from shockspec.runtime.models.fitting import fitted_model, posterior_of
from shockspec.runtime.models.volatility import StochasticVolatility
from shockspec.runtime.simulation.blocks import Streams, batches, draw_batch
from shockspec.runtime.simulation.driver_var import driver_var
from shockspec.runtime.simulation.inputs import ProjectionInputs
from shockspec.runtime.simulation.paths import Plan
from shockspec.runtime.simulation.preparation import stress_of
from shockspec.workflow.inputs import open_inputs

from .harness import Figure, best_times

TARGETS, DRIVERS, STEPS, PATHS = 3, 4, 12, 2**18
INDICES = [0, 1, 3, 4]  # the other variables are rates
BVAR_LAGS, BVAR_PATHS = 4, 400  # it would be slower with our 12 lags
PINNED = np.linspace(5, 6, STEPS).round(2)  # the last driver's levels
# NumPy takes all the paths of a draw together, and this many draws at once: the quickest layout found.
GROUP, GROUPS = 512, 2


def write_spec(folder: Path) -> tuple[Path, pd.DataFrame]:
    moves = np.random.default_rng(0).normal(0, 0.02, (240, TARGETS + DRIVERS))
    moves[:, :TARGETS] += 0.3 * moves[:, TARGETS : 2 * TARGETS]
    moves[1:] += 0.3 * moves[:-1]
    names = [f"v{number}" for number in range(TARGETS + DRIVERS)]
    months = pd.period_range("2000-01", periods=len(moves), freq="M", name="month")
    levels = pd.DataFrame(5 * np.exp(moves.cumsum(axis=0)), months, names)
    levels.to_csv(folder / "simulated.csv")
    lines = [
        'shockspec 2; data d { file = "simulated.csv" }',
        *(f"variable {v} = d.{v} as {'index' if n in INDICES else 'rate'}" for n, v in enumerate(names)),
        f"model m: varx {{ targets = [{', '.join(names[:TARGETS])}]; drivers = [{', '.join(names[TARGETS:])}] }}",
        "scenario free {}",
        f"scenario pinned {{ path {names[-1]} = {PINNED.tolist()}; propagate = true }}",
        "run r: simulate { models = m; scenarios = [free, pinned] }",
    ]
    (folder / "bench.shock").write_text("\n".join(lines))
    return folder / "bench.shock", levels


def _scales(volatility: StochasticVolatility, common: np.ndarray, own: np.ndarray) -> np.ndarray:
    shared = np.interp(common, np.linspace(-5.5, 5.5, len(volatility.common)), volatility.common)
    return np.minimum(np.exp(shared + volatility.own_spread * own + volatility.opening), 8)


def _recursion(lag_weights: np.ndarray, past: np.ndarray) -> Callable[[slice, np.ndarray], np.ndarray]:
    """Runs some draws' lags over pushes [draw, step, variable, path], in a buffer that is never shifted."""
    draws, lags, count, _ = lag_weights.shape
    weights = np.ascontiguousarray(lag_weights[:, ::-1].reshape(draws, -1, count).mT)
    values = np.empty((GROUPS, lags + STEPS, count, GROUP))
    values[:, :lags] = past[-lags:, :, None]

    def run(drawn: slice, pushes: np.ndarray) -> np.ndarray:
        for step in range(STEPS):
            recent = values[:, step : step + lags].reshape(GROUPS, -1, GROUP)
            np.add(weights[drawn] @ recent, pushes[:, step], out=values[:, lags + step])
        return values[:, lags:]

    return run


def numpy_peer(plan: Plan, inputs: ProjectionInputs, context: Context) -> Callable[[], np.ndarray]:
    """The same work as `draw_batch` on the same draws of parameters, in cache-sized blocks with 32-bit normals."""
    (model,), var = inputs.models, driver_var(inputs, context)
    posterior = posterior_of(model, context)
    on_drivers, on_lags = posterior.fit.design.split(posterior.coefficients[:, 1:])
    assert on_drivers.shape[1] == 1
    constants, on_drivers = posterior.coefficients[:, None, 0, :, None], on_drivers.mT.copy()
    driver_roots, target_roots = (
        var.noise_roots[:, None],
        (posterior.noise_maps @ plan.residuals.root)[:, None],
    )
    # The drivers' constants and history are in each draw's opening pushes, so their recursion starts from rest.
    opening = var.projectors.stacked.args[3][..., None]
    of_drivers = _recursion(var.lag_weights, np.zeros((STEPS, DRIVERS)))
    of_targets = _recursion(on_lags, model.sample.targets)
    recentred = (plan.dynamics.median - var.median)[:, :, None]

    def simulate() -> np.ndarray:
        random = np.random.Generator(np.random.SFC64(0))
        sums, final = np.zeros((STEPS, TARGETS + DRIVERS)), []
        for first in range(0, PATHS // GROUP, GROUPS):
            drawn = slice(first % len(constants), first % len(constants) + GROUPS)
            normals = random.standard_normal((GROUPS, STEPS + 1, TARGETS + DRIVERS, GROUP), np.float32)
            common, own = random.standard_normal((GROUPS, 1, 1, GROUP)), normals[:, STEPS:]
            noise = normals[:, :STEPS, TARGETS:] * _scales(var.volatility, common, own[:, :, TARGETS:])
            drivers = of_drivers(drawn, driver_roots[drawn] @ noise + opening[drawn]) + recentred
            noise = normals[:, :STEPS, :TARGETS] * _scales(plan.volatility, common, own[:, :, :TARGETS])
            pushes = target_roots[drawn] @ noise + on_drivers[drawn] @ drivers + constants[drawn]
            levels = np.concatenate([of_targets(drawn, pushes), drivers], axis=2)
            levels[:, 0] += plan.scales.start[:, None]
            for step in range(1, STEPS):
                levels[:, step] += levels[:, step - 1]
            levels[:, :, INDICES] = np.exp(levels[:, :, INDICES])
            sums += levels.sum(axis=0).sum(axis=2)
            final.append(levels[:, -1].copy())
        return np.vstack([sums / PATHS, np.concatenate(final).std(axis=(0, 2))])

    return simulate


def bvar_peers(levels: pd.DataFrame) -> tuple[Callable[[], object], Callable[[], object]]:
    """Its forecasts, free and with a pinned variable, from coefficients that are drawn already."""
    from bvar import BVAR, NaturalConjugate

    model = BVAR(BVAR_LAGS, NaturalConjugate(), stationary=False, optimisation_method="none", random_state=0)
    model.sample(levels, N_draws=BVAR_PATHS, progressbar=False)
    given = np.full((STEPS, TARGETS + DRIVERS), np.nan)
    given[:, -1] = PINNED
    forecast = partial(model.forecast, STEPS, N_draws=BVAR_PATHS, N_burn=0)
    return forecast, partial(forecast, constraint_mean=given)


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        spec, levels = write_spec(Path(folder))
        program, data, findings = open_inputs(shockspec.compile(spec), ())
        context = Context(program, data, Work(), findings)
        inputs = ProjectionInputs.of(program.runs["r"], (fitted_model("m", context),), context)
    (model,) = inputs.models
    free, pinned = (stress_of(model, each, inputs, context).plan for each in program.scenarios.values())

    def ours(plan: Plan) -> np.ndarray:
        """The mean level at each step, and then the standard deviation at the last."""
        task = partial(draw_batch, plan, Streams.of(model.spec.targets, inputs), 0, 0)
        drawn = list(context.work.map(task, batches(PATHS), ""))
        final = np.hstack([batch.final for batch in drawn])
        return np.vstack([sum(batch.sums for batch in drawn) / PATHS, final.std(axis=1)])

    with_numpy = numpy_peer(free, inputs, context)
    own, theirs = ours(free), with_numpy()
    np.testing.assert_allclose(own[:-1], theirs[:-1], rtol=2e-3)
    np.testing.assert_allclose(own[-1], theirs[-1], rtol=2e-2)
    np.testing.assert_allclose(ours(pinned)[:-1, -1], PINNED)
    times = best_times(partial(ours, free), partial(ours, pinned), with_numpy, *bvar_peers(levels))
    of_free, of_pinned, numpy, bvar, bvar_pinned = np.divide([PATHS] * 3 + [BVAR_PATHS] * 2, times)
    for name, rate, peer, goal in (
        ("paths a second, times bvar", of_free, bvar, 100),
        ("with a pinned variable, times bvar", of_pinned, bvar_pinned, 200),
        ("paths a second, times NumPy", of_free, numpy, 2),
    ):
        yield Figure(name, rate / peer, f"{rate:,.0f} paths a second against {peer:,.0f}", at_least=goal)
