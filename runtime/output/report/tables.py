"""Views as the text of an HTML table."""

from typing import NamedTuple

from ...results.formatting import TextColumn
from ...results.summary import View

MOST_ROWS = 25  # that are in sight, and print
_MOST_FOLDED = 1000  # that a click shows, of a run's key figures


class Table(NamedTuple):
    title: str
    columns: list[TextColumn]
    left_out: str = ""  # says how many rows are not among them
    whole: "Table | None" = None  # with those rows too

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.texts for column in self.columns), strict=True))


def table_of(view: View, most: int = MOST_ROWS) -> Table:
    """The gravest rows of a view. If they are not all, the worst come first."""
    if len(view.rows) > most and view.gravity:
        order = sorted(range(len(view.rows)), key=lambda place: -view.gravity[place])
        view = view._replace(rows=[view.rows[place] for place in order], gravity=sorted(view.gravity)[::-1])
    return Table(view.title, view.columns(most), view.left_out(most))


def with_all_rows(view: View) -> Table:
    """Like `table_of`, with the rest a click away."""
    whole = table_of(view, _MOST_FOLDED) if len(view.rows) > MOST_ROWS else None
    return table_of(view)._replace(whole=whole)
