"""A private folder of checksummed entries, bounded in size. A fault in it is a miss, never a failure."""

import hashlib
import os
import re
import stat
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

from ...dsl.diagnostics import reason

MOST_BYTES = 256 * 2**20
_BLOCK = 4096  # the least that a file takes on a disk
_CHECKSUM = 32  # bytes
_OURS = re.compile(r"[0-9a-f]{64}(\.\w+\.part)?")


def cache_root() -> Path:
    if chosen := os.environ.get("SHOCKSPEC_CACHE"):
        return Path(chosen).expanduser().absolute()
    if sys.platform == "darwin":  # platformdirs would follow XDG_CACHE_HOME here too
        return Path.home() / "Library" / "Caches" / "shockspec"
    return user_cache_path("shockspec", appauthor=False)


class UnusableCache(Exception):
    """The cache folder cannot be used; the message says why."""


class DiskCache:
    """Bytes stored by key in one folder, which any number of threads and processes may use at once."""

    def __init__(self, name: str, most_bytes: int = MOST_BYTES) -> None:
        self._folder = _private_folder(name)
        self._most_bytes = most_bytes
        self._room = 0  # bytes that may be written before the folder is measured again

    def get(self, key: bytes) -> bytes | None:
        path = self._path(key)
        try:
            with path.open("rb") as file:
                # Asked of the open file, in case the folder was exchanged for another since we checked it.
                if not _is_private(os.fstat(file.fileno())):
                    return None
                checksum, content = file.read(_CHECKSUM), file.read(self._most_bytes)
        except OSError:
            return None
        if checksum != _checksum(key, content):
            return None
        with suppress(OSError):
            os.utime(path)  # marks it as recently used
        return content

    def put(self, key: bytes, content: bytes) -> None:
        size = _on_disk(_CHECKSUM + len(content))
        if size > self._most_bytes // 4:
            return
        with suppress(OSError):
            if size > self._room:
                self._make_room()
            self._room -= size
            _write_whole(self._path(key), _checksum(key, content) + content)

    def _path(self, key: bytes) -> Path:
        return self._folder / hashlib.sha256(key).hexdigest()

    def _make_room(self) -> None:
        """Drop the entries that were used longest ago, until a quarter of the space is free."""
        found = []
        for path in self._folder.iterdir():
            with suppress(FileNotFoundError):
                if _OURS.fullmatch(path.name):
                    status = path.lstat()
                    found.append((status.st_mtime_ns, _on_disk(status.st_size), path))
        used = sum(size for _, size, _ in found)
        for _, size, path in sorted(found):
            if used <= self._most_bytes * 3 // 4:
                break
            with suppress(OSError):
                path.unlink()
            used -= size
        self._room = self._most_bytes // 4


def _private_folder(name: str) -> Path:
    try:
        root = cache_root()
    except RuntimeError:
        raise UnusableCache("there is no home folder") from None
    folder = root / name
    try:
        root.mkdir(mode=0o700, parents=True, exist_ok=True)
        if root.stat().st_mode & (stat.S_IWOTH | stat.S_ISVTX) == stat.S_IWOTH and sys.platform != "win32":
            raise UnusableCache(f"anyone may write to `{root}`")
        folder.mkdir(mode=0o700, exist_ok=True)
        if not _is_private(folder.stat()):
            raise UnusableCache(f"another user owns `{folder}`, or may write to it")
    except OSError as failure:
        raise UnusableCache(f"cannot make `{folder}`: {reason(failure)}") from None
    return folder


def _is_private(status: os.stat_result) -> bool:
    if sys.platform == "win32":  # no owner or mode to go by; a user's local folder is closed to others
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _write_whole(path: Path, content: bytes) -> None:
    handle, part = tempfile.mkstemp(dir=path.parent, prefix=f"{path.name}.", suffix=".part")
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(content)
        Path(part).replace(path)
    finally:
        Path(part).unlink(missing_ok=True)


def _checksum(key: bytes, content: bytes) -> bytes:
    """An entry's checksum. It covers the key, so that one entry cannot pass for another."""
    return hashlib.sha256(hashlib.sha256(key).digest() + content).digest()


def _on_disk(size: int) -> int:
    return -(-size // _BLOCK) * _BLOCK
