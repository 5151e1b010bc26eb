"""What the path kernel keeps of accounts: sums over paths, in memory that does not grow with their number."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...compiler.ir.accounts import Flow, Stock
from .ledger import Ledger, Values


class Tally(NamedTuple):
    """Sums over the paths on which a figure is defined, each beside a count of those on which it is not."""

    steps: Any  # [step, (sum, undefined), line], from step 1
    ranges: (
        Any  # [(lowest, highest), (sum, undefined), line], of each path's own; for a flow both are its sum
    )

    def plus(self, other: "Tally") -> "Tally":
        return Tally(self.steps + other.steps, self.ranges + other.ranges)


class Rolled(NamedTuple):
    """Accounts on one batch of paths."""

    tally: Tally
    whole: list[Any]  # [line][step, path], from step 1, for the lines that are kept


def roll_batch(ledger: Ledger, levels: jax.Array, count: jax.Array, kept: int) -> Rolled:
    """The first `count` paths of `levels` [step, variable, path], taking every figure to be defined.

    A whole batch at once, with a dot product for each line, is three times as quick as blocks of stacked lines:
    XLA then computes each line once, and not again inside every line that reads it.
    """
    weights = (jnp.arange(levels.shape[2]) < count).astype(float)
    return _roll(ledger, levels, lambda values: (jnp.dot(values, weights), 0.0), kept, by_path=False)


def checked(rolled: Rolled, ledger: Ledger, levels: Any, count: int) -> Rolled:
    """The same, tallied again with care if some figure was undefined."""
    if all(np.isfinite(part).all() for part in rolled.tally):
        return rolled
    return rolled._replace(tally=jax.tree.map(np.asarray, _tally_defined(ledger, levels, count)))


@partial(jax.jit, static_argnames="ledger")
def _tally_defined(ledger: Ledger, levels: jax.Array, count: jax.Array) -> Tally:
    counted = jnp.arange(levels.shape[2]) < count

    def total(values: jax.Array) -> tuple[jax.Array, jax.Array]:
        defined = jnp.isfinite(values)
        return jnp.where(defined & counted, values, 0).sum(), (~defined & counted).sum().astype(float)

    return _roll(ledger, levels, total, 0, by_path=True).tally


def _roll(
    ledger: Ledger, levels: jax.Array, total: Callable[[jax.Array], Any], kept: int, by_path: bool
) -> Rolled:
    """Only `by_path` are flows summed along each path, which tells on how many the sum is undefined."""
    names, paths = [line.name for line in ledger.lines], levels.shape[2]
    stocks = [line.name for line in ledger.lines if isinstance(line, Stock)]
    flows = [line.name for line in ledger.lines if isinstance(line, Flow) and by_path]

    def watch(ends: tuple[Values, Values, Values], values: Values) -> tuple[Any, Any]:
        joins = (jnp.minimum, jnp.maximum, jnp.add)
        later = tuple(
            {name: join(end[name], values[name]) for name in end}
            for join, end in zip(joins, ends, strict=True)
        )
        return later, ([total(values[name]) for name in names], [values[name] for name in names[:kept]])

    opening = {name: jnp.full(paths, ledger.opening[name], float) for name in stocks}
    start = (opening, opening, {name: jnp.zeros(paths) for name in flows})
    (lowest, highest, sums), (totals, whole) = ledger.scan(levels, watch, start)
    steps = jnp.array(totals).T
    ranges = [
        [total(ends[name]) if name in ends else (steps[:, 0, n].sum(), 0.0) for n, name in enumerate(names)]
        for ends in (lowest | sums, highest | sums)
    ]
    return Rolled(Tally(steps, jnp.array(ranges).swapaxes(1, 2)), whole)
