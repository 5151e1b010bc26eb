"""A portfolio's loss, as the goal of a `reverse` run."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from ...compiler.ir.simulation import Reverse, Simulate
from ...dsl.diagnostics import listed
from ..context import Context
from ..curves.tables import cashflow_tables, curve_rows, curve_tables
from ..numerics.arrays import Floats, Mask
from ..portfolio.risk import beyond_value_finding, convexity_finding
from ..portfolio.valuation import Book, Moves, factor_moves
from ..results.formatting import number_text
from ..results.tables import grid_table
from .goal import Answer
from .inputs import ProjectionInputs
from .monte_carlo import REVERSE_PATHS, simulate_statistics
from .rows import Row
from .severity import chance_beyond
from .stress import Stress

_TOLERANCE = 1e-4  # of the loss, when an answer is revalued


@dataclass(frozen=True)
class LossGoal:
    spec: Reverse
    size: float
    portfolio: str
    book: Book
    unshocked: Stress
    inputs: ProjectionInputs
    context: Context

    option = "loss"

    @property
    def event(self) -> str:
        return f"`{self.portfolio}` loses {number_text(self.size)}"

    @property
    def noun(self) -> str:
        return f"a loss of {number_text(self.size)}"

    def outcome(self, levels: jax.Array) -> tuple[jax.Array, jax.Array]:
        moves = self._moves(levels)
        return -self.book.total_pnl(moves, jnp, self.inputs.years), moves.change

    def reached(self, levels: Floats) -> Mask:
        return np.asarray(-self._pnl(levels).sum(axis=0) >= self.size * (1 - _TOLERANCE))

    def shortfall(self, greatest: float) -> str:
        return f"the greatest loss that the search met is {number_text(max(greatest, 0))}"

    def without_shock(self, levels: Floats) -> tuple[str, str]:
        message = (
            f"`{self.portfolio}` loses {number_text(-self._pnl(levels)[:, 0].sum())} with no shock at all"
        )
        return message, "ask for a greater loss, or check the model's drift"

    def answer(self, levels: Floats) -> Answer:
        book, pnl, moves = self.book, self._pnl(levels), self._moves(levels[:, :, 1:])
        ranks = range(1, levels.shape[2])
        for positions, finding in (
            (book.past_turning_point, convexity_finding),
            (book.beyond_value, beyond_value_finding),
        ):
            if ranks and (found := positions(moves)):
                self.context.warn(finding(listed(book.names[n] for n in found), self.spec.at("portfolio")))
        axes = {"rank": ranks, "position": book.names}
        curves = [
            {"rank": rank, **row} for rank in ranks for row in curve_rows(book, moves.take(slice(rank)))
        ]
        tables = {
            "positions": grid_table(axes, **{"class": book.classes}, value=book.values, pnl=pnl[:, 1:].T),
            **cashflow_tables({self.portfolio: book}),
            **curve_tables(curves),
        }
        facts: Row = {
            "portfolio": self.portfolio,
            "currency": self.context.program.portfolios[self.portfolio].currency,
            "loss": self.size,
            "baseline_loss": -float(pnl[:, 0].sum()),
        }
        return Answer({"loss": -pnl[:, 1:].sum(axis=0)}, tables, facts, self._chance())

    def _moves(self, levels: Floats | jax.Array) -> Moves:
        variables = self.unshocked.plan.variables
        return factor_moves(self.book, variables, self.inputs.start(variables), levels[-1])

    def _pnl(self, levels: Floats) -> Floats:
        """[position, path]"""
        return np.asarray(self.book.position_pnl(self._moves(levels), np, self.inputs.years))

    def _chance(self) -> Row:
        """By simulation, where heavy tails or drawn coefficients keep a distance from standing for a probability."""
        spec = self.spec
        if (spec.dynamics, spec.coefficients) == ("independent", "fixed"):
            return {}
        run = Simulate(name=spec.name, models=(spec.model,), books=spec.portfolio, paths=REVERSE_PATHS)
        statistics = simulate_statistics(run, self.unshocked, self.inputs, self.book, self.context)
        return chance_beyond(self.size, statistics.loss_quantiles, statistics.grid)
