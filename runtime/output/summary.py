"""What the terminal and the report say first about a result, as its kind declares."""

from ..kinds import kind_of, schema_of
from ..results.results import Result
from ..results.summary import View, caption_of
from ..results.tables import records


def caption(result: Result) -> str:
    """One line on what was computed."""
    return caption_of(result, schema_of(result.kind, "summary"), kind_of(result.kind).caption)


def views(result: Result) -> list[View]:
    """The key rows, without the views that are empty."""
    kind = kind_of(result.kind)
    leading = (View(name.capitalize(), records(result[name]), kind.tables[name]) for name in kind.leading)
    return [view for view in (kind.views(result) if kind.views else leading) if view.rows]
