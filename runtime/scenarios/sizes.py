"""Where a shock takes a level, for every kind of run that applies one."""

from ...compiler.ir.base import Frequency
from ...compiler.ir.scenarios import Amount, Shock
from ...dsl.diagnostics import error
from ..context import Context


def shocked_level(
    shock: Shock, level: float, frequency: Frequency | None, context: Context, *, from_mean: bool = False
) -> float:
    """The level at the shock's full size, before any floor. `frequency` is that of the run's steps, if any.

    `from_mean` says that an undifferenced variable's `level` is a window's mean, not where it last stood.
    """
    size = shock.size
    if not isinstance(size, Amount):
        from ..tail.sizes import shock_size

        size = shock_size(shock, frequency, context, from_mean=from_mean)
    if shock.mode == "to":
        return size.value
    if not size.relative:
        return level + size.value
    if level <= 0:
        message = (
            f"`{shock.variable}` stands at {level:g}, so a shock in percent of itself has no clear meaning"
        )
        raise error("E0505", message, shock.at("size"), "give the size in `bp` or `pp`, or use `to`")
    return level * (1 + size.value)
