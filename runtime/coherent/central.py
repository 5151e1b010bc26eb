"""The central distribution: each event's table by maximum entropy, then a projection if statements remain."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias, TypeVar

import numpy as np

from ..numerics.arrays import Floats
from .assessments import ROUNDING, Assessment, Constraint, Independence
from .distribution import Distribution
from .factors import CERTAIN, Factor, Outcomes, Scope, indicator, log, normalise, scope_of, tabulate
from .max_entropy import Tilted, TiltedJoint, TiltedTable, nearest, ruled_out
from .problem import Problem
from .tree import Tree

T = TypeVar("T", bound=Tilted)
Requirement: TypeAlias = Assessment | Independence

# A zero that one table chose must not bar the projection from a state that a later statement needs.
_AS_GOOD_AS_ZERO, _REVIVED = np.log(1e-30), np.log(1e-12)
# The assessments are known to be coherent, so a badly conditioned projection is kept if it comes this near.
_LAST_RESORT = 1e-5
_MOST_ROUNDS = 60


@dataclass(frozen=True)
class Step:
    """One event's table, and the distribution once that is in place."""

    log_table: Floats  # over the event's family
    distribution: Distribution
    unmet: list[Requirement]


@dataclass(frozen=True)
class Central:
    distribution: Distribution
    assessments: Sequence[Assessment]
    steps: list[Step]  # in causal order
    dropped: list[Independence]  # those that could not be met

    @property
    def projected(self) -> bool:
        return any(step.unmet for step in self.steps)


@dataclass(frozen=True)
class Fitter:
    problem: Problem
    tree: Tree
    impossible: Sequence[Outcomes] = ()  # conditions that the statements rule out
    # Multipliers by event, or None for the projection, and constraint. Refits start from the first fit's.
    _starts: dict[tuple[int | None, tuple[int, str]], float] = field(default_factory=dict)

    def fit(self, assessments: Sequence[Assessment]) -> Central | None:
        """The central distribution, or None if no distribution meets the assessments."""
        steps: list[Step] = []
        for family, requirements in self._turns(assessments):
            steps.append(self._step(self._so_far(steps), family, requirements))
        return self._finish(assessments, steps)

    def refit(self, central: Central, changed: Assessment) -> Distribution | None:
        """The fit with one assessment changed. The tables that do not depend on it stay as they are."""
        assessments = [
            changed if assessment.number == changed.number else assessment
            for assessment in central.assessments
        ]
        fitter, steps, stale = replace(self, _starts=dict(self._starts)), list[Step](), set[int]()
        for step, (family, requirements) in zip(central.steps, self._turns(assessments), strict=True):
            if changed in requirements or stale & {
                *family,
                *(event for requirement in requirements for event in _scope(requirement)),
            }:
                stale.add(family[-1])
                steps.append(fitter._step(self._so_far(steps), family, requirements))
            elif stale:
                steps.append(
                    replace(step, distribution=self._so_far(steps).tilted([(family, step.log_table)])[0])
                )
            else:
                steps.append(step)
        kept = [
            requirement for requirement in self.problem.independences if requirement not in central.dropped
        ]
        found: Distribution | None = steps[-1].distribution
        if any(step.unmet for step in steps):
            found = fitter._project(fitter._base(assessments, steps), assessments, kept, central.distribution)
        return found

    def _turns(self, assessments: Sequence[Assessment]) -> list[tuple[Scope, list[Requirement]]]:
        """Each family in causal order, with the statements whose last event is its child."""
        problem = self.problem
        turns = [(problem.families[event], list[Requirement]()) for event in problem.causal_order]
        requirements: list[Requirement] = [*assessments, *problem.independences]
        for requirement in requirements:
            turns[max(problem.causal_rank[event] for event in _scope(requirement))][1].append(requirement)
        return turns

    def _so_far(self, steps: list[Step]) -> Distribution:
        return steps[-1].distribution if steps else Distribution.uniform(self.tree)

    def _step(self, so_far: Distribution, family: Scope, requirements: list[Requirement]) -> Step:
        """Meet all the requirements or, failing that, as many as can be, the table's own entries first."""
        table, unmet = self._table(so_far, family, requirements), list[Requirement]()
        if table is None:
            met: list[Requirement] = []
            table = np.full((2,) * len(family), -np.log(2))
            for requirement in sorted(
                requirements, key=lambda requirement: self._priority(requirement, family)
            ):
                attempt = self._table(so_far, family, [*met, requirement])
                (unmet if attempt is None else met).append(requirement)
                table = table if attempt is None else attempt
        return Step(table, so_far.tilted([(family, table)])[0], unmet)

    def _priority(self, requirement: Requirement, family: Scope) -> tuple[bool, int, list[str]]:
        scope = _scope(requirement)
        outside = not set(scope) <= set(family)
        return outside, len(scope) if outside else -len(scope), sorted(self.problem.names[e] for e in scope)

    def _table(
        self, so_far: Distribution, family: Scope, requirements: Sequence[Requirement]
    ) -> Floats | None:
        constraints = [
            constraint
            for requirement in requirements
            for constraint in (
                requirement.constraints
                if isinstance(requirement, Assessment)
                else [_linearised(requirement, so_far, family[-1])]
            )
        ]
        # The event is still a fair coin in `so_far`. A feature is a constraint's mean given the family.
        chances = so_far.marginal(family)
        features = np.zeros((len(constraints), *chances.shape))
        for feature, constraint in zip(features, constraints, strict=True):
            if set(constraint.scope) <= set(family):
                feature[...] = tabulate(constraint.terms, family) * (chances > 0)
            else:
                total = sum(
                    amount * so_far.jointly(outcomes, family) for amount, outcomes in constraint.terms
                )
                size = sum(
                    abs(amount) * so_far.jointly(outcomes, family) for amount, outcomes in constraint.terms
                )
                np.divide(total, chances, out=feature, where=np.abs(total) > 1e-13 * size)
            feature /= np.abs(feature).max() or 1.0
        weights = chances.reshape(-1, 2).sum(axis=1)
        exact = [constraint.exact for constraint in constraints]
        base = TiltedTable.even(weights, features.reshape(len(features), len(weights), 2), exact)
        found = self._nearest(base, constraints, family[-1], requirements)
        if found is None:
            return None
        log_table = found.log_table.reshape(chances.shape)
        return (
            None
            if any(self._empties(requirement, so_far, family, log_table) for requirement in requirements)
            else log_table
        )

    def _empties(
        self, requirement: Requirement, so_far: Distribution, family: Scope, log_table: Floats
    ) -> bool:
        """Whether a conditional holds only because its condition has been given no chance, needlessly."""
        if (
            not isinstance(requirement, Assessment)
            or not requirement.ratio.is_probability
            or requirement.ratio.bottom in self.impossible
        ):
            return False
        return not so_far.jointly(requirement.ratio.bottom, family)[log_table > _AS_GOOD_AS_ZERO].any()

    def _finish(self, assessments: Sequence[Assessment], steps: list[Step]) -> Central | None:
        if not any(step.unmet for step in steps):
            return Central(steps[-1].distribution, assessments, steps, [])
        base, wanted = self._base(assessments, steps), self.problem.independences
        found = self._project(base, assessments, [], base)
        if found is None:
            return None
        if wanted and (with_all := self._project(base, assessments, wanted, found)):
            return Central(with_all, assessments, steps, [])
        kept: list[Independence] = []
        for requirement in wanted if len(wanted) > 1 else ():
            if attempt := self._project(base, assessments, [*kept, requirement], found):
                found = attempt
                kept.append(requirement)
        return Central(
            found, assessments, steps, [requirement for requirement in wanted if requirement not in kept]
        )

    def _base(self, assessments: Sequence[Assessment], steps: list[Step]) -> Distribution:
        """The filled network, with zeros only where the statements themselves leave no chance."""
        families = (self.problem.families[event] for event in self.problem.causal_order)
        tables = [
            normalise(np.where(s.log_table > _AS_GOOD_AS_ZERO, s.log_table, _REVIVED))[0] for s in steps
        ]
        zeros = [(scope_of(o), log(1 - indicator(o, scope_of(o)))) for o in self.impossible]
        base = Distribution.uniform(self.tree).tilted([*zip(families, tables, strict=True), *zeros])[0]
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
        wanted: Sequence[Independence],
        guess: Distribution,
    ) -> Distribution | None:
        """Independence is not linear, so it is made so around the last answer until that settles."""
        for _ in range(_MOST_ROUNDS):
            constraints = [constraint for assessment in assessments for constraint in assessment.constraints]
            constraints += [_linearised(requirement, guess) for requirement in wanted]
            found = self._nearest(
                TiltedJoint(base, [_feature(c) for c in constraints]), constraints, None, assessments
            )
            if found is None:
                return None
            guess = found.distribution
            if all(_are_independent(requirement.scope, guess) for requirement in wanted):
                return guess
        return None

    def _nearest(
        self,
        base: T,
        constraints: Sequence[Constraint],
        stage: int | None,
        requirements: Sequence[Requirement],
    ) -> T | None:
        keys = [(stage, constraint.key) for constraint in constraints]
        start = np.array([self._starts.get(key, 0.0) for key in keys])
        exact = [constraint.exact for constraint in constraints]
        fit = nearest(base, exact, _tolerance(requirements), start, _LAST_RESORT if stage is None else 0.0)
        if fit is None:
            return None
        self._starts.update(zip(keys, fit.multipliers, strict=True))
        return fit.distribution


