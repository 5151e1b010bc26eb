"""Estimates an `rnn`: weight decays, held-out errors, members and required signs, in that order."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ....compiler.ir.models import Expectation
from ....compiler.ir.rnn import Rnn
from ....dsl.diagnostics import Mistakes, SpecError, error
from ...execution.work import Work
from ...numerics.arrays import Arrays, Floats
from ..interface import Sample
from . import signs
from .bypass import LinearModel
from .cross_validation import (
    Band,
    band_beside_bypass,
    choose_bands,
    held_out_errors,
    linear_errors,
    member_decays,
    supported_share,
)
from .network import CHUNK
from .optimisers import Stop
from .projection import SLICE, Networks
from .training import Members, TrainingSet, centre_of, padded_length, run_job
from .wiring import Scaler, Wiring

FEWEST_ROWS = 10  # two for each held-out block
MOST_BYTES = 2 * 2**30  # for one task. It is fixed, so that a spec is refused on every machine or on none.
_GROUP = 5  # members in one task
_WORSE_THAN_MEAN = 1.05  # a member whose error is this many times the sample mean's has failed
_MARGINS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 0.9, 1.0)


def estimate(spec: Rnn, sample: Sample, work: Work) -> Arrays:
    wiring = Wiring.of(spec, sample)
    _check_sizes(spec, wiring, len(sample.targets))
    fit = _Estimator(spec, sample, wiring, Scaler.fit(sample), work)
    bands = fit.bands()
    held_out = fit.cross_validate(bands)
    fit.train(fit.targets, bands)
    ranges = fit.meet_requirements(bands)
    members = [fit.members[target] for target in fit.targets]
    return {
        **{f"weights_{target}": outcome.weights for target, outcome in enumerate(members)},
        "sse": np.stack([outcome.sse for outcome in members]),
        "iterations": np.stack([outcome.iterations for outcome in members]),
        "stop": np.stack([outcome.stop for outcome in members]),
        "residuals": fit.residuals(),
        "decays": np.stack([member_decays(band, spec.ensemble) for band in bands]),
        "held_out": fit.cross_validate(bands) if fit.margins else held_out,
        "shares": np.array([fit.shares.get(target, 1.0) for target in fit.targets]),
        "row_weights": np.column_stack([data.row_weights for data in fit.training_sets(fit.targets)]),
        **{f"penalties_{target}": linear.penalties for target, linear in fit.linear.items()},
        "response_ranges": ranges,
        "margins": np.array([fit.margins.get(one, 0.0) for one in signs.requirements(spec)]),
    }


@dataclass
class _Estimator:
    """A fit in progress: the members trained so far, and the margins that `require` has needed."""

    spec: Rnn
    sample: Sample
    wiring: Wiring
    scaler: Scaler
    work: Work
    margins: dict[Expectation, float] = field(default_factory=dict)
    members: dict[int, Members] = field(default_factory=dict)
    shares: dict[int, float] = field(
        default_factory=dict
    )  # of the networks, where they are mixed with `linear`

    @cached_property
    def linear(self) -> dict[int, LinearModel]:
        robust, targets = self.spec.residuals == "student", self.targets if self.spec.bypass else ()
        return {target: LinearModel.fit(self.wiring, target, self.sample, robust) for target in targets}

    @property
    def targets(self) -> range:
        return range(len(self.spec.targets))

    def training_sets(self, targets: Sequence[int]) -> list[TrainingSet]:
        spec, wiring, values = self.spec, self.wiring, self.scaler.standardise(self.sample)
        return [
            TrainingSet(
                spec,
                wiring,
                target,
                values,
                *signs.bounds(spec, wiring, target, self.margins),
                self.linear.get(target),
            )
            for target in targets
        ]

    def bands(self) -> list[Band]:
        if self.spec.regularisation == "auto" and self.spec.bypass:
            return [band_beside_bypass(data) for data in self.training_sets(self.targets)]
        if self.spec.regularisation == "auto":
            return choose_bands(self.training_sets(self.targets), self.work)
        decay = 0.0 if self.spec.regularisation == "none" else self.spec.regularisation
        return [(decay,) for _ in self.targets]

    def train(self, targets: Sequence[int], bands: Sequence[Band]) -> None:
        members, sets = range(self.spec.ensemble), []
        for data in self.training_sets(targets):
            if self.shares.get(data.target) == 0:
                self.members[data.target] = _linear_members(data)
            else:
                sets.append(data)
        groups = [members[first : first + _GROUP] for first in members[::_GROUP]]
        decays = [member_decays(band, len(members))[:, None] for band in bands]
        jobs = [data.job(group, decays[data.target][group]) for data in sets for group in groups]
        outcomes = list(self.work.map(run_job, jobs, "training networks"))
        for number, data in enumerate(sets):
            own = outcomes[number * len(groups) : (number + 1) * len(groups)]
            joined = _with_failures_marked(data, Members.joined(own))
            share = self.shares.get(data.target, 1.0)
            self.members[data.target] = _mixed_with_linear(data, joined, share) if data.linear else joined

    def meet_requirements(self, bands: Sequence[Band]) -> Floats:
        """Retrain with wider margins while a requirement fails, and give the last check's response ranges."""
        required = signs.requirements(self.spec)
        if not required:
            return np.zeros((0, 2))
        while True:
            ranges = signs.response_ranges(self.spec, self.sample, self._networks())
            widened = [one for one, found in zip(required, ranges, strict=True) if self._widen(one, found)]
            if not widened:
                return ranges
            self.train(sorted({self.spec.targets.index(one.target) for one in widened}), bands)

    def residuals(self) -> Floats:
        """Actual less fitted [period, target], by the ensembles."""
        rows = len(self.sample.targets) - self.wiring.initial_rows
        errors = [members.errors[:, :rows].mean(axis=0) for members in self._sound()]
        return np.asarray(-np.column_stack(errors) * self.scaler.deviation[: len(errors)])

    def cross_validate(self, bands: Sequence[Band]) -> Floats:
        """Held-out errors [period, target]. The first call also sets the networks' `shares`."""
        sets = self.training_sets(self.targets)
        errors = held_out_errors(sets, bands, self.work)
        for name, column in zip(self.spec.targets, errors.T, strict=True):
            if not np.isfinite(column).all():
                raise _failure(self.spec, f"a network for `{name}` failed in cross-validation")
        if self.spec.regularisation == "auto" and self.spec.bypass:
            for data, own in zip(sets, errors.T, strict=True):
                linear = linear_errors(data)
                share = self.shares.setdefault(data.target, supported_share(linear, own, data.row_weights))
                own[:] = linear + share * (own - linear)
        return errors * self.scaler.deviation[: len(self.targets)]

    def _widen(self, requirement: Expectation, found: Floats) -> bool:
        """Move a failed requirement on to its next margin, if there is one that can help."""
        deviation = self.scaler.deviation[self.spec.targets.index(requirement.target)]
        wider = [margin for margin in _MARGINS if margin > self.margins.get(requirement, 0.0)]
        can_help = wider and signs.open_feeds(self.spec, requirement)
        if not can_help or signs.holds(requirement, found, deviation):
            return False
        self.margins[requirement] = wider[0]
        return True

    def _networks(self) -> Networks:
        weights = [members.weights for members in self._sound()]
        return Networks.of(self.wiring, self.scaler, centre_of(self.spec), weights)

    def _sound(self) -> list[Members]:
        """Each target's members that did not fail."""
        members = [self.members[target] for target in self.targets]
        return [Members(*(column[own.stop != Stop.FAILED] for column in own)) for own in members]


