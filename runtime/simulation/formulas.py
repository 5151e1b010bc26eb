"""The formulas of derived variables, on whole paths. Pure JAX: it can be jitted and differentiated."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from ...compiler.ir.expressions import Constant, Expression, Operation, VariableRef
from ..numerics.arrays import Floats
from ..numerics.gradients import shielded
from ..numerics.operations import apply

LOOKING_BACK = ("lag", "compound")


class Derived(NamedTuple):
    """A variable that a run computes from those that it projects."""

    expression: Expression
    sources: tuple[str, ...]  # the targets and drivers that it rests on
    floor: float
    openings: Mapping[Operation, Floats]  # for each `lag` its first values, and for each `compound` its level


def evaluate(
    formula: Expression, levels: Mapping[str, Any], looking_back: Callable[[Operation], Any], xp: ModuleType
) -> Any:
    """`looking_back` gives the value of a `lag` or a `compound`."""
    if isinstance(formula, Constant):
        return formula.value
    if isinstance(formula, VariableRef):
        return shielded(levels[formula.name], xp)
    assert isinstance(formula, Operation), "a derived variable reads no column"
    if formula.function in LOOKING_BACK:
        return looking_back(formula)
    return apply(
        formula.function, [evaluate(part, levels, looking_back, xp) for part in formula.arguments], xp
    )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Formulas:
    """Those of one model's derived variables, each after any that it reads."""

    expressions: tuple[Expression, ...] = field(metadata={"static": True})
    looking_back: tuple[Operation, ...] = field(metadata={"static": True})
    openings: tuple[Floats, ...]  # of each of those
    floors: tuple[float, ...]

    @classmethod
    def of(cls, derived: Sequence[Derived]) -> "Formulas":
        openings = {node: values for each in derived for node, values in each.openings.items()}
        expressions, floors = (
            tuple(each.expression for each in derived),
            tuple(each.floor for each in derived),
        )
        return cls(expressions, tuple(openings), tuple(openings.values()), floors)

    def extend(self, names: Sequence[str], levels: jax.Array) -> jax.Array:
        """`levels` [step, variable, path] of the first of `names`, followed by those of the rest."""
        known = dict(zip(names, levels.swapaxes(0, 1), strict=False))

        def looking_back(node: Operation) -> jax.Array:
            argument = evaluate(node.arguments[0], known, looking_back, jnp)
            opening = jnp.asarray(self.openings[self.looking_back.index(node)])[:, None]
            if node.function == "compound":
                return opening * jnp.cumprod(1 + argument, axis=0)
            first = jnp.broadcast_to(opening, (len(opening), levels.shape[2]))
            return jnp.concatenate([first, argument])[: len(levels)]

        added = names[len(known) :]
        for name, expression, floor in zip(added, self.expressions, self.floors, strict=True):
            values = evaluate(expression, known, looking_back, jnp)
            known[name] = jnp.where(jnp.isfinite(values), jnp.maximum(values, floor), jnp.nan)
        return jnp.concatenate([levels, jnp.stack([known[name] for name in added], axis=1)], axis=1)
