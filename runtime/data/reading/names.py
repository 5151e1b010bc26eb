"""Finds a series by name, among names that may have several parts."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from functools import cached_property

from .numbers import is_label

_STATISTIC = re.compile(
    r"(grand |sub-?)?(tot\w*|sum|summ[ae]|gesamt|average|avg|mean|median|(min|max)(imum)?|count|std\w*)\b"
    r"|.* (total|average)$",
    re.IGNORECASE,
)


def is_statistic(label: str) -> bool:
    """Whether a row is labelled as a total, an average or the like."""
    return _STATISTIC.match(label) is not None


def is_ignored(row: int, label: str, ignore_rows: Collection[int | str]) -> bool:
    return any(
        each == row + 1 if isinstance(each, int) else fold(each) == fold(label) != "" for each in ignore_rows
    )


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

    def labels(self, series: int) -> list[str]:
        return [tier[series] for tier in self._tiers if tier[series]]

    def __len__(self) -> int:
        return len(self._tiers[0]) if self._tiers else 0

    def find(self, parts: Sequence[str]) -> list[int]:
        """The series that answer to a name. One that has it exactly is preferred."""
        exact = self._matches([part.strip() for part in parts], self._exact)
        found = exact or self._matches([fold(part) for part in parts], self._folded)
        if not found and len(parts) == 1 and ", " in parts[0]:  # the parts as a message lists them
            return self.find(parts[0].split(", "))
        return found

    def unique_names(self, series: int) -> list[str]:
        """The names that fit a series alone: those of its labels that do, or else the fewest together."""
        own = list(dict.fromkeys(self.labels(series)))
        if self._main is None:
            choices = [self.label(series)]
        else:  # numbers below the names are codes or weights
            own = [label for label in own if label == self.label(series) or is_label(label)]
            choices = sorted(own, key=lambda label: label != self.label(series))
        alone = [name for name in choices if self.find([name]) == [series]]
        together = (", ".join(parts) for size in (2, 3) for parts in itertools.combinations(own[-6:], size))
        return alone or list(
            itertools.islice((name for name in together if self.find([name]) == [series]), 1)
        )

    def choices(self) -> list[str]:
        """The names to offer in a hint: first one for each series, then their others."""
        names = map(self.unique_names, range(len(self)))
        return [name for rank in itertools.zip_longest(*names) for name in rank if name]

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
