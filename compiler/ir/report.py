"""What the report shows. Nothing here bears on a figure."""

from typing import Annotated, Literal, TypeAlias, get_args

from .base import Declaration, Written, option

MAX_COMMENT = 400  # characters, for which the first page keeps room

AppendixPart: TypeAlias = Literal["findings", "diagnostics", "models", "provenance"]
SectionName: TypeAlias = Annotated[str, Written("name")]  # of a run, a model or a note


class Note(Declaration):
    """The analyst's own text in the report. Its label is its heading."""

    text: tuple[str, ...] = option(..., "The paragraphs, which are shown as they are typed.", min_length=1)
    about: SectionName | None = option(
        None, "The run or model whose section it opens. Without this, the note is a section of its own."
    )


class Report(Declaration):
    """Chooses and orders the report's sections, and adds the analyst's own text."""

    name: str = "report"
    comment: str | None = option(
        None, f"A few sentences for the first page, of at most {MAX_COMMENT} characters."
    )
    sections: tuple[SectionName, ...] | None = option(
        None,
        "The runs, models and notes that follow the first page, in order; that page is about the same runs. "
        "By default, every note and then every run that is not a diagnostic.",
    )
    appendix: tuple[AppendixPart, ...] = option(
        get_args(AppendixPart),
        "The parts of the appendix, in order. The diagnostics are the `validate`, `backtest` and `describe` runs.",
    )
    charted: int = option(
        4, "How many of a run's scenarios have charts, the worst first. The rest are in a table.", ge=0
    )
    notes: tuple[Note, ...] = ()
