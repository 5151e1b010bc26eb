"""The files of an output folder, as bytes by path."""

import pandas as pd

from ...compiler.ir.program import Program
from ..kinds import kind_of, schema_of
from ..results.results import Results
from ..results.tables import format_apart
from .csv_files import to_csv
from .file_names import file_names
from .manifest import MANIFEST, RESULTS, Manifest
from .median_files import median_files
from .parquet_files import to_parquet


def output_files(program: Program, results: Results, manifest: Manifest, *, report: bool) -> dict[str, bytes]:
    files = result_files(results)
    if report:
        from .report import report_files

        files |= report_files(program, results, manifest.provenance())
    return files | {MANIFEST: manifest.with_checksums(files).to_json().encode()}


def result_files(results: Results) -> dict[str, bytes]:
    files = {RESULTS: results.to_json().encode()}
    for name, stem in file_names(results).items():
        result = results[name]
        for table, rows in result.items():
            path = _table_path(stem, table, rows)
            is_csv = path.endswith(".csv")
            files[path] = to_csv(rows, schema_of(result.kind, table)) if is_csv else to_parquet(rows)
        if further := kind_of(result.kind).files:
            files |= further(name, stem, dict(result))
    return files | median_files(results)


def _table_path(stem: str, name: str, table: pd.DataFrame) -> str:
    return f"tables/{stem}.{name}.{format_apart(table) or 'csv'}"


def paths_apart(results: Results) -> set[str]:
    """The files of the tables that are not in `results.json`."""
    return {
        _table_path(stem, table, rows)
        for name, stem in file_names(results).items()
        for table, rows in results[name].items()
        if format_apart(rows)
    }
