"""The words that a reader sees in place of the names in a table."""

from collections import Counter
from collections.abc import Iterable
from functools import cached_property

from ...compiler.ir.base import Declaration, Keyword
from ...compiler.ir.references import reached
from ...compiler.ir.simulation import BASELINE
from .sections import Subject
from .summary import View
from .tables import Cell

NO_SHOCK = "No shock"

# What the cells of a column name.
_SORTS = {
    **dict.fromkeys(("scenario", "episode"), "scenario"),
    **dict.fromkeys(("variable", "target", "driver", "factor", "series", "proxy"), "variable"),
    **dict.fromkeys(("portfolio", "member", "parent", "versus"), "portfolio"),
    **dict.fromkeys(("line", "breach", "item"), "line"),
    **dict.fromkeys(("event", "child", "given"), "event"),
    **{name: name for name in ("model", "curve", "data", "network", "accounts", "position", "method")},
}
_METHODS = {"delta_normal": "delta-normal", "monte_carlo": "Monte Carlo"}
_WORDS = {"var": "VaR", "es": "ES", "pnl": "P&L", "rmse": "RMSE", "crps": "CRPS", "pit": "PIT"}
_HEADINGS = {
    "var_lower": "VaR at least",
    "var_upper": "VaR at most",
    "es_lower": "ES at least",
    "es_upper": "ES at most",
    "p5": "5%",
    "p50": "median",
    "p95": "95%",
}


def heading(column: str) -> str:
    """A column's name in words."""
    return _HEADINGS.get(column) or " ".join(_WORDS.get(word, word) for word in column.split("_"))


class Labels:
    """The labels of all that one model or run may name. What has none keeps its name."""

    def __init__(self, subject: Subject) -> None:
        self._spec, self._program = subject.spec, subject.program
        self._by_sort: dict[str, dict[str, str]] = {"method": _METHODS}

    def of(self, column: str, name: str, portfolio: Cell = None) -> str:
        """The label for a cell of that column. Two portfolios may each have a position of one name."""
        sort = "event" if column == "parent" and self._spec.kind == "coherent" else _SORTS.get(column)
        if sort is None:
            return name
        if sort == "position":
            own = self._positions.get(str(portfolio)) or next(iter(self._positions.values()), {})
            return own.get(name, name)
        if sort not in self._by_sort:
            self._by_sort[sort] = _distinct(self._declared(sort))
        if (sort, name) == ("scenario", BASELINE) and name not in self._reached("scenario"):
            return NO_SHOCK  # and not the label of a scenario of that name that other runs use
        return self._by_sort[sort].get(name, name)

    def view(self, view: View) -> View:
        """The view with labels in its cells, and words for its headings."""
        rows = [
            {
                column: self.of(column, cell, row.get("portfolio")) if isinstance(cell, str) else cell
                for column, cell in row.items()
            }
            for row in view.rows
        ]
        headings = {column: heading(column) for column in (rows[0] if rows else ())}
        return view._replace(rows=rows, headings={**headings, **view.headings})

    @cached_property
    def _positions(self) -> dict[str, dict[str, str]]:
        books = self._program.portfolios
        return {name: _distinct(books[name].positions) for name in self._reached("portfolio")}

    def _declared(self, sort: str) -> Iterable[Declaration]:
        program = self._program
        if sort == "line":
            return [line for name in self._reached("accounts") for line in program.accounts[name].lines]
        if sort == "event":
            network = program.networks.get(getattr(self._spec, "network", ""))
            return network.events if network else ()
        if sort == "variable" and self._spec.kind == "validate":  # which lists a portfolio among them
            return [*program.portfolios.values(), *program.variables.values()]
        return program.declared(sort).values()  # type: ignore[arg-type]  # the other sorts are keywords

    def _reached(self, keyword: Keyword) -> Iterable[str]:
        """A sweep has the portfolios and accounts of the run that it repeats, but its own scenario."""
        repeats = self._spec.kind == "sweep" and keyword != "scenario"
        spec = self._program.runs[self._spec.run] if repeats else self._spec
        return reached(spec, self._program, keyword)


def _distinct(declarations: Iterable[Declaration]) -> dict[str, str]:
    """Labels by name. Where several share one, as in a loop, each has its name beside it."""
    titles = {each.name: each.title for each in declarations}
    counts = Counter(titles.values())
    return {
        name: f"{title} ({name})" if counts[title] > 1 and title != name else title
        for name, title in titles.items()
    }
