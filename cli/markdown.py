"""What `diff` found as GitHub's Markdown, for a pull request.

Any word that could be markup, a link or a mention goes in a code span. A backslash would not do: it does not
stop `@name` from notifying someone, or `#12` from becoming a link.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING

from ..dsl.text import printable
from .sections import Section

if TYPE_CHECKING:
    from ..runtime.results.summary import View

_PLAIN = re.compile(r"\(?(?:[^\W\d_]+|[-+±]?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?(?:%|[a-z]{1,2})?|[–†])\)?[.,:;]?")
_FOLDED = 15  # rows or lines, above which a section is folded
_MOST_ROWS = 100
_MOST_CHARACTERS = 60_000  # GitHub refuses a comment of more than 65,536


def markdown(heading: str, sections: Sequence[Section], everything: bool) -> str:
    """Without `everything`, long sections are cut, and so is the whole if it would not fit in a comment."""
    texts = [f"### {_literal(heading)}"]
    room, left_out = _MOST_CHARACTERS, 0
    for section in sections:
        text = _section(section, None if everything else _MOST_ROWS)
        if everything or len(text) < room:
            texts.append(text)
            room -= len(text) + 2
        else:
            left_out += 1
    return "\n\n".join(
        texts + [f"Sections that did not fit: {left_out:,}. `--all` shows them."] * bool(left_out)
    )


def _section(section: Section, most: int | None) -> str:
    count = len(section.table.rows if section.table else section.lines)
    body = [
        "\n".join(_table(section.table, most)) if section.table else "",
        "\n".join(f"- {_literal(line)}" for line in section.lines[:most]),
        f"And {count - most:,} more; `--all` shows them." if most and count > most else "",
    ]
    if count > _FOLDED:
        body = [
            f"<details><summary>{count:,} {'rows' if section.table else 'lines'}</summary>",
            *body,
            "</details>",
        ]
    drawing = "\n".join(("```text", *section.drawing, "```")) if section.drawing else ""
    title = f"#### {_literal(section.title)}" if section.title else ""
    return "\n\n".join(filter(None, (title, drawing, *body, *map(_remark, section.remarks))))


def _table(view: "View", most: int | None) -> Iterator[str]:
    columns = view.columns(most)

    def row(cells: Sequence[str]) -> str:
        return "| " + " | ".join(_literal(cell).replace("|", r"\|") for cell in cells) + " |"

    yield row([column.name for column in columns])
    numeric = (all(re.match(r"[-+†–\d]|$", text) for text in column.texts) for column in columns)
    yield "| " + " | ".join("--:" if is_numeric else "---" for is_numeric in numeric) + " |"
    yield from map(row, zip(*(column.texts for column in columns), strict=True))


def _remark(text: str) -> str:
    """One of our own sentences, in which backticks mark code."""
    pieces = re.split(r"(?<!\S)`([^`]+)`([.,:;]?)(?!\S)", text)
    words = [_literal(pieces[0])]
    for code, stop, rest in zip(pieces[1::3], pieces[2::3], pieces[3::3], strict=True):
        words += [_code(printable(code)) + stop, _literal(rest)]
    return " ".join(filter(None, words))


def _literal(text: str) -> str:
    runs = groupby(printable(text).split(), key=lambda word: bool(_PLAIN.fullmatch(word)))
    return " ".join(" ".join(words) if is_plain else _code(" ".join(words)) for is_plain, words in runs)


def _code(text: str) -> str:
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {text} {fence}" if len(fence) > 1 else f"`{text}`"
