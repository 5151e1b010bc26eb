"""What the terminal and the report say first about accounts."""

from collections.abc import Iterator

import pandas as pd

from ..results.formatting import cell_text
from ..results.results import Result
from ..results.schema import Unit
from ..results.summary import View, view_of
from ..results.tables import records
from .schemas import REVERSED, SIMULATED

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
