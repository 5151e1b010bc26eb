"""Standalone and incremental VaR: that of each position and class alone, and of the portfolio without it.

Results are [confidence, 2, part]: VaR alone and VaR without, for the positions and then the classes.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from ..numerics.arrays import Floats
from ..portfolio.risk import cases_beyond
from ..portfolio.valuation import Moves
from .covariance import Covariance
from .delta_normal import multipliers
from .holdings import BUMP, CELLS, Holdings, blocks_of


class Parts:
    """A portfolio's positions, followed by its classes in the order that they first appear."""

    def __init__(self, holdings: Holdings) -> None:
        self._holdings = holdings
        self._class_of, classes = pd.factorize(np.array(holdings.book.classes, object))
        self._classes = len(classes)

    def portfolios(self) -> Iterator[Holdings]:
        """Each part alone, and then the portfolio without each."""
        numbers = np.arange(len(self._class_of))
        for alone in (True, False):
            for labels, count in ((numbers, len(numbers)), (self._class_of, self._classes)):
                for label in range(count):
                    yield self._holdings.without(numbers[(labels == label) != alone].tolist())

    def simulated(self, outcomes: Iterable[Moves], count: int, levels: tuple[float, ...]) -> Floats:
        """On `count` equally likely outcomes, of which only each part's worst are kept."""
        ranks = [cases_beyond(confidence, count) for confidence in levels]
        kept, held = max(ranks) + 1, []
        for moves in outcomes:
            for block in self._blocks(moves.growth.shape[1]):
                held.append(self._pnl(moves.take(block)))
                if sum(pnl.shape[-1] for pnl in held) > 2 * kept:
                    held = [np.partition(np.dstack(held), kept)[..., :kept]]
        return np.moveaxis(-np.sort(np.dstack(held))[..., ranks], -1, 0)

    def delta_normal(self, covariance: Covariance, horizon: int, levels: tuple[float, ...]) -> Floats:
        root, unstacked = covariance.root(), self._holdings.unstacked
        if covariance.specific is not None:
            root = np.hstack([root, covariance.specific.moves(np.eye(len(root)), 1)])
        at_rest = self._pnl(unstacked(np.zeros((len(root), 1))))[..., 0]
        variances = np.zeros_like(at_rest)
        for block in self._blocks(root.shape[1]):
            up, down = (self._pnl(unstacked(bump * root[:, block])) for bump in (BUMP, -BUMP))
            variances += np.square((up - down) / (2 * BUMP)).sum(axis=-1)
        sizes = [multipliers(confidence)[0] * math.sqrt(horizon) for confidence in levels]
        return np.asarray(np.multiply.outer(sizes, np.sqrt(variances)) - at_rest)

    def _blocks(self, outcomes: int) -> list[slice]:
        return blocks_of(outcomes, max(1, CELLS // len(self._class_of)))

    def _pnl(self, moves: Moves) -> Floats:
        """[2, part, outcome]"""
        positions = self._holdings.book.position_pnl(moves)
        classes = np.zeros((self._classes, positions.shape[1]))
        np.add.at(classes, self._class_of, positions)
        alone = np.vstack([positions, classes])
        return np.stack([alone, classes.sum(axis=0) - alone])
