"""One layout for every spec. Only spaces, line ends, `;` and final commas ever change."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, groupby
from typing import Any, NamedTuple

from .diagnostics import Span, SpecError
from .layout import lay_out
from .outline import Block, Entry, Part, Piece, outline
from .parser import parse
from .source import Source
from .text import screen_width
from .wrapping import INDENT, WIDTH, flat, wrapped

# Keywords whose neighbouring lines are lined up after the name that follows.
_TABULAR = (
    "DATA", "CURVE", "VARIABLE", "POSITION", "CLASS", "EVENT", "SHOCK", "VARY", "VOLATILITY", "PATH", "QUERY",
    "LET",
)  # fmt: skip
_ENTRIES = ("FLOW", "STOCK", "RATIO", "BREACH")  # the lines of accounts are lined up with each other


def format_source(source: Source) -> str:
    """The canonical text of a spec. Raises `SpecError` if it does not parse."""
    before = _meaning(source)
    text = "".join(line + "\n" for line in _lines(_set_apart(outline(source)), ""))
    try:
        after = _meaning(Source(source.name, text))
    except SpecError:
        after = None
    if after != before:
        raise AssertionError(f"formatting would change `{source.name}`, so it is left alone")
    return text


def _meaning(source: Source) -> tuple[Any, list[str]]:
    """The syntax tree without its places, which is all that the IR is made from, and the comments."""
    tree = _placeless(parse(source))
    return tree, [source.text[start:end].rstrip() for start, end in lay_out(source).comments]


def _placeless(node: Any) -> Any:
    if isinstance(node, tuple):
        return (type(node), *[_placeless(part) for part in node])
    return None if isinstance(node, Span) else node


def _set_apart(entries: list[Entry]) -> list[Entry]:
    """A blank line on each side of a tall declaration. The comments just above it stay with it."""
    spaced = [replace(entry) for entry in entries]
    for place, entry in enumerate(entries):
        if _is_tall(entry, ""):
            first = place
            while first and not entries[first].after_blank and not entries[first - 1].head:
                first -= 1
            for neighbour in (spaced[first], *spaced[place + 1 : place + 2]):
                neighbour.after_blank = True
    return spaced


def _lines(entries: Sequence[Entry], indent: str) -> Iterator[str]:
    starts = _aligned_starts(entries, indent)
    for place, entry in enumerate(entries):
        if entry.after_blank and place:
            yield ""
        if not entry.head:
            yield f"{indent}{entry.remark}"
            continue
        start, rest = starts.get(place, ("", entry.head))
        lines = wrapped(rest, indent + start, indent)
        if entry.block and _is_tall(entry, indent):
            lines[-1] += " {" + _remark(entry.block.remark)
            lines += [*_lines(entry.block.entries, indent + INDENT), indent + "}"]
        elif entry.block:
            lines[-1] += " " * bool(rest) + _flat_block(entry.block)
        lines[-1] = lines[-1].rstrip() + _remark(entry.remark)
        yield from lines


def _remark(comment: str | None) -> str:
    return f"  {comment}" if comment else ""


def _flat_entry(entry: Entry) -> str:
    return flat(entry.head) + (f" {_flat_block(entry.block)}" if entry.block else "")


def _flat_block(block: Block) -> str:
    return f"{{ {'; '.join(map(_flat_entry, block.entries))} }}" if block.entries else "{}"


def _is_tall(entry: Entry, indent: str) -> bool:
    """A block stays on one line if it was written so and fits."""
    block = entry.block
    if block is None or not (block.entries or block.remark):
        return False
    return not block.on_one_line or screen_width(indent + _flat_entry(entry)) > WIDTH


class _Columns(NamedTuple):
    """A statement cut where it is lined up with its neighbours of the same kind."""

    place: int
    kind: str
    cells: list[str]  # its name, with any keyword; then its label, if it has one
    rest: list[Part]


def _columns(place: int, entry: Entry, indent: str) -> _Columns | None:
    head = entry.head
    first, second, third = [part if isinstance(part, Piece) else None for part in (*head, None, None)][:3]
    if not (first and second) or _is_tall(entry, indent):
        return None
    length = 3 if second.text == "." else 1  # of an option's name, as in `limit.severe`
    if first.kind in ("NAME", "VOLATILITY") and flat(head[length : length + 1]) == "=":
        return _Columns(place, "option", [flat(head[:length])], head[length:])
    if first.kind not in (*_TABULAR, *_ENTRIES):
        return None
    label = [third.text] if third and third.kind == "TEXT" else []
    if first.kind in _ENTRIES:
        return _Columns(place, "entry", [flat(head[: 2 + len(label)])], head[2 + len(label) :])
    return _Columns(place, first.kind, [flat(head[:2]), *label], head[2 + len(label) :])


def _aligned_starts(entries: Sequence[Entry], indent: str) -> dict[int, tuple[str, list[Part]]]:
    """By an entry's place, its padded first columns and the parts that follow them."""
    paragraphs = accumulate(entry.after_blank for entry in entries)
    statements = [
        (paragraph, _columns(place, entry, indent))
        for place, (entry, paragraph) in enumerate(zip(entries, paragraphs, strict=True))
        if entry.head
    ]
    starts = {}
    for _, run in groupby(statements, lambda pair: (pair[0], pair[1] and pair[1].kind)):
        rows = [row for _, row in run if row]
        widths = [
            max((screen_width(c) for row in rows for c in row.cells[i : i + 1]), default=0) for i in (0, 1)
        ]
        for row in rows:
            padded = (
                c + " " * (width + 1 - screen_width(c)) for c, width in zip(row.cells, widths, strict=False)
            )
            starts[row.place] = "".join(padded), row.rest
    return starts
