"""Why key figures moved: for each run a waterfall of its largest move, and a table of the parts of the others."""

import sys
from collections.abc import Iterator, Sequence
from itertools import accumulate

from ..compiler.ir.program import Program
from ..compiler.mixtures import GROUPS
from ..runtime.output.explanation import Explained, Part, leading
from ..runtime.output.key_figures import NOISE_ERRORS
from ..runtime.results.formatting import change_text, told_apart
from ..runtime.results.summary import View
from ..runtime.results.tables import Cell
from .differences import MOST_FIGURES, MOST_KEY_TABLES, error_text, move_text
from .sections import Section

_BAR = 28  # characters, for the whole range of a waterfall
_SMALL = "†"


def explanation_sections(
    figures: Sequence[Explained], program: Program, everything: bool
) -> Iterator[Section]:
    if not figures:
        yield Section(remarks=["None of the key figures that both versions have has moved."])
        return
    is_marked = False
    for first in leading(figures):
        yield Section("; ".join(filter(None, first.caption(program))), drawing=_waterfall(first))
        tables: dict[str, list[Explained]] = {}
        for figure in figures:
            if figure.result == first.result and figure is not first:
                tables.setdefault(figure.table, []).append(figure)
        for own in list(tables.values())[: None if everything else MOST_KEY_TABLES]:
            shown = own if everything else _largest(own)
            is_marked |= any(part.beyond_error is False for figure in shown for part in figure.parts)
            more = [f"  … and {len(own) - len(shown):,} more; `--all` shows them"] * (len(own) > len(shown))
            yield Section(f"{first.result}.{own[0].table}", _table(shown), remarks=more)
    order = f"Order of change: {', '.join(GROUPS)}. An interaction counts in the later one."
    small = f"{_SMALL} Within {NOISE_ERRORS:g} Monte Carlo errors: a new seed could move the figure as far."
    yield Section(remarks=[order, *[small] * is_marked])


def _largest(figures: Sequence[Explained]) -> list[Explained]:
    """The largest moves of the first columns, in the order of the table."""
    columns = list(dict.fromkeys(figure.column for figure in figures))
    ranked = sorted(figures, key=lambda figure: (columns.index(figure.column), -abs(figure.change)))
    kept = set(map(id, ranked[:MOST_FIGURES]))
    return [figure for figure in figures if id(figure) in kept]


def _table(figures: Sequence[Explained]) -> View:
    order = [*GROUPS, "other"]
    parts = sorted(
        {part.groups: part for figure in figures for part in figure.parts}.values(),
        key=lambda part: list(map(order.index, part.groups)),
    )
    rows: list[dict[str, Cell]] = []
    for figure in figures:
        own = {
            part.name: f"{_SMALL} " * (part.beyond_error is False) + change_text(part.change, figure.unit)
            for part in figure.parts
        }
        before, after = told_apart(figure.before, figure.after, figure.unit)
        amounts = {part.name: own.get(part.name, "") for part in parts}
        rows.append({**figure.case(), "figure": figure.name, "before": before, **amounts, "after": after})
    return View("", rows)


def _waterfall(figure: Explained) -> list[str]:
    """Bars start from the figure as it was, since the parts are often small beside it."""
    reached = list(accumulate((part.change for part in figure.parts), initial=0.0))
    low, span = min(reached), max(reached) - min(reached)
    # While a command runs, `sys.stdout` is a buffer.
    block = "█" if sys.__stdout__ and sys.__stdout__.encoding.lower().startswith("utf") else "#"

    def place(amount: float) -> int:
        return round((amount - low) / span * (_BAR - 1))

    def bar(start: float, end: float) -> str:
        left, right = sorted((place(start), place(end)))
        return " " * left + block * (right - left + 1)

    before, after = told_apart(figure.before, figure.after, figure.unit)
    steps = [
        (
            part.name,
            change_text(part.change, figure.unit),
            bar(start, start + part.change),
            _verdict(part, figure),
        )
        for part, start in zip(figure.parts, reached, strict=False)
    ]
    rows = [
        ("before", before, " " * place(0) + "|", ""),
        *steps,
        ("after", after, " " * place(reached[-1]) + "|", move_text(figure)),
    ]
    names, amounts = (max(len(row[column]) for row in rows) for column in (0, 1))
    return [f"{a:<{names}}  {b:>{amounts}}  {c:<{_BAR}}  {d}".rstrip() for a, b, c, d in rows]


def _verdict(part: Part, figure: Explained) -> str:
    return "Monte Carlo noise" if part.is_noise else error_text(part, figure.unit)
