"""Fills events' tables by maximum entropy, given the distribution of the events before them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import NamedTuple, TypeAlias

import numpy as np

from ..numerics.arrays import Floats
from .assessments import ROUNDING, Assessment, Constraint, Independence
from .distribution import Distribution
from .factors import CERTAIN, Factor, Outcomes, Scope, Term, log, normalise, scope_of, tabulate
from .max_entropy import Fit, TiltedTable, nearest

Requirement: TypeAlias = Assessment | Independence
Multipliers: TypeAlias = dict[tuple[int | None, tuple[int, str]], float]  # by event and constraint

AS_GOOD_AS_ZERO = np.log(1e-30)
MOST_ROUNDS = 60  # of making a problem linear around its last answer
_NOISE = 1e-13  # as a share of the terms that cancel
_STEP_SHARES = (1.0, 0.5, 0.25)


class Stage(NamedTuple):
    """Events at one depth of the graph that statements tie together. Most stages have a single event."""

    own: dict[Scope, list[Requirement]]  # by family: the statements whose one last event is its child
    shared: list[Requirement]  # the statements with several last events

    @property
    def requirements(self) -> list[Requirement]:
        return [*(each for own in self.own.values() for each in own), *self.shared]


class Filled(NamedTuple):
    """A stage's tables, and the distribution once they are in place."""

    log_tables: list[Factor]  # over each family
    distribution: Distribution
    unmet: list[Requirement]


@dataclass(frozen=True)
class Filler:
    impossible: Sequence[Outcomes]  # conditions that the statements rule out
    starts: Multipliers  # kept up to date, so that a refit starts from the first fit's

    def fill(self, so_far: Distribution, stage: Stage) -> Filled:
        """Fill each table from its own statements, and then move them together to meet those that they share."""
        tables, met, unmet = [], {}, list[Requirement]()
        for family, own in stage.own.items():
            table, met[family] = self._best_table(so_far, family, own)
            tables.append((family, table))
            unmet += [each for each in own if each not in met[family]]
        alone = so_far.tilted(tables)[0]
        missed = [each for each in stage.shared if not is_met(each, alone)]
        if self._any_table_can_meet(missed, so_far, tables, met):
            together = _fill_together(so_far, tables, Stage(met, stage.shared))
            if together is not None:
                return Filled(together, so_far.tilted(together)[0], unmet)
        return Filled(tables, alone, unmet + missed)

    def _best_table(
        self, so_far: Distribution, family: Scope, wanted: list[Requirement]
    ) -> tuple[Floats, list[Requirement]]:
        """A table that meets all that is wanted or, failing that, what it can, its own entries first."""
        if (table := self._table(so_far, family, wanted)) is not None:
            return table, wanted
        table, met = np.full((2,) * len(family), -np.log(2)), list[Requirement]()
        priority = partial(_priority, family=family)
        for _, peers in groupby(sorted(wanted, key=priority), key=priority):
            # Peers that compete are all left to the projection, as nothing says which should win.
            possible = [each for each in peers if self._table(so_far, family, [*met, each]) is not None]
            if possible and (attempt := self._table(so_far, family, met + possible)) is not None:
                table, met = attempt, met + possible
        return table, met

    def _any_table_can_meet(
        self,
        missed: Sequence[Requirement],
        so_far: Distribution,
        tables: Sequence[Factor],
        met: dict[Scope, list[Requirement]],
    ) -> bool:
        # Tables could only rule a joint outcome out by making one of its events impossible, or certain.
        if any(isinstance(each, Assessment) and each.rules_out for each in missed):
            return False
        for family, own in met.items():
            if concerned := [each for each in missed if family[-1] in each.scope]:
                others = so_far.tilted(table for table in tables if table[0] != family)[0]
                if any(self._table(others, family, [*own, each]) is not None for each in concerned):
                    return True
        return False

    def _table(self, so_far: Distribution, family: Scope, wanted: Sequence[Requirement]) -> Floats | None:
        """The table of greatest entropy that meets them all. The event is still a fair coin in `so_far`."""
        constraints = [c for each in wanted for c in constraints_of(each, so_far, unknown=family[-1])]
        weights = so_far.marginal(family).reshape(-1, 2).sum(axis=1)
        features = _scaled([_feature(c.terms, so_far, family) for c in constraints], len(weights))
        exact = [constraint.exact for constraint in constraints]
        keys = [(family[-1], constraint.key) for constraint in constraints]
        start = np.array([self.starts.get(key, 0.0) for key in keys])
        fit = nearest(TiltedTable.even(weights, features, exact), exact, tolerance_of(wanted), start, 0.0)
        if fit is None:
            return None
        self.starts.update(zip(keys, fit.multipliers, strict=True))
        table = fit.distribution.log_table.reshape((2,) * len(family))
        return None if any(self._empties(each, so_far, family, table) for each in wanted) else table

    def _empties(self, wanted: Requirement, so_far: Distribution, family: Scope, log_table: Floats) -> bool:
        """Whether a conditional holds only because its condition has been given no chance, needlessly."""
        if not isinstance(wanted, Assessment) or not wanted.ratio.is_probability:
            return False
        condition = wanted.ratio.bottom
        if condition in self.impossible:
            return False
        return not so_far.jointly(condition, family)[log_table > AS_GOOD_AS_ZERO].any()


