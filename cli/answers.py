"""What `run` prints by default: each run's key figures, on one screen."""

import textwrap
from collections.abc import Iterator, Sequence

from ..dsl.text import printable
from ..runtime.output.summary import answers
from ..runtime.results.answers import Answer
from ..runtime.results.results import Results
from .tables import WIDTH, table_text

SCREEN = 50  # lines
_ROWS = range(24, 3, -1)  # of a table: the most that are shown, down to those that always are


def answers_text(results: Results, room: int = SCREEN) -> str:
    """Tables lose their mildest rows until the whole has no more lines than `room`."""
    answered = [(subject.spec.title, answer) for subject, answer in answers(results)]
    for most in _ROWS:
        lines = [line for title, answer in answered for line in _lines(title, answer, most)]
        if len(lines) <= room:
            break
    return "".join(f"{line}\n" for line in lines)


def _lines(title: str, answer: Answer, most: int) -> Iterator[str]:
    yield from _wrapped([f"{title}: {answer.tested}" if answer.tested else title], "")
    for number, view in enumerate(answer.tables):
        if len(answer.tables) > 1:
            yield from _wrapped([f"{view.title}:"])
        yield from table_text(view, most).split("\n")
        yield from _wrapped(answer.notes if number == 0 else ())
    yield from _wrapped([*(() if answer.tables else answer.notes), *map(str, answer.limits)])
    yield ""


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
