"""Consistency checks that can be done by hand on the statements. They are necessary, not sufficient."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import prod

from ...compiler.ir.networks import Relation
from .assessments import ROUNDING, Bounds, Ratio, stated_bands
from .factors import Outcomes
from .problem import Problem


@dataclass(frozen=True)
class Check:
    """`left <= right`, each side at the end of its range that is kindest to the check."""

    check: str
    rule: str
    left: float
    right: float

    @property
    def holds(self) -> bool:
        return self.left <= self.right * (1 + 10 * ROUNDING)


def consistency_checks(problem: Problem) -> list[Check]:
    checker = _Checker(problem)
    return [
        *checker.ranges(),
        *checker.bayes(),
        *checker.triplets(),
        *checker.relations(),
        *checker.independences(),
    ]


@dataclass(frozen=True)
class _Checker:
    problem: Problem

    @cached_property
    def stated(self) -> dict[Ratio, Bounds]:
        return stated_bands(assessment for assessment in self.problem.assessments if assessment.movable)

    @cached_property
    def written(self) -> list[Ratio]:
        return list(
            dict.fromkeys(assessment.ratio for assessment in self.problem.assessments if assessment.movable)
        )

    def name(self, of: Outcomes, given: Outcomes = frozenset()) -> str:
        return self.problem.notation(Ratio(of | given, given))

    def ranges(self) -> Iterator[Check]:
        """Some value within 0..1 meets all that is said of one probability."""
        for ratio in self.written:
            name = self.problem.notation(ratio)
            yield Check("range", f"least {name} <= greatest {name}", *self.stated[ratio])

    def bayes(self) -> Iterator[Check]:
        for ratio in self.written:
            of, given = ratio.top - ratio.bottom, ratio.bottom
            if given and Ratio(of) in self.stated and (condition := self.stated.get(Ratio(given), (0, 1))[0]):
                rule = f"{self.name(of, given)} <= {self.name(of)} / {self.name(given)}"
                yield Check("bayes", rule, self.stated[ratio][0], self.stated[Ratio(of)][1] / condition)

    def both(self, first: Outcomes, second: Outcomes) -> Bounds | None:
        """P(first, second), where it is stated or is a stated conditional times a stated marginal."""
        found = [self.stated[Ratio(first | second)]] if Ratio(first | second) in self.stated else []
        for given in (first, second):
            parts = self.stated.get(Ratio(first | second, given)), self.stated.get(Ratio(given))
            if parts[0] and parts[1]:
                found.append((parts[0][0] * parts[1][0], parts[0][1] * parts[1][1]))
        return (max(low for low, _ in found), min(high for _, high in found)) if found else None

    def triplets(self) -> Iterator[Check]:
        pairs = {ratio.scope for ratio in self.written if len(ratio.scope) == 2}
        for first, second in sorted(pairs):
            for third in range(second + 1, self.problem.size):
                if {(first, third), (second, third)} <= pairs:
                    events = [frozenset({(event, 1)}) for event in (first, second, third)]
                    yield from self._round_trip(*events)
                    for pair in combinations(events, 2):
                        yield from self._overlap(next(event for event in events if event not in pair), *pair)

    def _round_trip(self, a: Outcomes, b: Outcomes, c: Outcomes) -> Iterator[Check]:
        """The study's triplet: both ways round give one product, so five conditionals fix the sixth."""
        forth = [Ratio(of | given, given) for of, given in ((a, b), (b, c), (c, a))]
        back = [Ratio(of | given, given) for of, given in ((b, a), (c, b), (a, c))]
        if sum(ratio in self.stated for ratio in forth + back) < 5:
            return
        for small, large in ((forth, back), (back, forth)):
            if all(ratio in self.stated for ratio in small):
                known = [ratio for ratio in large if ratio in self.stated]
                rule = " <= ".join(" × ".join(map(self.problem.notation, side)) for side in (small, known))
                left, right = (
                    prod(self.stated[r][end] for r in side) for end, side in enumerate((small, known))
                )
                yield Check("triplet", rule, left, right)

    def _overlap(self, a: Outcomes, b: Outcomes, c: Outcomes) -> Iterator[Check]:
        """Two events that each take up much of a third must overlap."""
        with_b, with_c, others = self.both(a, b), self.both(a, c), self.both(b, c)
        if with_b and with_c and others and (whole := self.stated.get(Ratio(a))):
            rule = f"{self.name(a | b)} + {self.name(a | c)} <= {self.name(a)} + {self.name(b | c)}"
            yield Check("triplet", rule, with_b[0] + with_c[0], whole[1] + others[1])

    def relations(self) -> Iterator[Check]:
        for assessment in self.problem.assessments:
            statement = self.problem.source(assessment)
            if not isinstance(statement, Relation):
                continue
            a, b = (self.problem.outcomes([side]) for side in (statement.left, statement.right))
            first, second = self.stated.get(Ratio(a)), self.stated.get(Ratio(b))
            if first and second and statement.statement == "implies":
                yield Check("implication", f"{self.name(a)} <= {self.name(b)}", first[0], second[1])
            elif first and second:
                yield Check("exclusion", f"{self.name(a)} + {self.name(b)} <= 1", first[0] + second[0], 1.0)

    def independences(self) -> Iterator[Check]:
        for requirement in self.problem.independences:
            a, b = (frozenset({(event, 1)}) for event in requirement.scope)
            for of, given in ((a, b), (b, a)):
                alone, conditional = self.stated.get(Ratio(of)), self.stated.get(Ratio(a | b, given))
                if alone and conditional:
                    sides = sorted(
                        [(alone, self.name(of)), (conditional, self.name(of, given))], reverse=True
                    )
                    (high, high_name), (low, low_name) = sides
                    yield Check("independence", f"{high_name} <= {low_name}", high[0], low[1])
