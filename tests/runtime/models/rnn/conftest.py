"""A small system to learn, and fixtures that fit it. Tests share its sizes, so that little is compiled."""

import jax
import numpy as np
import pytest

from shockspec.compiler.ir.models import Expectation
from shockspec.compiler.ir.rnn import Rnn
from shockspec.runtime.execution.work import Work
from shockspec.runtime.models.interface import Sample, project
from shockspec.runtime.models.rnn.kind import RNN


@pytest.fixture(autouse=True)
def sixty_four_bits():
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="session")
def simulated():
    """Homes rise with jobs and, against sense, with rates. Offices follow homes and nothing else."""

    def make(rows=100, seed=0):
        random = np.random.default_rng(seed)
        rate, jobs, *noise = random.normal(size=(4, rows))
        homes = 0.6 * rate + jobs + 0.5 * noise[0]
        offices = 0.8 * homes + 0.3 * noise[1]
        targets = 0.01 * np.column_stack([homes, offices]) + 0.002
        return Sample(targets, np.column_stack([0.2 * rate, 3 + jobs]), (True, True, True, False), 4)

    return make


@pytest.fixture(scope="session")
def spec():
    def make(**options):
        usual = {"targets": ("homes", "offices"), "drivers": ("rate", "jobs"), "feeds": ("homes",)}
        return Rnn(name="net", **usual | {"hidden": 4, "ensemble": 4, "regularisation": 0.5} | options)

    return make


@pytest.fixture(scope="session")
def require():
    def make(*lines):
        parts = (dict(zip(("target", "direction", "driver"), line.split(), strict=True)) for line in lines)
        return tuple(Expectation(**part, required=True) for part in parts)

    return make


@pytest.fixture(scope="session")
def fit(spec, simulated):
    def make(sample=None, work=None, **options):
        model, sample = spec(**options), sample or simulated()
        return RNN.restore(model, sample, RNN.estimate(model, sample, work or Work()))

    return make


@pytest.fixture(scope="session")
def forecast():
    """Targets [step, target, path] with no noise, from the end of the model's sample or of `past`."""

    def make(model, drivers, past=None):
        past = past or model.sample
        noise = np.zeros((len(drivers), past.targets.shape[1], drivers.shape[-1]))
        projector = model.projector(past, len(drivers))
        return np.asarray(project(projector, drivers, noise, noise[:, :0]))

    return make
