"""The files of an output folder, as bytes by path."""

from ...compiler.ir.program import Program
from ..results import Results
from .manifest import MANIFEST, RESULTS, Manifest
from .names import file_names
from .sheets import to_csv


def output_files(program: Program, results: Results, manifest: Manifest, *, report: bool) -> dict[str, bytes]:
    files = result_files(results)
    if report:
        from ..report import report_files

        files |= report_files(program, results, manifest.provenance())
    return files | {MANIFEST: manifest.sealed(files).to_json().encode()}


def result_files(results: Results) -> dict[str, bytes]:
    files = {RESULTS: results.to_json().encode()}
    for name, stem in file_names(results).items():
        result = results[name]
        files |= {f"tables/{stem}.{table}.csv": to_csv(result[table]) for table in result}
        if result.kind == "coherent":
            from ..coherent.bif import to_bif

            files[f"networks/{stem}.bif"] = to_bif(name, dict(result)).encode()
    return files
