"""The public functions."""

import os
from collections.abc import Callable, Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from .compiler.ir.data import frame_name
from .compiler.ir.program import Program
from .compiler.loader import TEXT
from .compiler.order import narrowed
from .compiler.pipeline import compile_spec, unsaved_text
from .dsl.diagnostics import error

if TYPE_CHECKING:
    import pandas as pd

    from .runtime.results.results import Results

AnyPath: TypeAlias = str | PathLike[str]


def compile(
    path: AnyPath | None = None, *, text: str | None = None, overrides: Mapping[str, object] | None = None
) -> Program:
    """Check a spec, without opening its data, and return its IR. Raises `SpecError` with all its mistakes.

    The spec is the file at `path`, or else `text`, whose relative paths start from the current folder.
    `overrides` replaces options and `let`s, as in `{"year_ahead.paths": 1000}`. A value is read as spec text.
    """
    spec = _spec_path(path, text)
    return compile_spec(spec, _settings(overrides), unsaved_text(spec, text))


def run(
    path: AnyPath | None = None,
    *,
    text: str | None = None,
    data: "Mapping[str, pd.DataFrame] | None" = None,
    data_dirs: AnyPath | Iterable[AnyPath] = (),
    only: str | Iterable[str] = (),
    overrides: Mapping[str, object] | None = None,
    out: AnyPath | None = None,
    cache: bool = True,
    report: bool = True,
    xlsx: bool = False,
    cluster: str | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> "Results":
    """Compute a spec's models and runs. Raises `SpecError` if the spec, its data or an argument is at fault.

    The spec is the file at `path`, or else `text`, whose relative paths start from the current folder.
    `data` gives DataFrames in place of files, by the names of `data` declarations.
    Data files are sought beside the spec, then in `data_dirs`. `only` names the models and runs to compute.
    With `out`, that folder is replaced by the results, their manifest, the `report` and, if `xlsx`, a workbook.
    `cache` keeps fitted models between runs. `cluster` is a dask scheduler's address, or `"local"`.
    `progress` is called during long work with a label, the tasks done and the tasks in all.
    """
    if xlsx and out is None:
        raise error(
            "E0915", "`xlsx=True` needs a folder to write the workbook in", hint="name one with `out=`"
        )
    spec, settings, frames = _spec_path(path, text), _settings(overrides), _frames(data)
    program = compile_spec(spec, settings, unsaved_text(spec, text), frames)
    if wanted := [only] if isinstance(only, str) else list(only):
        program = narrowed(program, wanted)

    from .runtime.output.folder import OutputFolder
    from .workflow.execution import Request, carry_out, collecting_seldom

    folder = None if out is None else OutputFolder(Path(out))
    if folder:
        folder.check()
    places = [data_dirs] if isinstance(data_dirs, str | PathLike) else data_dirs
    request = Request(spec, [Path(place) for place in places], wanted, settings, text, frames)
    with collecting_seldom():
        execution = carry_out(request, program, cache=cache, cluster=cluster, progress=progress)
        if folder:
            execution.write(folder, report=report, xlsx=xlsx)
    return execution.results


def _spec_path(path: AnyPath | None, text: str | None) -> Path:
    if (path is None) == (text is None):
        raise error("E0915", "give either a spec's path, or the spec itself as `text=`")
    if not isinstance(text, str | None):
        raise error("E0915", f"`text` is a {type(text).__name__}, and not a str")
    if isinstance(path, str) and "\n" in path.strip() and not os.path.lexists(path):
        raise error("E0915", "a spec's text is given in place of its path", hint="pass it as `text=`")
    return TEXT if path is None else Path(path)


def _frames(data: "Mapping[str, pd.DataFrame] | None") -> "dict[str, pd.DataFrame]":
    """Copies, so that what is hashed is what was read. They share their cells until either side changes one."""
    if data is None:
        return {}
    import pandas as pd

    if not isinstance(data, Mapping):
        hint = 'name the `data` that each frame is for, as in `data={"market": frame}`'
        raise error("E0915", f"`data` is a {type(data).__name__}, and not a mapping", hint=hint)
    for name, frame in data.items():
        if not isinstance(frame, pd.DataFrame | pd.Series):
            hint = f'to read another file, use `overrides={{"{name}.file": \'"FILE"\'}}`'
            message = f"`{frame_name(name)}` is a {type(frame).__name__}, and not a pandas DataFrame"
            raise error("E0915", message, hint=hint if isinstance(frame, str | PathLike) else None)
    return {str(name): pd.DataFrame(frame).copy(deep=False) for name, frame in data.items()}


def _settings(overrides: Mapping[str, object] | None) -> dict[str, str]:
    return {place: _spec_text(value) for place, value in (overrides or {}).items()}


def _spec_text(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_spec_text, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)
