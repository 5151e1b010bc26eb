"""Finds in a followed table the counterpart of a column that the history gives by number."""

from typing import NamedTuple

from ....dsl.diagnostics import Diagnostic, Span
from .names import fold
from .table import DataTable


class Counterpart(NamedTuple):
    key: int | tuple[str]  # as a `Column` has it
    is_sure: bool


def counterpart_of(number: int, home: DataTable, followed: DataTable) -> Counterpart:
    """By its headings, since the columns may be in another order there; else by one of them; else by its number."""
    own, names = home.lookup.headings, followed.lookup.names
    if home.lookup.long or number - 1 not in home.layout.columns:  # reading the history says what is wrong
        return Counterpart(number, False)
    whole = _labels(home), _labels(followed)
    for (ours, theirs), matching in ((whole, _fitting), (map(_without_title, whole), _equal)):
        if ours == theirs and not followed.lookup.long:
            return Counterpart(number, True)
        if len(fits := matching(ours[number - 1], ours, theirs)) == 1:
            named = names.unique_names(fits[0])
            return Counterpart((named[0],) if named else fits[0] + 1, True)
    partial = (
        name
        for name in (*own.unique_names(number - 1), own.label(number - 1))
        if len(names.find([name])) == 1
    )
    return Counterpart(next(((name,) for name in partial), number), False)


def _equal(wanted: set[str], ours: dict[int, set[str]], theirs: dict[int, set[str]]) -> list[int]:
    """Their series that have just the wanted labels, if those fit just one of ours."""
    is_telling = wanted and list(ours.values()).count(wanted) == 1
    return [series for series, labels in theirs.items() if is_telling and labels == wanted]


def _fitting(wanted: set[str], ours: dict[int, set[str]], theirs: dict[int, set[str]]) -> list[int]:
    """Failing those, the ones that have more labels or fewer, where those in common fit just one of ours."""
    return _equal(wanted, ours, theirs) or [
        series
        for series, labels in theirs.items()
        if labels & wanted
        and (labels >= wanted or labels <= wanted)
        and sum(other >= labels & wanted for other in ours.values()) == 1
    ]


def _labels(table: DataTable) -> dict[int, set[str]]:
    names = table.lookup.names
    series = range(len(names)) if table.lookup.long else table.layout.columns.tolist()
    return {each: set(map(fold, names.labels(each))) for each in series}


def _without_title(labels: dict[int, set[str]]) -> dict[int, set[str]]:
    """Without a label that stands over every series, and so tells none apart."""
    shared = set.intersection(*labels.values()) if labels else set()
    return {each: own - shared or own for each, own in labels.items()}


def guessed(
    variable: str, number: int, home: DataTable, key: int | tuple[str], followed: DataTable, span: Span | None
) -> Diagnostic:
    """The finding for a counterpart that is not sure."""
    taken = (
        _described(key, followed) if isinstance(key, int) else f"the column with `{key[0]}` in its heading"
    )
    message = (
        f"no heading in `{followed.data.name}` singles out {_described(number, home)} of `{home.data.name}`, "
        f"so `{variable}` follows {taken}"
    )
    return Diagnostic("W0359", message, span, "if that is the same series, head it alike in both files")


def _described(number: int, table: DataTable) -> str:
    labels = table.lookup.headings.labels(number - 1) if number - 1 in table.layout.columns else []
    return f"column {number}" + (f" (`{', '.join(labels)}`)" if labels else "")
