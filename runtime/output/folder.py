"""Replaces an output folder whole or not at all, and never deletes a file that we did not write."""

import os
import re
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from ...dsl.diagnostics import SpecError, error, listed, reason
from ...dsl.paths import identity, real, relative
from .filesystem import exchange, held_open, locked_folder, rename_patiently
from .manifest import MANIFEST
from .reading import changes, entries, read_manifest

# Held while this process has something on disk to tidy, so that a command can wait for that before it stops.
WRITING = threading.Lock()

# What file browsers and spreadsheets leave in a folder that is only looked at. It is carried over.
_SYSTEM_FILE = re.compile(r"\.DS_Store|\._.+|Thumbs\.db|desktop\.ini|\.directory|~\$.+|\.~lock\..+#")


class OutputFolder:
    """An output folder. Its replacement is staged in a hidden folder beside it, where a later run can recover it."""

    def __init__(self, path: Path) -> None:
        self._shown = path
        self.path = real(path)  # a link stays, and its target is replaced
        self._staging = self.path.parent / f".{self.path.name}.shockspec"
        self._scrap = self._staging / "scrap"  # holds nothing but our own files
        self._complete = self._staging / "whole"  # the new output, and after an exchange the old
        self._previous = self._staging / "previous"  # the old output, where it takes two steps

    def check(self) -> None:
        """Raise now what `replace` would raise after the long work. Nothing is left behind."""
        with self._reported():
            self._refuse_irreplaceable()
            if self.path.parent.is_dir():
                with self._locked():
                    if held := self._held_files():
                        raise _still_open(held, "and run again, or name another folder with `--out`")
                    self._refuse_foreign_files()
            else:
                nearest = next(parent for parent in self.path.parents if parent.exists())
                Path(tempfile.mkdtemp(dir=nearest, prefix=".shockspec")).rmdir()

    def replace(self, files: Mapping[str, bytes]) -> None:
        with self._reported():
            self._refuse_irreplaceable()
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self._locked():
                self._build(files)
                if held := self._held_files():
                    raise _still_open(held, f"before the next run; {self._set_aside()}")
                self._refuse_foreign_files()
                if self.path.exists():
                    if exchange(self._complete, self.path):
                        return
                    self._move_previous()
                rename_patiently(self._complete, self.path)

    def _move_previous(self) -> None:
        try:
            rename_patiently(self.path, self._previous)
        except PermissionError:
            if sys.platform != "win32":
                raise
            # A file was opened this instant, or a terminal is in the folder.
            raise _still_open([self._shown], f"before the next run; {self._set_aside()}") from None

    def _held_files(self) -> list[Path]:
        try:
            manifest = read_manifest(self.path)
        except SpecError:  # nothing there is ours, which is reported next
            return []
        ours = (path for name, path in entries(self.path, manifest).items() if name in manifest.outputs)
        return sorted(self._shown / path.relative_to(self.path) for path in held_open(ours))

    def _set_aside(self) -> str:
        """Keep the new output beside the old, where its manifest's paths still hold, and say where."""
        names = (self.path.with_stem(f"{self.path.stem}-{number}") for number in count(2))
        spare = next(name for name in names if not os.path.lexists(name))
        rename_patiently(self._complete, spare)
        return f"this run's output is in `{relative(spare)}`"

    def _refuse_irreplaceable(self) -> None:
        if not os.path.lexists(self.path):
            return
        if not self.path.is_dir():
            raise error("E0902", f"`{self._shown}` is a file, not a folder", hint="name another with `--out`")
        hint = f"give the output a folder of its own, such as `--out {self._shown / 'stress.out'}`"
        if os.path.ismount(self.path):
            raise error("E0902", f"`{self._shown}` is a mount point, so it cannot be replaced", hint=hint)
        if identity(Path.cwd()).is_relative_to(identity(self.path)):
            message = f"the command runs inside `{self._shown}`, so that folder cannot be replaced"
            raise error("E0902", message, hint=f"run it from outside, or {hint}")
        if not os.access(self.path, os.W_OK):
            raise PermissionError("permission denied")

    def _refuse_foreign_files(self) -> None:
        if not self.path.exists():
            return
        added, edited = _foreign_files(self.path)
        added = [name for name in added if not _is_system_file(self.path / name)]
        if MANIFEST in added:
            message = f"`{self._shown}` has a {MANIFEST} that is damaged, in a newer format, or not ours"
        elif added:
            message = f"`{self._shown}` holds files that are not from an earlier run: {listed(added, most=5)}"
        elif edited:
            message = f"`{self._shown}` holds files that were edited after the run: {listed(edited, most=5)}"
        else:
            return
        hint = "a run replaces the whole folder: move what is yours away, or name another with `--out`"
        raise error("E0900", message, hint=hint)

    def _build(self, files: Mapping[str, bytes]) -> None:
        self._scrap.mkdir()
        if self.path.exists():
            _copy_access(self.path, self._scrap)
        for name, content in files.items():
            path = self._scrap / name
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                file.write(content)
        rename_patiently(self._scrap, self._complete)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        with WRITING, locked_folder(self._staging):
            self._recover()
            try:
                yield
            finally:
                with suppress(OSError):  # the output is whole by now, and the next run tries again
                    self._recover()

    def _recover(self) -> None:
        """Undo or finish whatever step a run stopped at."""
        if self._previous.exists() and not self.path.exists():
            self._previous.rename(self.path)
        if self._scrap.exists():
            _remove(self._scrap)
        for spent in (self._complete, self._previous):
            if spent.exists():
                self._keep_foreign_files(spent)
                spent.rename(self._scrap)
                _remove(self._scrap)

    def _keep_foreign_files(self, spent: Path) -> None:
        """Bring over what is not ours: system files, and anything saved in the instant after the last check."""
        added, edited = _foreign_files(spent)
        for name in (*added, *edited):
            target = self.path / name
            if target.is_dir() and (spent / name).is_dir() and _is_system_file(spent / name):
                continue  # system files in a folder that the new output has again
            while os.path.lexists(target):
                target = target.with_stem(f"{target.stem}.kept")
            target.parent.mkdir(parents=True, exist_ok=True)
            (spent / name).rename(target)

    @contextmanager
    def _reported(self) -> Iterator[None]:
        try:
            yield
        except OSError as failure:
            message = f"cannot write `{self._shown}`: {reason(failure)}"
            hint = "any earlier output is as it was; mend this, or name another folder with `--out`"
            raise error("E0901", message, hint=hint) from None


