"""A run's answer: what was tested, its few key figures, and whether its limits hold.

The terminal, the report's first page, the workbook's summary and a notebook all show it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .formatting import Worded, cell_text, duration_text, told_apart
from .schema import UNDECLARED, Unit
from .summary import View
from .tables import records

_MOST_LEVELS = 2  # of confidence, side by side


class Limit(NamedTuple):
    """A limit that the spec sets, beside the case that comes nearest to it or passes it furthest."""

    measure: str  # such as "VaR at 99%"
    limit: float
    figure: float
    case: str  # whose figure that is; empty if there is only one
    broken: int  # how many cases pass the limit
    unit: Unit = "money"
    remark: str = ""  # follows `measure` where no table explains it

    @classmethod
    def over(cls, measure: str, limit: float, cases: Mapping[str, float], unit: Unit = "money") -> "Limit":
        """The limit beside the figures of all the cases that it applies to."""
        broken = [case for case, figure in cases.items() if figure > limit]
        unknown = [case for case, figure in cases.items() if math.isnan(figure)]
        worst = max(broken or unknown or cases, key=cases.__getitem__)
        return cls(measure, limit, cases[worst], worst, len(broken), unit)

    @property
    def verdict(self) -> str:
        return "BROKEN" if self.broken else "cannot be judged" if math.isnan(self.figure) else "holds"

    @property
    def texts(self) -> tuple[str, str]:
        """The limit and the figure, with enough digits to show that it is broken."""
        if self.broken:
            return told_apart(float(self.limit), float(self.figure), self.unit)
        return cell_text(self.limit, self.unit), cell_text(self.figure, self.unit)

    def __str__(self) -> str:
        most, figure = self.texts
        if not math.isfinite(self.figure):
            figure = "it is undefined"
        figure += f" for {self.case}" * bool(self.case)
        others = f", and in {self.broken - 1:,} more" * (self.broken > 1)
        limit = f"The limit of {most} on {self.measure}"
        return f"{limit} {'is ' * bool(self.broken)}{self.verdict}: {figure}{others}."


@dataclass(frozen=True)
class Answer:
    tested: str  # one line, such as "Pension fund, worth 120 bn SEK, over 4 quarters from 2024Q4"
    tables: Sequence[View]  # the most important first
    notes: Sequence[str] = ()  # what a reader must know so as not to misread the tables
    limits: Sequence[Limit] = ()


class Figures:
    """Builds one table of an answer, a column at a time."""

    def __init__(self, cases: pd.DataFrame, hidden: str = "") -> None:
        """`cases` has the columns that name the rows. A sole model or portfolio is not shown, nor is `hidden`."""
        self.cases = cases.reset_index(drop=True)
        sole = [name for name in ("model", "portfolio") if name in cases and cases[name].nunique() == 1]
        self._table = self.cases.drop(columns=[*sole, hidden], errors="ignore")
        self._headings: dict[str, str] = {}
        self._units: dict[str, Unit] = {}

    def column_of(self, table: pd.DataFrame, column: str) -> pd.Series:
        """A column of a result table, in the order of the cases; empty where it has no row for one."""
        keys = [name for name in self.cases if name in table]
        if not keys:
            return pd.Series([table[column].iloc[0]] * len(self.cases))
        return self.cases[keys].merge(table[[*keys, column]].drop_duplicates(keys), how="left")[column]

    def add(self, name: str, heading: str, unit: Unit, cells: Any) -> None:
        """A column, unless all of it is empty."""
        is_worded = any(isinstance(cell, Worded) for cell in cells)  # which pandas would make plain text
        cells = pd.Series(cells, dtype=object if is_worded else None).reset_index(drop=True)
        if cells.notna().any():
            self._table[name], self._headings[name], self._units[name] = cells, heading, unit

    def add_share(self, name: str, values: ArrayLike, unit: Unit = "fraction") -> None:
        """The column `name` as a share of the net values, where that means something."""
        if name in self._table:
            self.add(f"{name}_share", "of value", unit, share_of_value(self._table[name], values))

    def add_risk(self, risk: pd.DataFrame, values: ArrayLike = np.nan) -> pd.Series:
        """VaR at the highest levels of confidence, and ES at the very highest. Returns the VaR at that."""
        for level in shown_levels(risk):
            own, name, at = risk[risk.confidence == level], f"var_{level}", cell_text(level, "confidence")
            self.add(name, f"VaR at {at}", "money", var := self.column_of(own, "var"))
        self.add_share(name, values)
        self.add("es", f"ES at {at}", "money", self.column_of(own, "es"))
        return var

    def view(self, title: str, gravity: ArrayLike = (), **headings: str) -> View:
        """A figure that is not a number counts as the gravest."""
        ranks = np.nan_to_num(np.asarray(gravity, float), nan=np.inf).tolist()
        schema = UNDECLARED.with_units(self._units)
        return View(title, records(self._table), schema, self._headings | headings, ranks)


def shown_levels(risk: pd.DataFrame) -> list[float]:
    """The highest levels of confidence, in rising order."""
    return sorted(risk.confidence.unique())[-_MOST_LEVELS:]


def share_of_value(amounts: ArrayLike, values: ArrayLike) -> pd.Series:
    """Empty where the amount is above the net value, as in a book of assets less liabilities, or of hedges."""
    amount, value = np.broadcast_arrays(np.asarray(amounts, float), np.asarray(values, float))
    sound = (value > 0) & (np.abs(amount) <= value)
    return pd.Series(np.divide(amount, value, out=np.full(amount.shape, np.nan), where=sound))


def money_text(amount: float, facts: Mapping[str, Any]) -> str:
    """An amount, with the run's currency if it has one."""
    return f"{cell_text(amount, 'money')} {facts.get('currency') or ''}".rstrip()


def horizon_text(facts: Mapping[str, Any]) -> str:
    return duration_text(facts["horizon"], facts["frequency"])


def in_currency(title: str, facts: Mapping[str, Any]) -> str:
    return f"{title}, in {facts['currency']}" if facts.get("currency") else title


def joined(words: Sequence[str], most: int = 4) -> str:
    """`a, b and c`, cut short with a count."""
    shown = [*words[: most - 1], f"{len(words) - most + 1:,} more"] if len(words) > most else list(words)
    return " and ".join(filter(None, (", ".join(shown[:-1]), *shown[-1:])))
