"""What `run` prints by default: each run's key figures, on one screen."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..dsl.text import printable, screen_width
from ..runtime.output.summary import answers
from ..runtime.results.answers import Answer
from ..runtime.results.formatting import short_label
from ..runtime.results.results import Results
from ..runtime.results.summary import View
from ..runtime.results.tables import Cell
from .tables import WIDTH, table_text

SCREEN = 50  # lines
_LONGEST_LABEL = 40  # characters
_ROWS = range(24, 3, -1)  # of a table: the most that are shown, down to those that always are


def answers_text(results: Results, room: int = SCREEN) -> str:
    """Background tables go, and then the others' mildest rows, until there are no more lines than `room`."""
    answered = [(subject.spec.title, answer) for subject, answer in answers(results)]
    main = [(title, _without_background(answer)) for title, answer in answered]
    for shown, most in ((answered, _ROWS[0]), *((main, most) for most in _ROWS)):
        lines = [line for title, answer in shown for line in _lines(title, answer, most)]
        if len(lines) <= room:
            break
    return "".join(f"{line}\n" for line in lines)


def _without_background(answer: Answer) -> Answer:
    return replace(answer, tables=[view for view in answer.tables if not view.is_background])


def _lines(title: str, answer: Answer, most: int) -> Iterator[str]:
    yield from _wrapped([f"{title}: {answer.tested}" if answer.tested else title], "")
    for number, view in enumerate(answer.tables):
        if len(answer.tables) > 1:
            yield from _wrapped([f"{view.title}:"])
        yield from _table_lines(view, most)
        yield from _wrapped(answer.notes if number == 0 else ())
    yield from _wrapped([*(() if answer.tables else answer.notes), *map(str, answer.limits)])
    yield ""


def _table_lines(view: View, most: int) -> list[str]:
    lines = table_text(view, most).split("\n")
    if max(map(screen_width, lines)) <= WIDTH:
        return lines
    return table_text(_with_short_labels(view), most).split("\n")


def _with_short_labels(view: View) -> View:
    """Long labels lose their middles, but no more than leaves them all different."""
    labels = {cell for row in view.rows for cell in row.values() if isinstance(cell, str)}
    for most in range(_LONGEST_LABEL, max(map(len, labels), default=0), 4):
        cut: dict[Cell, str] = {label: short_label(label, most) for label in labels}
        if len(set(cut.values())) == len(labels):
            return view._replace(
                rows=[{name: cut.get(cell, cell) for name, cell in row.items()} for row in view.rows]
            )
    return view


def _wrapped(sentences: Sequence[str], indent: str = "  ") -> Iterator[str]:
    for sentence in sentences:
        yield from textwrap.wrap(
            printable(sentence),
            WIDTH,
            initial_indent=indent,
            subsequent_indent="  ",
            break_on_hyphens=False,
            break_long_words=False,
        )
