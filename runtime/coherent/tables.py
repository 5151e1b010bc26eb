"""The result tables of a solved network: first those about probabilities, then those about losses."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...compiler.ir.networks import Coherent
from ...dsl.diagnostics import Diagnostic, listed
from ..context import Context
from ..portfolio.risk import TailRisk, cases_beyond
from ..results.tables import Cell, Tables
from .assessments import Assessment, Bounds, Ratio
from .checks import consistency_checks
from .coherence import polytope_of
from .factors import states_of
from .likeliest import RankedStates, likeliest
from .linear_program import Unsolved
from .losses import LossDistribution, TailBounds, reaching
from .problem import Problem, as_written
from .solution import Solution
from .tree import SMALL, Tree

MAX_LISTED = 10  # events up to which `joint` has every state
MAX_ENUMERATED = 16  # and up to which losses are exact, and VaR and ES have bounds
_LIKELIEST, _LIKELIEST_BEYOND = 100, 20
_ENOUGH_DRAWS = 20
MAX_PAIRED = 100  # events up to which there is a table of all pairs

Figure = tuple[float | None, float | None, float | None]  # the central value, lower and upper


def rounded(value: float) -> float:
    """A value to twelve digits, which drops the solvers' last-place noise: a stated 1% comes back as 0.01."""
    return float(f"{value:.12g}") + 0.0


def figure(value: float | None, bounds: Bounds | None) -> Figure:
    """A value with its bounds, which are stretched to hold it where only rounding sets them apart."""
    if bounds is None:
        return None if value is None else rounded(value), None, None
    if value is None:
        return None, rounded(bounds[0]), rounded(bounds[1])
    low, high = (value if abs(edge - value) <= 1e-9 * abs(value) else edge for edge in bounds)
    return rounded(value), rounded(low), rounded(high)


