"""How far a path is from a breach, as a number that a search can follow. It is positive where the breach holds."""

from collections.abc import Iterator, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ...compiler.ir.accounts import Accounts, Breach, Entry, Stock
from ...compiler.ir.expressions import COMPARISONS, Clock, Constant, Expression, LineRef, Operation, leaves_in
from ...compiler.ir.references import parts
from ..numerics.arrays import Floats
from .ledger import Values

_FAR = 1e6  # the margin of what is undefined, in units of a comparison's usual gap


def with_gaps(accounts: Accounts) -> tuple[Entry, ...]:
    """The lines, and two more for each comparison in a condition: whether it holds, and the gap between its sides."""
    conditions = tuple(line.expression for line in accounts.lines if line.dimension == "condition")
    added = {line.name: line for comparison in _comparisons(conditions) for line in _lines_of(comparison)}
    return (*accounts.lines, *added.values())


def _comparisons(formulas: tuple[Expression, ...]) -> Iterator[Operation]:
    return (part for part in parts(formulas) if isinstance(part, Operation) and part.function in COMPARISONS)


def _lines_of(comparison: Operation) -> tuple[Stock, Stock]:
    gap = Operation(function="-", arguments=comparison.arguments)
    return (
        Stock(name=f"({comparison})", kind="stock", expression=comparison),
        Stock(name=f"gap of ({comparison})", kind="stock", expression=gap),
    )


def margins(accounts: Accounts, breach: str, values: Values, baseline: Mapping[str, Floats]) -> jax.Array:
    """[step, path], from step 1, given the `values` of `with_gaps`. Gaps count in units of those on the `baseline`."""
    known: dict[str, jax.Array] = {}

    def flat(holds: jax.Array) -> jax.Array:
        return jnp.where(holds == 1, 1.0, -1.0)

    def of_line(name: str) -> jax.Array:
        if name not in known:
            line = accounts.line(name)
            known[name] = flat(values[name])  # for a condition that reads its own past
            later = of(line.expression)[1:]
            margin = jnp.concatenate([_FAR * known[name][:1], later])
            known[name] = jax.lax.cummax(margin) if isinstance(line, Breach) else margin
        return known[name]

    def of(condition: Any, sign: int = 1) -> jax.Array:
        """With a `sign` of -1, the margin of its opposite. What is undefined is far from either."""
        if isinstance(condition, LineRef):
            return jnp.where(jnp.isnan(values[condition.name]), -_FAR, sign * of_line(condition.name))
        first, *rest = condition.arguments
        match condition.function:
            case "not":
                return of(first, -sign)
            case "and" | "or":
                both = jnp.minimum if (condition.function == "and") == (sign > 0) else jnp.maximum
                return both(of(first, sign), of(rest[0], sign))
            case "if":
                return jnp.where(of(first) > 0, of(rest[0], sign), of(rest[1], sign))
            case "lag":
                return jnp.roll(of(first, sign), 1, axis=0)
        holds, gap = (line.name for line in _lines_of(condition))
        if all(isinstance(leaf, Clock | Constant) for leaf in leaves_in(condition)):
            return sign * flat(values[holds]) * _FAR  # no path can change the calendar
        usual = np.abs(np.nan_to_num(baseline[gap], posinf=0, neginf=0)).max() or 1.0
        size = jnp.minimum(jnp.abs(jnp.nan_to_num(values[gap])) / usual, _FAR)
        size = jnp.where(
            values[gap] == 0, 1.0, size
        )  # a line that rests on its threshold, as a dividend of 0 does
        return jnp.where(jnp.isnan(values[holds]), -_FAR, sign * flat(values[holds]) * size)

    return jnp.where(values[breach][:1] == 1, _FAR, of(accounts.line(breach).expression)[1:])
