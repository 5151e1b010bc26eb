"""What is in a spec's data files. Only here are numerical libraries loaded, and only once it is asked."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from threading import Lock
from typing import TYPE_CHECKING

from ..compiler.ir.expressions import VariableRef
from ..compiler.ir.program import Program
from ..compiler.ir.references import reached
from ..dsl.diagnostics import SpecError

if TYPE_CHECKING:
    from ..runtime.data.store import DataStore


class DataFiles:
    """Keeps the files that were last read, until they or their declarations change."""

    def __init__(self, data_dirs: Sequence[Path]) -> None:
        self._data_dirs = data_dirs
        self._lock = Lock()
        self._kept: tuple[object, DataStore] | None = None

    def columns(self, program: Program, table: str) -> list[str]:
        if table not in program.data:
            return []
        try:
            with self._store(program) as store:
                by_years = program.data[table].by == "years"
                names = store.term_table(table).names if by_years else store.table(table).lookup.names
                return [name for each in range(len(names)) for name in names.unique_names(each)[:1]]
        except SpecError:
            return []

    def latest(self, program: Program, variable: str) -> str | None:
        """A sentence on a variable's span and last value, or on why it cannot be read."""
        wanted = VariableRef(name=variable)
        needs = ((reached(wanted, program, sort), program.declared(sort)) for sort in ("data", "variable"))
        if any(name not in declared for names, declared in needs for name in names):
            return None
        try:
            with self._store(program) as store:
                series = store.series(wanted)
        except SpecError as failure:
            return f"It cannot be read: {failure.diagnostics[0].message}."
        if not len(series):
            return "It has no values."
        first, last = series.name_at(0), series.name_at(len(series) - 1)
        unit = "%" * (program.variables[variable].kind == "rate")
        level = f"{series.to_pandas().iloc[-1]:,.7g}{unit}"
        return f"{len(series):,} {series.frequency} values from {first} to {last}. The latest is **{level}**."

    @contextmanager
    def _store(self, program: Program) -> Iterator["DataStore"]:
        """It is not kept after a failure, so that a missing file is sought again."""
        from ..runtime.data.store import DataStore

        with self._lock:
            kept, self._kept = self._kept, None
            is_fresh = kept and kept[0] == _state(program, kept[1])
            store = kept[1] if kept and is_fresh else DataStore(program, self._data_dirs, lambda _: None)
            yield store
            self._kept = _state(program, store), store


def _state(program: Program, store: "DataStore") -> object:
    times = [file.path.exists() and file.path.stat().st_mtime_ns for file in store.files()]
    return program.folder, program.data, program.variables, times
