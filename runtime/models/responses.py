"""Responses of targets to a lasting one-standard-deviation move in one driver."""

from typing import TypeVar

import jax
import numpy as np

from ..execution.compiling import Kernel
from ..execution.precision import double_precision
from ..numerics.arrays import Floats
from .interface import Fitted, Sample, project

_ROUNDING = 1e-9  # of a target's standard deviation; a smaller response is zero

Paths = TypeVar("Paths", Floats, jax.Array)

_project = Kernel(project, brief=True)


def lasting_moves(sample: Sample) -> Floats:
    """[step, driver, moved driver] over a year. A differenced driver moves once, and any other is held."""
    held = ~np.array(sample.differenced[sample.targets.shape[1] :], dtype=bool)
    moving = held | (np.arange(sample.per_year) == 0)[:, None]
    return np.where(moving[:, :, None], np.diag(sample.drivers.std(axis=0, ddof=1)), 0.0)


def cumulated(targets: Paths, differenced: tuple[bool, ...]) -> Paths:
    """`targets` [step, target, path] with the differenced ones summed over the steps so far."""
    summed = np.array(differenced[: targets.shape[1]], dtype=np.float64)[:, None]
    totals: Paths = targets.cumsum(axis=0) * summed + targets * (1 - summed)
    return totals


@double_precision
def driver_responses(fitted: Fitted, sample: Sample) -> Floats:
    """[step, target, driver] from the end of the sample, against drivers that stand still."""
    steps, count = sample.per_year, sample.targets.shape[1]
    still = np.where(sample.differenced[count:], 0, sample.drivers.mean(axis=0))
    drivers = still[:, None] + np.pad(lasting_moves(sample), ((0, 0), (0, 0), (1, 0)))
    noise = np.zeros((steps, count, drivers.shape[2]))
    paths = np.asarray(_project(fitted.projector(sample, steps), drivers, noise, noise[:, :0]))
    responses = cumulated(paths[:, :, 1:] - paths[:, :, :1], sample.differenced)
    return np.where(np.abs(responses) < _ROUNDING * sample.targets.std(axis=0)[:, None], 0, responses)
