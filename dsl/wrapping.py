"""Spaces between the tokens of one statement, and line breaks inside its brackets."""

from collections.abc import Iterator, Sequence

from .outline import Brackets, Part, Piece, is_comment
from .text import screen_width

WIDTH = 120
INDENT = "  "

_OPERANDS = ("NAME", "NUMBER", "PERIOD", "TEXT")


def flat(parts: Sequence[Part]) -> str:
    """Parts that hold no comment, on one line."""
    return "".join(space + _flat_part(part) for space, part in _spaced(parts))


def wrapped(parts: Sequence[Part], start: str, indent: str) -> list[str]:
    """Lines that go on from `start`, broken inside brackets where they are too long or hold a comment."""
    lines = [start]
    _write(parts, lines, indent)
    return lines


def _flat_part(part: Part) -> str:
    if isinstance(part, Piece):
        return part.text
    return part.opener + ", ".join(map(flat, part.items)) + part.closer


def _spaced(parts: Sequence[Part]) -> Iterator[tuple[str, Part]]:
    """Each part, and the space before it."""
    previous: Part | None = None
    tight = True
    for part in parts:
        if is_comment(part):
            yield "", part
            continue
        if isinstance(part, Brackets):
            is_applied = isinstance(previous, Piece) and previous.kind in ("NAME", "P")
            yield "" if tight or is_applied else " ", part
            tight = False
        else:
            after_operand = isinstance(previous, Brackets) or (previous and previous.kind in _OPERANDS)
            is_attached = part.text in (".", ":") or (part.text == ".." and after_operand)
            follows_open_range = part.kind in ("OVER", "FROM", "_LOOP")
            yield "" if (tight and not follows_open_range) or is_attached else " ", part
            tight = part.text in (".", "..") or (part.text in ("+", "-") and not after_operand)
        previous = part


def _has_comment(part: Part) -> bool:
    if isinstance(part, Piece):
        return is_comment(part)
    return any(_has_comment(inner) for item in part.items for inner in item)


def _to_break(parts: Sequence[Part], column: int) -> set[int]:
    """The places of the brackets that hold a comment, then of the longest lists until the rest fits."""
    broken = {place for place, part in enumerate(parts) if _has_comment(part)}
    widths = {
        place: len(space) + screen_width(_flat_part(part))
        for place, (space, part) in enumerate(_spaced(parts))
        if place not in broken
    }
    excess = column + sum(widths.values()) - WIDTH
    for place in sorted(widths, key=lambda place: -widths[place]):
        if excess > 0 and _has_comma(parts[place]):
            broken.add(place)
            excess -= widths[place] - 2
    return broken


def _has_comma(part: Part) -> bool:
    if isinstance(part, Piece):
        return False
    return len(part.items) > 1 or any(_has_comma(inner) for item in part.items for inner in item)


def _write(parts: Sequence[Part], lines: list[str], indent: str) -> None:
    broken = _to_break(parts, screen_width(lines[-1]))
    for place, (space, part) in enumerate(_spaced(parts)):
        if isinstance(part, Piece) and is_comment(part):
            _write_comment(part, lines, indent)
            continue
        lines[-1] += space if lines[-1].strip() else ""
        if isinstance(part, Brackets) and place in broken:
            _write_broken(part, lines, indent)
        else:
            lines[-1] += _flat_part(part)


def _write_broken(brackets: Brackets, lines: list[str], indent: str) -> None:
    """Items fill their lines; where there are comments, each item has a line of its own."""
    inner, fills = indent + INDENT, not _has_comment(brackets)
    lines[-1] += brackets.opener
    for place, item in enumerate(brackets.items):
        code = [index for index, part in enumerate(item) if not is_comment(part)]
        first, last = (code[0], code[-1] + 1) if code else (len(item), len(item))
        _write(item[:first], lines, inner)
        if fills and place and screen_width(f"{lines[-1]} {flat(item)},") <= WIDTH:
            lines[-1] += " " + flat(item)
        else:
            _new_line(lines, inner)
            _write(item[first:last], lines, inner)
        # `(a + b)`, `P(A, B)` and `[x for …]` cannot end in a comma.
        is_loop = any(isinstance(part, Piece) and part.kind == "_LOOP" for part in item)
        if code and ((brackets.opener == "[" and not is_loop) or place < len(brackets.items) - 1):
            lines[-1] += ","
        _write(item[last:], lines, inner)
    _new_line(lines, indent)
    lines[-1] += brackets.closer


def _write_comment(comment: Piece, lines: list[str], indent: str) -> None:
    if comment.gap == 0 and lines[-1].strip():
        lines[-1] += "  "
    else:
        _new_line(lines, indent)
    lines[-1] += comment.text
    lines.append(indent)


def _new_line(lines: list[str], indent: str) -> None:
    if lines[-1].strip():
        lines.append("")
    lines[-1] = indent
