"""Compares two `results.json` documents: which figures moved, and whether by more than Monte Carlo error.

It works on any table. Rows are matched by their leading columns, so neither their order nor a new row
makes a figure seem to move.
"""

import math
import re
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

if TYPE_CHECKING:  # `diff` on two specs does without pandas
    from .tables import Cell

Row: TypeAlias = Mapping[str, "Cell"]
Finding: TypeAlias = Mapping[str, Any]

NOISE_ERRORS = 3.0  # a new seed moves about one figure in 370 by more standard errors than this

# Numbers that say which row this is, and not what was found.
_COORDINATES = frozenset({"confidence", "step", "odds", "member", "rank", "point", "axis", "lags", "bin"})
# A column that does not identify a row if the other is there: a new origin renames every period.
_OUTRANKED = {"period": "step", "point": "shocks"}
# The tables that a reader turns to first, in that order.
_HEADLINES = ("risk", "queries", "quantiles", "scenarios", "grid", "summary", "extremes", "skill", "classes")


@dataclass(frozen=True)
class Moved:
    """A cell that differs."""

    result: str
    table: str
    row: Row  # the columns that identify it
    column: str
    before: "Cell"
    after: "Cell"
    std_error: float | None = None  # the Monte Carlo error of the change, had the draws been independent

    @property
    def change(self) -> float | None:
        before, after = _number(self.before), _number(self.after)
        return None if before is None or after is None else after - before

    @property
    def beyond_error(self) -> bool | None:
        """None if the table gives no Monte Carlo error for the figure."""
        if self.std_error is None or self.change is None:
            return None
        return abs(self.change) > NOISE_ERRORS * self.std_error

    @property
    def headline(self) -> bool:
        return self.table in _HEADLINES and not self.column.endswith("std_error")


@dataclass(frozen=True)
class Unmatched:
    """A result, table, column or row that only one side has."""

    change: Literal["added", "removed"]
    result: str
    table: str | None = None
    column: str | None = None
    row: Row | None = None


@dataclass(frozen=True)
class FindingChange:
    """A finding that is new, is gone, or quotes other numbers."""

    before: Finding | None
    after: Finding | None


@dataclass(frozen=True)
class Comparison:
    """True if there is any difference."""

    moved: list[Moved] = field(default_factory=list)  # headline figures first
    unmatched: list[Unmatched] = field(default_factory=list)
    findings: list[FindingChange] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.moved or self.unmatched or self.findings)


def compare(before: Mapping[str, Any], after: Mapping[str, Any], tolerance: float = 0.0) -> Comparison:
    """Numbers that agree to within the relative `tolerance` count as the same."""
    comparison = Comparison(findings=list(_finding_changes(before["findings"], after["findings"])))
    old, new = before["results"], after["results"]
    comparison.unmatched.extend(Unmatched(change, name) for change, name in _one_sided(old, new))
    for name in filter(old.__contains__, new):
        old_tables, new_tables = old[name]["tables"], new[name]["tables"]
        if old[name]["kind"] != new[name]["kind"]:
            comparison.unmatched.extend((Unmatched("removed", name), Unmatched("added", name)))
            continue
        comparison.unmatched.extend(
            Unmatched(change, name, t) for change, t in _one_sided(old_tables, new_tables)
        )
        for table in filter(old_tables.__contains__, new_tables):
            if old_tables[table] != new_tables[table]:
                _compare_table(name, table, old_tables[table], new_tables[table], tolerance, comparison)
    comparison.moved.sort(key=lambda m: _HEADLINES.index(m.table) if m.headline else len(_HEADLINES))
    return comparison


def _one_sided(
    old: Collection[Any], new: Collection[Any]
) -> Iterator[tuple[Literal["added", "removed"], Any]]:
    yield from (("removed", key) for key in old if key not in new)
    yield from (("added", key) for key in new if key not in old)


