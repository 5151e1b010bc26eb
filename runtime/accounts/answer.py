"""The key figures of accounts: how low capital goes, and the chance of each breach."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from ...compiler.ir.accounts import Accounts
from ..results.answers import Figures, Limit, horizon_text
from ..results.formatting import cell_text
from ..results.sections import Subject
from ..results.summary import View
from .structure import watched
from .views import units_of

_MOST_BREACHES = 3  # side by side
_MOST_LINES = 4


def capital(subject: Subject, accounts: Accounts) -> View:
    """A row for each scenario and model, with the first line that a breach watches."""
    result, totals = subject.result, subject.result.get("totals")
    cases = result["outcomes"][["scenario", "model"]].drop_duplicates()
    figures, gravity = Figures(in_order_of_scenarios(cases)), np.zeros(len(cases))
    units, title = units_of(result), accounts.title
    if "worst_points" in result:
        line = accounts.line(next(iter(watched(accounts))))
        points, unit = result["worst_points"].query("line == @line.name"), units[line.name]
        side = points.measure.iloc[0]
        title = f"{line.title}, {cell_text(points.start.iloc[0], unit)} today"
        figures.add("worst", f"{side}, median", unit, figures.column_of(points, "median"))
        figures.add("worst_1_in_20", f"{side}, 1 in 20", unit, figures.column_of(points, "one_in_20"))
        ends = result["totals"].query("line == @line.name and measure == 'end'")
        figures.add("end", f"after {horizon_text(subject.facts)}", unit, figures.column_of(ends, "p50"))
        gravity = figures.column_of(points, "median").rank(ascending=side != "lowest", pct=True).to_numpy()
    elif totals is not None:
        title += f" after {horizon_text(subject.facts)}, medians"
        closing = totals[totals.measure.isin(["sum", "end"])]
        for name in closing.line.unique()[-_MOST_LINES:]:
            own = closing[closing.line == name]
            heading = accounts.line(name).title + ", in total" * (own.measure.iloc[0] == "sum")
            figures.add(f"line_{name}", heading, units[name], figures.column_of(own, "p50"))
    if "breaches" in result:
        gravity = add_breaches(figures, result["breaches"], accounts) + 1e-9 * gravity
    return figures.view(title, gravity if np.any(gravity) else ())


def in_order_of_scenarios(cases: pd.DataFrame) -> pd.DataFrame:
    """Result tables go model by model, but a reader compares the models under each scenario."""
    return cases.iloc[np.argsort(pd.factorize(cases.scenario)[0], kind="stable")]


def add_breaches(figures: Figures, breaches: pd.DataFrame, accounts: Accounts) -> pd.Series:
    """Columns for the likeliest breaches by the horizon. Returns each case's highest chance."""
    last = breaches[breaches.step == breaches.step.max()]
    likeliest = last.groupby("breach", sort=False).probability.max().nlargest(_MOST_BREACHES).index
    chances = {
        breach: figures.column_of(last[last.breach == breach.name], "probability")
        for breach in accounts.breaches
        if breach.name in likeliest
    }
    for breach, cells in chances.items():
        figures.add(f"breach_{breach.name}", f"chance of breach: {breach.title}", "fraction", cells)
        if (own := last[last.breach == breach.name]).undefined.any():
            undefined = figures.column_of(own, "undefined")
            figures.add(f"undefined_{breach.name}", "and undefined", "fraction", undefined)
            chances[breach] = cells + undefined
    return pd.concat(chances.values(), axis=1).max(axis=1)


def breach_limits(
    breaches: pd.DataFrame, accounts: Accounts, cases_of: Callable[[pd.DataFrame], list[str]]
) -> Iterator[Limit]:
    """Paths on which a condition is undefined count against its limit."""
    last = breaches[breaches.step == breaches.step.max()]
    for breach in accounts.breaches:
        if breach.limit is not None:
            own = last[last.breach == breach.name]
            chances = dict(zip(cases_of(own), (own.probability + own.undefined).round(12), strict=True))
            yield Limit.over(f"the chance of “{breach.title}”", breach.limit, chances, "fraction")
