"""One side of a `diff`: a spec or an output folder, on disk or in git, with the files that it needs."""

import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

from ..compiler.ir.data import Data
from ..compiler.ir.portfolios import Portfolio
from ..compiler.ir.program import Program
from ..compiler.loader import portable
from ..compiler.pipeline import compile_spec
from ..dsl import syntax
from ..dsl.diagnostics import Diagnostic, SpecError, error
from ..dsl.parser import parse
from ..dsl.paths import identity, relative
from ..dsl.source import decode, read_bytes
from .revisions import NoRevision, Revision

_RESULTS = "results.json"
_IN_GIT = re.compile(r"((?:[^:{]|\{[^}]*\})+):(.*)", re.DOTALL)  # `main@{10:30}` has a colon of its own


@dataclass
class Version:
    label: str
    path: Path  # for a revision, in its copy
    data_dirs: list[Path]
    revision: Revision | None = None
    notes: list[Diagnostic] = field(default_factory=list)

    @property
    def is_output(self) -> bool:
        return os.path.isdir(self.path)  # noqa: PTH112 (`Path.is_dir` can raise)

    def naming(self) -> AbstractContextManager[None]:
        return self.revision.naming() if self.revision else nullcontext()

    def compile(self) -> Program:
        with self.naming():
            if self.revision:
                self._fetch_used()
            return compile_spec(self.path)

    def find(self, owner: Data | Portfolio) -> Path | None:
        """The file that a declaration reads, sought where a run seeks it."""
        folders = [self.path.parent / owner.folder, *self.data_dirs]
        return self._first([folder / str(owner.file) for folder in folders], str(owner.file))

    def _first(self, paths: Sequence[Path], name: str) -> Path | None:
        if not self.revision:
            return next(filter(os.path.isfile, paths), None)
        for borrow in (False, True):
            for path in paths:
                if self.revision.fetch(path, borrow=borrow):
                    if borrow:
                        message = f"for `{self.revision.name}`, `{name}` is taken as it is now, not from git"
                        self.notes.append(Diagnostic("N0953", message))
                    return path
        return None

    def _fetch_used(self) -> None:
        waiting, seen = [self.path], {identity(self.path)}
        for spec in waiting:
            for name in _used_by(spec):
                used = self._first([spec.parent / name], name)
                if used and identity(used) not in seen:
                    seen.add(identity(used))
                    waiting.append(used)


def _used_by(spec: Path) -> Iterator[str]:
    with suppress(SpecError):  # the compiler will report it
        for node in parse(decode(str(spec), read_bytes(spec))):
            if isinstance(node, syntax.Directive) and node.keyword == "use":
                yield portable(cast(syntax.Text, node.value).text)


def open_versions(
    before: str, after: str | None, data_dirs: Sequence[Path], scratch: Path
) -> tuple[Version, Version]:
    """`spec` alone means `HEAD spec`. Both `REV spec` and a lone `REV:spec` compare with the working file."""
    if after is None and not _split(before):
        return _with_earlier("HEAD", _open(before, data_dirs, scratch), data_dirs, scratch)
    if after and not (os.path.lexists(before) or _split(before)):
        new = _open(after, data_dirs, scratch)
        try:
            return _with_earlier(before, new, data_dirs, scratch)
        except SpecError as failure:
            why = failure.diagnostics[0]
            if before.endswith((".shock", ".out")):  # a path was meant, whatever git thinks of it
                raise _missing(before) from None
            if isinstance(failure, NoRevision):
                raise error("E0952", f"`{before}` does not exist, and {why.message}", hint=why.hint) from None
            raise
    old = _open(before, data_dirs, scratch)
    working = relative(old.revision.original(old.path)) if old.revision else before
    return old, _open(working if after is None else after, data_dirs, scratch)


def _with_earlier(
    name: str, new: Version, data_dirs: Sequence[Path], scratch: Path
) -> tuple[Version, Version]:
    path = new.revision.original(new.path) if new.revision else new.path
    return _in_git(_revision(name, path.parent, scratch), path, data_dirs), new


def _split(argument: str) -> tuple[str, str] | None:
    """The revision and the path in `REV:path`. A file with a colon in its name is still a file."""
    match = _IN_GIT.fullmatch(argument)
    if not match or os.path.lexists(argument) or Path(argument).drive:
        return None
    return match[1], match[2]


def _open(argument: str, data_dirs: Sequence[Path], scratch: Path) -> Version:
    if not (parts := _split(argument)):
        if not os.path.lexists(argument):
            raise _missing(argument)
        return Version(argument, Path(argument), list(data_dirs))
    name, path = parts[0], Path(parts[1])
    if path.is_absolute() or re.match(r"\.\.?[/\\]", parts[1]):
        return _in_git(_revision(name, path.parent, scratch), path, data_dirs)
    # Git counts from the top of the repository, but someone in a subfolder often means from there.
    revision = _revision(name, Path(), scratch)
    places = [
        p for p in dict.fromkeys((revision.root / path, identity(Path()) / path)) if _fetch(revision, p)
    ]
    version = _in_git(revision, places[0] if places else revision.root / path, data_dirs)
    if len(places) > 1:
        message = f"`{argument}` is the one at the top of the repository, as in git"
        version.notes.append(Diagnostic("N0955", message, hint=f"for the one here, write `{name}:./{path}`"))
    return version


def _missing(argument: str) -> SpecError:
    hint = "name a spec or an output folder; a revision needs a path, as in `HEAD~1:stress.shock`"
    return error("E0952", f"`{argument}` does not exist", hint=hint)


def _revision(name: str, near: Path, scratch: Path) -> Revision:
    return Revision(name, near, Path(tempfile.mkdtemp(dir=scratch)))


def _fetch(revision: Revision, path: Path) -> bool:
    return any(revision.fetch(revision.mirrored(each)) for each in (path, path / _RESULTS))


def _in_git(revision: Revision, path: Path, data_dirs: Sequence[Path]) -> Version:
    within = relative(path, revision.root)
    if not _fetch(revision, path):
        hint = "a new or renamed spec has no earlier self there; name its old path, as in `REV:old.shock`"
        raise error("E0952", f"`{revision.name}` has no spec or output folder `{within}`", hint=hint)
    folders = [revision.mirrored(folder) for folder in data_dirs]
    return Version(f"{revision.name}:{within}", revision.mirrored(path), folders, revision)