def _still_open(held: list[Path], then: str) -> SpecError:
    are, them = ("is", "it") if len(held) == 1 else ("are", "them")
    message = f"{listed(map(str, held), most=5)} {are} open in Excel or another program"
    return error("E0904", message, hint=f"close {them} {then}")


def _is_system_file(path: Path) -> bool:
    if path.is_dir() and not path.is_symlink():
        inside = list(path.iterdir())
        return bool(inside) and all(map(_is_system_file, inside))
    return _SYSTEM_FILE.fullmatch(path.name) is not None


def _remove(scrap: Path) -> None:
    """Delete a folder of our own files, though someone may have made part of it read-only."""
    for folder, _, files in os.walk(scrap):
        for name in (".", *(files if sys.platform == "win32" else ())):  # which deletes no read-only file
            with suppress(OSError):
                Path(folder, name).chmod(0o700)
    shutil.rmtree(scrap)


def _foreign_files(folder: Path) -> tuple[list[str], list[str]]:
    """What was added to a folder, and what was edited. Without a sound manifest, nothing is ours."""
    try:
        manifest = read_manifest(folder)
    except SpecError as failure:
        if isinstance(failure.__cause__, OSError):  # which says nothing of whose the files are
            raise failure.__cause__ from None
        return sorted(path.name for path in folder.iterdir()), []
    found = changes(folder, manifest)
    return found.added, found.edited


def _copy_access(old: Path, new: Path) -> None:
    """Copy a folder's group and mode, so that one that was private, or shared, stays so."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.chown(new, -1, old.stat().st_gid)
    with suppress(OSError):
        shutil.copystat(old, new)
