"""Orders things that need each other."""

from collections.abc import Iterable, Mapping


def in_dependency_order(needs: Mapping[str, Iterable[str]]) -> tuple[list[str], list[list[str]]]:
    """The keys, each after what it needs and otherwise as given; and the cycles, each ending where it starts."""
    done: dict[str, None] = {}
    cycles = []
    for root in needs:
        trail = {} if root in done else {root: iter(needs[root])}
        while trail:
            name = next(reversed(trail))
            needed = next(trail[name], None)
            if needed is None:
                del trail[name]
                done[name] = None
            elif needed in trail:
                names = list(trail)
                cycles.append([*names[names.index(needed) :], needed])
            elif needed in needs and needed not in done:
                trail[needed] = iter(needs[needed])
    return list(done), cycles


def arrows(cycle: Iterable[str]) -> str:
    return " -> ".join(f"`{name}`" for name in cycle)
