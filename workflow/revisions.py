"""Files as they were at a git revision.

They are copied, as they are asked for, into a scratch folder that stands for the root of the file system. So
the compiler and the runtime read them as any others, `..` and links included, and git is only ever read.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from subprocess import CalledProcessError
from typing import NamedTuple

from ..dsl.diagnostics import Diagnostic, Span, SpecError, error
from ..runtime.output.git import run_git

_FOLDER, _LINK, _SUBMODULE = "040000", "120000", "160000"
_MOST_LINKS = 40  # as in Linux


class _Object(NamedTuple):
    mode: str
    id: str
    repository: Path


class Revision:
    """One commit of the repository that holds `near`."""

    def __init__(self, name: str, near: Path, scratch: Path) -> None:
        self.name = name
        self.root = _repository(near)
        self._scratch = scratch.resolve()
        self._objects = {self.root: _Object(_FOLDER, _tree(name, self.root), self.root)}
        self._listed: set[Path] = set()

    def mirrored(self, path: Path) -> Path:
        """Where `path` is in the copy."""
        return self._scratch.joinpath(*path.absolute().parts[1:])

    def original(self, copy: Path) -> Path:
        return Path(self.root.anchor) / copy.relative_to(self._scratch)

    def fetch(self, copy: Path, *, borrow: bool = False) -> bool:
        """Make the file at a mirrored path, if the commit has it or, with `borrow`, the disk does."""
        if not Path(os.path.normpath(copy)).is_relative_to(self._scratch):  # it came by an absolute path
            return borrow and os.path.isfile(copy)  # noqa: PTH113 (`Path.is_file` can raise)
        try:
            found = self._walk(self.original(copy), [])
            return found is not None and self._copy(found, borrow)
        except (OSError, ValueError):  # a name that no file can have; whoever asked reports it as missing
            return False

    @contextmanager
    def naming(self) -> Iterator[None]:
        """Diagnostics from the block name files as `REV:path`, and not by their place in the copy."""
        try:
            yield
        except SpecError as failure:
            raise SpecError(*map(self._renamed, failure.diagnostics)) from None

    def _renamed(self, found: Diagnostic) -> Diagnostic:
        def text(words: str) -> str:
            words = words.replace(f"{self.mirrored(self.root)}{os.sep}", f"{self.name}:")
            return words.replace(str(self.mirrored(self.root)), f"{self.name}:").replace(
                str(self._scratch), ""
            )

        def moved(span: Span) -> Span:
            return replace(span, file=text(span.file))

        return replace(
            found,
            message=text(found.message),
            hint=found.hint and text(found.hint),
            span=found.span and moved(found.span),
            related=tuple((moved(span), caption) for span, caption in found.related),
        )

    def _walk(self, path: Path, links: list[Path]) -> Path | None:
        """Where a path leads at the commit. The folders and links on the way are made in the copy."""
        here: Path | None = Path(path.anchor)
        for part in path.parts[1:]:
            if here is None or not self._enter(here):
                return None
            here = here.parent if part == ".." else self._followed(here / part, links)
        return here

    def _enter(self, folder: Path) -> bool:
        entry = self._objects.get(folder)
        if not (entry.mode in (_FOLDER, _SUBMODULE) if entry else folder.is_dir()):
            return False
        self.mirrored(folder).mkdir(exist_ok=True)
        if entry and folder not in self._listed:
            self._listed.add(folder)
            self._objects |= {folder / name: child for name, child in _children(entry, folder)}
        return True

    def _followed(self, path: Path, links: list[Path]) -> Path | None:
        entry = self._objects.get(path)
        if not (entry.mode == _LINK if entry else path.is_symlink()):
            return path
        links.append(path)
        if len(links) > _MOST_LINKS:
            return None
        target = (
            os.fsdecode(_git(entry.repository, "cat-file", "blob", entry.id)) if entry else path.readlink()
        )
        end = self._walk(path.parent / target, links)
        if end and not self.mirrored(path).is_symlink():
            self.mirrored(path).symlink_to(self.mirrored(end))
        return end

    def _copy(self, path: Path, borrow: bool) -> bool:
        entry = self._objects.get(path)
        if entry and entry.mode not in (_FOLDER, _SUBMODULE):
            # With the filters that a checkout applies, for line ends and large files.
            within = path.relative_to(entry.repository).as_posix()
            content = _git(entry.repository, "cat-file", "--filters", f"--path={within}", entry.id)
            self.mirrored(path).write_bytes(content)
            return True
        if borrow and not entry and path.is_file():
            shutil.copyfile(path, self.mirrored(path))
            return True
        return False


def names_revision(name: str, near: Path) -> bool:
    try:
        _tree(name, _repository(near))
    except SpecError:
        return False
    return True


def _children(entry: _Object, folder: Path) -> Iterator[tuple[str, _Object]]:
    repository = entry.repository
    if entry.mode == _SUBMODULE:
        if not (folder / ".git").exists():
            hint = "run `git submodule update --init`"
            raise error("E0951", f"the submodule `{folder.name}` is not checked out", hint=hint)
        repository = folder
    for line in filter(None, _git(repository, "ls-tree", "-z", entry.id).split(b"\0")):
        facts, _, name = line.partition(b"\t")
        mode, _, identifier = facts.decode().split()
        yield os.fsdecode(name), _Object(mode, identifier, repository)


def _repository(near: Path) -> Path:
    folder = next(each for each in (near.absolute(), *near.absolute().parents) if os.path.isdir(each))  # noqa: PTH112
    found = _git(folder, "rev-parse", "--show-toplevel", failing=f"cannot find a git repository at `{near}`")
    return Path(os.fsdecode(found).removesuffix("\n")).resolve()


def _tree(name: str, root: Path) -> str:
    try:
        return _git(root, "rev-parse", "--verify", "--end-of-options", f"{name}^{{tree}}").decode().strip()
    except SpecError:
        hint = "commit first" if name == "HEAD" else "name a commit, a branch or a tag; it may need fetching"
        raise error("E0951", f"git has no revision `{name}`", hint=hint) from None


def _git(folder: Path, *arguments: str, failing: str = "git cannot read the revision") -> bytes:
    try:
        return run_git(folder, *arguments)
    except OSError:
        raise error("E0951", "cannot run `git`", hint="install git, or compare two files") from None
    except CalledProcessError as failure:
        said = failure.stderr.decode(errors="replace").strip().partition("\n")[0].removeprefix("fatal: ")
        raise error("E0951", failing, hint=f"git says: {said}") from None
