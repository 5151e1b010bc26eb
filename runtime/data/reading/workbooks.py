"""Files whose cells have types: xls, xlsx, ods and Parquet."""

import datetime
import decimal
import io
import re
import zipfile
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt
import pandas as pd

from ....compiler.ir.data import Data
from ....dsl.diagnostics import error, listed
from ...numerics.arrays import Floats, Mask
from . import limits
from .cell_formats import (
    LITERAL_PERCENT,
    PERCENT,
    Marks,
    column_number,
    date_system,
    ods_marks,
    xls_marks,
    xlsx_marks,
)
from .grid import Dialect, Grid, Lines
from .names import fold
from .numbers import shifted

Texts: TypeAlias = npt.NDArray[np.object_]


class TypedGrid(Grid):
    def __init__(self, numbers: Floats, texts: Texts, dialect: Dialect) -> None:
        """Both are [row, column]. Where there is a number, the text is empty or `%`."""
        super().__init__(numbers.shape[0], numbers.shape[1], dialect)
        self._numbers, self._texts = numbers, texts

    def texts(self, rows: Lines, columns: Lines) -> list[str]:
        cells = zip(self._numbers[rows, columns].tolist(), self._texts[rows, columns], strict=True)
        return [text if value != value else repr(value).removesuffix(".0") + text for value, text in cells]

    def plain(self, rows: Lines, columns: Lines, decimal: str | None) -> tuple[Floats, Mask]:
        numbers = self._numbers[rows, columns]
        return numbers, np.isnan(numbers) & (self._texts[rows, columns] != "")

    def shows_percent(self, rows: Lines, columns: Lines) -> bool:
        return bool((self._texts[rows, columns] == "%").any())


def read_workbook(raw: bytes, archive: zipfile.ZipFile | None, data: Data) -> list[Grid]:
    """The sheet that `data` names, or else every visible sheet that holds something."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if archive:
        _check_extent(archive, data)
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    if data.sheet is None:
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    else:
        names = [_sheet_name(book.sheet_names, data)]
    grids: list[Grid] = []
    marks_of, system = _marks_by_sheet(raw, archive, data), date_system(raw, archive)
    for name in names:
        sheet = book.get_sheet_by_name(name)
        if sheet.end is not None:
            limits.check_shape(sheet.end[0] + 1, sheet.end[1] + 1, data)
            cells = np.array(sheet.to_python(skip_empty_area=False), dtype=object)
            numbers, texts = _as_shown(*_sorted_by_type(cells), marks_of(name), data)
            grids.append(TypedGrid(numbers, texts, Dialect("workbook", sheet=name, date_system=system)))
    if not grids:
        where = f"sheet `{names[0]}` of " if data.sheet else ""
        raise error("E0303", f"{where}`{data.file}` is empty", data.at("sheet"))
    return grids


def _marks_by_sheet(raw: bytes, archive: zipfile.ZipFile | None, data: Data) -> Callable[[str], Marks]:
    if archive is None:
        return partial(xls_marks, raw)
    if "content.xml" in archive.namelist():
        sheets = ods_marks(archive, data)
        return lambda name: sheets.get(name, {})
    if "xl/workbook.bin" in archive.namelist():
        message = f"`{data.file}` is a binary workbook, in which percentages and errors cannot be told"
        raise error("E0303", message, data.at("file"), "save it as xlsx")
    return partial(xlsx_marks, archive)


def _as_shown(numbers: Floats, texts: Texts, marks: Marks, data: Data) -> tuple[Floats, Texts]:
    """The cells as they would be saved in CSV, but with all their digits."""
    for mark, cells in marks.items():
        rows, columns = places = tuple(np.array(cells).T)
        shape = np.maximum(numbers.shape, [rows.max() + 1, columns.max() + 1])
        if (beyond := shape - numbers.shape).any():  # the reader stops at the last cell with a value
            limits.check_shape(shape[0], shape[1], data)
            margins = [(0, extra) for extra in beyond]
            numbers = np.pad(numbers, margins, constant_values=np.nan)
            texts = np.pad(texts, margins, constant_values="")
        if mark not in (PERCENT, LITERAL_PERCENT):
            numbers[places], texts[places] = np.nan, mark
            continue
        if mark == PERCENT:
            numbers[places] = [shifted(number, 2) for number in numbers[places].tolist()]
        texts[places] = np.where(np.isnan(numbers[places]), texts[places], "%")
    return numbers, texts


def _sheet_name(names: list[str], data: Data) -> str:
    if isinstance(data.sheet, int) and data.sheet <= len(names):
        return names[data.sheet - 1]
    for name in names:
        if fold(name) == fold(str(data.sheet)):
            return name
    message = f"`{data.file}` has no sheet `{data.sheet}`"
    raise error("E0305", message, data.at("sheet"), f"its sheets are {listed(names)}")


def _check_extent(archive: zipfile.ZipFile, data: Data) -> None:
    """The reader allocates the rectangle around a sheet's cells, so one far cell would exhaust memory."""
    for member in archive.infolist():
        if member.filename.startswith("xl/worksheets/") and member.filename.endswith(".xml"):
            with archive.open(member) as sheet:
                xml = sheet.read(member.file_size)
            filled = re.findall(rb'<(?:\w+:)?c [^<>]*?\br="([A-Z]{1,9})(\d{1,15})"[^<>/]*>', xml)
            letters = max((column for column, _ in filled), key=lambda name: (len(name), name), default=b"")
            width = column_number(letters.decode())
            limits.check_shape(max((int(row) for _, row in filled), default=0), width, data)


