"""Two things that each operating system does its own way: locking a file, and exchanging two folders."""

import ctypes
import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_AT_FDCWD = -100
_EXCHANGE = 2  # RENAME_EXCHANGE on Linux, RENAME_SWAP on macOS


def exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step. False, with nothing changed, where the system cannot."""
    if sys.platform == "win32":
        return False
    libc = ctypes.CDLL(None)
    if hasattr(libc, "renameat2"):
        return bool(libc.renameat2(_AT_FDCWD, bytes(first), _AT_FDCWD, bytes(second), _EXCHANGE) == 0)
    return hasattr(libc, "renamex_np") and libc.renamex_np(bytes(first), bytes(second), _EXCHANGE) == 0


@contextmanager
def held(folder: Path) -> Iterator[None]:
    """Make a folder and keep other runs out of it; afterwards remove it if it is empty.

    The system frees the lock of a process that is killed.
    """
    path = folder / "lock"
    while (handle := _acquire(path)) is None:
        pass
    try:
        yield
    finally:
        _release(handle, path)
        with suppress(OSError):
            folder.rmdir()


def _acquire(path: Path) -> int | None:
    """None if the holder before us removed the file or its folder meanwhile."""
    with suppress(FileExistsError):
        path.parent.mkdir()
    if path.parent.is_symlink() or path.is_symlink():
        raise OSError(errno.EEXIST, f"`{path.parent.name}` is in the way")
    try:
        handle = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except FileNotFoundError:
        return None
    kept = False
    try:
        with suppress(FileNotFoundError):
            kept = _lock(handle) and os.path.samestat(os.fstat(handle), path.stat())
    finally:
        if not kept:
            os.close(handle)
    return handle if kept else None


if sys.platform == "win32":
    import msvcrt

    def _lock(handle: int) -> bool:
        try:
            msvcrt.locking(handle, msvcrt.LK_LOCK, 1)
        except OSError as failure:
            return failure.errno != errno.EDEADLOCK  # which means that it waited ten seconds in vain
        return True

    def _release(handle: int, path: Path) -> None:
        os.close(handle)
        with suppress(OSError):  # refused while another run has the file open
            path.unlink()

else:
    import fcntl

    def _lock(handle: int) -> bool:
        with suppress(OSError):  # some network file systems have no locks
            fcntl.flock(handle, fcntl.LOCK_EX)
        return True

    def _release(handle: int, path: Path) -> None:
        try:
            with suppress(OSError):
                path.unlink()
        finally:
            os.close(handle)