def _with_failures_marked(data: TrainingSet, members: Members) -> Members:
    """The members without their padding, and marked if they failed."""
    plain = float(np.sum(data.actual**2))
    if data.linear:  # a margin can hold a bypass further from the data than the mean is
        plain = max(plain, float(data.row_weights @ data.linear_member()[1] ** 2))
    sound = members.sse <= _WORSE_THAN_MEAN * plain / 2
    stop = np.where(sound, members.stop, Stop.FAILED)
    if (stop == Stop.FAILED).all():
        name = data.spec.targets[data.target]
        raise _failure(data.spec, f"every network for `{name}` failed to train")
    return members._replace(weights=members.weights[:, data.places], stop=stop)


def _linear_members(data: TrainingSet) -> Members:
    weights, errors = data.linear_member()
    only = (weights, errors, data.row_weights @ errors**2 / 2, 0, Stop.LINEAR)
    return Members(*(np.repeat([column], data.spec.ensemble, axis=0) for column in only))


def _mixed_with_linear(data: TrainingSet, members: Members, share: float) -> Members:
    """Networks whose output is `share` of these members', and for the rest the linear model's."""
    weights, drift = members.weights.copy(), data.drift(members.errors)
    linear_weights, misses = data.linear_member()
    layers, linear = data.shape.layers(weights), data.shape.layers(linear_weights)
    layers.output[...] *= share
    layers.bypass[...] = linear.bypass + share * (layers.bypass - linear.bypass)
    layers.constant[...] = linear.constant + share * (layers.constant - drift - linear.constant)
    errors = members.errors[:, : len(misses)] - drift[:, None]
    return members._replace(weights=weights, errors=misses + share * (errors - misses))