def _compare_table(
    name: str, table: str, before: Sequence[Row], after: Sequence[Row], tolerance: float, into: Comparison
) -> None:
    old_columns, new_columns = list((before or after)[0]), list((after or before)[0])
    into.unmatched.extend(
        Unmatched(change, name, table, c) for change, c in _one_sided(old_columns, new_columns)
    )
    shared = [column for column in new_columns if column in old_columns]
    keys = _key_columns(shared, before, after)
    old, new = _by_key(before, keys), _by_key(after, keys)
    numbered = not keys or any(repeat for *_, repeat in (*old, *new))

    def identity(key: tuple[Any, ...]) -> Row:
        return dict(zip(keys, key[:-1], strict=True)) | ({"row": key[-1] + 1} if numbered else {})

    into.unmatched.extend(
        Unmatched(change, name, table, row=identity(k)) for change, k in _one_sided(old, new)
    )
    for key in filter(old.__contains__, new):
        for column in shared:
            was, now = old[key][column], new[key][column]
            if not _same(was, now, tolerance):
                errors = _monte_carlo_error(old[key], column), _monte_carlo_error(new[key], column)
                error = None if errors[0] is None or errors[1] is None else math.hypot(errors[0], errors[1])
                into.moved.append(Moved(name, table, identity(key), column, was, now, error))


def _key_columns(columns: Sequence[str], before: Sequence[Row], after: Sequence[Row]) -> list[str]:
    """The leading columns of text and coordinates, then whole numbers for as long as rows are alike."""

    def holds(kind: type, column: str) -> bool:
        cells = [row[column] for rows in (before, after) for row in rows if row[column] is not None]
        return column != "value" and bool(cells) and all(type(cell) is kind for cell in cells)

    def unique(keys: Sequence[str]) -> bool:
        return not any(key[-1] for rows in (before, after) for key in _by_key(rows, keys))

    candidates = [column for column in columns if _OUTRANKED.get(column) not in columns]
    keys: list[str] = []
    for column in candidates:
        if not (column in _COORDINATES or holds(str, column) or (holds(int, column) and not unique(keys))):
            break
        keys.append(column)
    return keys


def _by_key(rows: Sequence[Row], keys: Sequence[str]) -> dict[tuple[Any, ...], Row]:
    """Rows by their keys, and last by how many earlier rows have the same."""
    return dict(zip(_numbered(tuple(row[key] for key in keys) for row in rows), rows, strict=True))


def _numbered(keys: Iterable[tuple[Hashable, ...]]) -> Iterator[tuple[Any, ...]]:
    seen: Counter[Hashable] = Counter()
    for key in keys:
        yield (*key, seen[key])
        seen[key] += 1


def _number(cell: "Cell") -> float | None:
    return cell if isinstance(cell, int | float) and not isinstance(cell, bool) else None


def _same(before: "Cell", after: "Cell", tolerance: float) -> bool:
    if isinstance(before, float) and isinstance(after, float):
        return math.isclose(before, after, rel_tol=tolerance, abs_tol=tolerance / 1000)
    return before == after


def _monte_carlo_error(row: Row, column: str) -> float | None:
    """A bare `std_error` is that of a simulated quantile. Beside an `estimate` it is not from draws."""
    is_quantile = column == "var" or (column == "value" and "confidence" in row)
    return _number(row.get("std_error" if is_quantile else f"{column}_std_error"))


def _finding_changes(before: Sequence[Finding], after: Sequence[Finding]) -> Iterator[FindingChange]:
    """Where a finding points is layout, and is not compared."""

    def said(finding: Finding) -> tuple[str, ...]:
        return finding["code"], finding.get("subject", ""), finding["message"]

    def by_topic(findings: Sequence[Finding], others: Sequence[Finding]) -> dict[Hashable, Finding]:
        known = set(map(said, others))
        own = [finding for finding in findings if said(finding) not in known]
        topics = ((*said(f)[:2], re.sub(r"(?<!\w)[-+]?\d[\d,.]*", "", f["message"])) for f in own)
        return dict(zip(_numbered(topics), own, strict=True))

    old, new = by_topic(before, after), by_topic(after, before)
    return (FindingChange(old.get(topic), new.get(topic)) for topic in new | old)
