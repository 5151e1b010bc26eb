"""Findings about a mean or an ES that a few extreme paths make, and that so changes with the seed."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ...compiler.ir.simulation import Simulate
from ...dsl.diagnostics import Diagnostic, listed
from ..portfolio.risk import cases_beyond
from ..portfolio.valuation import Book
from ..results.formatting import number_text
from .monte_carlo import Statistics

_WILD = 0.2  # a standard error, as a share of its figure
_IMMATERIAL = 1e-4  # of a portfolio's gross value
# With fewer paths than these, ordinary figures are that imprecise too, and another finding says so.
_FEWEST_IN_TAIL, _FEWEST_PATHS = 20, 1000


def about_wild_figures(
    run: Simulate, model: str, scenario: str | None, statistics: Statistics, books: Mapping[str, Book]
) -> Iterator[Diagnostic]:
    """At most one finding: for the variables, or else for the first of the `books` that has such a figure."""
    if scenario is not None and (names := _with_wild_means(statistics)):
        message = f"a few extreme paths make the mean of {listed(names)} in `{model}`"
        hint = "over so long a horizon, read the percentiles, and not means or a short position's ES"
        yield Diagnostic("W0543", message, run.at("horizon"), hint)
        return
    if statistics.non_finite or run.paths < _FEWEST_PATHS:
        return
    for name, book in books.items():
        if wild := _wild_pnl(run, statistics.of(name), book):
            under = "with no shock" if scenario is None else f"under `{scenario}`"
            message = f"`{name}` by `{model}` {under}: a few extreme paths make {' and '.join(wild)}"
            hint = (
                "give a `floor` to a rate that can fall without limit; otherwise use more paths, or read VaR"
            )
            yield Diagnostic("W0543", message, run.at("portfolio"), hint)
            return


def _with_wild_means(statistics: Statistics) -> list[str]:
    """The variables whose mean at the horizon lies far outside their band. Without a fan, none is known to."""
    if not statistics.fan.size:
        return []
    low, high = statistics.fan[-1][:, [0, -1]].T
    means, slack = statistics.means[-1], high - low + 1e-9 * np.abs(high)
    outside = (high > low) & ((means > high + slack) | (means < low - slack))
    return [name for name, wild in zip(statistics.variables, outside, strict=True) if wild]


def _wild_pnl(run: Simulate, statistics: Statistics, book: Book) -> list[str]:
    mean, mean_error = statistics.mean_pnl.tolist()
    tails = sorted(zip(run.confidence, statistics.risk[:, [1, 3]].tolist(), strict=True))
    immaterial = _IMMATERIAL * float(np.abs(book.values).sum())

    def is_wild(figure: float, error: float, es: float) -> bool:
        """A figure may lie near zero by chance, so the error must also be large beside ES's distance from the mean."""
        return math.isfinite(figure) and not error <= max(
            _WILD * abs(figure), _WILD * (es + mean), immaterial
        )

    found = [
        _in_words(f"ES at {level * 100:g}%", es, error)
        for level, (es, error) in tails
        if cases_beyond(level, run.paths) >= _FEWEST_IN_TAIL and is_wild(es, error, es)
    ][:1]
    mildest = tails[0][1][0]
    return found + [_in_words("the mean P&L", mean, mean_error)] * is_wild(mean, mean_error, mildest)


def _in_words(name: str, figure: float, error: float) -> str:
    beside = f", with a standard error of {number_text(error, 2)}" if math.isfinite(error) else ""
    return f"{name} ({number_text(figure, 3)}{beside})"
