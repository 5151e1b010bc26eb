"""Paths that hold on Windows too, where files lie on several drives and one folder can have two names.

There `os.path.relpath` raises across drives, and `Path.resolve` turns a mapped drive `Z:` into the
`\\\\server\\share` behind it, which the user never typed and which is no longer under anything on `Z:`.
"""

import os
from pathlib import Path

AnyPath = str | os.PathLike[str]


def identity(path: AnyPath) -> Path:
    """The one name that all names of a file share. It is for comparing files, not for showing them."""
    return Path(_resolved(path))


def real(path: AnyPath) -> Path:
    """The absolute path with its links followed. A mapped drive keeps its letter."""
    resolved = _resolved(path)
    return Path(_on_drive_of(path, resolved) or resolved)


def relative(path: AnyPath, start: AnyPath = os.curdir) -> str:
    """The way from the folder `start` to `path`, with `/`. From another drive it is the absolute path.

    Either way, `start / relative(path, start)` names the file. Links are not followed.
    """
    return (_way(path, start) or os.path.abspath(path)).replace(os.path.sep, "/")


def within(path: AnyPath, folder: AnyPath) -> str | None:
    """The way from `folder` down to `path`, with `/`, or None if it lies outside. Links are not followed."""
    way = _way(path, folder)
    return None if way is None or _leads_up(way) else way.replace(os.path.sep, "/")


def as_argument(path: AnyPath) -> str:
    """A path for a command that the user may paste. Double quotes suit sh, cmd and PowerShell alike."""
    text = os.fspath(path)
    return f'"{text}"' if any(mark in text for mark in " &();'") else text


def _way(path: AnyPath, start: AnyPath) -> str | None:
    try:
        return os.path.relpath(path, start)
    except ValueError:  # two drives, which may yet be two names for one
        drive, rest = os.path.splitdrive(os.path.abspath(path))
        unmapped = os.path.join(_resolved(drive + os.path.sep), rest.lstrip(os.path.sep))
        renamed = _on_drive_of(start, unmapped)
        return renamed and os.path.relpath(renamed, start)


def _on_drive_of(other: AnyPath, resolved: str) -> str | None:
    """A resolved path as it is named on the drive of `other`, if that drive reaches it."""
    root = os.path.splitdrive(os.path.abspath(other))[0] + os.path.sep
    try:
        way = os.path.relpath(resolved, _resolved(root))
    except ValueError:
        return None
    return None if _leads_up(way) else os.path.normpath(os.path.join(root, way))


def _resolved(path: AnyPath) -> str:
    try:
        return os.path.realpath(path)
    except (OSError, ValueError):  # a virtual drive that cannot say what is behind it, or no valid name
        return os.path.abspath(path)


def _leads_up(way: str) -> bool:
    return way.split(os.path.sep)[0] == os.pardir
