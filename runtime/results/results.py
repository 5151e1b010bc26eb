"""What running a spec gives, and its form in `results.json`."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from ...compiler.ir.program import Program
from ...dsl.diagnostics import Diagnostic, Span, as_json, suggest
from ...dsl.paths import relative
from .tables import Tables, format_apart, records

FORMAT = 1


class Result(Mapping[str, pd.DataFrame]):
    """The tables of one model or run, by name."""

    def __init__(self, kind: str, tables: Tables, _source: tuple[str, Program] | None = None) -> None:
        self.kind = kind
        self._source = _source  # the name of the model or run, and its program, which has the labels
        self._tables = tables

    def __getitem__(self, name: str) -> pd.DataFrame:
        return _found(name, self._tables)

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __eq__(self, other: object) -> bool:
        if not (isinstance(other, Result) and (self.kind, list(self)) == (other.kind, list(other))):
            return False
        return all(self[name].equals(other[name]) for name in self)

    def __repr__(self) -> str:
        return f"<{self.kind}: {', '.join(self)}>"

    def _repr_html_(self) -> str:
        return str(_notebook().result_html(self))


class Results(Mapping[str, Result]):
    """The result of each model and run, by name, and the findings about them."""

    def __init__(self, results: Mapping[str, Result], findings: Sequence[Diagnostic], folder: Path) -> None:
        self.findings = tuple(findings)
        self._results = results
        self._folder = folder

    def __getitem__(self, name: str) -> Result:
        result: Result = _found(name, self._results)
        return result

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        return f"Results({dict(self)}, {len(self.findings)} findings)"

    def _repr_html_(self) -> str:
        return str(_notebook().results_html(self))

    def to_json(self) -> str:
        """The text of `results.json`. It does not depend on the time, or on the folder that we run in."""
        document = {
            "format": FORMAT,
            "results": {
                name: {"kind": result.kind, "tables": _as_records(result)} for name, result in self.items()
            },
            "findings": [as_json(self._relative(finding)) for finding in self.findings],
        }
        return _with_a_row_per_line(document) + "\n"

    def _relative(self, finding: Diagnostic) -> Diagnostic:
        def moved(span: Span) -> Span:
            if span.file.startswith("--set"):
                return replace(span, origins=())
            return replace(span, file=relative(span.file, self._folder), origins=())

        related = tuple((moved(span), caption) for span, caption in finding.elsewhere)
        return replace(finding, span=finding.span and moved(finding.span), related=related)


def _notebook() -> ModuleType:
    """Imported when a notebook asks, since it needs the kinds, which need this module."""
    return import_module("..output.notebook", __package__)


def _as_records(result: Result) -> dict[str, Any]:
    return {name: records(table) for name, table in result.items() if not format_apart(table)}


def _with_a_row_per_line(value: Any, indent: str = "") -> str:
    """JSON that reads well in a diff: nested down to the rows of tables, with each row on one line."""
    inner = indent + "  "
    if isinstance(value, list) and value:
        lines = (inner + _encode(item) for item in value)
        return "[\n" + ",\n".join(lines) + f"\n{indent}]"
    if isinstance(value, dict) and value:
        lines = (f"{inner}{_encode(key)}: {_with_a_row_per_line(item, inner)}" for key, item in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    return _encode(value)


_encode = json.JSONEncoder(allow_nan=False).encode


def _found(name: str, among: Mapping[str, Any]) -> Any:
    if name not in among:
        raise KeyError(f"there is no `{name}`; {suggest(str(name), among)}")
    return among[name]
