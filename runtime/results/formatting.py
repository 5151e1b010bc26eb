"""Numbers as people read them: 12.4 bn, -3.2%."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...dsl.text import printable
from .schema import Schema, Unit
from .tables import Cell

IN_PERCENT: tuple[Unit, ...] = ("fraction", "confidence", "growth")
_PERIOD_NAMES = {
    "daily": "day",
    "weekly": "week",
    "monthly": "month",
    "quarterly": "quarter",
    "annual": "year",
}
_SCALES = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"))


class TextColumn(NamedTuple):
    name: str
    texts: list[str]
    is_text: bool  # and so is aligned to the left


class Worded(str):
    """A figure as text, which keeps its number for a workbook. Each in a column may have its own unit."""

    value: float
    unit: Unit

    @classmethod
    def of(cls, value: float, unit: Unit, text: str | None = None) -> "Worded":
        worded = cls(cell_text(float(value), unit) if text is None else text)
        worded.value, worded.unit = float(value), unit
        return worded


def columns_of(rows: Sequence[Mapping[str, Cell]], schema: Schema) -> list[TextColumn]:
    """Rows as columns of text, each cell in its unit."""
    return [
        TextColumn(
            name,
            [cell_text(row[name], schema.unit(name, row)) for row in rows],
            all(isinstance(row[name], str | None) for row in rows) and not _holds_figures(schema, name),
        )
        for name in (rows[0] if rows else ())
    ]


def period_word(frequency: str | None) -> str:
    return _PERIOD_NAMES.get(frequency or "", "period")


def duration_text(periods: int, frequency: str) -> str:
    return f"{periods:,} {period_word(frequency)}{'s' * (periods != 1)}"


def short(text: str, most: int) -> str:
    """Users' text, cut at its end to at most so many characters."""
    text = printable(text)
    return text if len(text) <= most else text[: most - 1] + "…"


def short_label(label: str, most: int) -> str:
    """A label, cut in its middle, since those of one family often differ only at an end."""
    label, tail = printable(label), most // 3
    return label if len(label) <= most else f"{label[: most - tail - 1]}…{label[-tail:]}"


def number_text(value: float, digits: int = 4) -> str:
    """About `digits` significant digits, with large amounts in m, bn or tn."""
    rounded = float(f"{value:.{digits}g}")
    for scale, unit in _SCALES:
        if scale <= abs(rounded) < 1e15:
            return f"{_fixed(value / scale, digits)} {unit}"
    if rounded == 0:
        return "0"
    return _fixed(value, digits) if 1e-4 <= abs(rounded) < 1e15 else f"{value:.{digits - 1}e}"


def percent_text(fraction: float, digits: int = 3) -> str:
    """Never rounds to 0% or 100% what is neither."""
    while digits < 12 and abs(fraction) != 1 and abs(float(f"{fraction:.{digits}g}")) == 1:
        digits += 1
    text = number_text(fraction * 100, digits)
    return (
        text.rstrip("0").rstrip(".") if "." in text and text[-1] == "0" and "e" not in text else text
    ) + "%"


def odds_text(odds: float, or_rarer: bool | None = False) -> str:
    """`1 in 200`, to two digits."""
    if not math.isfinite(odds):
        return "–"
    return f"{'rarer than ' * bool(or_rarer)}1 in {float(f'{odds:.2g}'):,g}"


def worded_odds(odds: float, or_rarer: bool | None = False) -> Worded:
    return Worded.of(odds, "rarer" if or_rarer else "odds")


def worded_count(expected: float) -> Worded:
    """An expected count, to a tenth, or to two digits if it is below 1."""
    return Worded.of(expected, "number", f"{expected:,.1f}" if expected >= 1 else f"{expected:.2g}")


def cell_text(cell: Cell, unit: Unit = "number") -> str:
    if cell is None or (isinstance(cell, float) and not math.isfinite(cell)):
        return "–"
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, str):
        return cell
    if unit == "growth":
        return "+" * bool(cell > 0) + percent_text(cell)
    if unit == "change":
        return "+" * bool(cell > 0) + cell_text(cell)
    if unit in ("odds", "rarer"):
        return odds_text(cell, unit == "rarer")
    if unit == "points":
        return f"{round(cell, 2) + 0:+.2f}pp"
    if unit in IN_PERCENT:
        return percent_text(cell, 6 if unit == "confidence" else 3)
    return (
        f"{cell:,.0f}"
        if isinstance(cell, int) or (cell.is_integer() and abs(cell) < 1e6)
        else number_text(cell)
    )


def fine_text(value: float, unit: Unit, digits: int) -> str:
    return (percent_text if unit in IN_PERCENT else number_text)(value, digits)


def told_apart(before: Cell, after: Cell, unit: Unit) -> tuple[str, str]:
    """A figure before and after as text, with as many digits as it takes to show the difference."""
    texts = cell_text(before, unit), cell_text(after, unit)
    if texts[0] == texts[1] and isinstance(before, float) and isinstance(after, float):
        for digits in range(5, 13):
            if (texts := (fine_text(before, unit, digits), fine_text(after, unit, digits)))[0] != texts[1]:
                break
    return texts


def change_text(change: float, unit: Unit) -> str:
    """With its sign, and in percentage points for a share."""
    return ("+" if change > 0 else "-") + cell_text(abs(change), unit).replace("%", "pp")


def _fixed(value: float, digits: int) -> str:
    whole_digits = math.floor(math.log10(abs(float(f"{value:.{digits}g}")))) + 1
    return f"{value:,.{max(digits - whole_digits, 0)}f}"


def _holds_figures(schema: Schema, column: str) -> bool:
    """A view may write figures of several units as text."""
    return not schema.rows and column in schema.columns and schema.columns[column].unit == "number"
