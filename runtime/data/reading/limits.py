"""Sizes past which a data file is refused."""

from ....compiler.ir.data import Data
from ....dsl.diagnostics import error

MAX_BYTES = 512 * 2**20  # of a file, and of what an archive or a workbook unpacks to
MAX_ROWS = 5_000_000
MAX_COLUMNS = 100_000
MAX_CELLS = 100_000_000


def check_bytes(size: int, data: Data, verb: str = "is") -> None:
    if size > MAX_BYTES:
        message = f"`{data.file}` {verb} more than {MAX_BYTES / 2**20:g} MiB"
        raise error("E0302", message, data.at("file"), "export only the series that you need")


def check_shape(rows: int, columns: int, data: Data) -> None:
    sizes = (rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns"), (rows * columns, MAX_CELLS, "cells")
    for size, limit, what in sizes:
        if size > limit:
            message = f"`{data.file}` has more than {limit:,} {what}"
            hint = "export only the series that you need, and clear stray cells far from the table"
            raise error("E0302", message, data.at("file"), hint)
