"""What the report's first page says of accounts: how low capital goes, and the chance of a breach."""

from collections.abc import Iterator

import pandas as pd

from ...compiler.ir.accounts import Accounts
from ..results.answers import Figures, horizon_text
from ..results.formatting import cell_text, percent_text
from ..results.headlines import amount_text, gravest, in_quotes
from ..results.labels import Labels
from ..results.sections import Subject
from .structure import thresholds, watched
from .views import units_of


def gravity(subject: Subject, accounts: Accounts) -> list[pd.Series]:
    """Measures by scenario that are higher where capital fares worse, the most telling first."""
    result, measures = subject.result, []
    if "breaches" in result:
        measures.append(result["breaches"].groupby("scenario").probability.max())
    if "worst_points" in result:
        points = _points(subject, accounts)
        measures.append(points.groupby("scenario").badness.max())
    elif "waterfall" in result:
        measures.append(-_closing(subject).groupby("scenario").amount.min())
    return measures


def add_capital(figures: Figures, subject: Subject, accounts: Accounts) -> None:
    """Columns for the watched line's worst point, or else closing capital, and for the likeliest breach."""
    result = subject.result
    if "worst_points" in result:
        points = _points(subject, accounts)
        line, side = accounts.line(points.line.iloc[0]), points.measure.iloc[0]
        cells = figures.column_of(points, "median")
        figures.add("capital", f"{line.title} at its {side}, median", units_of(result)[line.name], cells)
    elif "waterfall" in result:
        closing = _closing(subject)
        heading = f"{accounts.line(closing.line.iloc[0]).title} at the end, average"
        figures.add("capital", heading, "money", figures.column_of(closing, "amount"))
    if "breaches" in result:
        breach = accounts.line(_gravest_breach(subject, accounts).breach)
        own = result["breaches"].query("step == step.max() and breach == @breach.name")
        figures.add(
            "chance", f"chance of breach: {breach.title}", "fraction", figures.column_of(own, "probability")
        )


def capital_sentences(subject: Subject, accounts: Accounts) -> Iterator[str]:
    result, row = subject.result, None
    if "worst_points" in result:
        points = _points(subject, accounts)
        row = gravest(points, points.badness)
        today, worst = (cell_text(level, units_of(result)[row.line]) for level in (row.start, row["median"]))
        line = in_quotes(accounts.line(row.line).title)
        if pd.isna(row["median"]):
            yield f"{line} is undefined {_case(subject, row)}."
        else:
            yield f"{line} is {today} today, and typically {worst} at its {row.measure} {_case(subject, row)}."
    elif "waterfall" in result:
        row = gravest(closing := _closing(subject), -closing.amount)
        yield (
            f"{in_quotes(accounts.line(row.line).title)} averages {amount_text(row.amount, subject.facts)} "
            f"after {horizon_text(subject.facts)} {_case(subject, row)}."
        )
    if "breaches" in result:
        earlier, row = row, _gravest_breach(subject, accounts)
        is_same = earlier is not None and earlier.scenario == row.scenario
        undefined = f", and it is undefined on a further {percent_text(row.undefined)} of paths"
        yield (
            f"The chance of the breach {in_quotes(accounts.line(row.breach).title)} is {percent_text(row.probability)} "
            f"{'in that case' if is_same else _case(subject, row)}{undefined * bool(row.undefined)}."
        )


def _case(subject: Subject, row: pd.Series) -> str:
    if row.scenario not in subject.spec.scenarios:
        return "with no shock"
    return f"under {in_quotes(Labels(subject).of('scenario', row.scenario))}"


def _points(subject: Subject, accounts: Accounts) -> pd.DataFrame:
    """The worst points of the first watched line."""
    points = subject.result["worst_points"]
    return _with_badness(points[points.line == next(iter(watched(accounts)))])


def _with_badness(points: pd.DataFrame) -> pd.DataFrame:
    return points.assign(badness=points["median"].mask(points.measure == "lowest", -points["median"]))


def _closing(subject: Subject) -> pd.DataFrame:
    return subject.result["waterfall"].groupby(["model", "scenario"], sort=False).tail(1)


def _gravest_breach(subject: Subject, accounts: Accounts) -> pd.Series:
    """A breach above its limit, or else the likeliest. Of equal chances, the case in which its line goes furthest."""
    result = subject.result
    last = result["breaches"].query("step == step.max()")
    if "worst_points" in result:
        points = _with_badness(result["worst_points"].drop(columns="step"))
        own = {each.breach: each.line for each in reversed(list(thresholds(accounts)))}
        lines = last.breach.map(own).where(lambda line: line.isin(points.line), points.line.iloc[0])
        last = last.assign(line=lines, place=pd.factorize(last.breach)[0]).merge(points, how="left")
        last = last.sort_values(["place", "badness"], ascending=[True, False])
    limits = last.breach.map(result["definitions"].set_index("line").limit).astype(float)
    return gravest(last, last.probability + 2 * (last.probability + last.undefined > limits))
