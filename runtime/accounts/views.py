"""What the terminal and the report say first about accounts."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...compiler.ir.accounts import Accounts
from ..results.formatting import cell_text, duration_text, percent_text
from ..results.results import Result
from ..results.schema import Unit
from ..results.sections import Headline, Subject
from ..results.summary import View, view_of
from ..results.tables import records
from .schemas import REVERSED, SIMULATED
from .structure import thresholds

_MOST_STEPS = 6  # side by side


def units_of(result: Result) -> dict[str, Unit]:
    """How each line's figures are shown."""
    lines = result["definitions"]
    return {
        name: "fraction" if unit == "ratio" else "number"
        for name, unit in zip(lines.line, lines.unit, strict=True)
    }


def simulated_views(result: Result) -> Iterator[View]:
    if "breaches" in result:
        yield _breaches(result)
    if "worst_points" in result:
        yield from _worst_points(result)
    if "waterfall" in result:
        yield _waterfall(result["waterfall"])
    elif "worst_points" not in result and "totals" in result:
        totals = result["totals"][result["totals"].measure.isin(["sum", "end"])]
        yield view_of("Accounts", totals, SIMULATED["totals"], "model scenario line measure p5 p50 p95")


def _spaced(horizon: int) -> list[int]:
    """A few evenly spaced steps, of which the horizon is the last."""
    return list(range(horizon, 0, -horizon // _MOST_STEPS))[::-1]


def _breaches(result: Result) -> View:
    table, periods = result["breaches"], result["outcomes"].groupby("step").period.first()
    shown = {step: periods[step] for step in _spaced(int(table.step.max()))}
    limits = result["definitions"].set_index("line").limit
    rows = [
        {"model": model, "scenario": scenario, "breach": breach}
        | {period: own.probability.iloc[step] for step, period in shown.items()}
        | {"std_error": own.std_error.iloc[-1], "limit": limits[breach]}
        | ({"undefined": own.undefined.iloc[-1]} if table.undefined.any() else {})
        for (model, scenario, breach), own in table.groupby(["model", "scenario", "breach"], sort=False)
    ]
    schema = SIMULATED["breaches"].with_units(dict.fromkeys([*shown.values(), "limit"], "fraction"))
    return view_of("Chance of a breach by each period", pd.DataFrame(rows), schema, " ".join(rows[0]))


def _worst_points(result: Result) -> Iterator[View]:
    ends = result["totals"].query("measure == 'end'").rename(columns={"p50": "end"})
    table = result["worst_points"].merge(ends[["model", "scenario", "line", "end"]])
    table = table.assign(unit=table.line.map(units_of(result)), when=table.period)
    for (unit, measure), own in table.groupby(["unit", "measure"], sort=False):
        own = own.rename(columns={"median": measure, "one_in_20": f"{measure}_1_in_20"})
        columns = f"start {measure} when {measure}_1_in_20 end"
        schema = SIMULATED["worst_points"].with_units(dict.fromkeys(columns.split(), unit))
        title = (
            f"{'Ratios' if unit == 'fraction' else 'Stocks'} and their {measure} points (medians of paths)"
        )
        yield view_of(title, own, schema, f"model scenario line {columns}")


def _waterfall(table: pd.DataFrame) -> View:
    cases = table.scenario if table.model.nunique() == 1 else table.model + ": " + table.scenario
    wide = table.assign(case=cases).pivot(index="item", columns="case", values="amount")
    wide = wide.loc[table["item"].drop_duplicates(keep="last"), cases.unique()]
    wide = wide.loc[sorted(wide.index, key=lambda item: item != table["item"].iloc[0])]
    rows = records(wide.rename_axis(f"mean of {table.line.iloc[0]}").reset_index())
    return View("From opening to closing", rows)


def reversed_view(result: Result) -> View:
    """The stocks and ratios on the likeliest way to a breach, rounded so that one on its threshold reads as that."""
    lines, units = result["lines"], units_of(result)
    lines = lines[(lines["rank"] == 1) & lines.step.isin([0, *_spaced(int(lines.step.max()))])]
    rows = [
        {"line": name}
        | {
            period: cell_text(float(f"{value:.6g}"), units[name])
            for period, value in zip(own.period, own.value, strict=True)
        }
        for name, own in lines.groupby("line", sort=False)
        if own.step.min() == 0
    ]
    return View("The accounts on it", rows, REVERSED)


def headline(subject: Subject) -> Headline | None:
    """The worst breach; or without any, the lowest ratio; or else closing capital."""
    result, accounts = subject.result, subject.program.accounts[subject.spec.accounts]
    span = duration_text(subject.facts["horizon"], subject.facts["frequency"])
    if "breaches" in result:
        return _breach_headline(subject, accounts, span)
    if "worst_points" in result:
        points = result["worst_points"].query("line == line.iloc[0]")
        row, details = _worst(subject, points, -points["median"])
        measure = f"{accounts.line(row.line).title}: median lowest point within {span}"
        return Headline(measure, row["median"], details, "fraction")
    if "waterfall" in result:
        closing = result["waterfall"].groupby(["model", "scenario"], sort=False).tail(1)
        row, details = _worst(subject, closing, -closing.amount)
        return Headline(f"{accounts.line(row.line).title}: mean after {span}", row.amount, details)
    return None


def _breach_headline(subject: Subject, accounts: Accounts, span: str) -> Headline:
    """A breach above its limit, or else the likeliest. Of equal chances, the case in which its line goes furthest."""
    lines = subject.result["definitions"].set_index("line")
    last = _with_worst_points(
        subject.result["breaches"].query("step == step.max()"), subject.result, accounts
    )
    last = last.assign(above=last.probability + last.undefined > last.breach.map(lines.limit))
    row, details = _worst(subject, last, last.probability + 2 * last.above)
    details.insert(0, lines.formula[row.breach])
    if row.undefined:
        details.append(f"Undefined on a further {percent_text(row.undefined)} of paths")
    if pd.notna(limit := lines.limit[row.breach]):
        details.append(f"{'ABOVE' if row.above else 'Within'} the limit of {percent_text(limit)}")
    if pd.notna(row.get("median")):
        level = cell_text(row["median"], units_of(subject.result)[row.line])
        details.append(f"{accounts.line(row.line).title}: a median {row.measure} point of {level}")
    measure = f"Chance of a breach within {span}: {accounts.line(row.breach).title}"
    return Headline(measure, row.probability, details, "fraction")


def _with_worst_points(breaches: pd.DataFrame, result: Result, accounts: Accounts) -> pd.DataFrame:
    """Each row beside the worst point of the line that its breach watches, with each breach's furthest first."""
    if "worst_points" not in result:
        return breaches
    points = result["worst_points"].drop(columns="step")
    own = {each.breach: each.line for each in reversed(list(thresholds(accounts)))}
    lines = breaches.breach.map(own).where(lambda line: line.isin(points.line), points.line.iloc[0])
    table = breaches.assign(line=lines).merge(points, how="left")
    room = table["median"].where(table.measure == "lowest", -table["median"])
    return table.assign(place=pd.factorize(table.breach)[0], room=room).sort_values(["place", "room"])


def _worst(subject: Subject, table: pd.DataFrame, badness: pd.Series) -> tuple[pd.Series, list[str]]:
    row = table.iloc[np.argmax(np.nan_to_num(badness.to_numpy(float), nan=np.inf))]
    which = f"{subject.scenario_title(row.scenario)}, model {row.model}"
    return row, [f"Worst of {len(table)}: {which}" if len(table) > 1 else which]
