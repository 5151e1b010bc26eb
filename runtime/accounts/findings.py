"""Findings about accounts: lines that are undefined, and breaches that are too likely."""

from collections.abc import Iterator

import numpy as np

from ...compiler.ir.accounts import Entry, Flow, lines_read
from ...dsl.diagnostics import Diagnostic
from ..portfolio.risk import LIMIT_BROKEN
from ..results.formatting import percent_text
from .structure import lines_named
from .tables import Statement


def about_opening(statement: Statement) -> Iterator[Diagnostic]:
    for breach in statement.accounts.breaches:
        if statement.figures.means[0, statement.columns[breach.name]] == 1:
            message = (
                f"the breach `{breach.name}` holds at the origin, so its chance is 100% whatever happens"
            )
            hint = "check the threshold and each `start`; to judge later steps only, add `and step > 0`"
            yield Diagnostic("W0581", message, breach.span, hint)


def about_undefined(statement: Statement, which: str) -> Iterator[Diagnostic]:
    """One finding for each line that is undefined before any of those that it reads."""
    figures, columns = statement.figures, statement.columns
    lines = statement.accounts.lines
    first = {line.name: _first_undefined(line, statement) for line in lines}
    undecided = max(
        (figures.undefined[-1, columns[each.name]] for each in statement.accounts.breaches), default=0
    )
    for line in lines:
        step = first[line.name]
        inherits = any(first[name] <= step for name in lines_read(line.expression))
        if np.isfinite(step) and not inherits and all(first[name] >= step for name in lines_named(line)):
            count = max(
                figures.ever_undefined[columns[line.name]], figures.undefined[int(step), columns[line.name]]
            )
            message = (
                f"{which}: `{line.name}` is undefined on {count:,.0f} of {statement.paths:,} paths, first in "
                f"{statement.periods[int(step)]}, as by a division by zero; its figures leave them out"
            )
            if undecided:
                share = percent_text(undecided / statement.paths)
                message += f", and a further {share} of paths may have breached"
            yield Diagnostic("W0580", message, line.span, "say what it is there: `if(b == 0, …, a / b)`")


def _first_undefined(line: Entry, statement: Statement) -> float:
    steps = np.flatnonzero(statement.figures.undefined[:, statement.columns[line.name]])
    return float(min(steps[steps >= isinstance(line, Flow)], default=np.inf))


def about_limits(statement: Statement, which: str) -> Iterator[Diagnostic]:
    """A limit is not kept by paths on which the condition is undefined, so here they count as breaches."""
    for breach in statement.accounts.breaches:
        column = statement.columns[breach.name]
        met, undecided = statement.figures.sums[-1, column], statement.figures.undefined[-1, column]
        chance = (met + undecided) / statement.paths
        if breach.limit is not None and chance > breach.limit:
            message = (
                f"{which}: the chance of the breach `{breach.name}` is {'up to ' * bool(undecided)}"
                f"{percent_text(chance)}, above the limit of {percent_text(breach.limit)}"
            )
            yield Diagnostic(
                LIMIT_BROKEN, message, breach.at("limit"), "reduce the risk, or agree on a new limit"
            )
