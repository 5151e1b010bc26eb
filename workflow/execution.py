"""One run of a spec, from what was asked to the results and their manifest."""

import gc
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from ..compiler.ir.data import frame_name
from ..compiler.ir.program import Program
from ..compiler.order import narrowed
from ..compiler.pipeline import compile_spec, unsaved_text
from ..dsl.paths import real, relative
from ..runtime.cache.fits import fit_cache
from ..runtime.data.reading.frames import frame_sha256
from ..runtime.data.store import FileRead
from ..runtime.engine import execute
from ..runtime.execution.work import Pool, Progress, Work, threads
from ..runtime.numerics.environment import machine, versions
from ..runtime.output.contents import output_files
from ..runtime.output.folder import OutputFolder
from ..runtime.output.git import git_state
from ..runtime.output.manifest import DataFile, Git, Manifest, Place
from ..runtime.results.results import Results
from .inputs import open_inputs

_YOUNG_OBJECTS = 500_000  # made between two collections of garbage


@dataclass(frozen=True)
class Request:
    """All that a caller says which bears on the figures."""

    spec: Path
    data_dirs: Sequence[Path]
    only: Sequence[str]
    overrides: Mapping[str, str]
    text: str | None = None  # stands in for the file `spec`
    frames: Mapping[str, pd.DataFrame] = field(
        default_factory=dict
    )  # in place of files, by the name of a `data`

    def compile(self) -> Program:
        program = compile_spec(self.spec, self.overrides, unsaved_text(self.spec, self.text), self.frames)
        return narrowed(program, self.only) if self.only else program


@dataclass(frozen=True)
class Execution:
    request: Request
    program: Program
    results: Results
    files: Sequence[FileRead]
    cluster: str | None

    def write(self, folder: OutputFolder, *, report: bool, xlsx: bool) -> None:
        manifest = self.manifest(folder.path)
        folder.replace(output_files(self.program, self.results, manifest, report=report, xlsx=xlsx))

    def manifest(self, out: Path) -> Manifest:
        request, program = self.request, self.program
        steps = {name: program.step(name) for name in program.order}
        return Manifest(
            spec=_place(request.spec, out),
            specs={_relative(path, program.folder): digest for path, digest in program.sources.items()},
            data=tuple(
                DataFile(file=file.name, folder=file.folder, sha256=file.sha256) for file in self.files
            ),
            data_dirs=tuple(_place(folder, program.folder) for folder in request.data_dirs),
            only=tuple(request.only),
            overrides=dict(request.overrides),
            seeds={name: step.seed for name, step in steps.items() if hasattr(step, "seed")},
            git=self._git(),
            versions=versions(),
            machine=machine() | ({"cluster": self.cluster} if self.cluster else {}),
            text=request.text,
            frames={name: frame_sha256(frame) for name, frame in request.frames.items()},
        )

    def _git(self) -> Git | None:
        """No commit holds a spec's text, or a DataFrame."""
        if self.request.text is not None:
            return None
        git = git_state(self.program.sources, {file.path: file.sha256 for file in self.files})
        if git and (frames := tuple(map(frame_name, self.request.frames))):
            return git.model_copy(update={"dirty": True, "uncommitted": git.uncommitted + frames})
        return git


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """Positions and series live to the end of a run, so searching them for cycles as they are made is time lost."""
    young, *older = gc.get_threshold()
    if not 0 < young < _YOUNG_OBJECTS:  # as another thread's run, or the calling program, has set it
        yield
        return
    gc.set_threshold(_YOUNG_OBJECTS, *older)
    try:
        yield
    finally:
        gc.set_threshold(young, *older)


@collecting_seldom()
def carry_out(
    request: Request, program: Program, *, cache: bool, cluster: str | None, progress: Progress | None
) -> Execution:
    program, data, findings = open_inputs(program, request.data_dirs, request.frames)
    fits = fit_cache(None if cluster == "local" else cluster) if cache else None
    with _pool(cluster, cache) as pool:
        results = execute(program, data, Work(pool, fits, progress), findings)
    return Execution(request, program, results, data.files(), cluster)


def _pool(cluster: str | None, cache: bool) -> AbstractContextManager[Pool]:
    if cluster is None:
        return nullcontext(threads)
    from ..runtime.execution.cluster import cluster_pool

    return cluster_pool(cluster, keep_kernels=cache)


def _place(path: Path, start: Path) -> Place:
    return Place(relative=_relative(path, start), given=path.as_posix())


def _relative(path: Path, start: Path) -> str:
    """A path from `start`. Its last part is not resolved, as a linked spec's files are sought beside the link."""
    return relative(real(path) if path.is_dir() else real(path.parent) / path.name, real(start))
