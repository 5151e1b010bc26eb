"""How severe a scenario is: its median loss and each of its shocks, as a 1 in N of the unshocked distribution."""

from collections.abc import Iterator

import numpy as np

from ...compiler.ir.scenarios import Shock
from ..data.periods import period_text
from ..numerics.arrays import Floats
from .inputs import ProjectionInputs
from .monte_carlo import Statistics
from .rows import Row
from .stress import Stress, floored, off_scale, pinned_in, scaled_levels


def chance_beyond(value: float, quantiles: Floats, grid: Floats, upward: bool = True) -> Row:
    """The chance of `value` or more, or else of it or less, from the `quantiles` at the probabilities `grid`.

    Past the last of them it is their chance, and `or_rarer` is true.
    """
    if not np.isfinite([value, *quantiles]).all():
        return {"probability": np.nan, "odds": np.nan, "or_rarer": None}
    if not upward:
        value, quantiles = -value, -quantiles[::-1]
    # A hair below, so that a value at which paths pile up, such as a floor, counts them all.
    log_odds = np.interp(np.nextafter(value, -np.inf), quantiles, np.log(grid / (1 - grid)))
    odds = 1 + float(np.exp(log_odds))
    return {"probability": 1 / odds, "odds": odds, "or_rarer": bool(value > quantiles[-1])}


def loss_severity(statistics: Statistics, unshocked: Statistics) -> Iterator[Row]:
    loss, usual = (_median(each.loss_quantiles) for each in (statistics, unshocked))
    yield {
        "median_loss": loss,
        "unshocked": usual,
        **chance_beyond(loss, unshocked.loss_quantiles, unshocked.grid),
    }


def shock_severity(stress: Stress, unshocked: Statistics, inputs: ProjectionInputs) -> Iterator[Row]:
    """A shock is judged at the step where it is complete, and a pinned path at the step where it is rarest."""
    names = stress.names
    scaled = scaled_levels(floored(stress.median, names, pinned_in(stress.scenario), inputs), names, inputs)
    for move in (move for move in stress.scenario.moves if move.variable in unshocked.variables):
        variable, path = inputs.history.variables[move.variable], scaled[:, names.index(move.variable)]
        levels = off_scale(variable, path)[1:]
        quantiles = unshocked.quantiles[:, unshocked.variables.index(move.variable)]
        usual = quantiles[:, quantiles.shape[1] // 2]
        if isinstance(move, Shock):
            step = min(move.start + move.over - 1, inputs.horizon) - 1
            # An undifferenced variable's shock may count from its mean, so its direction is from there.
            before = path[min(move.start - 1, step)] if variable.differenced else None
            upward = levels[step] > usual[step] if before is None else path[step + 1] > before
        else:
            widths = np.ptp(
                quantiles[:, np.searchsorted(unshocked.grid, [0.05, 0.95]).clip(max=len(unshocked.grid) - 1)],
                axis=1,
            )
            step = int(np.argmax(np.abs(levels - usual) / np.maximum(widths, 1e-300)))
            upward = levels[step] > usual[step]
        averages = unshocked.average_quantiles[unshocked.variables.index(move.variable)]
        sustained = chance_beyond(levels.mean(), averages, unshocked.grid, bool(upward))
        yield {
            "variable": move.variable,
            "step": step + 1,
            "period": period_text(inputs.periods[step]),
            "level": levels[step],
            "unshocked": usual[step],
            **chance_beyond(levels[step], quantiles[step], unshocked.grid, bool(upward)),
            "sustained_odds": sustained["odds"],
            "sustained_or_rarer": sustained["or_rarer"],
        }


def _median(quantiles: Floats) -> float:
    return float(quantiles[len(quantiles) // 2])
