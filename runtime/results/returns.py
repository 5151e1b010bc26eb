"""Where a return means nothing: on a net value that is the small difference of large longs and shorts."""

from .labels import Labels
from .sections import Subject
from .summary import View
from .tables import Cell

_LEAST_NET = 1 / 3  # of gross value. A 130/30 fund has 0.63, and a pension fund that is 150% funded has 0.2
_ON_NET_VALUE = {"contribution", "local_contribution", "weight", "return_difference"}
_RETURNS = {"return", "versus_return", "pnl_share", "mean_pnl_share"}
_PARTS = {"class", "position"}  # these have returns on their own values


def netted(subject: Subject) -> set[str]:
    """The run's portfolios that are mostly hedged or owed."""
    table = subject.result.get("positions", subject.result.get("contributions"))
    if table is None or not {"position", "value"} <= set(table):
        return set()
    if "portfolio" not in table:
        table = table.assign(portfolio=subject.facts.get("portfolio"))
    values = table.drop_duplicates(["portfolio", "position"]).groupby("portfolio").value
    return {str(name) for name, own in values if own.sum() <= _LEAST_NET * own.abs().sum()}


def base_of_returns(subject: Subject, portfolio: str) -> float | None:
    """The net value to give a loss as a share of, if there is a fit one."""
    is_fit = portfolio == subject.facts.get("portfolio") and portfolio not in netted(subject)
    return subject.facts.get("value") if is_fit else None


def without_empty_returns(view: View, subject: Subject, books: set[str]) -> View:
    """The view without returns below -100%, or on the net values of `books`, and without columns left empty."""
    labels, facts = Labels(subject), subject.facts
    books = books | {labels.of("portfolio", name) for name in books}

    def is_empty(row: dict[str, Cell], column: str) -> bool:
        cell, figure = row[column], str(row.get("name")) if column == "value" else column
        whose = (
            facts.get("versus") if figure == "versus_return" else row.get("portfolio", facts.get("portfolio"))
        )
        if figure in _RETURNS and isinstance(cell, float) and cell < -1:
            return True
        is_whole = figure in _RETURNS or (figure.startswith("var_") and figure.endswith("_share"))
        return whose in books and (figure in _ON_NET_VALUE or (is_whole and _PARTS.isdisjoint(row)))

    rows = [{name: None if is_empty(row, name) else cell for name, cell in row.items()} for row in view.rows]
    kept = [name for name in (rows[0] if rows else ()) if any(row[name] is not None for row in rows)]
    return view._replace(rows=[{name: row[name] for name in kept} for row in rows])