def table(columns: str, rows: Sequence[Sequence[Cell]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=columns.split())


def _bounds_if_small(solution: Solution, ratios: Sequence[Ratio]) -> list[Bounds | None]:
    """Bounds for the long tables, which would take too many linear programs in all but a small network."""
    return solution.bounds(ratios) if solution.problem.size <= SMALL else [None] * len(ratios)


def events(solution: Solution) -> pd.DataFrame:
    problem = solution.problem
    payoffs = problem.declared_payoffs[: problem.size]
    bounds = solution.bounds([Ratio(outcomes) for _, outcomes in payoffs])
    rows = []
    for event, (pnl, outcomes), span in zip(problem.network.events, payoffs, bounds, strict=True):
        chance = solution.distribution.chance(outcomes)
        rows.append([event.name, event.label, *figure(chance, span), pnl, rounded(pnl * chance)])
    return table("event label probability lower upper pnl expected_pnl", rows)


def arrows(solution: Solution) -> pd.DataFrame:
    problem, central = solution.problem, solution.distribution.probability
    declared = sorted(problem.arrows, key=lambda arrow: [problem.declared_rank[event] for event in arrow])
    bounds = solution.bounds([Ratio.of(child, parent) for parent, child in declared])
    rows = []
    for (parent, child), span in zip(declared, bounds, strict=True):
        otherwise = figure(central(Ratio.of(child, parent, occurs=False)), None)[0]
        rows.append(
            [
                problem.names[parent],
                problem.names[child],
                *figure(central(Ratio.of(child, parent)), span),
                otherwise,
            ]
        )
    return table("parent child probability lower upper otherwise", rows)


def conditionals(solution: Solution) -> pd.DataFrame:
    """Each event's full table. A state of its parents that has no chance has no probability."""
    problem, rows = solution.problem, []
    for event in problem.declared:
        family = (*problem.as_declared(problem.families[event][:-1]), event)
        chances = solution.distribution.marginal(family)
        conditions = states_of(family[:-1])
        bounds = _bounds_if_small(solution, [Ratio(given | {(family[-1], 1)}, given) for given in conditions])
        for given, (no, yes), span in zip(conditions, chances.reshape(-1, 2), bounds, strict=True):
            chance = figure(yes / (no + yes) if no + yes else None, span)
            rows.append(
                [problem.names[family[-1]], problem.outcomes_text(given) or None, *chance, rounded(no + yes)]
            )
    return table("event given probability lower upper given_probability", rows)


def pairs(solution: Solution) -> pd.DataFrame:
    """Every event given every other."""
    names, declared, rows = solution.problem.names, solution.problem.declared, []
    for given in declared:
        others = [event for event in declared if event != given]
        after, log_chance = solution.distribution.given(frozenset({(given, 1)}))
        bounds = _bounds_if_small(solution, [Ratio.of(event, given) for event in others])
        for event, span in zip(others, bounds, strict=True):
            chance = float(after.marginal((event,))[1]) if np.isfinite(log_chance) else None
            rows.append([names[event], names[given], *figure(chance, span)])
    return table("event given probability lower upper", rows)


def statements(solution: Solution, effects: dict[int, float | None]) -> pd.DataFrame:
    problem = solution.problem
    assessments = {
        used.number: (stated, used)
        for stated, used in zip(problem.assessments, solution.central.assessments, strict=True)
    }
    dropped = {requirement.number for requirement in solution.central.dropped}
    rows = []
    for number, statement in enumerate(problem.network.statements):
        stated, used = assessments.get(number, (None, None))
        values = _values(solution, stated, used) if stated and used and stated.movable else [None] * 4
        status = "left out" if number in dropped else "kept" if used is stated else "moved"
        rows.append([as_written(statement), *values, status, figure(effects.get(number), None)[0]])
    return table("statement stated used low high status effect", rows)


def checks(problem: Problem) -> pd.DataFrame:
    found = consistency_checks(problem)
    return table(
        "check rule left right holds",
        [[c.check, c.rule, rounded(c.left), rounded(c.right), c.holds] for c in found],
    )


def _values(solution: Solution, stated: Assessment, used: Assessment) -> list[Cell]:
    band = stated.widened(solution.problem.network.tolerance)
    value = used.low if used.is_point else solution.distribution.probability(used.ratio)
    shown = value if used is stated and used.is_point else figure(value, None)[0]
    return [stated.low if stated.is_point else None, shown, band.low, band.high]


@dataclass(frozen=True)
class LossTables:
    spec: Coherent
    solution: Solution
    context: Context

    @property
    def sampled(self) -> bool:
        return self.solution.problem.size > MAX_ENUMERATED

    def tables(self) -> Tables:
        risks = {confidence: self._losses.risk(confidence) for confidence in self.spec.confidence}
        for finding in self._sampling_findings(risks) if self.sampled else ():
            self.context.warn(finding)
        tables = {
            "risk": self._risk(risks),
            "contributions": self._contributions(risks),
            "joint": self._joint(),
        }
        if self.spec.loss is not None:
            tables["beyond_loss"] = self._listed(self._likeliest(_LIKELIEST_BEYOND, self.spec.loss))
            if self.sampled and len(tables["beyond_loss"]):
                self._check_draws_reach(self.spec.loss)
        return tables | {"losses": self._losses.curve().map(rounded)}

    def chance_of_losing(self, loss: float) -> Figure:
        bounds = None
        if self._tail:
            polytope = self._tail.polytope
            bounds = polytope.span(polytope.weights_of(self._losses.losses >= reaching(loss)))
        return figure(self._losses.chance_of_losing(loss), bounds)

    @cached_property
    def _losses(self) -> LossDistribution:
        distribution, payoffs = self.solution.distribution, self.solution.problem.payoffs
        if not self.sampled:
            return LossDistribution.every(distribution, payoffs)
        from .sampling import draw

        return LossDistribution(
            draw(distribution, self.spec.paths, self.spec.seed, self.context.work), payoffs
        )

    @cached_property
    def _tail(self) -> TailBounds | None:
        if self.sampled:
            return None
        allowed, whole = self.solution.allowed, Tree.whole(self.solution.problem.size)
        polytope = allowed if allowed.tree == whole else polytope_of(whole, allowed.assessments)
        if polytope is None:
            raise Unsolved
        return TailBounds(polytope, self._losses.losses)

    def _risk(self, risks: dict[float, TailRisk]) -> pd.DataFrame:
        rows = []
        for confidence, risk in risks.items():
            var_bounds = es_bounds = None
            if self._tail:
                var_bounds = self._tail.var(confidence)
                es_bounds = self._tail.es(confidence, var_bounds)
            var, es = figure(risk.var, var_bounds), figure(risk.es, es_bounds)
            errors = (risk.var_error, risk.es_error) if self.sampled else (None, None)
            rows.append([confidence, var[0], es[0], *var[1:], *es[1:], *errors])
        return table("confidence var es var_lower var_upper es_lower es_upper std_error es_std_error", rows)

    @cached_property
    def _sources(self) -> list[str]:
        problem = self.solution.problem
        return [
            *problem.places,
            *(f"when {problem.outcomes_text(when)}" for _, when in problem.declared_payoffs[problem.size :]),
        ]

    def _contributions(self, risks: dict[float, TailRisk]) -> pd.DataFrame:
        rows: list[list[Cell]] = []
        for confidence, risk in risks.items():
            for source, (pnl, outcomes) in zip(
                self._sources, self.solution.problem.declared_payoffs, strict=True
            ):
                chance = self.solution.distribution.chance(outcomes)
                in_tail = float(risk.weights[self._losses.holds(outcomes)].sum())
                rows.append(
                    [confidence, source, pnl, *map(rounded, (chance, pnl * chance, in_tail, -pnl * in_tail))]
                )
        return table("confidence event pnl probability expected_pnl tail_probability es", rows)

    def _joint(self) -> pd.DataFrame:
        size, chances = self.solution.problem.size, self._losses.probabilities
        if size > MAX_LISTED or chances is None:
            return self._listed(self._likeliest(_LIKELIEST))
        states = np.unpackbits(self._losses.bits, axis=0, count=size) > 0
        ties = states[list(reversed(self.solution.problem.declared))]
        order = np.lexsort([*ties, [-rounded(chance) for chance in chances]])
        return self._listed(RankedStates(states.T[order], chances[order]))

    def _likeliest(self, count: int, loss: float | None = None) -> RankedStates:
        ranked = likeliest(self.solution.distribution, self.solution.problem.payoffs, count, loss)
        if not ranked.proven:
            message = "a likelier joint event than those listed may be missing, as so many are nearly tied"
            self.context.warn(Diagnostic("N0717", message, self.spec.at("loss"), "those listed are exact"))
        return ranked

    def _listed(self, ranked: RankedStates) -> pd.DataFrame:
        problem = self.solution.problem
        losses = LossDistribution(np.packbits(ranked.states.T, axis=0), problem.payoffs).losses
        ratios = [Ratio(frozenset(enumerate(map(int, state)))) for state in ranked.states]
        bounds = _bounds_if_small(self.solution, ratios)
        calm = "(none)" if "none" in problem.places else "none"
        rows = []
        for state, chance, loss, span in zip(
            ranked.states, ranked.probabilities, losses, bounds, strict=True
        ):
            events = "+".join(problem.names[event] for event in problem.declared if state[event]) or calm
            rows.append([events, *figure(chance, span), 0.0 - loss, rounded(-loss * chance)])
        return table("events probability lower upper pnl expected_pnl", rows)

    def _check_draws_reach(self, loss: float) -> None:
        paths = self.spec.paths
        if (count := round(self._losses.chance_of_losing(loss) * paths)) < _ENOUGH_DRAWS:
            message = (
                f"only {count} of {paths:,} paths lose {loss:,.0f} or more, too few for `loss_probability`"
            )
            hint = "raise `paths`; the probabilities in `beyond_loss` are exact"
            self.context.warn(Diagnostic("W0716", message, self.spec.at("loss"), hint))

    def _sampling_findings(self, risks: dict[float, TailRisk]) -> Iterator[Diagnostic]:
        """A standard error says nothing of what the draws never met."""
        paths, span = self.spec.paths, self.spec.at("paths")
        chance_of = self.solution.distribution.chance
        for confidence, risk in risks.items():
            level = f"{confidence * 100:g}%"
            if (count := cases_beyond(confidence, paths)) < _ENOUGH_DRAWS:
                message = f"only {count} of {paths:,} paths lie beyond VaR at {level}"
                yield Diagnostic("W0716", message, span, "raise `paths`")
            elif missed := [
                source
                for source, (pnl, outcomes) in zip(
                    self._sources, self.solution.problem.declared_payoffs, strict=True
                )
                if chance_of(outcomes) * paths < _ENOUGH_DRAWS
                and (-pnl - risk.var) * chance_of(outcomes) / (1 - confidence) > 0.01 * abs(risk.es)
            ]:
                message = (
                    f"ES at {level} depends on {listed(missed)}, which {paths:,} paths seldom or never meet"
                )
                yield Diagnostic("W0716", message, span, "raise `paths`; the expected P&L is exact")
