"""The pieces of what `diff` says, which are written as plain text here and as Markdown in `markdown.py`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from ..dsl.text import printable

if TYPE_CHECKING:  # `diff` on two specs does without pandas
    from ..runtime.results.summary import View


class Section(NamedTuple):
    title: str = ""
    table: "View | None" = None
    drawing: Sequence[str] = ()  # lines of our own that need a fixed width
    lines: Sequence[str] = ()  # a list, in which all is the user's text
    remarks: Sequence[str] = ()  # sentences, in which backticks mark code


def section_text(section: Section) -> str:
    texts = [printable(section.title), *(f"  {line}" for line in section.drawing)]
    if section.table:
        from .tables import table_text

        texts.append(table_text(section.table))
    return "\n".join(filter(None, (*texts, *map(printable, (*section.lines, *section.remarks)))))