def _failure(spec: Rnn, message: str) -> SpecError:
    pace = "learning_rate" if spec.trainer == "adam" else "mu"
    return error("E0453", message, spec.span, f"try a lower `{pace}`, or a higher `max_iterations`")


def _check_sizes(spec: Rnn, wiring: Wiring, rows: int) -> None:
    """Refuse a model that its sample or a machine's memory cannot support, before anything is allocated."""
    mistakes = Mistakes()
    for name, shape in zip(spec.targets, wiring.shapes, strict=True):
        if not shape.inputs:
            hint = "give the model `drivers`, or `lags = 1`"
            mistakes.add("E0450", f"the networks for `{name}` have no inputs", spec.at("targets", name), hint)
    if rows < (needed := FEWEST_ROWS + wiring.initial_rows):
        message = f"`{spec.name}` needs at least {needed} periods, and its sample has {rows}"
        hint = "lengthen the sample" + (", or use fewer `lags`" if wiring.lags else "")
        mistakes.add("E0451", message, spec.at("sample"), hint)
    if (size := training_bytes(spec, wiring, rows)) > MOST_BYTES:
        task = f"training one network of {wiring.widest.weights:,} weights on {rows:,} periods"
        hint = "use fewer `hidden` units" + ("" if spec.trainer == "adam" else ", or `trainer = adam`")
        mistakes.add("E0452", _too_large(task, size), spec.at("hidden"), hint)
    if (size := ensemble_bytes(spec, wiring, rows)) > MOST_BYTES:
        task = f"holding {spec.ensemble * len(spec.targets):,} networks of {wiring.widest.hidden} units"
        hint = "use a smaller `ensemble`, or fewer `hidden` units"
        mistakes.add("E0452", _too_large(task, size), spec.at("ensemble"), hint)
    mistakes.raise_any()


def training_bytes(spec: Rnn, wiring: Wiring, rows: int) -> int:
    """An upper estimate of the memory that one network takes in training."""
    shape, periods = wiring.widest, padded_length(rows, spec.bypass)
    numbers = periods * (12 * shape.hidden + 2 * (shape.inputs + shape.terms)) + 16 * shape.weights
    if spec.trainer == "levenberg_marquardt":
        results = periods // CHUNK * (CHUNK + shape.hidden)
        numbers += 3 * (results + periods) * shape.weights + 2 * results * CHUNK * shape.hidden
        numbers += 4 * min(periods, shape.weights) ** 2
    return 8 * numbers


def ensemble_bytes(spec: Rnn, wiring: Wiring, rows: int) -> int:
    """The same for every member's weights and errors, and the hidden states of one slice of paths."""
    return (
        8
        * spec.ensemble
        * sum(
            3 * (shape.weights + padded_length(rows, spec.bypass)) + 4 * shape.hidden * SLICE
            for shape in wiring.shapes
        )
    )


def _too_large(task: str, size: int) -> str:
    return f"{task} would take about {size / 2**30:,.1f} GiB, and the limit is {MOST_BYTES / 2**30:g} GiB"
