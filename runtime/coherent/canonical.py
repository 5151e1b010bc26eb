"""A canonical order of a network's events, which depends on what is said of them and not on names or layout.

Trees, ties between solutions and random draws all follow the events' numbers, so these must be canonical. This is
colour refinement: events are split into classes by their links to other classes until no class splits further.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple


class Link(NamedTuple):
    """An arrow, statement or P&L. Links with one label say the same of the events in the same roles."""

    label: tuple[Any, ...]
    members: tuple[tuple[int, int], ...]  # (role, event)

    def signature(self, colours: Sequence[int]) -> tuple[Any, ...]:
        return self.label, tuple(sorted((role, colours[event]) for role, event in self.members))


def canonical_places(size: int, tiers: Sequence[Sequence[Link]]) -> list[int]:
    """Each event's place. A tier of links only settles the ties that those before it leave."""
    colours, links = [0] * size, list[Link]()
    for tier in tiers:
        links += tier
        colours = _refined(colours, links)
    while tied := _first_tie(colours):
        # Nothing tells these apart, so any may come first.
        chosen = set(tied if _are_twins(tied, links, size) else tied[:1])
        split = [(colour, event if event in chosen else size) for event, colour in enumerate(colours)]
        colours = _refined(_ranks(split), links)
    return colours


def _refined(colours: list[int], links: Sequence[Link]) -> list[int]:
    while len(set(colours)) < len(colours):
        seen: list[list[tuple[int, int]]] = [[] for _ in colours]
        for link, kind in zip(links, _ranks([link.signature(colours) for link in links]), strict=True):
            for role, event in link.members:
                seen[event].append((kind, role))
        finer = _ranks([(colour, *sorted(own)) for colour, own in zip(colours, seen, strict=True)])
        if finer == colours:
            break
        colours = finer
    return colours


def _first_tie(colours: Sequence[int]) -> list[int]:
    first = min((colour for colour, count in Counter(colours).items() if count > 1), default=None)
    return [event for event, colour in enumerate(colours) if colour == first]


def _are_twins(events: Sequence[int], links: Sequence[Link], size: int) -> bool:
    """Whether they have the same links to the very same others, so that all can be placed at once."""
    alike = list(range(size))
    own: dict[int, list[Link]] = {event: [] for event in events}
    for link in links:
        if len(named := {event for _, event in link.members if event in own}) > 1:
            return False
        for event in named:
            own[event].append(link)
    for event in events:
        alike[event] = -1
    return len({tuple(sorted(link.signature(alike) for link in each)) for each in own.values()}) == 1


def _ranks(keys: Sequence[tuple[Any, ...]]) -> list[int]:
    places = {key: place for place, key in enumerate(sorted(set(keys)))}
    return [places[key] for key in keys]
