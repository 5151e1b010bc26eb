"""The odds of stated moves: a tail model's curves, read the other way round."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...compiler.ir.tail import Quantiles
from ...dsl.diagnostics import Diagnostic, Span, error, listed
from .curves import METHODS, QuantileCurves
from .estimation import FittedTail
from .findings import PATHS_BEYOND, beyond_sample


def odds_of_moves(spec: Quantiles, fit: FittedTail, curves: QuantileCurves, floor: float) -> pd.DataFrame:
    """Each move's chance of being reached or passed at the horizon, by each method."""
    moves = spec.moves
    if fit.level <= 0 and any(move.relative for move in moves):
        message = f"`{fit.variable.name}` stands at {fit.level:g}, so a move in percent of itself has no clear meaning"
        raise error("E0505", message, spec.at("moves"), "give the move in `bp` or `pp`")
    levels = np.array([fit.level * (1 + m.value) if m.relative else fit.level + m.value for m in moves])
    changes = fit.change_to(levels)
    # At or under a floor, or where a log is undefined, the curves have no say.
    if fit.estimate.sign > 0:
        settled, chance = (levels <= floor) | np.isinf(changes), 1.0
    else:
        settled, chance = (
            (levels < floor) & ~np.isclose(levels, floor, rtol=1e-12, atol=1e-12) | np.isinf(changes),
            0.0,
        )
    losses = curves.loss(np.where(settled, 0, changes) - fit.seasonal_change(curves.horizon))
    chances = np.array([np.where(settled, chance, curves.chance(method, losses)) for method in METHODS])
    table = pd.DataFrame(
        {
            "move": np.repeat([str(move) for move in moves], len(METHODS)),
            "method": METHODS * len(moves),
            "odds": 1 / np.where(chances > 0, chances, np.nan).T.ravel(),
            "probability": chances.T.ravel(),
        }
    )
    own_terms = levels / fit.level - 1 if fit.relative else levels - fit.level
    return table.assign(change=own_terms.repeat(len(METHODS)), level=levels.repeat(len(METHODS)))


def about_moves(
    table: pd.DataFrame, fit: FittedTail, curves: QuantileCurves, span: Span | None
) -> Iterator[Diagnostic]:
    """Findings about the table of `odds_of_moves`."""
    mapped = table[table["method"] == "mapped"].set_index("move")
    name, count = fit.variable.name, len(fit.estimate.ranked)
    if favourable := list(mapped.index[(fit.estimate.sign * mapped["change"] < 0) & (mapped["odds"] < 2)]):
        message = f"{listed(favourable)}: not adverse for `{name}`, whose `adverse` is {fit.variable.adverse}"
        hint = "the odds are those of this move or a worse one; check its sign"
        yield Diagnostic("W0616", message, span, hint)
    if impossible := list(mapped.index[mapped["probability"] == 0]):
        message = f"{listed(impossible)}: below the lowest level that `{name}` can have, so there are no odds"
        yield Diagnostic("W0627", message, span, "a `floor` or a log transform sets that level")
    if rare := list(mapped.index[(mapped["odds"] > count) | mapped["probability"].isna()]):
        yield beyond_sample(fit.estimate, listed(rare), span)
    steady = curves.paths / PATHS_BEYOND
    noisy = list(mapped.index[(mapped["odds"] > steady) | mapped["probability"].isna()])
    if noisy and curves.horizon > 1:
        message = f"{curves.paths:,} paths are too few for the odds of {listed(noisy)}"
        hint = f"raise `paths`: odds are noisy beyond {steady:,.0f}, and left out beyond {curves.paths:,}"
        yield Diagnostic("W0613", message, span, hint)
