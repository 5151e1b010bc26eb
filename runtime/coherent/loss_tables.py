"""The tables about losses: joint events, risk and contributions."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...compiler.ir.networks import Coherent
from ...dsl.diagnostics import Diagnostic, listed
from ..context import Context
from ..portfolio.risk import TailRisk, cases_beyond
from ..results.tables import Cell, Tables
from .claims import Ratio
from .coherence import polytope_of
from .likeliest import Listing, likeliest
from .losses import Cases, reaching
from .probability_tables import Figure, figure, spare_bounds, table, tidy
from .solution import Solution
from .solver import Unsolved
from .tail_bounds import TailBounds
from .tree import Tree

MAX_LISTED = 10  # events up to which `joint` has every state
MAX_ENUMERATED = 16  # and up to which losses are exact, and VaR and ES have bounds
_LIKELIEST, _LIKELIEST_BEYOND = 100, 20
_ENOUGH_DRAWS = 20


@dataclass(frozen=True)
class LossTables:
    spec: Coherent
    solution: Solution
    context: Context

    @property
    def sampled(self) -> bool:
        return self.solution.problem.size > MAX_ENUMERATED

    def tables(self) -> Tables:
        risks = {confidence: self._cases.risk(confidence) for confidence in self.spec.confidence}
        for finding in self._sampling_doubts(risks) if self.sampled else ():
            self.context.warn(finding)
        tables = {
            "risk": self._risk(risks),
            "contributions": self._contributions(risks),
            "joint": self._joint(),
        }
        if self.spec.loss is not None:
            tables["beyond_loss"] = self._listed(self._likeliest(_LIKELIEST_BEYOND, self.spec.loss))
        return tables | {"losses": self._cases.curve().map(tidy)}

    def chance_of_losing(self, loss: float) -> Figure:
        bounds = None
        if self._tail:
            polytope = self._tail.polytope
            bounds = polytope.span(polytope.weights_of(self._cases.losses >= reaching(loss)))
        return figure(self._cases.chance_of_losing(loss), bounds)

    @cached_property
    def _cases(self) -> Cases:
        distribution, payoffs = self.solution.distribution, self.solution.problem.payoffs
        if not self.sampled:
            return Cases.every(distribution, payoffs)
        from .sampling import draw

        return Cases(draw(distribution, self.spec.paths, self.spec.seed, self.context.work), payoffs)

    @cached_property
    def _tail(self) -> TailBounds | None:
        if self.sampled:
            return None
        allowed, whole = self.solution.allowed, Tree.whole(self.solution.problem.size)
        polytope = allowed if allowed.tree == whole else polytope_of(whole, allowed.claims)
        if polytope is None:
            raise Unsolved
        return TailBounds(polytope, self._cases.losses)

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
            *problem.names,
            *(f"when {problem.words(when)}" for _, when in problem.payoffs[problem.size :]),
        ]

    def _contributions(self, risks: dict[float, TailRisk]) -> pd.DataFrame:
        rows: list[list[Cell]] = []
        for confidence, risk in risks.items():
            for source, (pnl, outcomes) in zip(self._sources, self.solution.problem.payoffs, strict=True):
                chance = self.solution.distribution.chance(outcomes)
                in_tail = float(risk.weights[self._cases.holds(outcomes)].sum())
                rows.append(
                    [confidence, source, pnl, *map(tidy, (chance, pnl * chance, in_tail, -pnl * in_tail))]
                )
        return table("confidence event pnl probability expected_pnl tail_probability es", rows)

    def _joint(self) -> pd.DataFrame:
        size, chances = self.solution.problem.size, self._cases.probabilities
        if size > MAX_LISTED or chances is None:
            return self._listed(self._likeliest(_LIKELIEST))
        order = np.argsort([-tidy(chance) for chance in chances], kind="stable")
        return self._listed(
            Listing(np.unpackbits(self._cases.bits, axis=0, count=size).T[order] > 0, chances[order])
        )

    def _likeliest(self, count: int, loss: float | None = None) -> Listing:
        listing = likeliest(self.solution.distribution, self.solution.problem.payoffs, count, loss)
        if not listing.proven:
            message = "a likelier joint event than those listed may be missing, as so many are nearly tied"
            self.context.warn(Diagnostic("N0717", message, self.spec.at("loss"), "those listed are exact"))
        return listing

    def _listed(self, listing: Listing) -> pd.DataFrame:
        problem = self.solution.problem
        losses = Cases(np.packbits(listing.states.T, axis=0), problem.payoffs).losses
        ratios = [Ratio(frozenset(enumerate(map(int, state)))) for state in listing.states]
        bounds = spare_bounds(self.solution, ratios)
        rows = []
        for state, chance, loss, span in zip(
            listing.states, listing.probabilities, losses, bounds, strict=True
        ):
            events = "+".join(problem.names[event] for event in np.flatnonzero(state)) or "none"
            rows.append([events, *figure(chance, span), 0.0 - loss, tidy(-loss * chance)])
        return table("events probability lower upper pnl expected_pnl", rows)

    def _sampling_doubts(self, risks: dict[float, TailRisk]) -> Iterator[Diagnostic]:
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
                for source, (pnl, outcomes) in zip(self._sources, self.solution.problem.payoffs, strict=True)
                if chance_of(outcomes) * paths < _ENOUGH_DRAWS
                and (-pnl - risk.var) * chance_of(outcomes) / (1 - confidence) > 0.01 * abs(risk.es)
            ]:
                message = (
                    f"ES at {level} depends on {listed(missed)}, which {paths:,} paths seldom or never meet"
                )
                yield Diagnostic("W0716", message, span, "raise `paths`; the expected P&L is exact")
