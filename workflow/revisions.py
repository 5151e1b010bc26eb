"""Files as they were at a git revision.

They are copied, as they are asked for, into a scratch folder that stands for the root of the file system. So
the compiler and the runtime read them as any others, `..` and links included, and git is only ever read.
"""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from subprocess import CalledProcessError
from typing import NamedTuple

from ..dsl.diagnostics import Diagnostic, Span, SpecError, error
from ..dsl.paths import identity
from ..runtime.output.git import repository_root, run_git
from .mirror import Mirror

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
        self._mirror = Mirror(identity(scratch), identity)
        self._objects = {self.root: _Object(_FOLDER, _tree(name, self.root), self.root)}
        self._listed: set[Path] = set()

    def mirrored(self, path: Path) -> Path:
        """Where `path` is in the copy."""
        return self._mirror.copy_of(path.absolute())

    def original(self, copy: Path) -> Path:
        return self._mirror.original(copy) or copy

    def fetch(self, copy: Path, *, borrow: bool = False) -> bool:
        """Make the file at a mirrored path, if the commit has it or, with `borrow`, the disk does."""
        if not self._mirror.original(Path(os.path.normpath(copy))):  # it came by an absolute path
            return borrow and os.path.isfile(copy)  # noqa: PTH113 (`Path.is_file` can raise)
        try:
            found = self._walk(self.original(copy), [])
            if found is None or not self._copy(found, borrow):
                return False
            if not (copy.exists() and copy.samefile(self.mirrored(found))):  # a link could not be made
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(self.mirrored(found), copy)
        except (OSError, ValueError):  # a name that no file can have; whoever asked reports it as missing
            return False
        return True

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
            return self._mirror.unmirrored(words.replace(str(self.mirrored(self.root)), f"{self.name}:"))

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
        if (target := self._link_target(path)) is None:
            return path
        links.append(path)
        if len(links) > _MOST_LINKS:
            return None
        end = self._walk(path.parent / target, links)
        if end:
            with suppress(OSError):  # it is there already, or this is Windows, where few may make links
                self.mirrored(path).symlink_to(self.mirrored(end), target_is_directory=self._enter(end))
        return end

    def _link_target(self, path: Path) -> Path | None:
        if entry := self._objects.get(path):
            if entry.mode != _LINK:
                return None
            return Path(os.fsdecode(_git(entry.repository, "cat-file", "blob", entry.id)))
        if path.is_symlink():  # Windows gives the target in a form that is equal to no other path
            return identity(path) if os.name == "nt" else path.readlink()
        # A junction, or a folder above the repository that was typed by its short name.
        return end if (end := identity(path)) != path else None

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


class NoRevision(SpecError):
    """Git works, but there is no repository here, or the repository has never heard of the name."""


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
    folder = next(filter(os.path.isdir, (near.absolute(), *near.absolute().parents)), Path())
    top = repository_root(folder)
    try:
        found = _git(folder, "rev-parse", "--show-toplevel", failing=f"git finds no repository at `{near}`")
    except SpecError as failure:
        raise (failure if top else NoRevision(*failure.diagnostics)) from None
    return identity(os.fsdecode(found).removesuffix("\n"))


def _tree(name: str, root: Path) -> str:
    with suppress(SpecError):
        return _git(root, "rev-parse", "--verify", "--end-of-options", f"{name}^{{tree}}").decode().strip()
    missing = f"git has no revision `{name}`"
    if name == "HEAD":
        raise error("E0951", missing, hint="commit first")
    is_shallow = _git(root, "rev-parse", "--is-shallow-repository").strip() == b"true"
    remote, _, branch = re.split(r"[~^]|@\{", name)[0].partition("/")
    if branch and remote in os.fsdecode(_git(root, "remote")).split():
        # A clone of one branch keeps no other that it fetches, unless it is told where to.
        fetch = f"git fetch {'--unshallow ' * is_shallow}{remote} {branch}:refs/remotes/{remote}/{branch}"
    elif is_shallow:
        fetch = "git fetch --unshallow --tags"
    else:
        hint = "name a commit, a branch or a tag; it may need fetching"
        raise NoRevision(Diagnostic("E0951", missing, hint=hint))
    if is_shallow:
        hint = f"run `{fetch}`, or have the CI job clone all history, as with `fetch-depth: 0`"
        raise error("E0951", f"{missing} in this shallow clone", hint=hint)
    raise error("E0951", missing, hint=f"run `{fetch}`")


def _git(folder: Path, *arguments: str, failing: str = "git cannot read the revision") -> bytes:
    try:
        return run_git(folder, *arguments)
    except OSError:
        raise error("E0951", "cannot run `git`", hint="install git, or compare two files") from None
    except CalledProcessError as failure:
        said = failure.stderr.decode(errors="replace").strip()
    if remedy := re.search(r"git config .*safe\.directory.*", said):  # the same in every language
        message = "git refuses to read this repository, because another user owns it"
        raise error("E0951", message, hint=f"if you trust it, run `{remedy[0].strip()}`")
    first_line = said.partition("\n")[0].removeprefix("fatal: ")
    raise error("E0951", failing, hint=f"git says: {first_line}")
