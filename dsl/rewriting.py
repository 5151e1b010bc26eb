"""Writes new text over a spec's, as its editor would have saved it."""

import contextlib
import os
import re
import stat
import tempfile
from collections import Counter
from pathlib import Path

from .diagnostics import error, reason
from .paths import real
from .source import Source

_ENCODINGS = ("utf-8", "cp1252", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be")
_MARK = "\ufeff"


def saved_like(text: str, source: Source, content: bytes) -> bytes:
    """`text` with the encoding, byte-order mark and commonest line end of `content`, read as `source`."""
    readings = ((encoding, content.decode(encoding, errors="replace")) for encoding in _ENCODINGS)
    encoding, original = next(
        (encoding, reading)
        for encoding, reading in readings
        if Source("", reading.removeprefix(_MARK).rstrip("\x1a")).text == source.text
    )
    line_ends = Counter(re.findall("\r\n|\r(?!\r*\n)|\n", original))
    line_end = max(line_ends, key=line_ends.__getitem__, default="\n")
    return (_MARK * original.startswith(_MARK) + text.replace("\n", line_end)).encode(encoding)


def replace_file(path: Path, content: bytes) -> None:
    """All or nothing, through a symbolic link, and keeping the file's mode and owner."""
    target = real(path)
    try:
        status = target.stat()
        if not (status.st_mode & 0o222 and os.access(target, os.W_OK)):
            raise error("E0950", f"`{path}` is read-only", hint="make it writable")
        handle, name = tempfile.mkstemp(dir=target.parent, prefix=".shockspec-")
        draft = Path(name)
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(content)
                file.flush()
                os.fsync(handle)
            with contextlib.suppress(PermissionError, AttributeError):  # not ours to give away; Windows
                os.chown(draft, status.st_uid, status.st_gid)
            draft.chmod(stat.S_IMODE(status.st_mode))
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as failure:
        raise error("E0950", f"cannot write `{path}`: {reason(failure)}") from None
