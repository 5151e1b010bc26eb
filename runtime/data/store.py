"""The data of one program: files read once, and variables evaluated on demand."""

import functools
import hashlib
import io
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...compiler.ir.base import Frequency
from ...compiler.ir.expressions import Column, Constant, Expression, Factor, Operation, VariableRef
from ...compiler.ir.program import Program
from ...dsl.diagnostics import Diagnostic, Span, error, suggest
from ..periods import PANDAS_CODES

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power, "negate": np.negative,
    "log": np.log, "exp": np.exp, "mean": lambda *x: sum(x) / len(x), "lag": lambda x, n: x.shift(int(n)),
    "min": lambda *x: functools.reduce(np.minimum, x), "max": lambda *x: functools.reduce(np.maximum, x),
    "compound": lambda x: 100 * (1 + x).cumprod(),
}  # fmt: skip


@dataclass(frozen=True)
class FileRead:
    name: str  # as the spec wrote it
    folder: str
    path: Path
    sha256: str


class DataStore:
    def __init__(self, program: Program, data_dirs: Sequence[Path], warn: Callable[[Diagnostic], None]) -> None:
        self._program, self._dirs = program, data_dirs
        self._files: list[FileRead] = []
        self._tables: dict[str, pd.DataFrame] = {}

    def frequency(self, factor: Factor) -> Frequency | Literal["irregular"]:
        code = self.observations(factor).index.freqstr[0]
        return next(name for name, known in PANDAS_CODES.items() if known == code)

    def observations(self, factor: Factor) -> pd.Series:
        return self._evaluate(factor, None).dropna()

    def coarsest(self, names: Sequence[str]) -> Frequency:
        found = {self.frequency(VariableRef(name=name)) for name in names}
        return [name for name in PANDAS_CODES if name in found][-1]

    def levels(self, names: Sequence[str], frequency: Frequency) -> pd.DataFrame:
        frame = pd.DataFrame({n: self._resampled(n, frequency, None) for n in names}).sort_index()
        if frequency == "daily":
            return frame.dropna()
        return frame.reindex(pd.period_range(frame.index[0], frame.index[-1]))

    def followed(self, name: str, data: str, frequency: Frequency, span: Span | None) -> pd.Series:
        return self._resampled(name, frequency, data)

    def interpolated(self, name: str, frequency: Frequency) -> bool:
        return False

    def records(
        self, file: str, folder: str, span: Span | None, *, text: Collection[str] = ()
    ) -> list[tuple[int, dict[str, str | float]]]:
        rows = pd.read_csv(self._open(file, folder, span)).to_dict("records")
        return [(n, {k: v for k, v in row.items() if v == v}) for n, row in enumerate(rows, 2)]

    def files(self) -> list[FileRead]:
        return list(self._files)

    def _resampled(self, name: str, frequency: Frequency, data: str | None) -> pd.Series:
        series = self._evaluate(VariableRef(name=name), data).dropna()
        return series.groupby(series.index.asfreq(PANDAS_CODES[frequency])).agg(
            self._program.variables[name].resample
        )

    def _open(self, file: str, folder: str, span: Span | None) -> io.BytesIO:
        for base in (self._program.folder / folder, *self._dirs):
            if (path := base / file).is_file():
                raw = path.read_bytes()
                self._files.append(FileRead(file, folder, path.resolve(), hashlib.sha256(raw).hexdigest()))
                return io.BytesIO(raw)
        raise error("E0301", f"`{file}` was not found", span)

    def _table(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            data = self._program.data[name]
            frame = pd.read_csv(self._open(data.file, data.folder, data.span), header=(data.header or 1) - 1)
            dates = frame["Date" if "Date" in frame else frame.columns[0]].astype(str).str.replace(" ", "")
            frame, dates = frame[dates.str[0].str.isdigit()], dates[dates.str[0].str.isdigit()]
            days = pd.DatetimeIndex(pd.to_datetime(dates, format="mixed"))
            step = abs(np.median(np.diff(days) / np.timedelta64(1, "D")))
            frame.index = days.to_period("DWMQY"[int(np.searchsorted([4, 20, 60, 200], step))])
            self._tables[name] = frame.sort_index()
        return self._tables[name]

    def _evaluate(self, node: Expression, data: str | None) -> Any:
        if isinstance(node, Constant):
            return node.value
        if isinstance(node, VariableRef):
            return self._evaluate(self._program.variables[node.name].expression, data)
        if isinstance(node, Column):
            table = self._table(data or node.data)
            name = table.columns[node.key - 1] if isinstance(node.key, int) else node.key[0]
            if name not in table:
                raise error("E0320", f"no series `{name}`", node.span, suggest(name, table))
            return pd.to_numeric(table[name], errors="coerce").astype(float)
        assert isinstance(node, Operation)
        return _FUNCTIONS[node.function](*(self._evaluate(a, data) for a in node.arguments))
