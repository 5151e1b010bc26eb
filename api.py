"""The public functions."""

from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from .compiler.ir.program import Program
from .compiler.order import narrowed
from .compiler.pipeline import compile_spec

if TYPE_CHECKING:
    from .runtime.results.results import Results

AnyPath: TypeAlias = str | PathLike[str]


def compile(path: AnyPath, *, overrides: Mapping[str, object] | None = None) -> Program:
    """Check a spec, without opening its data, and return its IR. Raises `SpecError` with all its mistakes.

    `overrides` replaces options and `let`s, as in `{"year_ahead.paths": 1000}`. A value is read as spec text.
    """
    return compile_spec(Path(path), _settings(overrides))


def run(
    path: AnyPath,
    *,
    data_dirs: AnyPath | Iterable[AnyPath] = (),
    only: str | Iterable[str] = (),
    overrides: Mapping[str, object] | None = None,
    out: AnyPath | None = None,
    cache: bool = True,
    report: bool = True,
    cluster: str | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> "Results":
    """Compute a spec's models and runs. Raises `SpecError` if the spec, its data or an argument is at fault.

    Data files are sought beside the spec, then in `data_dirs`. `only` names the models and runs to compute.
    With `out`, that folder is replaced by the results, their manifest and, if `report`, the report.
    `cache` keeps fitted models between runs. `cluster` is a dask scheduler's address, or `"local"`.
    `progress` is called during long work with a label, the tasks done and the tasks in all.
    """
    program = compile(path, overrides=overrides)
    if wanted := [only] if isinstance(only, str) else list(only):
        program = narrowed(program, wanted)

    from .runtime.output.folder import OutputFolder
    from .workflow.execution import Request, carry_out

    folder = None if out is None else OutputFolder(Path(out))
    if folder:
        folder.check()
    places = [data_dirs] if isinstance(data_dirs, str | PathLike) else data_dirs
    request = Request(Path(path), [Path(place) for place in places], wanted, _settings(overrides))
    execution = carry_out(request, program, cache=cache, cluster=cluster, progress=progress)
    if folder:
        execution.write(folder, report=report)
    return execution.results


def _settings(overrides: Mapping[str, object] | None) -> dict[str, str]:
    return {place: _spec_text(value) for place, value in (overrides or {}).items()}


def _spec_text(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_spec_text, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)
