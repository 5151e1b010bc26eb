"""A comparison of results in words and tables: key figures first, and short unless all is asked for."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence

from ..runtime.output.comparison import Comparison, FindingChange, Moved, Unmatched
from ..runtime.output.explanation import Explained, Part
from ..runtime.output.key_figures import NOISE_ERRORS, Row, number
from ..runtime.results.formatting import (
    IN_PERCENT,
    cell_text,
    change_text,
    fine_text,
    percent_text,
    told_apart,
)
from ..runtime.results.schema import UNDECLARED, Unit
from ..runtime.results.summary import View
from .sections import Section, section_text

MOST_FIGURES = 12  # of one table
MOST_KEY_TABLES = 2  # of one run
_MOST_TABLES = 6  # named among those that are not shown
_ERROR_WORDS = {True: "beyond", False: "within"}


def results_text(comparison: Comparison, everything: bool) -> list[str]:
    """The differences as paragraphs; none if the results are the same."""
    return list(map(section_text, results_sections(comparison, everything)))


def results_sections(
    comparison: Comparison, everything: bool, explained: Collection[str] = ()
) -> list[Section]:
    """Without `everything`, the figures of the runs that are `explained` are not shown again."""
    shown = _shown(comparison.moved, everything)
    sections = [
        *(_figures_section(figures) for figures in shown if everything or figures[0].result not in explained),
        _unmatched_section(comparison.unmatched, everything),
        Section(remarks=list(map(_finding_line, comparison.findings))),
        Section(remarks=list(_tally_lines(comparison.moved, [m for figures in shown for m in figures]))),
    ]
    return list(filter(any, sections))


def _shown(moved: Sequence[Moved], everything: bool) -> list[list[Moved]]:
    """The changed figures by table. Key figures speak for a result, or else its first headline table does."""
    keyed = {figure.result for figure in moved if figure.key}
    speaking = [each for each in moved if (each.key if each.result in keyed else each.headline)]
    results: dict[str, dict[str, list[Moved]]] = {}
    for figure in moved if everything else speaking or moved:
        results.setdefault(figure.result, {}).setdefault(figure.table, []).append(figure)
    if everything:
        return [figures for tables in results.values() for figures in tables.values()]
    return [
        _clearest(figures)
        for result, tables in results.items()
        for figures in list(tables.values())[: MOST_KEY_TABLES if result in keyed else 1]
    ]


def _clearest(figures: list[Moved]) -> list[Moved]:
    """Of a long table, the largest moves of its first columns. What is within the error makes way."""
    columns = list(dict.fromkeys(figure.column for figure in figures))

    def rank(place: int) -> tuple[bool, int, float]:
        figure = figures[place]
        return figure.beyond_error is False, columns.index(figure.column), -abs(figure.change or 0)

    return [figures[place] for place in sorted(sorted(range(len(figures)), key=rank)[:MOST_FIGURES])]


def _figures_section(figures: Sequence[Moved]) -> Section:
    has_errors = any(figure.beyond_error is not None for figure in figures)
    rows = []
    for figure in figures:
        unit = figure.units[figure.column]
        before, after = told_apart(figure.before, figure.after, unit)
        row = {column: cell for column, cell in figure.row.items() if column != "name"}
        row |= {"figure": _figure_name(figure), "before": before, "after": after, "moved": move_text(figure)}
        rows.append(row | ({"Monte Carlo error": error_text(figure, unit)} if has_errors else {}))
    view = View("", rows, UNDECLARED.with_units(figures[0].units))
    return Section(f"{figures[0].result}.{figures[0].table}", view)


def _figure_name(figure: Moved) -> str:
    """In a `summary`, the row's name is the figure's."""
    name = str(figure.row.get("name", figure.column))
    return name if figure.column in (name, "value") else f"{name} {figure.column}"


def move_text(figure: Moved | Explained) -> str:
    if figure.change is None:
        return ""
    unit = figure.units[figure.column]
    text = change_text(figure.change, unit)
    if unit in IN_PERCENT or not (before := number(figure.before)):
        return text
    return f"{text} ({text[0]}{percent_text(abs(figure.change / before), 2)})"


def error_text(move: Moved | Part, unit: Unit) -> str:
    if move.std_error is None or move.beyond_error is None:
        return ""
    return f"{_ERROR_WORDS[move.beyond_error]} ±{fine_text(NOISE_ERRORS * move.std_error, unit, 2)}"


def _unmatched_section(unmatched: Sequence[Unmatched], everything: bool) -> Section:
    """A new scenario adds rows to most of its run's tables, so those of the key figures speak for the rest."""
    lines = list(_unmatched_lines(unmatched, everything))
    if everything or len(lines) <= MOST_FIGURES:
        return Section(lines=lines)
    shown = [part for part in unmatched if part.row is None or part.key]
    others = {(part.result, part.table) for part in unmatched if not (part.row is None or part.key)}
    rest = f"Other tables with rows that only one side has: {len(others):,}. `--all` lists them."
    return Section(lines=list(_unmatched_lines(shown, everything)), remarks=[rest] * bool(others))


def _unmatched_lines(unmatched: Sequence[Unmatched], everything: bool) -> Iterator[str]:
    rows: dict[tuple[str, str], list[Unmatched]] = {}
    for part in unmatched:
        place = f"{part.result}.{part.table}" if part.table else part.result
        if part.row is not None:
            rows.setdefault((place, part.change), []).append(part)
        elif part.column:
            yield f"{place}: column {part.column} {part.change}"
        else:
            yield f"{place}: {'table' if part.table else 'results'} {part.change}"
    for (place, change), found in rows.items():
        if everything or len(found) <= (MOST_FIGURES if found[0].figures else 1):
            for part in found:
                figures = f": {_row_text(part.figures, part.units)}" * bool(part.figures)
                yield f"{place}: row {change} ({_row_text(part.row or {}, part.units)}){figures}"
        else:
            first, *others = (part.row or {} for part in found)
            shared = {key: cell for key, cell in first.items() if all(row[key] == cell for row in others)}
            where = f" ({_row_text(shared, found[0].units)})" * bool(shared)
            yield f"{place}: {len(found):,} rows {change}{where}"


def _row_text(row: Row, units: Mapping[str, Unit]) -> str:
    return ", ".join(
        f"{column} {cell_text(cell, units.get(column, 'number'))}" for column, cell in row.items()
    )


def _finding_line(change: FindingChange) -> str:
    finding = change.after or change.before
    assert finding
    state = "gone" if not change.after else "changed" if change.before else "new"
    subject = f"{finding['subject']}: " if finding.get("subject") else ""
    return f"{state} finding [{finding['code']}] {subject}{finding['message']}"


def _tally_lines(moved: Sequence[Moved], shown: Sequence[Moved]) -> Iterator[str]:
    beyond_error = Counter(figure.beyond_error for figure in moved)
    if moved:
        judged = beyond_error[True] + beyond_error[False]
        beyond = f" Of the {judged:,} with a Monte Carlo error, {beyond_error[True]:,} moved beyond it."
        yield f"Figures that moved: {len(moved):,}." + beyond * bool(judged)
    tables = [Counter(f"{figure.result}.{figure.table}" for figure in each) for each in (moved, shown)]
    if hidden := tables[0] - tables[1]:
        more = len(hidden) - _MOST_TABLES
        rest = f" and {more} more table{'s' * (more > 1)}" * (more > 0)
        yield f"`--all` shows the rest, in {', '.join(list(hidden)[:_MOST_TABLES])}{rest}."
