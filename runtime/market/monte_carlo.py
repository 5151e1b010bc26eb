"""VaR by revaluing today's positions under drawn moves, a block of paths at a time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...compiler.ir.market import Backtest, Var
from ..execution.work import Work
from ..numerics.arrays import Floats
from ..portfolio.risk import WorstLosses, cases_beyond, cases_needed, tail_risk
from ..portfolio.valuation import Indices, Moves
from .covariance import Covariance, SpecificRisk, variances
from .estimates import RiskEstimate, var_weights
from .holdings import Holdings

_LARGEST_BLOCK = 100_000


@dataclass(frozen=True)
class Paths(ABC):
    """Paths in numbered blocks, each with its own random stream, so that any block can be drawn again."""

    holdings: Holdings
    paths: int
    seed: int

    @abstractmethod
    def moves(self, block: int, chosen: slice | Indices = slice(None)) -> Moves:
        """Over the whole horizon, on the chosen paths of a block."""

    @property
    def size(self) -> int:
        return min(self.holdings.block, _LARGEST_BLOCK)

    @property
    def blocks(self) -> range:
        return range(math.ceil(self.paths / self.size))

    def stream(self, block: int) -> tuple[np.random.Generator, int]:
        """A block's random numbers, and how many paths it has."""
        return np.random.default_rng([self.seed, block]), min(self.size, self.paths - block * self.size)

    def losses(self, block: int) -> Floats:
        return -self.holdings.total(self.moves(block))


@dataclass(frozen=True)
class Draws(Paths):
    """Normal or Student moves of zero mean."""

    root: Floats  # [variable, draw]
    specific: SpecificRisk | None
    horizon: int
    degrees: float | None  # of Student's t
    variances: Floats | None  # [price]: of its simple return over one period, if prices are log-normal

    @classmethod
    def of(
        cls, spec: Var | Backtest, holdings: Holdings, covariance: Covariance, horizon: int = 1
    ) -> "Draws":
        degrees = None if isinstance(spec.distribution, str) else spec.distribution.degrees
        root, specific = covariance.root(), covariance.specific
        own = variances(root) + (0 if specific is None else specific.variances)
        prices = own[: len(holdings.read["growth"])] if spec.prices == "lognormal" else None
        return cls(
            holdings, spec.paths, spec.seed, root * math.sqrt(horizon), specific, horizon, degrees, prices
        )

    def moves(self, block: int, chosen: slice | Indices = slice(None)) -> Moves:
        random, count = self.stream(block)
        variables = self.root @ random.standard_normal((self.root.shape[1], count))[:, chosen]
        if self.specific is not None:
            normals = random.standard_normal((len(variables), count))[:, chosen]
            variables += self.specific.moves(normals, self.horizon)
        if self.degrees is not None:
            # One scale for a whole path, so that extremes come together. Its variance is 1.
            variables *= np.sqrt((self.degrees - 2) / random.chisquare(self.degrees, count)[chosen])
        if self.variances is not None:
            # The log-normal whose simple return over one period has no mean and the sample's variance.
            prices, simple = variables[: len(self.variances)], self.variances[:, None]
            logged = np.log1p(simple)
            prices[:] = np.expm1(
                prices * np.sqrt(logged / np.maximum(simple, 1e-300)) - self.horizon * logged / 2
            )
        return self.holdings.unstacked(variables)


def worst_paths(draws: Paths, blocks: Iterable[Floats], count: int) -> tuple[Indices, Floats]:
    """The numbers and losses of the `count` worst paths, in the order drawn, from each block's losses."""
    worst = WorstLosses(count)
    for block, losses in enumerate(blocks):
        worst.add(losses, block * draws.size + np.arange(len(losses), dtype=float)[None])
    numbers = worst.details[0].astype(np.intp)
    order = np.argsort(numbers)
    return numbers[order], worst.losses[order]


def estimate(draws: Paths, levels: tuple[float, ...], work: Work) -> list[RiskEstimate]:
    neighbours = [cases_beyond(confidence, draws.paths) // 4 for confidence in levels]
    count = min(draws.paths, cases_needed(min(levels), draws.paths) + max(neighbours))
    numbers, losses = worst_paths(draws, work.map(draws.losses, draws.blocks, "drawing paths"), count)
    risks = [tail_risk(losses, confidence, draws.paths) for confidence in levels]
    columns = [
        (var_weights(losses, risk.var, near), risk.weights)
        for risk, near in zip(risks, neighbours, strict=True)
    ]
    weights = np.column_stack([column for pair in columns for column in pair])

    # Positions are valued one by one only on the tail's paths, which are drawn a second time.
    blocks, firsts = np.unique(numbers // draws.size, return_index=True)
    tails = zip(
        blocks.tolist(),
        np.split(numbers % draws.size, firsts[1:]),
        np.split(weights, firsts[1:]),
        strict=True,
    )
    sums = np.zeros((len(draws.holdings.book.names), weights.shape[1]))
    for part in work.map(partial(_tail_pnl, draws), list(tails), "splitting the tail"):
        sums -= part
    return [
        RiskEstimate(confidence, risk.var, risk.es, split, risk.var_error, risk.es_error)
        for confidence, risk, split in zip(levels, risks, np.hsplit(sums, len(levels)), strict=True)
    ]


def _tail_pnl(draws: Paths, tail: tuple[int, Indices, Floats]) -> Floats:
    block, chosen, weights = tail
    return draws.holdings.weighted(draws.moves(block, chosen), weights)
