"""The catalogue of diagnostic codes: a TOML file for each area, with a `title` and a `text` for each code."""

import tomllib
from pathlib import Path


def catalogue() -> dict[str, dict[str, str]]:
    """Every code's entry, in the order of their numbers."""
    entries: dict[str, dict[str, str]] = {}
    for path in Path(__file__).parent.glob("*.toml"):
        entries |= tomllib.loads(path.read_text(encoding="utf-8"))
    return dict(sorted(entries.items(), key=lambda entry: (entry[0][1:], entry[0])))
