"""Blocked cross-validation: chooses each target's weight decays, and measures errors on unseen periods."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....compiler.ir.limits import MAX_ENSEMBLE
from ...execution.work import Work
from ...numerics.arrays import Floats
from .training import Job, Members, TrainingSet, run_job

Band: TypeAlias = tuple[float, ...]  # the decays that an ensemble's members share out, from weak to strong

FOLDS = 5
# From weak to strong, because a network that decay has silenced does not wake when it is eased.
_DECAYS = (0.0625, 0.125, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0)
_BAND = 4
_OPENING = 2  # decays, after which it shows which networks are slow to settle
_USUAL = 2  # the band that starts at 0.25 forecast well on every set of series that was tried
_LEAN = 5.0  # the log-likelihood, doubled, by which a neighbouring band must beat the usual one
_BESIDE_BYPASS = np.array([1.0, 2.0, 4.0])  # decays, over the variance that the linear model leaves
_LEAST_VARIANCE = 0.01  # of the target's; an identity leaves none
_SILENT = 1e-3  # of the linear model's squared error: hidden units that add less have been decayed away
_SHARE_SPREAD = 0.5  # the standard deviation of the prior on the networks' share, whose mean is 1


def fold_blocks(rows: int) -> list[slice]:
    return [slice(*ends) for ends in pairwise(rows * fold // FOLDS for fold in range(FOLDS + 1))]


def choose_bands(sets: Sequence[TrainingSet], work: Work) -> list[Band]:
    """For each target, the neighbouring decays whose mean forecast has the least held-out error.

    On a short sample one crisis can decide the comparison. So the choice is of a band, not of one decay, and
    it stays with the usual band unless the gain is clear.
    """
    errors = _predicted(sets, _slowest_first(_fold_jobs(sets, [_DECAYS] * len(sets), 1), work))
    by_band = sliding_window_view(errors, _BAND, axis=1).mean(axis=-1)
    misfit = errors.shape[-1] * np.log(np.mean(by_band**2, axis=-1))
    scores = np.nan_to_num(misfit + _LEAN * (np.arange(misfit.shape[1]) - _USUAL) ** 2, nan=np.inf)
    return [_DECAYS[first : first + _BAND] for first in scores.argmin(axis=1)]


def band_beside_bypass(data: TrainingSet) -> Band:
    """A decay is the noise's variance over the weights' prior variance, so it follows the linear model's errors."""
    variance = np.mean(data.row_weights * data.linear_member()[1] ** 2)
    return tuple(_BESIDE_BYPASS * max(variance, _LEAST_VARIANCE))


def linear_errors(data: TrainingSet) -> Floats:
    """The held-out errors [period] of a target's bypass alone, as `held_out_errors` gives them."""
    return -np.hstack([data.linear_member(block)[1][block] for block in fold_blocks(len(data.actual))])


def supported_share(linear: Floats, neural: Floats, row_weights: Floats) -> float:
    """The networks' weight in a mix with the linear model, given the held-out errors of both.

    The least-squares weight is pulled towards 1 as far as it is uncertain, since decay has already silenced
    the units that the sample gives little reason for.
    """
    added = linear - neural
    size = row_weights @ added**2
    if size <= _SILENT * (row_weights @ linear**2):
        return 0.0
    best = row_weights @ (added * linear) / size
    variance = np.sum((row_weights * added * (linear - best * added)) ** 2) / size**2  # White's
    return float(np.clip(best + (1 - best) * variance / (variance + _SHARE_SPREAD**2), 0, 1))


def member_decays(band: Band, members: int) -> Floats:
    """Each member's decay. They take turns, from the middle of the band so that a few are typical of it."""
    middle = (len(band) - 1) / 2
    return np.resize(sorted(band, key=lambda decay: abs(band.index(decay) - middle)), members)


def held_out_errors(sets: Sequence[TrainingSet], bands: Sequence[Band], work: Work) -> Floats:
    """Actual less predicted [period, target], standardised, by networks that were not trained on the period.

    In each fold, a network at each decay of the band stands in for the ensemble, or a pair at a single decay.
    """
    single = len(bands[0]) == 1
    jobs = _fold_jobs(sets, bands, 2 if single else 1)
    found = _predicted(sets, list(work.map(run_job, jobs, "measuring held-out errors")))
    errors: Floats = -found.mean(axis=1).T
    return errors * _ensemble_share(found, sets[0].spec.ensemble) if single else errors


def _ensemble_share(pairs: Floats, members: int) -> Floats:
    """An ensemble's error as a share of a pair's. The part on which the pair disagrees is averaged away."""
    squared = np.mean(pairs.mean(axis=1) ** 2, axis=-1)
    disagreement = pairs.var(axis=1, ddof=1).mean(axis=-1)
    share = 1 - (1 / 2 - 1 / members) * disagreement / squared
    return np.asarray(np.sqrt(np.maximum(share, 1 / 2)))  # a few wild errors can make the cut too deep


def _fold_jobs(sets: Sequence[TrainingSet], bands: Sequence[Band], networks: int) -> list[Job]:
    """One for each target and fold."""
    numbers = range(MAX_ENSEMBLE, MAX_ENSEMBLE + FOLDS * networks)  # of no member, for other first weights
    return [
        data.job(numbers[fold::FOLDS], np.tile(band, (networks, 1)), block)
        for data, band in zip(sets, bands, strict=True)
        for fold, block in enumerate(fold_blocks(len(data.actual)))
    ]


def _slowest_first(jobs: Sequence[Job], work: Work) -> list[Members]:
    """The outcomes of jobs of one network each. Some take ten times as long, and should not be left to last."""
    openings = [replace(job, decays=job.decays[:, :_OPENING]) for job in jobs]
    begun = list(work.map(run_job, openings, "trying weak weight decay"))
    order = sorted(range(len(jobs)), key=lambda number: -begun[number].iterations[-1])
    rests = [
        replace(jobs[n], starts=begun[n].weights[-1:], decays=jobs[n].decays[:, _OPENING:]) for n in order
    ]
    ended = dict(zip(order, work.map(run_job, rests, "choosing weight decay"), strict=True))
    return [Members.joined([opening, ended[number]]) for number, opening in enumerate(begun)]


def _predicted(sets: Sequence[TrainingSet], outcomes: Sequence[Members]) -> Floats:
    """Predicted less actual [target, network × decay, period], each period from the fold that left it out."""
    return np.stack([_left_out(data, outcomes[n * FOLDS :][:FOLDS]) for n, data in enumerate(sets)])


def _left_out(data: TrainingSet, folds: Sequence[Members]) -> Floats:
    return np.hstack(
        [
            fold.errors[:, block] - data.drift(fold.errors, block)[:, None]
            for fold, block in zip(folds, fold_blocks(len(data.actual)), strict=True)
        ]
    )
