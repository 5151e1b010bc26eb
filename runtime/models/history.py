"""Variables on one calendar, as levels and as the transformed series that models see."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...compiler.ir.base import Frequency, PeriodRange
from ...compiler.ir.data import Variable
from ...dsl.diagnostics import Mistakes, Span, SpecError, error, listed
from ..context import Context
from ..data.periods import PER_YEAR, has_weekends, known_bounds, period_text


@dataclass(frozen=True)
class History:
    variables: dict[str, Variable]
    frequency: Frequency
    levels: pd.DataFrame  # [period, variable] on a PeriodIndex; NaN where a value is missing
    transformed: pd.DataFrame  # the same; also NaN where a log is undefined

    @classmethod
    def load(cls, context: Context, names: Sequence[str], frequency: Frequency | None) -> "History":
        frequency = frequency or context.data.coarsest(names)
        levels = context.data.levels(names, frequency)
        variables = {name: context.program.variables[name] for name in names}
        columns = {name: _transform(variable, levels[name]) for name, variable in variables.items()}
        return cls(variables, frequency, levels, pd.DataFrame(columns, index=levels.index))

    @property
    def weekends(self) -> bool:
        return has_weekends(self.levels.index)

    @property
    def per_year(self) -> int:
        return 365 if self.weekends else PER_YEAR[self.frequency]

    def only(self, names: Sequence[str]) -> "History":
        variables = {name: self.variables[name] for name in names}
        return History(variables, self.frequency, self.levels[list(names)], self.transformed[list(names)])

    def extended(self, variables: Mapping[str, Variable], levels: pd.DataFrame) -> "History":
        """With the `levels` of more variables, on the same calendar."""
        added = {name: variables[name] for name in levels}
        transformed = pd.DataFrame({name: _transform(own, levels[name]) for name, own in added.items()})
        return History(
            self.variables | added,
            self.frequency,
            self.levels.join(levels),
            self.transformed.join(transformed),
        )

    def select(self, periods: PeriodRange | None, span: Span | None, what: str = "sample") -> pd.DataFrame:
        """Transformed rows for a range, or for all periods that the variables share. None may be missing."""
        first, last = known_bounds(periods, self.frequency) if periods else (None, None)
        if first is None or last is None:
            shared = self.shared_periods(span, what)
            first = min(shared[0], last or shared[0]) if first is None else first
            last = max(shared[-1], first) if last is None else last
        return self.between(first, last, span, what)

    def shared_periods(self, span: Span | None, what: str) -> pd.PeriodIndex:
        """The periods in which every variable has the levels that its transform needs."""
        known = self.levels.notna()
        for name, variable in self.variables.items():
            if variable.differenced:
                known[name] &= known[name].shift(fill_value=False)
        shared = known.index[known.all(axis=1)]
        if shared.empty:
            hint = "; ".join(map(self._extent, self.variables))
            message = f"{listed(self.variables)}: no period has all that the {what} needs"
            raise error("E0401", message, span, hint)
        return shared

    def between(self, first: pd.Period, last: pd.Period, span: Span | None, what: str) -> pd.DataFrame:
        """Transformed rows from `first` to `last`, or an error that names each variable and period at fault."""
        rows = self.transformed.loc[first:last]
        index = self.levels.index
        slack = 4 if self.frequency == "daily" else 0  # a range may start or end on a long weekend
        if rows.empty or first < index[0] - slack or last > index[-1] + slack:
            message = f"the {what} {period_text(first)}..{period_text(last)} reaches outside the data"
            raise error("E0401", message, span, "; ".join(map(self._extent, self.variables)))
        mistakes = Mistakes()
        for name in rows.columns[rows.isna().any()]:
            mistakes.found += self._why_missing(
                name, rows.index[rows[name].isna()][0], span, what
            ).diagnostics
        mistakes.raise_any()
        return rows

    def unbroken_to(self, last: pd.Period) -> pd.DataFrame:
        """The longest run of complete transformed rows that ends at `last`. It may be empty."""
        rows = self.transformed.loc[:last]
        broken = np.flatnonzero(rows.isna().any(axis=1))
        return rows.iloc[broken[-1] + 1 :] if len(broken) else rows

    def _extent(self, name: str) -> str:
        periods = self.levels[name].dropna().index
        if periods.empty:
            return f"`{name}` has no {self.frequency} values"
        return f"`{name}` runs from {period_text(periods[0])} to {period_text(periods[-1])}"

    def _why_missing(self, name: str, period: pd.Period, span: Span | None, what: str) -> SpecError:
        variable, levels = self.variables[name], self.levels[name]
        row = levels.index.get_loc(period)
        for at, level in levels.iloc[max(0, row - variable.differenced) : row + 1].items():
            if variable.logged and level + variable.shift <= 0:
                message = f"`{name}` is {level:g} in {period_text(at)}, where its log is undefined"
                hint = f"add a `shift` above {0 - levels.min():g}, or use `transform = change`"
                return error("E0403", message, variable.span, hint)
            if np.isnan(level) and levels.loc[:at].notna().any() and levels.loc[at:].notna().any():
                message = f"`{name}` has a gap at {period_text(at)}, which the {what} needs"
                hint = (
                    f"give `{name}` the option `fill = forward` or `fill = interpolate`, or move the {what}"
                )
                return error("E0402", message, span, hint)
        lost = ", and its first period is lost to differencing" if variable.differenced else ""
        message = f"the {what} needs `{name}` in {period_text(period)}, which is outside its data"
        return error("E0401", message, span, self._extent(name) + lost)


def _transform(variable: Variable, levels: pd.Series) -> pd.Series:
    if variable.logged:
        shifted = levels + variable.shift
        levels = np.log(shifted.where(shifted > 0))
    return levels.diff() if variable.differenced else levels
