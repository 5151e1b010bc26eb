"""The public functions."""

from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from .compiler.ir.program import Program
from .compiler.order import narrowed
from .compiler.pipeline import compile_spec

if TYPE_CHECKING:
    from .runtime.results import Results

AnyPath: TypeAlias = str | PathLike[str]


def compile(path: AnyPath, *, overrides: Mapping[str, object] | None = None) -> Program:
    """Check a spec, without opening its data, and return its IR. Raises `SpecError` with all its mistakes.

    `overrides` replaces options, as in `{"year_ahead.paths": 1000}`. A value is read as spec text.
    """
    return compile_spec(Path(path), {place: _spec_text(value) for place, value in (overrides or {}).items()})


def run(
    path: AnyPath,
    *,
    data_dirs: AnyPath | Iterable[AnyPath] = (),
    only: str | Iterable[str] = (),
    overrides: Mapping[str, object] | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> "Results":
    """Compute a spec's models and runs. Raises `SpecError` if the spec or its data is at fault.

    Data files are sought beside the spec, then in `data_dirs`. `only` names the models and runs to compute.
    `progress` is called during long work with a label, the tasks done and the tasks in all.
    """
    program = compile(path, overrides=overrides)
    if wanted := [only] if isinstance(only, str) else list(only):
        program = narrowed(program, wanted)

    from .inputs import open_inputs
    from .runtime.engine import execute
    from .runtime.work import Work

    folders = [data_dirs] if isinstance(data_dirs, str | PathLike) else data_dirs
    program, data, findings = open_inputs(program, [Path(folder) for folder in folders])
    return execute(program, data, Work(progress=progress), findings)


def _spec_text(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_spec_text, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)
