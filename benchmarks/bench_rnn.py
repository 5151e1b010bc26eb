"""Network training and projection beside pyrenn and NumPy, on simulated data.

80 networks of 10 inputs and 11 hidden units are trained on 120 rows by the unregularised recipe, and
projected over 12 steps. pyrenn is timed on one network, since its cost is the same for each.
"""

import contextlib
import io
from collections.abc import Callable, Iterator
from functools import partial

import jax
import numpy as np
import pyrenn
from threadpoolctl import threadpool_info, threadpool_limits

from shockspec.compiler.ir.rnn import Rnn
from shockspec.runtime.execution.compiling import Kernel
from shockspec.runtime.execution.precision import double_precision
from shockspec.runtime.execution.work import threads
from shockspec.runtime.models.interface import Sample
from shockspec.runtime.models.pools import MOST_DRAWS, DrawPool
from shockspec.runtime.models.rnn.network import CHUNK
from shockspec.runtime.models.rnn.projection import Networks, Projection
from shockspec.runtime.models.rnn.signs import bounds
from shockspec.runtime.models.rnn.training import Job, TrainingSet, run_job
from shockspec.runtime.models.rnn.wiring import Scaler, Wiring
from shockspec.runtime.simulation.blocks import BATCH, BLOCK, GROUP

from .harness import Figure, best_times, seconds

TARGETS, MEMBERS, INPUTS, HIDDEN, ROWS, STEPS = 4, 20, 10, 11, 120, 12
NETWORKS, SIGNALS = TARGETS * MEMBERS, INPUTS + HIDDEN + 1
WEIGHTS = HIDDEN * (SIGNALS + 1) + 1
BATCHES = 4
NUMPY_BLOCK = 128  # paths; the quickest of 32 to 1,024
PYRENN_ITERATIONS, PYRENN_PATHS = 8, 50

# Floating-point operations, two to a multiply-add. An iteration is a Jacobian, J J' and one factorisation.
JACOBIAN = ROWS * (CHUNK + HIDDEN) * HIDDEN * (HIDDEN + SIGNALS + HIDDEN * SIGNALS / CHUNK)
ITERATION_FLOPS = 2 * (JACOBIAN + ROWS**2 * WEIGHTS) + ROWS**3 / 3
STEP_FLOPS = 2 * NETWORKS * (WEIGHTS - 1)

SPEC = Rnn(
    name="bench",
    targets=tuple(f"y{number}" for number in range(TARGETS)),
    drivers=tuple(f"x{number}" for number in range(INPUTS)),
    regularisation="none",
)


def simulated_sample() -> Sample:
    random = np.random.default_rng(0)
    drivers = random.normal(size=(ROWS, INPUTS))
    targets = np.tanh(drivers @ random.normal(0, 0.4, (INPUTS, TARGETS))) + random.normal(
        0, 0.5, (ROWS, TARGETS)
    )
    return Sample(targets, drivers, (True,) * (TARGETS + INPUTS), 12)


WIRING = Wiring.of(SPEC, simulated_sample())


def training_jobs(values: np.ndarray) -> list[Job]:
    sets = [
        TrainingSet(SPEC, WIRING, target, values, *bounds(SPEC, WIRING, target, {}))
        for target in range(TARGETS)
    ]
    return [
        data.job(range(first, first + 5), np.zeros((5, 1))) for data in sets for first in range(0, MEMBERS, 5)
    ]


def pyrenn_network() -> dict:
    np.random.seed(0)
    return pyrenn.CreateNN([INPUTS, HIDDEN, 1], dIntern=[1])


def train_with_pyrenn(values: np.ndarray) -> int:
    """Train one network, and count the iterations that pyrenn reports."""
    with contextlib.redirect_stdout(io.StringIO()) as log:
        inputs, target = values[:, TARGETS:].T, values[:, 0]
        pyrenn.train_LM(inputs, target, pyrenn_network(), k_max=PYRENN_ITERATIONS, verbose=True)
    return log.getvalue().count("Iteration:")


@Kernel
def _project_blocks(projection: Projection, blocks: jax.Array) -> jax.Array:
    noise = np.zeros((STEPS, TARGETS, BLOCK))
    return jax.lax.map(lambda drivers: projection(drivers, noise, noise[:, :0]), blocks)


@Kernel
def _project_groups(pool: DrawPool[Projection], blocks: jax.Array) -> jax.Array:
    noise, groups = np.zeros((STEPS, TARGETS, GROUP)), BLOCK // GROUP
    by_group = jax.vmap(lambda drivers, draw: pool.pick(draw)(drivers, noise, noise[:, :0]), (2, 0), 2)
    grouped, draws = blocks.reshape(-1, STEPS, INPUTS, groups, GROUP), np.arange(len(blocks) * groups)
    return jax.lax.map(lambda block: by_group(*block), (grouped, draws.reshape(-1, groups)))


@double_precision
def project_drawn(pool: DrawPool[Projection], blocks: np.ndarray) -> np.ndarray:
    """The same batch, where each group of paths follows one draw, as under `coefficients = drawn`."""
    return np.asarray(_project_groups(pool, blocks))


@double_precision
def project_batch(projection: Projection, blocks: np.ndarray) -> np.ndarray:
    """Drivers [block, step, driver, path] in one call, as `simulate` projects a batch."""
    return np.asarray(_project_blocks(projection, blocks))


