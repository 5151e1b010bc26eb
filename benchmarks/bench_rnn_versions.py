"""An `rnn` under version 2 beside the same model under version 1: its refits and its paths, on simulated data.

It has 2 targets, 4 drivers and 20 networks for each target, on 140 quarters. Nothing is cached, and compiling is
left out: it is paid once, however many origins or paths there are. `bench_validation` has a longer job, on real series.
"""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import shockspec
from shockspec.compiler.ir.scenarios import Scenario
from shockspec.runtime.context import Context
from shockspec.runtime.execution.work import Work
from shockspec.runtime.models.fitting import fitted_model
from shockspec.runtime.simulation.blocks import Streams, batches, draw_batch
from shockspec.runtime.simulation.inputs import ProjectionInputs
from shockspec.runtime.simulation.preparation import stress_of
from shockspec.runtime.validation import run as validation
from shockspec.workflow.inputs import open_inputs

from .harness import Figure, best_times

TARGETS, DRIVERS, ROWS, ORIGINS, STEPS, PATHS = 2, 4, 140, 4, 12, 2**16
NAMES = [f"v{number}" for number in range(TARGETS + DRIVERS)]
BODY = f"""
data d {{ file = "simulated.csv" }}
{"; ".join(f"variable {name} = d.{name} as index" for name in NAMES)}
run rolling: validate {{ models = m; origins = 2003Q4..2018Q4; every = 20 }}
run ahead: simulate {{ models = m; horizon = {STEPS} }}
"""


def write_data(folder: Path) -> None:
    """The targets fall further than they rise, so that version 2 has a use for its networks."""
    random = np.random.default_rng(0)
    moves = random.normal(0, 0.02, (ROWS + 1, len(NAMES)))
    pushes = moves[:, TARGETS:] @ random.normal(0, 0.7, (DRIVERS, TARGETS))
    moves[:, :TARGETS] += pushes + np.minimum(pushes, 0)
    quarters = pd.period_range("1989Q4", periods=ROWS + 1, freq="Q", name="quarter")
    pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), quarters, NAMES).to_csv(folder / "simulated.csv")


def context_of(folder: Path, version: int) -> Context:
    roles = f"targets = [{', '.join(NAMES[:TARGETS])}]; drivers = [{', '.join(NAMES[TARGETS:])}]"
    lags = 1 if version == 1 else "auto"  # version 1 has none by default
    spec = folder / f"version_{version}.shock"
    spec.write_text(f"shockspec {version}\nmodel m: rnn {{ {roles}; lags = {lags} }}{BODY}")
    program, data, findings = open_inputs(shockspec.compile(spec), ())
    return Context(program, data, Work(), findings)


def validate(context: Context) -> None:
    assert set(validation.run(context.program.runs["rolling"], context)["skill"]["origins"]) == {ORIGINS}


def simulator(context: Context) -> Callable[[], list]:
    model = fitted_model("m", context)
    inputs = ProjectionInputs.of(context.program.runs["ahead"], (model,), context)
    plan = stress_of(model, Scenario(name="still"), inputs, context).plan
    task = partial(draw_batch, plan, Streams.of(model.spec.targets, inputs), 0, 0)
    return lambda: list(context.work.map(task, batches(PATHS), ""))


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        write_data(Path(folder))
        contexts = [context_of(Path(folder), version) for version in (1, 2)]
        old, new = best_times(*(partial(validate, context) for context in contexts), repeats=2)
        detail = f"{new / ORIGINS:.2f} s an origin against {old / ORIGINS:.2f} s"
        name = "rolling validation where every target needs its networks, times version 1"
        yield Figure(name, old / new, detail, at_least=3)
        old, new = best_times(*map(simulator, contexts))
        detail = f"{PATHS / new:,.0f} paths a second against {PATHS / old:,.0f}, with their drivers and noise"
        yield Figure("whole paths, times version 1", old / new, detail)
