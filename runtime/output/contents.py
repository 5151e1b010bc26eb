"""The files of an output folder, as bytes by path."""

from ...compiler.ir.program import Program
from ..kinds import kind_of, schema_of
from ..results.results import Results
from ..results.tables import format_apart
from .csv_files import to_csv
from .file_names import file_names, table_path
from .manifest import MANIFEST, RESULTS, Manifest
from .median_files import median_files
from .parquet_files import to_parquet


def output_files(
    program: Program, results: Results, manifest: Manifest, *, report: bool, xlsx: bool
) -> dict[str, bytes]:
    files = result_files(results)
    if report:
        from .report.files import report_files

        files |= report_files(program, results, manifest.provenance())
    if xlsx:
        from .workbook import to_xlsx

        files["results.xlsx"] = to_xlsx(program, results)
    return files | {MANIFEST: manifest.with_checksums(files).to_json().encode()}


def result_files(results: Results) -> dict[str, bytes]:
    files = {RESULTS: results.to_json().encode()}
    for name, stem in file_names(results).items():
        result = results[name]
        for table, rows in result.items():
            path = table_path(stem, table, format_apart(rows))
            is_csv = path.endswith(".csv")
            files[path] = to_csv(rows, schema_of(result.kind, table)) if is_csv else to_parquet(rows)
        if further := kind_of(result.kind).files:
            files |= further(name, stem, dict(result))
    return files | median_files(results)


def paths_apart(results: Results) -> set[str]:
    """The files of the tables that are not in `results.json`."""
    return {
        table_path(stem, table, format)
        for name, stem in file_names(results).items()
        for table, rows in results[name].items()
        if (format := format_apart(rows))
    }
