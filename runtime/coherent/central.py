"""The central distribution: each event's table by maximum entropy, then a projection if statements remain."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..execution.work import Work
from .assessments import Assessment, Constraint, Independence
from .distribution import Distribution
from .factors import Factor, Outcomes, Scope, indicator, log, normalise, scope_of, tabulate
from .filling import (
    AS_GOOD_AS_ZERO,
    MOST_ROUNDS,
    Filled,
    Filler,
    Multipliers,
    Requirement,
    Stage,
    constraints_of,
    tolerance_of,
)
from .max_entropy import TiltedJoint, nearest, ruled_out
from .problem import Problem
from .tree import Tree

# A zero that one table chose must not bar the projection from a state that a later statement needs.
_REVIVED = np.log(1e-12)
# The assessments are known to be coherent, so a badly conditioned projection is kept if it comes this near.
_LAST_RESORT = 1e-5


@dataclass(frozen=True)
class Central:
    distribution: Distribution
    assessments: Sequence[Assessment]
    steps: list[Filled]  # one for each stage
    dropped: list[Independence]  # those that could not be met

    @property
    def projected(self) -> bool:
        return any(step.unmet for step in self.steps)


@dataclass(frozen=True)
class Fitter:
    problem: Problem
    tree: Tree
    impossible: Sequence[Outcomes] = ()  # conditions that the statements rule out
    _starts: Multipliers = field(default_factory=dict)  # the projection's are under None

    def fit(self, assessments: Sequence[Assessment], work: Work) -> Central | None:
        """The central distribution, or None if no distribution meets the assessments."""
        steps: list[Filled] = []
        for stage in work.counted(self._stages(assessments), "filling the tables"):
            steps.append(self._fill(steps, stage))
        return self._finish(assessments, steps, work)

    def refit(self, central: Central, changed: Assessment) -> Distribution | None:
        """The fit with one assessment changed. The tables that do not depend on it stay as they are."""
        assessments = [changed if old.number == changed.number else old for old in central.assessments]
        fitter, steps, stale = replace(self, _starts=dict(self._starts)), list[Filled](), set[int]()
        for step, stage in zip(central.steps, self._stages(assessments), strict=True):
            wanted = stage.requirements
            inputs = set[int]().union(*stage.own, *(each.scope for each in wanted))
            if changed in wanted or stale & inputs:
                stale.update(family[-1] for family in stage.own)
                steps.append(fitter._fill(steps, stage))
            elif stale:
                steps.append(step._replace(distribution=self._so_far(steps).tilted(step.log_tables)[0]))
            else:
                steps.append(step)
        if not any(step.unmet for step in steps):
            return steps[-1].distribution
        kept = [each for each in self.problem.independences if each not in central.dropped]
        return fitter._project(fitter._base(assessments, steps), assessments, kept, central.distribution)

    def _stages(self, assessments: Sequence[Assessment]) -> list[Stage]:
        """The stages in causal order. A statement falls to those of its events that are deepest in the graph."""
        problem = self.problem
        stages = {event: Stage({problem.families[event]: []}, []) for event in problem.causal_order}
        wanted: list[Requirement] = [*assessments, *problem.independences]
        for each in wanted:
            first, *others = self._deepest(each.scope)
            stage = stages[first]
            (stage.shared if others else stage.own[problem.families[first]]).append(each)
            for event in others:
                if (joined := stages[event]) is not stage:
                    stage.own.update(joined.own)
                    stage.shared.extend(joined.shared)
                    stages |= {family[-1]: stage for family in joined.own}
        return list({id(stage): stage for stage in stages.values()}.values())

    def _deepest(self, scope: Scope) -> list[int]:
        depths = self.problem.depths
        deepest = max(depths[event] for event in scope)
        return [event for event in scope if depths[event] == deepest]

    def _so_far(self, steps: list[Filled]) -> Distribution:
        return steps[-1].distribution if steps else Distribution.uniform(self.tree)

    def _fill(self, steps: list[Filled], stage: Stage) -> Filled:
        return Filler(self.impossible, self._starts).fill(self._so_far(steps), stage)

    def _finish(self, assessments: Sequence[Assessment], steps: list[Filled], work: Work) -> Central | None:
        if not any(step.unmet for step in steps):
            return Central(steps[-1].distribution, assessments, steps, [])
        base, wanted = self._base(assessments, steps), self.problem.independences
        found = self._project(base, assessments, [], base)
        if found is None:
            return None
        if wanted and (with_all := self._project(base, assessments, wanted, found)):
            return Central(with_all, assessments, steps, [])
        kept: list[Independence] = []
        for each in work.counted(wanted if len(wanted) > 1 else (), "trying each independence"):
            if attempt := self._project(base, assessments, [*kept, each], found):
                found = attempt
                kept.append(each)
        return Central(found, assessments, steps, [each for each in wanted if each not in kept])

    def _base(self, assessments: Sequence[Assessment], steps: list[Filled]) -> Distribution:
        """The filled network, with zeros only where the statements themselves leave no chance."""
        tables = [
            (family, normalise(np.where(table > AS_GOOD_AS_ZERO, table, _REVIVED))[0])
            for step in steps
            for family, table in step.log_tables
        ]
        zeros = [(scope_of(o), log(1 - indicator(o, scope_of(o)))) for o in self.impossible]
        base = Distribution.uniform(self.tree).tilted([*tables, *zeros])[0]
        constraints = [constraint for assessment in assessments for constraint in assessment.constraints]
        while True:
            banned = [
                (c.scope, ruled_out(_feature(c)[1], base.marginal(c.scope) > 0, c.exact)) for c in constraints
            ]
            zeros = [(scope, log(~mask)) for scope, mask in banned if mask.any()]
            base, log_total = base.tilted(zeros)
            if not zeros or np.isneginf(log_total):
                return base

    def _project(
        self,
        base: Distribution,
        assessments: Sequence[Assessment],
        independences: Sequence[Independence],
        guess: Distribution,
    ) -> Distribution | None:
        """The distribution nearest to `base`. Independence is made linear around the last answer until it settles."""
        wanted: list[Requirement] = [*assessments, *independences]
        for _ in range(MOST_ROUNDS):
            constraints = [constraint for each in wanted for constraint in constraints_of(each, guess)]
            keys = [(None, constraint.key) for constraint in constraints]
            start = np.array([self._starts.get(key, 0.0) for key in keys])
            joint = TiltedJoint(base, [_feature(constraint) for constraint in constraints])
            fit = nearest(joint, [c.exact for c in constraints], tolerance_of(wanted), start, _LAST_RESORT)
            if fit is None:
                return None
            self._starts.update(zip(keys, fit.multipliers, strict=True))
            guess = fit.distribution.distribution
            if all(are_independent(each.scope, guess) for each in independences):
                return guess
        return None


def _feature(constraint: Constraint) -> Factor:
    table = tabulate(constraint.terms, constraint.scope)
    return constraint.scope, table / (np.abs(table).max() or 1.0)


def are_independent(pair: Scope, distribution: Distribution) -> bool:
    (neither, second), (first, both) = distribution.marginal(pair)
    return bool(np.isclose(both * neither, first * second, rtol=1e-7, atol=0.0))
