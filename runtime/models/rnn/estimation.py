"""Estimates an `rnn`: weight decays, members, required signs and held-out errors, in that order."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ....compiler.ir.models import Expectation
from ....compiler.ir.rnn import Rnn
from ....dsl.diagnostics import Mistakes, SpecError, error
from ...execution.work import Work
from ...numerics.arrays import Arrays, Floats
from ..interface import Sample
from . import signs
from .cross_validation import Band, choose_bands, held_out_errors, member_decays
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
    wiring = Wiring.of(spec)
    _check_sizes(spec, wiring, len(sample.targets))
    fit = _Estimator(spec, sample, wiring, Scaler.fit(sample), work)
    bands = fit.bands()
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
        "held_out": fit.held_out(bands),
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

    @property
    def targets(self) -> range:
        return range(len(self.spec.targets))

    def training_sets(self, targets: Sequence[int]) -> list[TrainingSet]:
        spec, wiring, values = self.spec, self.wiring, self.scaler.standardise(self.sample)
        return [
            TrainingSet(spec, wiring, target, values, *signs.bounds(spec, wiring, target, self.margins))
            for target in targets
        ]

    def bands(self) -> list[Band]:
        if self.spec.regularisation == "auto":
            return choose_bands(self.training_sets(self.targets), self.work)
        decay = 0.0 if self.spec.regularisation == "none" else self.spec.regularisation
        return [(decay,) for _ in self.targets]

    def train(self, targets: Sequence[int], bands: Sequence[Band]) -> None:
        members, sets = range(self.spec.ensemble), self.training_sets(targets)
        groups = [members[first : first + _GROUP] for first in members[::_GROUP]]
        decays = [member_decays(band, len(members))[:, None] for band in bands]
        jobs = [data.job(group, decays[data.target][group]) for data in sets for group in groups]
        outcomes = list(self.work.map(run_job, jobs, "training networks"))
        for number, data in enumerate(sets):
            own = outcomes[number * len(groups) : (number + 1) * len(groups)]
            joined = Members(*map(np.concatenate, zip(*own, strict=True)))
            self.members[data.target] = _with_failures_marked(data, joined)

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

    def held_out(self, bands: Sequence[Band]) -> Floats:
        errors = held_out_errors(self.training_sets(self.targets), bands, self.work)
        for name, column in zip(self.spec.targets, errors.T, strict=True):
            if not np.isfinite(column).all():
                raise _failure(self.spec, f"a network for `{name}` failed in cross-validation")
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
    sound = members.sse <= _WORSE_THAN_MEAN * np.sum(data.actual**2) / 2
    stop = np.where(sound, members.stop, Stop.FAILED)
    if (stop == Stop.FAILED).all():
        name = data.spec.targets[data.target]
        raise _failure(data.spec, f"every network for `{name}` failed to train")
    return members._replace(weights=members.weights[:, data.places], stop=stop)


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
        hint = "lengthen the sample" + (", or use fewer `lags`" if spec.lags else "")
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
    shape, periods = wiring.widest, padded_length(rows)
    numbers = periods * (12 * shape.hidden + 2 * shape.inputs) + 16 * shape.weights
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
        * sum(3 * (shape.weights + padded_length(rows)) + 4 * shape.hidden * SLICE for shape in wiring.shapes)
    )


def _too_large(task: str, size: int) -> str:
    return f"{task} would take about {size / 2**30:,.1f} GiB, and the limit is {MOST_BYTES / 2**30:g} GiB"