def _priority(wanted: Requirement, family: Scope) -> tuple[bool, int, bool]:
    """Sorts first the statements that are most like an entry of the family's table."""
    outside = not set(wanted.scope) <= set(family)
    is_entry = isinstance(wanted, Assessment) and {e for e, _ in wanted.ratio.top - wanted.ratio.bottom} == {
        family[-1]
    }
    return outside, len(wanted.scope) if outside else -len(wanted.scope), not is_entry


def _fill_together(so_far: Distribution, tables: list[Factor], stage: Stage) -> list[Factor] | None:
    """Newton's method on several tables at once, which treats them alike. None if it finds no answer.

    A shared statement is linear in each table but not in all, so it is made linear around the last answer.
    """
    families, fit = list(stage.own), None
    possible = np.concatenate([table.reshape(-1, 2) for _, table in tables]) > AS_GOOD_AS_ZERO
    rows = normalise(log(possible))[0]
    ends = np.cumsum([2 ** len(family[:-1]) for family in families])[:-1]
    for _ in range(MOST_ROUNDS):
        fit = _newton_round(so_far.tilted(tables)[0], stage, rows, fit)
        if fit is None or np.any(fit.distribution.log_table[possible] <= AS_GOOD_AS_ZERO):
            break
        before, rows = rows, fit.distribution.log_table
        parts = zip(families, np.split(rows, ends), strict=True)
        tables = [(family, part.reshape((2,) * len(family))) for family, part in parts]
        if np.allclose(rows[possible], before[possible], rtol=0.0, atol=1e-11):
            break
    found = so_far.tilted(tables)[0]
    return tables if all(is_met(each, found) for each in stage.requirements) else None


def _newton_round(
    around: Distribution, stage: Stage, rows: Floats, last: Fit[TiltedTable] | None
) -> Fit[TiltedTable] | None:
    """Tilt the stage's tables, stacked as one in `rows`. Where a whole step fails, part of it is tried."""
    families = list(stage.own)
    weights = np.concatenate([around.marginal(family).reshape(-1, 2).sum(axis=1) for family in families])
    constraints = [(each, c) for each in stage.requirements for c in constraints_of(each, around)]
    exact = [constraint.exact for _, constraint in constraints]
    tangents = [_tangent(each, constraint, around, families) for each, constraint in constraints]
    start = last.multipliers if last else np.zeros(len(exact))
    for share in _STEP_SHARES:
        features = _scaled([slope + share * miss for slope, miss in tangents], len(weights))
        # Starting from the last multipliers lets an inequality give back what it took too much of.
        base = TiltedTable(weights, features, rows).tilted(-start)
        if fit := nearest(base, exact, tolerance_of(stage.requirements), start, 0.0):
            return fit
    return None


