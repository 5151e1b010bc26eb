"""A comparison of results as text: headline figures first, and short unless all is asked for."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from ..dsl.text import printable
from ..runtime.output.comparison import NOISE_ERRORS, Comparison, FindingChange, Moved, Row, Unmatched
from ..runtime.results.formatting import IN_PERCENT, cell_text, number_text, percent_text
from ..runtime.results.schema import UNDECLARED, Unit
from ..runtime.results.summary import View
from ..runtime.results.tables import Cell
from .tables import table_text

_MOST_FIGURES = 12  # of one table
_MOST_TABLES = 6  # named among those that are not shown
_MOST_DIGITS = 12
_ERROR_WORDS = {True: "beyond", False: "within"}


def results_text(comparison: Comparison, everything: bool) -> list[str]:
    """The differences as paragraphs; none if the results are the same."""
    shown = _shown(comparison.moved, everything)
    lists = (
        _unmatched_lines(comparison.unmatched, everything),
        map(_finding_line, comparison.findings),
        _tally_lines(comparison.moved, [moved for figures in shown for moved in figures]),
    )
    paragraphs = [*map(_figures_text, shown), *("\n".join(map(printable, lines)) for lines in lists)]
    return list(filter(None, paragraphs))


def _shown(moved: Sequence[Moved], everything: bool) -> list[list[Moved]]:
    """The changed figures by table. Each result's first table speaks for it, and headline tables for all."""
    tables: dict[tuple[str, str], list[Moved]] = {}
    headlines = [figure for figure in moved if figure.headline]
    for figure in moved if everything else headlines or moved:
        tables.setdefault((figure.result, figure.table), []).append(figure)
    if everything:
        return list(tables.values())
    firsts = {result: figures for (result, _), figures in reversed(tables.items())}
    return [_clearest(firsts[result]) for result in dict.fromkeys(result for result, _ in tables)]


def _clearest(figures: list[Moved]) -> list[Moved]:
    """Of a long table, the largest moves of its first columns. What is within the error makes way."""
    columns = list(dict.fromkeys(figure.column for figure in figures))

    def rank(place: int) -> tuple[bool, int, float]:
        figure = figures[place]
        return figure.beyond_error is False, columns.index(figure.column), -abs(figure.change or 0)

    return [figures[place] for place in sorted(sorted(range(len(figures)), key=rank)[:_MOST_FIGURES])]


def _figures_text(figures: Sequence[Moved]) -> str:
    has_errors = any(figure.beyond_error is not None for figure in figures)
    rows = []
    for figure in figures:
        identity, unit = dict(figure.row), figure.units[figure.column]
        # In a `summary`, the row's name is the figure's.
        name = str(identity.pop("name", figure.column))
        label = name if figure.column in (name, "value") else f"{name} {figure.column}"
        before, after = _told_apart(figure.before, figure.after, unit)
        row = identity | {
            "figure": label,
            "before": before,
            "after": after,
            "moved": _change_text(figure, unit),
        }
        rows.append(row | ({"Monte Carlo error": _error_text(figure, unit)} if has_errors else {}))
    view = View(f"{figures[0].result}.{figures[0].table}", rows, UNDECLARED.with_units(figures[0].units))
    return printable(view.title) + "\n" + table_text(view)


def _told_apart(before: Cell, after: Cell, unit: Unit) -> tuple[str, str]:
    """A figure before and after as text, with as many digits as it takes to show the difference."""
    texts = cell_text(before, unit), cell_text(after, unit)
    if texts[0] == texts[1] and isinstance(before, float) and isinstance(after, float):
        for digits in range(5, _MOST_DIGITS + 1):
            if (texts := (_fine_text(before, unit, digits), _fine_text(after, unit, digits)))[0] != texts[1]:
                break
    return texts


def _fine_text(value: float, unit: Unit, digits: int) -> str:
    return (percent_text if unit in IN_PERCENT else number_text)(value, digits)


def _change_text(figure: Moved, unit: Unit) -> str:
    if figure.change is None:
        return ""
    sign = "+" if figure.change > 0 else "-"
    text = sign + cell_text(abs(figure.change), unit)
    if unit in IN_PERCENT:
        return text.replace("%", "pp")
    if not isinstance(figure.before, int | float) or figure.before == 0:
        return text
    return f"{text} ({sign}{percent_text(abs(figure.change / figure.before), 2)})"


def _error_text(figure: Moved, unit: Unit) -> str:
    if figure.std_error is None or figure.beyond_error is None:
        return ""
    return f"{_ERROR_WORDS[figure.beyond_error]} ±{_fine_text(NOISE_ERRORS * figure.std_error, unit, 2)}"


def _unmatched_lines(unmatched: Sequence[Unmatched], everything: bool) -> Iterator[str]:
    rows: dict[tuple[str, str], list[Row]] = {}
    units: dict[str, Mapping[str, Unit]] = {}
    for part in unmatched:
        place = f"{part.result}.{part.table}" if part.table else part.result
        if part.row is not None:
            rows.setdefault((place, part.change), []).append(part.row)
            units[place] = part.units
        elif part.column:
            yield f"{place}: column {part.column} {part.change}"
        else:
            yield f"{place}: {'table' if part.table else 'results'} {part.change}"
    for (place, change), found in rows.items():
        if everything or len(found) == 1:
            yield from (f"{place}: row {change} ({_row_text(row, units[place])})" for row in found)
        else:
            shared = {key: cell for key, cell in found[0].items() if all(row[key] == cell for row in found)}
            yield f"{place}: {len(found):,} rows {change}" + f" ({_row_text(shared, units[place])})" * bool(
                shared
            )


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
        rest = f" and {len(hidden) - _MOST_TABLES} more tables" * (len(hidden) > _MOST_TABLES)
        yield f"`--all` shows the rest, in {', '.join(list(hidden)[:_MOST_TABLES])}{rest}."
