"""A portfolio ready for valuation on market history, with each position tied to the sources of its moves."""

import copy
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from ...dsl.diagnostics import Diagnostic, SpecError, error, listed
from ..numerics.arrays import Floats
from ..portfolio.curves import YieldCurve
from ..portfolio.pricers import Move
from ..portfolio.risk import beyond_value_finding, convexity_finding
from ..portfolio.valuation import Indices, Moves
from .exposures import Exposures
from .proxies import Source

CELLS = 2_000_000  # numbers in one array while valuing: 16 MB
BUMP = 1e-6  # for central differences


class Holdings:
    """`proxied` holds the sources that take a proxy, and `flat` the positions that never move, by number.

    `curves` are those that a scenario pins.
    """

    def __init__(
        self,
        exposures: Exposures,
        proxied: Mapping[int, Sequence[Source]] | None = None,
        flat: Collection[int] = (),
        curves: Mapping[str, YieldCurve] | None = None,
    ) -> None:
        self.portfolio, self.proxied, self.flat = exposures.portfolio, proxied or {}, frozenset(flat)
        rows: dict[Source, int] = {}  # of the sources with a proxy, which follow the book's own
        routes = {
            holder: {
                exposures.row(s.factor): len(exposures.factors) + rows.setdefault(s, len(rows))
                for s in sources
            }
            for holder, sources in self.proxied.items()
        }
        self.sources = [*map(Source, exposures.factors), *rows]  # the rows of `Moves`; not all are read
        self.today, self.book = exposures.book, exposures.book.following(curves) if curves else exposures.book
        if routes or flat:
            self.book = self.book.rerouted([source.factor for source in rows], routes, flat)
        # By name, so that the order of positions does not decide which factor gets which random draws.
        self.read: dict[Move, Indices] = {
            "growth": self._by_name(self.book.rows_read("growth")),
            "change": self._by_name(self.book.rows_read("change")),
        }
        self.formulas = self.book.with_formulas

    def _by_name(self, rows: Indices) -> Indices:
        ordered = sorted(rows.tolist(), key=lambda row: "\0".join(map(str, self.sources[row])))
        return np.array(ordered, dtype=np.intp)

    def without(self, holders: Collection[int]) -> "Holdings":
        """The rest of the portfolio, on the same variables."""
        rest = copy.copy(self)
        rest.book = self.book.rerouted([], {}, holders)
        return rest

    def order_by_volatility(self, moves: Moves) -> None:
        """Puts the variables in an order that no name decides, the most volatile first."""
        for move, rows in self.read.items():
            returns = getattr(moves, move)[rows]
            self.read[move] = rows[np.lexsort((returns[:, 0], -returns.std(axis=1).astype(np.float32)))]

    @property
    def block(self) -> int:
        """How many outcomes to value at once, for the portfolio as a whole."""
        return max(1, CELLS // max(1, len(self.sources), len(self.formulas)))

    def share(self, holders: Collection[int]) -> float:
        """Some positions' share of gross value, in which shorts and liabilities count by their size."""
        sizes = np.abs(self.book.values)
        return float(sizes[sorted(holders)].sum() / sizes.sum()) if sizes.any() else 0.0

    def share_text(self, holders: Collection[int]) -> str:
        """`share`, for a message."""
        return f"{share:.1%}" if (share := self.share(holders)) >= 0.0005 else "under 0.1%"

    def names(self, holders: Collection[int]) -> str:
        """Some positions for a message, the largest first."""
        return listed(
            self.book.names[i] for i in sorted(holders, key=lambda i: (-abs(self.book.values[i]), i))
        )

    def valuation_findings(self, *tried: Moves) -> Iterator[Diagnostic]:
        """About the positions whose valuation does not hold under some of these moves."""
        positions, size = self.portfolio.positions, self.block
        blocks = [moves.take(block) for moves in tried for block in blocks_of(moves.growth.shape[1], size)]
        if turned := sorted({k for moves in blocks for k in self.book.past_turning_point(moves)}):
            yield convexity_finding(self.names(turned), positions[turned[0]].span)
        if crossed := sorted({k for moves in blocks for k in self.book.beyond_value(moves)}):
            yield beyond_value_finding(self.names(crossed), positions[crossed[0]].span)

    def proxy_uses(self) -> Iterator[tuple[str, str, Source]]:
        for holder, sources in self.proxied.items():
            for source in sources:
                yield self.portfolio.name, self.book.names[holder], source

    def stacked(self, moves: Moves) -> Floats:
        """[variable, outcome]: the growths that positions read, then the changes."""
        growths, changes = self.read.values()
        variables = np.empty((len(growths) + len(changes), *moves.growth.shape[1:]))
        np.take(
            moves.growth, growths, axis=0, out=variables[: len(growths)], mode="clip"
        )  # with no copy between
        variables[len(growths) :] = moves.change[changes]
        return variables

    def unstacked(self, variables: Floats, floor: float = -1) -> Moves:
        moves = Moves(*np.zeros((2, len(self.sources), variables.shape[1])))
        growths = len(self.read["growth"])
        moves.growth[self.read["growth"]] = np.maximum(
            variables[:growths], floor
        )  # no price falls below zero
        moves.change[self.read["change"]] = variables[growths:]
        return moves

    @property
    def mixes_units(self) -> bool:
        """Whether there are both returns and changes among the variables."""
        return all(map(len, self.read.values()))

    def variables(self) -> list[str]:
        """[variable]: the factor's name, inside `growth` or `change` if there are both."""
        named = ((self.sources[row].factor, move) for move, rows in self.read.items() for row in rows)
        return [f"{move}({factor})" if self.mixes_units else str(factor) for factor, move in named]

    def total(self, moves: Moves) -> Floats:
        """[outcome]: the portfolio's P&L, which is finite or an error."""
        blocks = blocks_of(moves.growth.shape[1], self.block)
        with np.errstate(all="ignore"):
            pnl = np.concatenate([self.book.total_pnl(moves.take(block)) for block in blocks])
        if not np.isfinite(pnl).all():
            raise self._undefined(moves.take(np.flatnonzero(~np.isfinite(pnl))[:1]))
        return pnl

    def linear_total(self, moves: Moves) -> Floats:
        """[outcome]: the portfolio's P&L to first order."""
        up, down = (self.total(Moves(bump * moves.growth, bump * moves.change)) for bump in (BUMP, -BUMP))
        return (up - down) / (2 * BUMP)

    def weighted(self, moves: Moves, weights: Floats) -> Floats:
        """[position, sum]: each position's P&L summed over the outcomes, with weights [outcome, sum]."""
        sums = np.zeros((len(self.book.names), weights.shape[1]))
        for block in blocks_of(len(weights), max(1, CELLS // len(sums))):
            sums += self.book.position_pnl(moves.take(block)) @ weights[block]
        return sums

    def _undefined(self, outcome: Moves) -> SpecError:
        with np.errstate(all="ignore"):
            pnl = self.book.position_pnl(outcome)[:, 0]
        holders = np.flatnonzero(~np.isfinite(pnl)).tolist() or [int(np.abs(pnl).argmax())]
        message = f"the P&L of {self.names(holders)} is not a finite number under some of the moves"
        hint = "keep `log`, `/` and `^` within their domains, with `max` or `min` if need be"
        position = self.portfolio.positions[holders[0]]
        if position.cashflows and not position.pnl:
            hint = "a moved rate falls below -100%: check that `moves` and `spread` are in percent"
        return error("E0805", message, position.at("pnl"), hint)


def blocks_of(count: int, size: int) -> list[slice]:
    return [slice(start, start + size) for start in range(0, count, size)]
