"""A DataFrame in place of a file. It is read as the CSV file that it would be saved as."""

import hashlib

import numpy as np
import pandas as pd

from ....compiler.ir.data import Data
from ....dsl.diagnostics import error
from . import limits
from .date_forms import split_date
from .date_search import date_columns
from .grid import Dialect, Grid
from .maturities import find_maturities
from .workbooks import frame_grid

_DIALECT = Dialect("DataFrame", separator=",")  # so that numbers held as text are read as they are in CSV
_OF_FILES = ("sheet", "table", "header", "encoding")


def frame_sha256(frame: pd.DataFrame) -> str:
    """The hash of a frame as CSV, which its owner can take again."""
    return hashlib.sha256(frame.to_csv(lineterminator="\n").encode(errors="replace")).hexdigest()


def read_frame(frame: pd.DataFrame, data: Data) -> tuple[Grid, Data]:
    """The frame's cells, and `data` without the options that only described the file."""
    if frame.empty:
        raise error("E0303", f"`{data.file}` is empty", data.at("file"))
    limits.check_shape(len(frame), frame.shape[1], data)
    data = data.model_copy(update=dict.fromkeys(_OF_FILES))
    names_columns = bool(data.date) and all(isinstance(name, str) and name in frame for name in data.date)
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) and not names_columns:
        data = data.model_copy(
            update={"date": (), "date_format": None, "first_period": None, "frequency": None}
        )
    if not any(frame.index.names) and pd.api.types.is_integer_dtype(frame.index):
        without = _grid(frame)
        if names_columns or _only_numbers_rows(frame.index, without, data):
            return without, data
    names = ["" if name is None else name for name in frame.index.names]
    return _grid(frame.reset_index(names=names, allow_duplicates=True)), data


def _grid(frame: pd.DataFrame) -> Grid:
    plain = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind == "f" and (size := getattr(dtype, "itemsize", 8)) < 8:
            # Widened as it stands, the 0.1 that a user sees would be 0.10000000149.
            short = frame.iloc[:, position].to_numpy(f"f{size}", na_value=np.nan)
            plain.isetitem(position, short.astype(str).astype(float))
    return frame_grid(plain, _DIALECT)


def _only_numbers_rows(index: pd.Index, columns: Grid, data: Data) -> bool:
    """Whether an index of whole numbers, with no name, is pandas' count of rows and not years or maturities."""
    if index.equals(pd.RangeIndex(len(index))) or data.first_period:
        return True
    if data.by == "dates":
        is_dated = split_date(str(index.min())) and split_date(str(index.max()))
        return not is_dated or any(found.convincing for found in date_columns(columns, data))
    if not (found := find_maturities(columns, data)) or found.is_marked:
        return bool(found)
    if (np.diff(found.years) > 0).all() and not (found.years % 0.25).any():
        message = f"the maturities of `{data.file}` could be in its index or among its cells"
        hint = 'name the index, as with `rename_axis("years")`, or drop it with `reset_index(drop=True)`'
        raise error("E0370", message, data.at("by"), hint)
    return False
