"""The detail that `run --verbose` and `check --data` print."""

from collections.abc import Iterable

from ..dsl.text import printable
from ..runtime.output.summary import caption, views
from ..runtime.results.results import Result, Results
from ..runtime.results.summary import View
from ..runtime.results.tables import Tables
from .tables import table_text

_MOST_ROWS = 24


def print_summary(results: Results) -> None:
    for name, result in results.items():
        print(
            printable(f"{name} ({result.kind})" + (f": {line}" if (line := caption(result)) else "")),
            end="\n\n",
        )
        _print_views(views(result), _MOST_ROWS)


def print_survey(tables: Tables) -> None:
    _print_views(views(Result("describe", tables)), None)


def _print_views(shown: Iterable[View], most: int | None) -> None:
    for view in shown:
        print(f"  {view.title}", table_text(view, most), sep="\n", end="\n\n")
