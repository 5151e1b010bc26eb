"""Locking, exchanging and renaming folders, and finding the files that stand in the way on Windows."""

import ctypes
import errno
import stat
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock

_AT_FDCWD = -100
_EXCHANGE = 2  # RENAME_EXCHANGE on Linux, RENAME_SWAP on macOS
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)
_IN_USE = (32, 33)  # Windows' ERROR_SHARING_VIOLATION and ERROR_LOCK_VIOLATION
# Virus scanners and indexers hold a file for a moment, above all a new one.
_PAUSES = (0.05, 0.15, 0.4, 1.4)  # seconds


def exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step. False, with nothing changed, where the system cannot."""
    if sys.platform == "win32":
        return False
    libc = ctypes.CDLL(None)
    if hasattr(libc, "renameat2"):
        return bool(libc.renameat2(_AT_FDCWD, bytes(first), _AT_FDCWD, bytes(second), _EXCHANGE) == 0)
    return hasattr(libc, "renamex_np") and libc.renamex_np(bytes(first), bytes(second), _EXCHANGE) == 0


def rename_patiently(folder: Path, target: Path) -> None:
    """Windows renames no folder while a file in it is open, so there it is tried for a short while."""
    for pause in _PAUSES if sys.platform == "win32" else ():
        try:
            folder.rename(target)
            return
        except PermissionError:
            time.sleep(pause)
    folder.rename(target)


def held_open(files: Iterable[Path]) -> list[Path]:
    """The files that another program keeps from being moved, as Excel does on Windows."""
    held = list(filter(_is_in_use, files)) if sys.platform == "win32" else []
    for pause in _PAUSES:
        if held:
            time.sleep(pause)
            held = list(filter(_is_in_use, held))
    return held


def _is_in_use(file: Path) -> bool:
    try:
        file.rename(file)  # changes nothing, but needs the same access as a move
    except OSError as failure:
        return getattr(failure, "winerror", None) in _IN_USE
    return False


@contextmanager
def locked_folder(folder: Path) -> Iterator[None]:
    """Make a folder and keep other runs out of it; afterwards remove it if it is empty.

    The system frees the lock of a process that is killed, which it would not do for a soft lock.
    """
    path = folder / "lock"
    lock = FileLock(path, fallback_to_soft=False)
    while not _acquire(lock, path):
        pass
    try:
        yield
    finally:
        try:
            with suppress(OSError):  # Windows refuses while the file is open, and filelock removes it there
                path.unlink()
        finally:
            lock.release()
        with suppress(OSError):
            folder.rmdir()


def _acquire(lock: BaseFileLock, path: Path) -> bool:
    """Wait for the lock. False if the holder before us removed its folder meanwhile."""
    with suppress(FileExistsError):
        path.parent.mkdir()
    if path.is_symlink() or _is_other_than_folder(path.parent):
        raise OSError(errno.EEXIST, f"`{path.parent.name}` is in the way")
    try:
        lock.acquire()
    except (FileNotFoundError, FileExistsError):
        return False
    except OSError as failure:
        if failure.errno not in _NO_LOCKS:  # some network file systems have none
            raise
    return True


def _is_other_than_folder(path: Path) -> bool:
    try:
        return not stat.S_ISDIR(path.lstat().st_mode)
    except FileNotFoundError:
        return False
