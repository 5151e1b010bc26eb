"""Compares two `results.json` documents: which figures moved, and whether by more than Monte Carlo error.

Rows are matched by the keys in their table's schema, so neither their order nor a new row makes a figure
seem to move.
"""

import math
import re
import statistics
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from ..kinds import KINDS, kind_of, schema_of
from ..results.schema import Schema, Unit
from .key_figures import NOISE_ERRORS, Row, is_same, key_cells, key_tables, money_scale, number

if TYPE_CHECKING:  # `diff` on two specs does without pandas
    from ..results.tables import Cell

Finding: TypeAlias = Mapping[str, Any]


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
    headline: bool = False  # a figure, and not its error, in one of its kind's leading tables
    units: Mapping[str, Unit] = field(default_factory=dict)  # of `column`, and of the columns of `row`
    key: bool = False  # one of the figures that its run is for, such as VaR

    @property
    def change(self) -> float | None:
        before, after = number(self.before), number(self.after)
        return None if before is None or after is None else after - before

    @property
    def beyond_error(self) -> bool | None:
        """Whether the change exceeds Monte Carlo error, or None if the table gives no such error."""
        if self.std_error is None or self.change is None:
            return None
        return abs(self.change) > NOISE_ERRORS * self.std_error


@dataclass(frozen=True)
class Unmatched:
    """A result, table, column or row that only one side has."""

    change: Literal["added", "removed"]
    result: str
    table: str | None = None
    column: str | None = None
    row: Row | None = None
    units: Mapping[str, Unit] = field(default_factory=dict, compare=False)  # of `row` and `figures`
    key: bool = field(default=False, compare=False)  # a row in a table of key figures
    figures: Row = field(default_factory=dict, compare=False)  # its own, if that table is the first of them


@dataclass(frozen=True)
class FindingChange:
    """A finding that is new, is gone, or quotes other numbers."""

    before: Finding | None
    after: Finding | None


@dataclass(frozen=True)
class Comparison:
    """True if there is any difference."""

    moved: list[Moved] = field(default_factory=list)  # key figures first, and then headline figures
    unmatched: list[Unmatched] = field(default_factory=list)
    findings: list[FindingChange] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.moved or self.unmatched or self.findings)

    def as_json(self) -> dict[str, Any]:
        """Without the units, which serve the text form alone."""

        def plain(difference: object) -> dict[str, Any]:
            return {name: value for name, value in vars(difference).items() if name != "units"}

        return {
            "moved": [plain(m) | {"change": m.change, "beyond_error": m.beyond_error} for m in self.moved],
            "unmatched": list(map(plain, self.unmatched)),
            "findings": list(map(plain, self.findings)),
        }


def compare(before: Mapping[str, Any], after: Mapping[str, Any], tolerance: float = 0.0) -> Comparison:
    """Compare two sets of results. Numbers that agree to within the relative `tolerance` count as the same."""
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
        money = cache(partial(money_scale, new[name]["kind"], new_tables))
        for table in filter(old_tables.__contains__, new_tables):
            if old_tables[table] != new_tables[table]:
                sides = old_tables[table], new_tables[table]
                _compare_table(name, new[name]["kind"], table, *sides, tolerance, money, comparison)
    comparison.moved.sort(key=lambda moved: _rank(moved, new[moved.result]["kind"]))
    return comparison


def _rank(moved: Moved, kind: str) -> tuple[int, int]:
    if moved.key:
        return 0, list(key_tables(kind)).index(moved.table)
    return (1, _leading(kind).index(moved.table)) if moved.headline else (2, 0)


def _leading(kind: str) -> tuple[str, ...]:
    return kind_of(kind).leading if kind in KINDS else ()


def _one_sided(
    old: Collection[Any], new: Collection[Any]
) -> Iterator[tuple[Literal["added", "removed"], Any]]:
    yield from (("removed", key) for key in old if key not in new)
    yield from (("added", key) for key in new if key not in old)


