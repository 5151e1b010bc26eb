"""The files of an output folder, as bytes by path."""

from ...compiler.ir.program import Program
from ..kinds import kind_of, schema_of
from ..results.results import Results
from .csv_files import to_csv
from .file_names import file_names
from .manifest import MANIFEST, RESULTS, Manifest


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
        files |= {
            f"tables/{stem}.{table}.csv": to_csv(result[table], schema_of(result.kind, table))
            for table in result
        }
        if further := kind_of(result.kind).files:
            files |= further(name, stem, dict(result))
    return files
