"""Blocked cross-validation: chooses each target's weight decay, and measures errors on unseen periods."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ....compiler.ir.limits import MAX_ENSEMBLE
from ...arrays import Floats
from ...work import Work
from .lessons import Lesson
from .training import Outcome, run_job

FOLDS = 5
# From weak to strong, because a network that decay has silenced does not wake when it is eased.
DECAYS = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)
_LEAN = 5.0


def blocks(rows: int) -> list[slice]:
    return [slice(*ends) for ends in pairwise(rows * fold // FOLDS for fold in range(FOLDS + 1))]


def choose_decays(lessons: Sequence[Lesson], work: Work) -> list[float]:
    """For each lesson, the decay with the least held-out squared error, leaning towards 1.

    On a short sample one crisis can decide the comparison, and the bare minimum forecasts worse than a fixed
    decay of 1. The lean fades as the sample grows.
    """
    errors = _cross_validate(lessons, [DECAYS] * len(lessons), 1, work, "choosing weight decay")
    misfit = errors.shape[-1] * np.log(np.mean(errors**2, axis=-1))
    scores = np.nan_to_num(misfit + _LEAN * np.log2(DECAYS) ** 2, nan=np.inf)
    return [DECAYS[best] for best in scores.argmin(axis=1)]


def held_out_errors(lessons: Sequence[Lesson], decays: Sequence[float], work: Work) -> Floats:
    """Actual less predicted [period, target], standardised, by networks that were not trained on the period.

    A pair of networks stands in for the ensemble. How far the two differ shows how much of their error a
    larger ensemble averages away, and the errors are scaled to match.
    """
    pairs = _cross_validate(lessons, [(decay,) for decay in decays], 2, work, "measuring held-out errors")
    errors = -pairs.mean(axis=1)
    squared, disagreement = np.mean(errors**2, axis=-1), pairs.var(axis=1, ddof=1).mean(axis=-1)
    expected = squared - disagreement * (1 / 2 - 1 / lessons[0].spec.ensemble)
    kept = np.maximum(expected / squared, 1 / 2)  # a short sample can make the correction too large
    return np.asarray(errors.T * np.sqrt(kept))


def _cross_validate(
    lessons: Sequence[Lesson], decays: Sequence[tuple[float, ...]], networks: int, work: Work, label: str
) -> Floats:
    """Predicted less actual [lesson, network × decay, period], each period from the fold that left it out."""
    folds = blocks(len(lessons[0].actual))
    jobs = [
        lesson.job(range(first, first + networks), own, block)
        for lesson, own in zip(lessons, decays, strict=True)
        for first, block in zip(
            range(MAX_ENSEMBLE, MAX_ENSEMBLE + FOLDS * networks, networks), folds, strict=True
        )
    ]
    outcomes = list(work.map(run_job, jobs, label))
    return np.stack([_joined(outcomes[first : first + FOLDS], folds) for first in range(0, len(jobs), FOLDS)])


def _joined(outcomes: Sequence[Outcome], folds: Sequence[slice]) -> Floats:
    return np.hstack([outcome.errors[:, block] for outcome, block in zip(outcomes, folds, strict=True)])
