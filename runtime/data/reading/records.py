"""Tables without dates, such as a list of positions."""

import re
from collections.abc import Callable, Collection, Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ....compiler.ir.data import Data
from ....dsl.diagnostics import Diagnostic, error, listed
from ...numerics.arrays import Indices
from .grid import Grid
from .headers import check_row_lengths
from .names import fold
from .numbers import currency_sign, is_blank, is_label, shifted
from .values import ValueReader

Record: TypeAlias = tuple[int, dict[str, str | float]]  # a row's number, and its cells by column name

_HEAD = 50  # rows in which the header is looked for
# The currency codes that a sign may stand for. Those of dollars end in D; pesos and the real share the sign.
_CODES = {"$": "..D|MXN|ARS|CLP|COP|UYU|BRL", "€": "EUR", "£": "..P", "¥": "JPY|CN[YH]|RMB", "kr": "..K"}


def read_records(
    grids: list[Grid],
    data: Data,
    text: Collection[str],
    numbers: Collection[str] | None,
    currency: str | None,
    warn: Callable[[Diagnostic], None],
) -> list[Record]:
    as_text, as_numbers = ({fold(name) for name in names} for names in (text, numbers or ()))
    grid, header = _chosen_sheet(grids, as_text | as_numbers, data, warn)
    names, below = _column_names(grid, header, data), np.arange(header + 1, grid.height)
    texts = np.array([grid.texts(below, column) for column in range(grid.width)], object)  # [column, row]
    texts, rows = texts[:, (kept := _body(texts))], below[kept]
    for doubt in check_row_lengths(grid, rows, header, data):
        warn(doubt)
    if numbers is None:
        as_numbers = set(map(fold, names.values())) - as_text
    numeric = [column for column, name in names.items() if fold(name) in as_numbers]
    reader = ValueReader(grid, rows, np.array(numeric, dtype=np.int64), data, continental=False)
    records: list[Record] = [(row + 1, {}) for row in rows.tolist()]
    for column, name in names.items():
        values = reader.read_leniently(rows, column) if column in numeric else np.full(len(rows), np.nan)
        worded = {
            cell: _word(cell, numeric=column in numeric) for cell in set(texts[column, np.isnan(values)])
        }
        for (_, cells), cell, value in zip(records, texts[column].tolist(), values.tolist(), strict=True):
            if cell in worded:
                if word := worded[cell]:
                    cells[name] = word
            elif cell[-1].isalpha():  # `200 bp` has a unit, not a flag
                cells[name] = cell
            else:
                cells[name] = shifted(value, -2) if "%" in cell else value
        if column in numeric and (mixed := _other_currencies(texts[column, ~np.isnan(values)], currency)):
            hint = "nothing is converted: state every amount in the portfolio's currency, and name the rate as `fx`"
            warn(Diagnostic("W0822", f"`{name}` in `{data.file}` has amounts in {mixed}", data.span, hint))
    return records


def _word(cell: str, *, numeric: bool) -> str:
    """What is kept of a cell that is no number. `#N/A` stays, since a failed lookup does not ask for a default."""
    if not is_blank(cell):
        return cell
    return "-" if numeric and cell.strip() else ""  # zero in an accounting format, and elsewhere no entry


def _other_currencies(cells: Iterable[str], currency: str | None) -> str | None:
    """In words, the signs on some amounts, unless they can all be of one currency, and of the stated one."""
    signs = sorted(filter(None, {currency_sign(cell) for cell in set(cells) if cell.strip("0123456789.,-")}))
    if len(signs) > 1:
        return " and ".join(signs)
    code = (currency or "").upper()
    if signs and re.fullmatch("[A-Z]{3}", code) and not re.fullmatch(_CODES[signs[0]], code):
        return f"{signs[0]}, but the portfolio is in {currency}"
    return None


def _chosen_sheet(
    grids: list[Grid], known: set[str], data: Data, warn: Callable[[Diagnostic], None]
) -> tuple[Grid, int]:
    """The first sheet whose header has a known name, and that header's row."""
    sheets = [(grid, _find_header(grid, known)) for grid in grids]
    grid, header = max(sheets, key=lambda sheet: not known.isdisjoint(_labels(*sheet)))
    names = _labels(grid, header)
    alike = [str(other.dialect.sheet) for other, row in sheets if len(names & _labels(other, row)) > 1]
    if len(alike) > 1:
        message = f"`{data.file}` has like tables on {listed(alike)}, and only `{grid.dialect.sheet}` is read"
        warn(Diagnostic("W0353", message, data.span, "put all positions on one sheet, and hide older copies"))
    elif len(grids) > 1:
        message = f"`{data.file}` has {len(grids)} sheets, and only `{grid.dialect.sheet}` is read"
        warn(Diagnostic("N0351", message, data.span))
    return grid, header


def _labels(grid: Grid, row: int) -> set[str]:
    return {fold(cell) for cell in grid.row(row) if is_label(cell)}


def _find_header(grid: Grid, known: set[str]) -> int:
    """The row with the most known names, or else the most labels; or the header of a like table above it."""
    rows = [_labels(grid, row) for row in range(min(grid.height, _HEAD))]
    best = max(rows, key=lambda labels: (len(known & labels) * (len(labels) > 1), len(labels)))
    return next(row for row, labels in enumerate(rows) if labels == best or len(labels & best) > 1)


def _column_names(grid: Grid, header: int, data: Data) -> dict[int, str]:
    names = {column: name for column, name in enumerate(grid.row(header)) if name}
    seen: dict[str, int] = {}
    for column, name in names.items():
        if (first := seen.setdefault(fold(name), column)) != column:
            message = f"columns {first + 1} and {column + 1} of `{data.file}` are both called `{name}`"
            raise error("E0321", message, data.span, "rename or remove one of them")
    return names


def _body(texts: NDArray[np.object_]) -> Indices:
    """Which of the rows below the header are neither comments nor footnotes after an empty row at the end."""
    counts = (texts != "").sum(axis=0)
    last = np.flatnonzero(counts > 1).max(initial=-1)
    empty = np.flatnonzero(counts == 0)
    end = empty[empty > last].min(initial=len(counts)) if last >= 0 else len(counts)
    comments = [row for row in np.flatnonzero(counts == 1) if "".join(texts[:, row]).startswith("#")]
    return np.setdiff1d(np.flatnonzero(counts[:end]), np.array(comments, np.int64), assume_unique=True)