def _tangent(
    wanted: Requirement, constraint: Constraint, around: Distribution, families: Sequence[Scope]
) -> tuple[Floats, Floats]:
    """Two features over the stacked tables, whose expectations are a constraint's change and its present miss."""
    named = [family[-1] in constraint.scope for family in families]
    terms, level, miss = constraint.terms, 0.0, 0.0
    if sum(named) > 1:
        miss = _expectation(terms, around)
        # The ratio is made linear, and not the constraint, which could be met by shrinking the condition.
        if isinstance(wanted, Assessment) and wanted.ratio.bottom and wanted.ratio.is_probability:
            value = around.probability(wanted.ratio) or 0.0
            terms = wanted.ratio.below(value) if constraint.key[1] == "low" else wanted.ratio.above(value)
        level = _expectation(terms, around)
    slopes = [
        (_feature(terms, around, family) - level) * is_named
        for family, is_named in zip(families, named, strict=True)
    ]
    shares = [
        np.full_like(slope, is_named / sum(named)) for slope, is_named in zip(slopes, named, strict=True)
    ]
    return np.concatenate(slopes), miss * np.concatenate(shares)


def _feature(terms: Sequence[Term], distribution: Distribution, family: Scope) -> Floats:
    """The terms' mean given each state of a family, as [parents' state, event]."""
    chances = distribution.marginal(family)
    if set(scope_of(*(outcomes for _, outcomes in terms))) <= set(family):
        return (tabulate(terms, family) * (chances > 0)).reshape(-1, 2)
    parts = np.array([amount * distribution.jointly(outcomes, family) for amount, outcomes in terms])
    total, size = parts.sum(axis=0), np.abs(parts).sum(axis=0)
    mean = np.divide(total, chances, out=np.zeros_like(chances), where=np.abs(total) > _NOISE * size)
    return np.asarray(mean.reshape(-1, 2))


def _scaled(features: Sequence[Floats], rows: int) -> Floats:
    return np.reshape([each / (np.abs(each).max() or 1.0) for each in features], (len(features), rows, 2))


def _expectation(terms: Sequence[Term], distribution: Distribution, noise: float = _NOISE) -> float:
    """The terms' expectation, or zero if they cancel to within `noise` of their size."""
    parts = [amount * distribution.chance(outcomes) for amount, outcomes in terms]
    return sum(parts) if abs(sum(parts)) > noise * sum(map(abs, parts)) else 0.0


def is_met(wanted: Requirement, distribution: Distribution) -> bool:
    misses = (
        (_expectation(constraint.terms, distribution, tolerance_of([wanted])), constraint.exact)
        for constraint in constraints_of(wanted, distribution)
    )
    return all(miss == 0 if exact else miss <= 0 for miss, exact in misses)


def constraints_of(
    wanted: Requirement, around: Distribution, unknown: int | None = None
) -> Sequence[Constraint]:
    """A statement as linear constraints. Independence is E[(A - a)(B - b)] = 0, with `a` and `b` from `around`.

    Either of the two is enough, so that of an `unknown` event is not needed.
    """
    if isinstance(wanted, Assessment):
        return wanted.constraints
    first, second = (frozenset({(event, 1)}) for event in wanted.scope)
    a, b = (0.0 if event == unknown else float(around.marginal((event,))[1]) for event in wanted.scope)
    terms = ((1.0, first | second), (-b, first), (-a, second), (a * b, CERTAIN))
    return [Constraint((wanted.number, "independent"), wanted.scope, terms, exact=True)]


def tolerance_of(wanted: Sequence[Requirement]) -> float:
    """The relative miss that rounding allows. A near certainty keeps few digits of its complement."""
    bands = [(each.low, each.high) for each in wanted if isinstance(each, Assessment)]
    return 10 * ROUNDING + 2e-15 / (
        1 - max((edge for band in bands for edge in band if edge < 1), default=0.0)
    )
