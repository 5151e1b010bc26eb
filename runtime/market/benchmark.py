"""A benchmark whose weights change during a replay: by a table of weights, or by rebalancing."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...compiler.ir.expressions import Column
from ...compiler.ir.market import Replay
from ...dsl.diagnostics import Diagnostic, SpecError, error, listed
from ..context import Context
from ..data.series.frequency import to_periods
from ..numerics.arrays import Floats, Indices, Mask
from .breakdown import Breakdown, Ledger, has_value, without_currencies
from .history import period_texts
from .holdings import CELLS, blocks_of

_ROUNDING = 0.011  # by which a row of weights may miss 100%


def reallocated(spec: Replay, held: Breakdown, days: Indices, context: Context) -> Breakdown:
    """`versus` with its value shared out anew at some closes. In between, each part is held as in `held`.

    A part with no net value, such as a hedge, keeps its size, and its P&L is shared out with the rest.
    """
    book = held.holdings.book
    part_of, parts = pd.factorize(np.array(_parts(spec, held, context), object))
    values, gross = (
        np.asarray(np.bincount(part_of, each), float) for each in (book.values, np.abs(book.values))
    )
    funded = has_value(values, gross)
    targets = {0: values / values.sum()} | _stated(spec, list(parts), funded, days, context)
    steps = np.array([*sorted({*targets, *_period_ends(spec, days)}), len(days) - 1])

    at_steps = held.moves.take(steps)
    pnl, local = map(
        book.position_pnl, (at_steps, without_currencies(held.holdings, at_steps, context.program))
    )
    units, weights, total = np.ones((len(part_of), len(steps) - 1)), targets[0], held.value
    for number, step in enumerate(steps[:-1].tolist()):
        weights, worth = targets.get(step, weights), values + np.bincount(part_of, pnl[:, number])
        if total <= 0 or (worth * values <= 0)[funded & (weights != 0)].any():
            message = f"`{held.name}` or a part of it has no value left to reallocate on {_text(days[step])}"
            raise error("E0866", message, spec.at("versus"), "replay a shorter period")
        units[:, number] = np.where(funded, weights * total / np.where(worth == 0, 1, worth), 1)[part_of]
        total += units[:, number] @ (pnl[:, number + 1] - pnl[:, number])

    starts = units * (book.values[:, None] + pnl[:, :-1] * funded[part_of, None])
    ledger = Ledger(steps, starts, units * np.diff(pnl))
    amounts = held.amounts.assign(
        value=starts[:, 0],
        gross=np.abs(starts[:, 0]),
        pnl=ledger.pnl.sum(axis=1),
        local_pnl=(units * np.diff(local)).sum(axis=1),
    )
    return replace(held, path=_path(held, steps, units), amounts=amounts, ledger=ledger)


def _path(held: Breakdown, steps: Indices, units: Floats) -> Floats:
    count, gains = len(held.path), []
    stretch = np.searchsorted(steps, np.arange(count - 1), side="right") - 1
    for block in blocks_of(count - 1, max(1, CELLS // len(units))):
        pnl = held.holdings.book.position_pnl(held.moves.take(slice(block.start, block.stop + 1)))
        gains.append((units[:, stretch[block]] * np.diff(pnl)).sum(axis=0))
    return np.cumsum(np.concatenate([[0.0], *gains]))


def _parts(spec: Replay, held: Breakdown, context: Context) -> tuple[str, ...]:
    """[position]: the part that it is in. A table of weights may name classes or positions."""
    book, data = held.holdings.book, spec.versus_weights
    if data is None:
        return book.names
    lacking = []
    for labels in (book.classes, book.names):
        sums = held.amounts[["value", "gross"]].groupby(list(labels), sort=False).sum()
        funded = sums.index[has_value(sums["value"].to_numpy(), sums["gross"].to_numpy())]
        lacking.append([name for name in funded if not context.data.has_series(data, name)])
        if not lacking[-1]:
            return labels
    nearest = min(lacking, key=len)
    message = f"`{data}` has no weights for {listed(nearest)}"
    raise _refused(spec, message, f"give it a column for each class of `{held.name}`, or for each position")


def _stated(
    spec: Replay, parts: list[str], funded: Mask, days: Indices, context: Context
) -> dict[int, Floats]:
    """The weights of `versus_weights`, by the step at whose close they take effect."""
    if (data := spec.versus_weights) is None:
        return {}
    columns = {
        name: context.data.table(data).by_last_day(Column(data=data, key=(name,)))
        for name, counts in zip(parts, funded, strict=True)
        if counts
    }
    table = pd.DataFrame(columns).sort_index().reindex(columns=parts).fillna(0.0)
    sums = table.sum(axis=1)
    whole = 100 if sums.median() > 10 else 1
    if len(wrong := sums[(sums / whole - 1).abs() > _ROUNDING]):
        message = f"the weights of {_text(wrong.index[0])} in `{data}` sum to {wrong.iloc[0] / whole:.1%}"
        raise _refused(spec, message, f"they must sum to 100% over {listed(columns)}")
    table = table.div(sums, axis=0)[table.index < days[-1]]
    if table.empty:
        message = f"`{data}` has no weights before {_text(days[-1])}, so `{spec.versus}` keeps its own"
        context.warn(Diagnostic("W0867", message, spec.at("versus_weights"), "add rows for the period"))
    steps = np.maximum(days.searchsorted(table.index, side="right") - 1, 0)
    return dict(zip(steps.tolist(), table.to_numpy(), strict=True))


def _period_ends(spec: Replay, days: Indices) -> list[int]:
    if spec.versus_rebalance is None:
        return []
    return list(np.flatnonzero(np.diff(to_periods(days, spec.versus_rebalance))).tolist())


def _refused(spec: Replay, message: str, hint: str) -> SpecError:
    return error("E0866", message, spec.at("versus_weights"), hint)


def _text(day: int) -> str:
    return period_texts(np.array([day]), "daily")[0]
