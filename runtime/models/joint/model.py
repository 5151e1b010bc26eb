"""Puts fitted parts together as a joint model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from ....compiler.derived import ingredients
from ....compiler.ir.data import Variable
from ....compiler.ir.joint import Joint
from ....dsl.diagnostics import Diagnostic, Span, error, listed
from ...context import Context
from ...data.periods import period_text
from ..fitting import Model, fitted_model, sample_of, shared_frequency
from ..history import History
from ..seasons import Seasons
from .fitted import FittedJoint, JointSample

_FEWEST_SHARED = 12  # periods; a correlation from so few is already uncertain by 0.3


@dataclass(frozen=True)
class JointModel(Model):
    """Its `periods` and `sample` are those that all its parts were fitted to."""

    spec: Joint
    fitted: FittedJoint

    @property
    def parts(self) -> tuple[Model, ...]:
        return self.fitted.parts

    def past(self, origin: pd.Period, span: Span | None) -> JointSample:
        return _with_pasts(self.fitted, self.history, self.history.unbroken_to(origin), origin, span)


def assemble(spec: Joint, context: Context) -> JointModel:
    parts = [fitted_model(name, context) for name in spec.parts]
    frequency = shared_frequency(parts, f"the parts of `{spec.name}`", spec.at("parts"))
    context.warn_all(_broken_links(spec, parts, context.program.variables))
    return join(spec, History.load(context, spec.variables, frequency), parts)


def _broken_links(
    spec: Joint, parts: Sequence[Model], variables: Mapping[str, Variable]
) -> Iterator[Diagnostic]:
    """A driver that is computed from another part's target looks like a link between them, and is none."""
    for driver in spec.drivers:
        users = [part.spec for part in parts if driver in part.spec.drivers]
        targets = [name for name in ingredients(driver, variables) if name in spec.targets]
        if lost := [name for name in targets if any(name not in user.targets for user in users)]:
            message = (
                f"`{spec.name}` draws `{driver}` as a driver and not by its formula, "
                f"so a move in {listed(lost)} does not reach it"
            )
            hint = (
                f"in {listed(user.name for user in users)}, use the variables that it is made from as drivers"
            )
            yield Diagnostic("W0407", message, users[0].at("drivers", driver), hint)


def join(spec: Joint, history: History, parts: Sequence[Model]) -> JointModel:
    fitted = FittedJoint(spec, tuple(parts), _seasons(spec, parts), _shared_periods(spec, parts))
    first, last = max(part.periods[0] for part in parts), fitted.shared[-1]
    rows = history.between(first, last, spec.at("parts"), "sample")
    sample = _with_pasts(fitted, history, rows, last, spec.at("parts"))
    key = ("joint", [(part.key, period_text(part.periods[-1]), part.seasons.means) for part in parts])
    return JointModel(spec, history, rows.index, fitted.seasons, sample, fitted, key)


def _with_pasts(
    fitted: FittedJoint, history: History, rows: pd.DataFrame, end: pd.Period, span: Span | None
) -> JointSample:
    pasts = tuple(part.past(end, span) for part in fitted.parts)
    return JointSample(**vars(sample_of(fitted.spec, history, rows, fitted.seasons)), end=end, parts=pasts)


def _seasons(spec: Joint, parts: Sequence[Model]) -> Seasons:
    """A target's are those of the part that explains it, and a driver's those of the first part that uses it."""
    means = {}
    for part in parts:
        for name, own in zip(part.spec.variables, part.seasons.means.T, strict=True):
            if name in part.spec.targets or name not in means:
                means[name] = own
    return Seasons(np.column_stack([means[name] for name in spec.variables]))


def _shared_periods(spec: Joint, parts: Sequence[Model]) -> pd.PeriodIndex:
    shared: pd.PeriodIndex = reduce(pd.PeriodIndex.intersection, (part.explained for part in parts))
    if len(shared) < (needed := max(_FEWEST_SHARED, *(2 * len(part.spec.targets) for part in parts))):
        message = (
            f"the residuals of the parts of `{spec.name}` share {len(shared)} periods, "
            f"and their correlations need {needed}"
        )
        latest, earliest = max(parts, key=lambda p: p.explained[0]), min(parts, key=lambda p: p.periods[-1])
        hint = (
            f"those of `{latest.spec.name}` start in {period_text(latest.explained[0])}, and those of "
            f"`{earliest.spec.name}` end in {period_text(earliest.periods[-1])}; lengthen a `sample`"
        )
        raise error("E0406", message, spec.at("parts"), hint)
    return shared
