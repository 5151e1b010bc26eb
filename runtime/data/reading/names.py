"""Finds a series by name, among names that may have several parts."""

import unicodedata
from collections.abc import Callable, Sequence
from functools import cached_property


def fold(name: str) -> str:
    """A name without what does not tell names apart: case, spacing and the way that accents are encoded."""
    letters = unicodedata.normalize("NFKC", name).casefold().replace("_", " ")
    return "".join(letter for letter in letters if letter.isprintable() and not letter.isspace())


class Names:
    """The labels of a table's series. A tier is a header row or a key column; it has a label for each."""

    def __init__(self, tiers: Sequence[Sequence[str]], main: int | None) -> None:
        """`main` is the tier that names series by itself, or None if all do so together, in order."""
        self._tiers, self._main = tiers, main

    def label(self, series: int) -> str:
        if self._main is None:
            return ", ".join(tier[series] for tier in self._tiers)
        tiers = (self._tiers[self._main], *self._tiers)
        return next((tier[series] for tier in tiers if tier[series]), "")

    def labels(self) -> list[str]:
        count = len(self._tiers[0]) if self._tiers else 0
        return [label for series in range(count) if (label := self.label(series)).strip(", ")]

    def find(self, parts: Sequence[str]) -> list[int]:
        """The series that answer to a name. One that has it exactly is preferred."""
        exact = self._matches([part.strip() for part in parts], self._exact)
        return exact or self._matches([fold(part) for part in parts], self._folded)

    def _matches(self, parts: list[str], tiers: list[dict[str, set[int]]]) -> list[int]:
        none: set[int] = set()
        if self._main is None and len(parts) == len(tiers):
            found = [tier.get(part, none) for part, tier in zip(parts, tiers, strict=True)]
        elif self._main is not None and len(parts) == 1 and parts[0] in tiers[self._main]:
            found = [tiers[self._main][parts[0]]]
        else:
            found = [none.union(*(tier.get(part, none) for tier in tiers)) for part in parts]
        return sorted(set.intersection(*found))

    @cached_property
    def _exact(self) -> list[dict[str, set[int]]]:
        return [_index(tier, str) for tier in self._tiers]

    @cached_property
    def _folded(self) -> list[dict[str, set[int]]]:
        return [_index(tier, fold) for tier in self._tiers]


def _index(tier: Sequence[str], normal: Callable[[str], str]) -> dict[str, set[int]]:
    index: dict[str, set[int]] = {}
    for series, label in enumerate(tier):
        if label:
            index.setdefault(normal(label), set()).add(series)
    return index
