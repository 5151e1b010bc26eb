"""File names that are safe on Linux, macOS and Windows, made from the names in a spec."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import count

_LONGEST = 100  # bytes: leaves room for folders within the 260 characters of a Windows path
_DEVICE = re.compile(r"^(con|prn|aux|nul|(com|lpt)[0-9¹²³])(?=\.|$)", re.IGNORECASE)


def file_names(names: Iterable[str]) -> dict[str, str]:
    """A stem for each name. No two are alike, even to a file system that ignores case."""
    safe = {name: _safe(name) for name in names}
    stems, taken = {}, set()
    # A name that is safe as it stands has the first claim to its stem.
    for name in sorted(safe, key=lambda name: safe[name] != name):
        stem, numbers = safe[name], count(2)
        while _folded(stem) in taken:
            stem = f"{safe[name]}-{next(numbers)}"
        taken.add(_folded(stem))
        stems[name] = stem
    return {name: stems[name] for name in safe}


def table_path(stem: str, table: str, format: str | None = None) -> str:
    """Where a table is in an output folder. `stem` is that of its model or run."""
    return f"tables/{stem}.{table}.{format or 'csv'}"


def _safe(name: str) -> str:
    letters = unicodedata.normalize("NFC", name)
    kept = "".join(c if c in "._-" or unicodedata.category(c)[0] in "LMN" else "_" for c in letters)
    short = kept.encode()[:_LONGEST].decode(errors="ignore")
    return _DEVICE.sub(r"\1_", re.sub(r"^[.-]|\.$", "_", short)) or "_"


def _folded(stem: str) -> str:
    # Windows compares in upper case, which joins a few letters that case folding keeps apart.
    return unicodedata.normalize("NFD", stem.upper().casefold())
