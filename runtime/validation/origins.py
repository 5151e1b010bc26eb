"""Cuts history at each origin, into what was known then and what followed, and refits models to the first."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from ...compiler.ir.base import PeriodRange
from ...compiler.ir.simulation import Validate
from ...dsl.diagnostics import Diagnostic, Span, error
from ..data.periods import known_bounds, last_complete, period_text, to_period
from ..execution.work import Work
from ..models.fitting import Model, naming_origin, refit
from ..models.history import History
from ..models.joint.model import JointModel, join

_REFITS_AT_ONCE = 64  # keeps a cluster busy, without holding a model for every origin


class Trial(NamedTuple):
    """Transformed rows on each side of an origin."""

    training: pd.DataFrame
    outcome: pd.DataFrame

    @property
    def origin(self) -> pd.Period:
        return self.training.index[-1]


def closed(spec: Validate, models: Sequence[Model]) -> Validate:
    """The run with both ends of its origins, which are then the same for every model.

    An open end is the last origin whose forecast can be checked. An open start leaves the first half of the
    history up to the end to the first fit.
    """
    if not isinstance(spec.origins, PeriodRange) or (spec.origins.start and spec.origins.end):
        return spec
    rows = [model.history.transformed.dropna().loc[model.periods[0] :].index for model in models]
    checkable = (
        own[: -(spec.horizon or model.history.per_year)].union(own[:1])
        for own, model in zip(rows, models, strict=True)
    )
    end = spec.origins.end or period_text(min((own[-1] for own in checkable), key=lambda last: last.end_time))
    if start := spec.origins.start:
        # If none can be checked, the first is tried, and the error then says where the data ends.
        first = to_period(start, models[0].history.frequency, end=False)
        end = end if first <= to_period(end, models[0].history.frequency) else period_text(first)
    else:
        halves = (
            own[(own <= to_period(end, m.history.frequency)).sum() // 2]
            for own, m in zip(rows, models, strict=True)
        )
        start = period_text(max(halves, key=lambda first: first.start_time))
    return spec.model_copy(update={"origins": PeriodRange(start=start, end=end)})


def origins_of(spec: Validate, history: History) -> list[pd.Period]:
    if isinstance(spec.origins, PeriodRange):
        periods = pd.period_range(*known_bounds(spec.origins, history.frequency))
        if history.frequency == "daily":
            periods = periods[periods.isin(history.levels.index) | (periods > history.levels.index[-1])]
        origins = list(periods[:: spec.every])
    else:
        origins = sorted({last_complete(origin, history.frequency) for origin in spec.origins})
        if history.frequency == "daily":
            origins = sorted({_last_quoted(origin, history.levels.index) for origin in origins})
    if not origins:
        raise error(
            "E0550", f"`{spec.name}` has no origin with data", spec.at("origins"), "name one at least"
        )
    return origins


def _last_quoted(day: pd.Period, days: pd.PeriodIndex) -> pd.Period:
    return days[days <= day][-1] if days[0] <= day <= days[-1] else day


def trials_of(
    spec: Validate, name: str, history: History, start: pd.Period, origins: Sequence[pd.Period]
) -> list[Trial]:
    """For the model or run `name`, whose sample begins at `start`."""
    span, horizon = spec.at("origins"), spec.horizon or history.per_year
    known = history.transformed.loc[start : history.transformed.dropna().index[-1]].index
    lengths = known.searchsorted(pd.PeriodIndex(origins), side="right")
    for origin, rows in zip(origins, lengths, strict=True):
        if rows == 0:
            message = f"the origin {period_text(origin)} is before the sample of `{name}`"
            raise error("E0550", message, span, f"the sample starts in {period_text(start)}")
        if rows + horizon > len(known):
            message = (
                f"`{name}` has data to {period_text(known[-1])}, so a forecast for {horizon} periods from "
                f"{period_text(origin)} cannot be checked"
            )
            last = (
                f"end the origins by {period_text(known[-horizon - 1])}, or " if horizon < len(known) else ""
            )
            raise error("E0550", message, span, f"{last}shorten the horizon")
    used = history.between(known[0], known[lengths[-1] + horizon - 1], span, "validation")
    return [Trial(used.iloc[:rows], used.iloc[rows : rows + horizon]) for rows in lengths]


def separate_horizons(trials: Sequence[Trial]) -> float:
    """How many horizons the outcomes cover. Forecasts that overlap share their errors, and count for less."""
    return len({period for trial in trials for period in trial.outcome.index}) / len(trials[0].outcome)


class Recurring:
    """Warnings from many origins, of which each kind is reported once."""

    def __init__(self, what: str, span: Span | None, ignored: Iterable[str]) -> None:
        self._what, self._span = what, span
        self._ignored = set(ignored)
        self._found: dict[str, dict[pd.Period, Diagnostic]] = {}

    def add(self, origin: pd.Period, finding: Diagnostic) -> None:
        if finding.severity == "warning" and finding.code not in self._ignored:
            self._found.setdefault(finding.code, {}).setdefault(origin, finding)

    def take_constant(self, origins: int) -> list[Diagnostic]:
        """Removes and returns the warnings that were the same at every origin, and so are about the run."""
        constant = [
            next(iter(found.values()))
            for found in self._found.values()
            if len(found) == origins and len({finding.message for finding in found.values()}) == 1
        ]
        for finding in constant:
            del self._found[finding.code]
        return constant

    def findings(self, origins: int) -> Iterator[Diagnostic]:
        for code, by_origin in self._found.items():
            origin, first = next(iter(by_origin.items()))
            count = f"{len(by_origin)} of {origins} {self._what}"
            message = f"{count} met {code}, the first at {period_text(origin)}: {first.message}"
            yield Diagnostic("N0553", message, self._span, first.hint)


class Refits:
    """A declared model as it would have been fitted at each origin."""

    def __init__(self, spec: Validate, model: Model, origins: Sequence[pd.Period]) -> None:
        self.declared = model
        self.trials = trials_of(spec, model.spec.name, model.history, model.periods[0], origins)
        reported = [finding.code for finding in model.fitted.findings()]
        self._warnings = Recurring("refits", spec.at("models", model.spec.name), reported)

    def models(self, work: Work) -> Iterator[Model]:
        """The declared fit serves the origin at which its own sample ends."""
        declared, length = self.declared, len(self.declared.periods)
        for first in range(0, len(self.trials), _REFITS_AT_ONCE):
            samples = [trial.training for trial in self.trials[first : first + _REFITS_AT_ONCE]]
            others = [rows for rows in samples if len(rows) != length]
            fresh = iter(refit(declared.spec, declared.history, others, work))
            for rows in samples:
                model = declared if len(rows) == length else next(fresh)
                for finding in model.fitted.findings():
                    self._warnings.add(model.periods[-1], finding)
                yield model

    def findings(self) -> Iterator[Diagnostic]:
        """The warnings of the models so far that the declared fit does not have."""
        return self._warnings.findings(len(self.trials))


class _JointRefits(Refits):
    """Each part is refitted from the start of its own sample, and their correlations are measured anew."""

    declared: JointModel

    def __init__(self, spec: Validate, model: JointModel, origins: Sequence[pd.Period]) -> None:
        super().__init__(spec, model, origins)
        self._parts = [Refits(spec, part, origins) for part in model.parts]

    def models(self, work: Work) -> Iterator[Model]:
        for parts in zip(*(part.models(work) for part in self._parts), strict=True):
            with naming_origin(parts[0].periods[-1]):
                model = join(self.declared.spec, self.declared.history, parts)
            yield model

    def findings(self) -> Iterator[Diagnostic]:
        return (finding for part in self._parts for finding in part.findings())


def refits_of(spec: Validate, model: Model, origins: Sequence[pd.Period]) -> Refits:
    return (
        _JointRefits(spec, model, origins) if isinstance(model, JointModel) else Refits(spec, model, origins)
    )