def _compare_table(
    name: str,
    kind: str,
    table: str,
    before: Sequence[Row],
    after: Sequence[Row],
    tolerance: float,
    money: Callable[[], float],
    into: Comparison,
) -> None:
    old_columns, new_columns = list((before or after)[0]), list((after or before)[0])
    into.unmatched.extend(
        Unmatched(change, name, table, c) for change, c in _one_sided(old_columns, new_columns)
    )
    shared = [column for column in new_columns if column in old_columns]
    schema = schema_of(kind, table)
    keys = [key for key in schema.keys if key in shared]
    old, new = _by_key(before, keys), _by_key(after, keys)
    numbered = not keys or any(repeat for *_, repeat in (*old, *new))

    units = {key: schema.unit(key) for key in keys}

    def identity(key: tuple[Any, ...]) -> Row:
        return dict(zip(keys, key[:-1], strict=True)) | ({"row": key[-1] + 1} if numbered else {})

    for change, key in _one_sided(old, new):
        row = (new if change == "added" else old)[key]
        figures = _first_key_figures(kind, table, row)
        own = units | {column: schema.unit(column, row) for column in figures}
        into.unmatched.append(
            Unmatched(change, name, table, None, identity(key), own, table in key_tables(kind), figures)
        )
    key_figures = {(id(row), column) for row, column in key_cells(kind, table, after)}
    for key in filter(old.__contains__, new):
        for column in shared:
            was, now = old[key][column], new[key][column]
            if not _same(was, now, tolerance, partial(_scale, schema, new[key], column, money)):
                error = _error_of_change(old[key], new[key], schema.monte_carlo_error(column))
                headline = table in _leading(kind) and not schema.is_error(column)
                own = units | {column: schema.unit(column, new[key])}
                is_key = (id(new[key]), column) in key_figures
                into.moved.append(
                    Moved(name, table, identity(key), column, was, now, error, headline, own, is_key)
                )


def _first_key_figures(kind: str, table: str, row: Row) -> Row:
    is_first = table == next(iter(key_tables(kind)), None)
    return {column: row[column] for _, column in key_cells(kind, table, [row])} if is_first else {}


def _by_key(rows: Sequence[Row], keys: Sequence[str]) -> dict[tuple[Any, ...], Row]:
    """Rows by their keys, and last by how many earlier rows have the same."""
    return dict(zip(_numbered(tuple(row[key] for key in keys) for row in rows), rows, strict=True))


def _numbered(keys: Iterable[tuple[Hashable, ...]]) -> Iterator[tuple[Any, ...]]:
    seen: Counter[Hashable] = Counter()
    for key in keys:
        yield (*key, seen[key])
        seen[key] += 1


def _same(before: "Cell", after: "Cell", tolerance: float, scale: Callable[[], float]) -> bool:
    if before != after and isinstance(before, float) and isinstance(after, float):
        return is_same(before, after, tolerance, scale())
    return before == after


def _scale(schema: Schema, row: Row, column: str, money: Callable[[], float]) -> float:
    """The size of the figures about a cell, against which rounding dust is judged."""
    if (unit := schema.unit(column, row)) == "money":
        return money()
    if schema.rows or not (unit == "level" or "line" in schema.keys):
        return 0.0
    # A row is about one variable or one line of accounts, and the next may be in quite another unit.
    return statistics.median_high(abs(number(row[name]) or 0) for name in row if schema.unit(name) == unit)


def _error_of_change(before: Row, after: Row, column: str | None) -> float | None:
    """A change's standard error, from the column that holds the figure's, if both rows have it."""
    first, second = (number(row.get(column or "")) for row in (before, after))
    return None if first is None or second is None else math.hypot(first, second)


def _finding_changes(before: Sequence[Finding], after: Sequence[Finding]) -> Iterator[FindingChange]:
    """The findings that changed. Where a finding points is layout, and is not compared."""

    def said(finding: Finding) -> tuple[str, ...]:
        return finding["code"], finding.get("subject", ""), finding["message"]

    def by_topic(findings: Sequence[Finding], others: Sequence[Finding]) -> dict[Hashable, Finding]:
        known = set(map(said, others))
        own = [finding for finding in findings if said(finding) not in known]
        topics = ((*said(f)[:2], re.sub(r"(?<!\w)[-+]?\d[\d,.]*", "", f["message"])) for f in own)
        return dict(zip(_numbered(topics), own, strict=True))

    old, new = by_topic(before, after), by_topic(after, before)
    return (FindingChange(old.get(topic), new.get(topic)) for topic in new | old)
