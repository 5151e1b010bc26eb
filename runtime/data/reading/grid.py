"""The cells of a file, whatever its format. Rows and columns count from 0 here, and from 1 in messages."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ...numerics.arrays import Floats, Indices, Mask

Lines: TypeAlias = Indices | int  # rows or columns; those of one call are paired off, or broadcast


SEPARATOR_NAMES = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "spaces"}


@dataclass(frozen=True)
class Dialect:
    format: str  # `text`, `workbook`, `parquet` or `DataFrame`
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None  # a space stands for any run of white space
    date_system: int = 1900  # the year that serial numbers count from; 1904 in some workbooks


class Grid(ABC):
    across = ("row", "column")  # what the file calls this grid's rows and its columns

    def __init__(self, height: int, width: int, dialect: Dialect) -> None:
        self.height, self.width, self.dialect = height, width, dialect

    @abstractmethod
    def texts(self, rows: Lines, columns: Lines) -> list[str]:
        """Cells as trimmed text."""

    @abstractmethod
    def plain(self, rows: Lines, columns: Lines, decimal: str | None) -> tuple[Floats, Mask]:
        """The numbers that can be read in bulk, NaN elsewhere, and which other cells hold something.

        With no decimal mark, only numbers that do not depend on one are read.
        """

    def shows_percent(self, rows: Lines, columns: Lines) -> bool:
        """Whether any of the numbers that `plain` reads has a `%` sign."""
        return False

    def lengths(self) -> Indices | None:
        """How many cells each row was written with, in formats where a stray separator can shift them."""
        return None

    def row(self, row: int) -> list[str]:
        return self.texts(row, np.arange(self.width))

    def place(self, row: int, column: int) -> str:
        return f"row {row + 1}, column {column + 1}"


class Transposed(Grid):
    """A file with series in rows, seen as one with series in columns."""

    across = ("column", "row")

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid.width, grid.height, grid.dialect)
        self.original = grid

    def texts(self, rows: Lines, columns: Lines) -> list[str]:
        return self.original.texts(columns, rows)

    def plain(self, rows: Lines, columns: Lines, decimal: str | None) -> tuple[Floats, Mask]:
        return self.original.plain(columns, rows, decimal)

    def shows_percent(self, rows: Lines, columns: Lines) -> bool:
        return self.original.shows_percent(columns, rows)

    def place(self, row: int, column: int) -> str:
        return self.original.place(column, row)


def shown(cell: str) -> str:
    """A cell for a message: in backticks, short, and without control characters."""
    text = "".join(character if character.isprintable() else " " for character in cell[:60])
    return f"`{text}…`" if len(cell) > 60 else f"`{text}`"
