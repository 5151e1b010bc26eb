"""Which declarations a piece of the IR names. Fields say so in their types, so no kind lists its own."""

from collections.abc import Iterator
from functools import cache
from typing import Any, get_args

from .base import Keyword, Refers, Value
from .program import Program

STEPS: tuple[Keyword, ...] = ("model", "run")  # the declarations that are computed, and give results


def parts(node: object) -> Iterator[Value]:
    """A node, or a tuple of them, and every node within."""
    if isinstance(node, Value):
        yield node
        node = tuple(vars(node).values())
    for part in node if isinstance(node, tuple) else ():
        if isinstance(part, tuple | Value):
            yield from parts(part)


def references(node: object) -> Iterator[tuple[Keyword, str]]:
    """The keyword and name of each declaration that a node or its parts name."""
    for part in parts(node):
        for attribute, keyword in naming_fields(type(part)):
            value = getattr(part, attribute)
            yield from ((keyword, name) for name in ([value] if isinstance(value, str) else value or ()))


def named(node: object, keyword: Keyword) -> list[str]:
    """The declarations of one sort that a node itself names, each once."""
    return list(dict.fromkeys(name for sort, name in references(node) if sort == keyword))


def reached(node: object, program: Program, *keywords: Keyword) -> list[str]:
    """Like `named`, but also through the scenarios, portfolios, networks and variables that the node uses.

    The search stops at other models and runs, which answer for themselves.
    """
    found = list(dict.fromkeys(references(node)))
    seen = set(found)
    for sort, name in found:
        if sort not in STEPS:
            new = dict.fromkeys(references(program.declared(sort).get(name)))
            found += [reference for reference in new if reference not in seen]
            seen.update(new)
    return [name for sort, name in found if sort in keywords]


@cache
def naming_fields(node_class: type[Value]) -> list[tuple[str, Keyword]]:
    fields = node_class.model_fields.items()
    return [
        (name, keyword) for name, info in fields if (keyword := refers_to(*info.metadata, info.annotation))
    ]


def refers_to(*types: Any) -> Keyword | None:
    """The mark on a type, or on a member of it, as in `tuple[ModelName, ...] | None`."""
    marks = (part.to if isinstance(part, Refers) else refers_to(*get_args(part)) for part in types)
    return next(filter(None, marks), None)
