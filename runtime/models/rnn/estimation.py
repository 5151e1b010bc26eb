"""The costly part of fitting an `rnn`: its decays, its members, its requirements and its held-out errors."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ....compiler.ir.models import Expectation
from ....compiler.ir.rnn import Rnn
from ....dsl.diagnostics import SpecError, error
from ...execution.work import Work
from ...numerics.arrays import Arrays, Floats
from ..interface import Sample
from . import signs
from .heldout import Band, choose_bands, held_out_errors, member_decays
from .lessons import Lesson, centre_of
from .objective import Stop
from .projection import Networks
from .sizes import refuse_unfit
from .training import Outcome, run_job
from .wiring import Scaler, Wiring

_GROUP = 5  # members in one task
_WORSE_THAN_MEAN = 1.05  # a member whose error is this many times the sample mean's has failed
_MARGINS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 0.9, 1.0)


def estimate(spec: Rnn, sample: Sample, work: Work) -> Arrays:
    wiring = Wiring.of(spec)
    refuse_unfit(spec, wiring, len(sample.targets))
    fit = _Fit(spec, sample, wiring, Scaler.learn(sample), work)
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
class _Fit:
    spec: Rnn
    sample: Sample
    wiring: Wiring
    scaler: Scaler
    work: Work
    margins: dict[Expectation, float] = field(default_factory=dict)
    members: dict[int, Outcome] = field(default_factory=dict)

    @property
    def targets(self) -> range:
        return range(len(self.spec.targets))

    def lessons(self, targets: Sequence[int]) -> list[Lesson]:
        spec, wiring, values = self.spec, self.wiring, self.scaler.standardise(self.sample)
        return [
            Lesson(spec, wiring, target, values, *signs.bounds(spec, wiring, target, self.margins))
            for target in targets
        ]

    def bands(self) -> list[Band]:
        if self.spec.regularisation == "auto":
            return choose_bands(self.lessons(self.targets), self.work)
        decay = 0.0 if self.spec.regularisation == "none" else self.spec.regularisation
        return [(decay,) for _ in self.targets]

    def train(self, targets: Sequence[int], bands: Sequence[Band]) -> None:
        members, lessons = range(self.spec.ensemble), self.lessons(targets)
        groups = [members[first : first + _GROUP] for first in members[::_GROUP]]
        decays = [member_decays(band, len(members))[:, None] for band in bands]
        jobs = [lesson.job(group, decays[lesson.target][group]) for lesson in lessons for group in groups]
        outcomes = list(self.work.map(run_job, jobs, "training networks"))
        for number, lesson in enumerate(lessons):
            own = outcomes[number * len(groups) : (number + 1) * len(groups)]
            joined = Outcome(*map(np.concatenate, zip(*own, strict=True)))
            self.members[lesson.target] = _judged(lesson, joined)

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
        errors = held_out_errors(self.lessons(self.targets), bands, self.work)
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

    def _sound(self) -> list[Outcome]:
        """Each target's members that did not fail."""
        members = [self.members[target] for target in self.targets]
        return [Outcome(*(column[own.stop != Stop.FAILED] for column in own)) for own in members]


def _judged(lesson: Lesson, members: Outcome) -> Outcome:
    """The members without their padding, and marked if they failed."""
    sound = members.sse <= _WORSE_THAN_MEAN * np.sum(lesson.actual**2) / 2
    stop = np.where(sound, members.stop, Stop.FAILED)
    if (stop == Stop.FAILED).all():
        name = lesson.spec.targets[lesson.target]
        raise _failure(lesson.spec, f"every network for `{name}` failed to train")
    return members._replace(weights=members.weights[:, lesson.places], stop=stop)


def _failure(spec: Rnn, message: str) -> SpecError:
    pace = "learning_rate" if spec.trainer == "adam" else "mu"
    return error("E0453", message, spec.span, f"try a lower `{pace}`, or a higher `max_iterations`")
