"""The VARX simulator beside statsmodels and NumPy: 4 targets, 9 drivers and 12 steps, on simulated data."""

import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import shockspec
from shockspec.compiler.ir.scenarios import Scenario
from shockspec.runtime.context import Context
from shockspec.runtime.execution.precision import double_precision
from shockspec.runtime.execution.work import Work
from shockspec.runtime.models.fitting import fitted_model
from shockspec.runtime.simulation.blocks import BLOCK, Streams, batches, draw_batch
from shockspec.runtime.simulation.inputs import ProjectionInputs
from shockspec.runtime.simulation.normals import draw_streams, stream_keys
from shockspec.runtime.simulation.paths import Plan
from shockspec.runtime.simulation.preparation import stress_of
from shockspec.workflow.inputs import open_inputs

from .harness import Figure, best_times, whole_command

TARGETS, DRIVERS, STEPS, PATHS = 4, 9, 12, 2**19
INDICES = [0, 1, 2, 4, 5, 6, 7]  # the other variables are rates


def write_spec(folder: Path) -> Path:
    moves = np.random.default_rng(0).normal(0, 0.02, (121, TARGETS + DRIVERS))
    moves[:, :TARGETS] += 0.3 * moves[:, TARGETS : 2 * TARGETS]
    names = [f"v{number}" for number in range(TARGETS + DRIVERS)]
    months = pd.period_range("2005-01", periods=121, freq="M", name="month")
    pd.DataFrame(5 * np.exp(moves.cumsum(axis=0)), months, names).to_csv(folder / "simulated.csv")
    variables = (
        f"variable {name} = d.{name} as {'index' if n in INDICES else 'rate'}" for n, name in enumerate(names)
    )
    lines = [
        'shockspec 1; data d { file = "simulated.csv" }',
        *variables,
        f"model m: varx {{ targets = [{', '.join(names[:TARGETS])}]; drivers = [{', '.join(names[TARGETS:])}] }}",
        "portfolio p { position a { value = 1bn; price = v0 }; position b { value = 1bn; yield = v3; duration = 5 } }",
        "run r: simulate { models = m; portfolio = p }",
    ]
    (folder / "bench.shock").write_text("\n".join(lines))
    return folder / "bench.shock"


def with_numpy(plan: Plan, weights: np.ndarray, last: np.ndarray, paths: int) -> np.ndarray:
    """The same work as `draw_batch`, in cache-sized blocks with 32-bit normals: the quickest layout found."""
    random = np.random.Generator(np.random.SFC64(0))
    const, on_drivers, on_lags = weights[:, :1], weights[:, 1 : 1 + DRIVERS], weights[:, 1 + DRIVERS :]
    loading = np.block(
        [
            [plan.residuals.root, on_drivers @ plan.dynamics.loading],
            [np.zeros((DRIVERS, TARGETS)), plan.dynamics.loading],
        ]
    )
    sums, final = np.zeros((STEPS, TARGETS + DRIVERS)), np.empty((TARGETS + DRIVERS, paths))
    for first in range(0, paths, 2048):
        scaled, recent = np.repeat(plan.scales.start[:, None], 2048, axis=1), last[:, None]
        for step in range(STEPS):
            moves = loading @ random.standard_normal((TARGETS + DRIVERS, 2048), np.float32).astype(np.float64)
            moves[:TARGETS] += const + on_lags @ recent
            recent = moves[:TARGETS]
            scaled += moves
            levels = scaled.copy()
            levels[INDICES] = np.exp(scaled[INDICES])
            sums[step] += levels.sum(axis=1)
        final[:, first : first + 2048] = levels
    return sums / paths


@double_precision
def draws_alone(paths: range) -> None:
    """A batch's normals and nothing else."""
    blocks = range(paths.start // BLOCK, paths.stop // BLOCK)
    lengths = [STEPS * count * BLOCK for count in (DRIVERS, TARGETS)]
    draw_streams(stream_keys(0, blocks, [0, 1]), lengths, len(blocks)).block_until_ready()


def against_peers(spec: Path) -> Iterator[Figure]:
    from statsmodels.tsa.statespace.varmax import VARMAX

    program, data, findings = open_inputs(shockspec.compile(spec), ())
    context = Context(program, data, Work(), findings)
    inputs = ProjectionInputs.of(program.runs["r"], (fitted_model("m", context),), context)
    (model,) = inputs.models
    plan = stress_of(model, Scenario(name="still"), inputs, context).plan
    task = partial(draw_batch, plan, Streams.of(model.spec.targets, inputs), 0, 0)

    def ours() -> np.ndarray:
        return sum(batch.sums for batch in context.work.map(task, batches(PATHS), "")) / PATHS

    targets, drivers = model.sample.targets, model.sample.drivers
    weights = np.linalg.lstsq(np.c_[np.ones(len(targets) - 1), drivers[1:], targets[:-1]], targets[1:])[0].T
    theirs = partial(with_numpy, plan, weights, targets[-1], PATHS)
    np.testing.assert_allclose(ours(), theirs(), rtol=2e-3)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        varmax = VARMAX(targets, exog=drivers, order=(1, 0))
        fitted = varmax.smooth(varmax.start_params)
    random, few = np.random.default_rng(0), 100

    def with_statsmodels() -> None:
        for _ in range(few):  # a call takes one path of drivers
            fitted.simulate(
                STEPS, anchor="end", exog=random.standard_normal((STEPS, DRIVERS)) @ plan.dynamics.loading.T
            )

    own, numpy, stats, drawing = best_times(
        ours,
        theirs,
        with_statsmodels,
        lambda: list(context.work.map(draws_alone, batches(PATHS), "")),
    )
    detail = f"{PATHS / own:,.0f} paths a second against "
    yield Figure(
        "paths a second, times statsmodels",
        stats / few * PATHS / own,
        detail + f"{few / stats:,.0f}",
        at_least=150,
    )
    yield Figure("paths a second, times NumPy", numpy / own, detail + f"{PATHS / numpy:,.0f}", at_least=2)
    normals = PATHS * STEPS * (TARGETS + DRIVERS) / drawing
    yield Figure(
        "share of the rate that drawing normals alone allows",
        drawing / own,
        f"{normals / 1e6:,.0f} m normals a second",
    )


def scaling(spec: Path) -> Iterator[Figure]:
    run = partial(whole_command, spec, "--no-report", "--set")
    run("r.paths=300_000")  # compiles the kernels
    small, large = run("r.paths=1m"), run("r.paths=10m")
    detail = f"{large[0]:.1f} s and {small[0]:.1f} s"
    yield Figure("time of 10 m paths over 1 m", large[0] / small[0], detail, at_most=11)
    detail = f"{large[1]:.2f} GB and {small[1]:.2f} GB"
    yield Figure("peak memory of 10 m paths over 1 m", large[1] / small[1], detail, at_most=1.5)


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        spec = write_spec(Path(folder))
        yield from against_peers(spec)
        yield from scaling(spec)
