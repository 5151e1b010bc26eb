"""Locking a folder, and exchanging two folders in one step."""

import ctypes
import errno
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock

_AT_FDCWD = -100
_EXCHANGE = 2  # RENAME_EXCHANGE on Linux, RENAME_SWAP on macOS
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)


def exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step. False, with nothing changed, where the system cannot."""
    if sys.platform == "win32":
        return False
    libc = ctypes.CDLL(None)
    if hasattr(libc, "renameat2"):
        return bool(libc.renameat2(_AT_FDCWD, bytes(first), _AT_FDCWD, bytes(second), _EXCHANGE) == 0)
    return hasattr(libc, "renamex_np") and libc.renamex_np(bytes(first), bytes(second), _EXCHANGE) == 0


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