def project_with_numpy(projection: Projection, drivers: np.ndarray) -> np.ndarray:
    """One batched product and one tanh a step, in place and in the cache, on the same folded weights."""
    targets = np.empty((STEPS, TARGETS, drivers.shape[-1]))
    signals = np.ones((MEMBERS, SIGNALS, NUMPY_BLOCK))
    state = np.empty((MEMBERS, HIDDEN, NUMPY_BLOCK))
    for target, ensemble in projection.ensembles.items():
        weights = np.dstack([ensemble.recurrent, ensemble.input.reshape(MEMBERS, HIDDEN, -1)])
        for first in range(0, drivers.shape[-1], NUMPY_BLOCK):
            paths = slice(first, first + NUMPY_BLOCK)
            state[...] = projection.states[target]
            for step in range(STEPS):
                signals[:, :HIDDEN], signals[:, HIDDEN:-1] = state, drivers[step, :, paths]
                np.tanh(np.matmul(weights, signals, out=state), out=state)
                targets[step, target, paths] = (
                    ensemble.output @ state.reshape(-1, NUMPY_BLOCK) + ensemble.constant
                )
    return targets


def on_all_cores(task: Callable, items: list) -> Callable[[], list]:
    def run() -> list:
        with threadpool_limits(1, "blas"):
            return list(threads(task, items))

    return run


def multiply_rate() -> float:
    """The best rate of a large 64-bit matrix product on all cores, from NumPy or from JAX, in flops."""
    square = np.random.default_rng(0).normal(size=(1536, 1536))
    product = jax.jit(lambda square: square @ square)
    with_jax = double_precision(lambda: product(square).block_until_ready())
    return 2 * len(square) ** 3 / min(best_times(lambda: square @ square, with_jax))


def training(jobs: list[Job], values: np.ndarray, peak: float) -> Iterator[Figure]:
    first, again = (seconds(partial(run_job, jobs[0])) for _ in range(2))
    yield Figure("compiling the trainer, s", first - again)
    ours, theirs = on_all_cores(run_job, jobs), partial(train_with_pyrenn, values)
    iterations = sum(int(outcome.iterations.sum()) for outcome in ours())
    each, peer = np.divide(best_times(ours, theirs), [iterations, theirs()])
    detail = (
        f"{each * 1e3:.3f} ms a network-iteration over {iterations} on all cores; pyrenn {peer * 1e3:.1f} ms"
    )
    yield Figure("training, times pyrenn", peer / each, detail, at_least=60)
    rate = ITERATION_FLOPS / each
    yield Figure("training, share of the matrix-multiply rate", rate / peak, f"{rate / 1e9:.0f} Gflop/s")


def simulation(projection: Projection, pool: DrawPool[Projection], peak: float) -> Iterator[Figure]:
    batches = list(np.random.default_rng(1).normal(size=(BATCHES, BATCH // BLOCK, STEPS, INPUTS, BLOCK)))
    blocks = list(np.concatenate(batches))
    ours, by_numpy = partial(project_batch, projection), partial(project_with_numpy, projection)
    first, again = (seconds(partial(ours, batches[0])) for _ in range(2))
    yield Figure("compiling the projector, s", first - again)
    np.testing.assert_allclose(ours(batches[0])[0], by_numpy(blocks[0]), atol=1e-10)
    network, paths = pyrenn_network(), blocks[0].T[:PYRENN_PATHS]
    times = best_times(
        on_all_cores(ours, batches),
        lambda: list(map(by_numpy, blocks)),
        on_all_cores(by_numpy, blocks),
        lambda: [pyrenn.NNOut(path, network) for path in paths],
    )
    each, numpy, threaded, peer = np.divide(times, [BATCHES * BATCH] * 3 + [PYRENN_PATHS / NETWORKS])
    kernels = ", ".join(sorted({str(library.get("architecture")) for library in threadpool_info()}))
    detail = f"{each * 1e6:.1f} µs a path of {NETWORKS} networks on all cores; pyrenn {peer * 1e3:.1f} ms"
    yield Figure("projection, times pyrenn", peer / each, detail, at_least=1000)
    detail = f"NumPy {numpy * 1e6:.1f} µs a path, with {kernels} BLAS kernels"
    yield Figure("projection, times NumPy", numpy / each, detail, at_least=2)
    detail = f"{threaded * 1e6:.1f} µs a path when NumPy's blocks are spread over threads as ours are"
    yield Figure("projection, times NumPy on all cores", threaded / each, detail)
    rate = STEPS * STEP_FLOPS / each
    detail = f"{rate / 1e9:.0f} Gflop/s, not counting {NETWORKS * HIDDEN} tanh a step"
    yield Figure("projection, share of the matrix-multiply rate", rate / peak, detail)
    whole, drawn = best_times(
        on_all_cores(ours, batches), on_all_cores(partial(project_drawn, pool), batches)
    )
    detail = f"{drawn / (BATCHES * BATCH) * 1e6:.2f} µs a path"
    yield Figure("projection of one member, times the ensemble's", whole / drawn, detail, at_least=5)


def measure() -> Iterator[Figure]:
    sample = simulated_sample()
    scaler = Scaler.fit(sample)
    values, peak = scaler.standardise(sample), multiply_rate()
    yield Figure("matrix-multiply rate, Gflop/s", peak / 1e9)
    jobs = training_jobs(values)
    yield from training(jobs, values, peak)
    weights = np.concatenate([outcome.weights for outcome in threads(run_job, jobs)])
    weights, members = weights.reshape(TARGETS, MEMBERS, WEIGHTS), np.arange(MOST_DRAWS) % MEMBERS
    networks = Networks.of(WIRING, scaler, 0.0, list(weights))
    projection = networks.projection(sample, [ROWS])
    draws = networks.drawn([members] * TARGETS, list(weights[:, members]))
    yield from simulation(projection, DrawPool(draws.stacked(projection)), peak)