def _scope(requirement: Requirement) -> Scope:
    return requirement.ratio.scope if isinstance(requirement, Assessment) else requirement.scope


def _tolerance(requirements: Sequence[Requirement]) -> float:
    """What rounding allows. A near certainty keeps few digits of its complement."""
    edges = [
        edge
        for requirement in requirements
        if isinstance(requirement, Assessment)
        for edge in (requirement.low, requirement.high)
        if edge < 1
    ]
    return 10 * ROUNDING + 2e-15 / (1 - max(edges, default=0.0))


def _feature(constraint: Constraint) -> Factor:
    table = tabulate(constraint.terms, constraint.scope)
    return constraint.scope, table / (np.abs(table).max() or 1.0)


def _linearised(requirement: Independence, around: Distribution, unknown: int | None = None) -> Constraint:
    """E[(A - a)(B - b)] = 0, which is independence once `a` or `b` is its event's probability."""
    first, second = (frozenset({(event, 1)}) for event in requirement.scope)
    a, b = (0.0 if event == unknown else float(around.marginal((event,))[1]) for event in requirement.scope)
    terms = ((1.0, first | second), (-b, first), (-a, second), (a * b, CERTAIN))
    return Constraint((requirement.number, "independent"), scope_of(first, second), terms, exact=True)


def _are_independent(pair: Scope, distribution: Distribution) -> bool:
    (neither, second), (first, both) = distribution.marginal(pair)
    return bool(np.isclose(both * neither, first * second, rtol=1e-7, atol=0.0))
