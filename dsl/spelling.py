"""Finds the nearest of many names, in a time that does not grow with their number."""

from bisect import bisect_left
from collections.abc import Collection, Iterator
from functools import cached_property
from itertools import islice

from .diagnostics import listed, nearest, suggest

_FEW = 30  # names, which are all compared
_NEIGHBOURS = 2
_LONGEST = 60  # characters of a name that are indexed


class Speller:
    def __init__(self, names: Collection[str]) -> None:
        self._names = names

    def suggest(self, name: str) -> str | None:
        """The hint that `diagnostics.suggest` gives, from among the names that look most alike."""
        if len(self._names) <= _FEW:
            return suggest(name, self._names)
        close = nearest(name, self._one_slip_away(name)) or nearest(name, self._sorted_beside(name))
        return f"did you mean `{close}`?" if close else self._choice

    def _one_slip_away(self, name: str) -> Iterator[str]:
        found = (other for key in _shortened(name) for other in self._by_shortened.get(key, ())[:_FEW])
        return islice(dict.fromkeys(found), _FEW)

    def _sorted_beside(self, name: str) -> Iterator[str]:
        """The names that start most like it, and those that end most like it."""
        for step, keys in self._sorted.items():
            place = bisect_left(keys, (name.casefold()[::step], ""))
            yield from (other for _, other in keys[max(0, place - _NEIGHBOURS) : place + _NEIGHBOURS])

    @cached_property
    def _by_shortened(self) -> dict[str, list[str]]:
        index: dict[str, list[str]] = {}
        for name in self._names:
            for key in _shortened(name):
                index.setdefault(key, []).append(name)
        return index

    @cached_property
    def _sorted(self) -> dict[int, list[tuple[str, str]]]:
        return {step: sorted((name.casefold()[::step], name) for name in self._names) for step in (1, -1)}

    @cached_property
    def _choice(self) -> str:
        return f"choose from {listed(self._names)}"


def _shortened(name: str) -> list[str]:
    """A name, and it without each letter in turn. Names one slip apart have one of these in common."""
    folded = name.casefold()[:_LONGEST]
    return [folded, *(folded[:place] + folded[place + 1 :] for place in range(len(folded)))]