def read_parquet(raw: bytes, data: Data) -> Grid:
    try:
        import pyarrow.parquet
    except ImportError:
        message = f"`{data.file}` is a Parquet file, and the extra that reads those is not installed"
        raise error("E0306", message, data.at("file"), 'run `pip install "shockspec[parquet]"`') from None
    file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(raw))
    meta = file.metadata
    limits.check_shape(meta.num_rows, meta.num_columns, data)
    unpacked = sum(meta.row_group(group).total_byte_size for group in range(meta.num_row_groups))
    limits.check_bytes(unpacked, data, "unpacks to")
    frame = file.read(use_threads=False).to_pandas(use_threads=False)
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    return frame_grid(frame, Dialect("parquet"))


def frame_grid(frame: pd.DataFrame, dialect: Dialect) -> Grid:
    """A frame's columns under their names, without its index."""
    top = frame.columns.nlevels
    shape = top + len(frame), frame.shape[1]
    numbers, texts = np.full(shape, np.nan, order="F"), np.full(shape, "", dtype=object, order="F")
    for position, (name, column) in enumerate(frame.items()):
        texts[:top, position] = [_text(part) for part in (name if top > 1 else [name])]
        if column.dtype.kind in "fiu":
            numbers[top:, position] = column.to_numpy(float, na_value=np.nan)
        else:
            numbers[top:, position], texts[top:, position] = _sorted_by_type(column.to_numpy(object))
    return TypedGrid(numbers, texts, dialect)


def _sorted_by_type(cells: npt.NDArray[np.object_]) -> tuple[Floats, Texts]:
    is_number = np.frompyfunc(lambda cell: type(cell) in (float, int, decimal.Decimal), 1, 1)(cells).astype(
        bool
    )
    numbers, texts = np.full(cells.shape, np.nan), np.full(cells.shape, "", dtype=object)
    numbers[is_number] = cells[is_number].astype(float)
    texts[~is_number] = [_text(cell) for cell in cells[~is_number]]
    return numbers, texts


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell.strip()
    if cell is None or cell is pd.NaT or cell is pd.NA:
        return ""
    if isinstance(cell, pd.Period) and _is_dated_by_its_end(cell.freqstr):
        cell = cell.end_time
    return cell.isoformat()[:10] if isinstance(cell, datetime.date) else str(cell)


def _is_dated_by_its_end(frequency: str) -> bool:
    """Weeks have no names, and those of fiscal quarters, such as `2020Q1`, would pass for the calendar's."""
    return frequency.startswith(("W", "Q")) and frequency != "Q-DEC"
