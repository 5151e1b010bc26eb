"""The few rows of each result that a reader wants first. The terminal and the report both show them."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import pandas as pd

from .formatting import Percent, cell_text, duration_text
from .results import Result, records
from .tables import Cell


class View(NamedTuple):
    title: str
    rows: list[dict[str, Cell]]


def facts(result: Result) -> dict[str, Any]:
    """A result's `summary`, if that is a table of names and values."""
    rows = records(result["summary"]) if "summary" in result else []
    return {str(row["name"]): row["value"] for row in rows if "name" in row}


def caption(result: Result) -> str:
    """One line on what was computed."""
    known = facts(result)
    if "horizon" in known:
        known["horizon"] = duration_text(known["horizon"], known["frequency"])
    texts = {name: cell_text(value, name) for name, value in known.items() if value is not None}
    parts = []
    for part in _CAPTIONS.get(result.kind, ()):
        try:
            parts.append(part.format_map(texts))
        except KeyError:
            continue  # a fact that this result does not have
    return ", ".join(parts)


def views(result: Result) -> list[View]:
    return [view for view in _VIEWS[result.kind](result) if view.rows]


_SAMPLE = ("{frequency}", "sample {sample}")
_CURRENCY = "in {currency}"
_CAPTIONS = {
    "varx": (*_SAMPLE, "lags {lags}", "spectral radius {spectral_radius}"),
    "rnn": (*_SAMPLE, "{networks} networks", "{failed} failed"),
    "tail": ("{variable}", *_SAMPLE, "{base} base", "{steps} steps"),
    "simulate": ("{horizon} from {origin}", "{paths} paths", "portfolio {portfolio} of {value}", _CURRENCY),
    "reverse": ("a loss of {loss} on {portfolio}", _CURRENCY, "within {horizon} from {origin}"),
    "quantiles": ("{variable} over {horizon} from {origin}", "buffer at {confidence}"),
    "coherent": ("network {network}", "events {events}", _CURRENCY),
    "replay": ("portfolio {portfolio}", "{start} to {end}", "scenario {scenario}", _CURRENCY),
    "var": ("portfolio {portfolio} of {value}", _CURRENCY, "over {horizon}", "from {start} to {end}"),
    "backtest": ("portfolio {portfolio}", "{method} VaR at {confidence}", "{start} to {end}"),
}


def view_of(title: str, table: pd.DataFrame | None, columns: str, percent: Iterable[str] = ()) -> View:
    """Those of the columns that the table has, and that are not empty."""
    if table is None:
        return View(title, [])
    rows = records(table[[name for name in columns.split() if name in table and table[name].notna().any()]])
    for row in rows:
        row.update({name: Percent(cell) for name in percent if isinstance(cell := row.get(name), float)})
    return View(title, rows)


def _facts_view(title: str, result: Result, names: str) -> View:
    known = facts(result)
    return View(title, [{name: known[name] for name in names.split() if known.get(name) is not None}])


def _dynamic(result: Result) -> Iterator[View]:
    yield view_of("Fit", result.get("equations"), "target r_squared sigma")
    yield view_of("Held-out errors", result.get("held_out"), "target rmse ratio")
    yield view_of("Expected signs", result["expectations"], "target driver expected response holds")


def _tail(result: Result) -> Iterator[View]:
    yield view_of(
        "Process and mapping", pd.concat([result["process"], result["mapping"]]), "term estimate std_error"
    )


def _describe(result: Result) -> Iterator[View]:
    yield view_of(
        "Series", result["summary"], "variable frequency start end observations gaps last mean min max"
    )
    yield view_of(
        "Files",
        result.get("files"),
        "data format sheet encoding separator decimal layout header_row dates_in",
    )


def _simulate(result: Result) -> Iterator[View]:
    outcomes = result["outcomes"]
    last = outcomes[(outcomes.step == outcomes.step.max()) & (outcomes.role == "target")]
    start = result["history"].groupby("variable").value.last()
    last = last.assign(start=last.variable.map(start))
    yield view_of("Targets at the horizon", last, "model scenario variable start p5 p50 p95 followed")
    yield view_of("Risk", result.get("risk"), "model scenario confidence var std_error es mean_pnl")


def _sweep(result: Result) -> Iterator[View]:
    yield view_of("Risk", result["grid"], "model shocks confidence var std_error es mean_pnl")


def _validate(result: Result) -> Iterator[View]:
    yield view_of(
        "Skill (a ratio below 1 beats the naive forecast)",
        result["skill"],
        "model variable origins rmse ratio coverage",
    )


def _reverse(result: Result) -> Iterator[View]:
    yield view_of(
        "Ways to the loss (distance in standard deviations)", result["scenarios"], "rank distance loss"
    )
    moves = result["moves"]
    likeliest = moves[moves["rank"] == 1].sort_values("share", ascending=False)
    yield view_of("The likeliest", likeliest, "variable role start baseline level share")


def _quantiles(result: Result) -> Iterator[View]:
    table = result["quantiles"]
    wide = table.pivot(index="odds", columns="method", values="change").reset_index()
    methods = list(table.method.unique())
    percent = methods if facts(result)["change_unit"] == "fraction" else ()
    yield view_of("Moves at 1 in N", wide, " ".join(["odds", *methods]), percent)


def _coherent(result: Result) -> Iterator[View]:
    summary = result["summary"]
    expected = summary[summary.name == "expected_pnl"].rename(columns={"value": "expected_pnl"})
    yield view_of("Expected P&L and its bounds", expected, "expected_pnl lower upper")
    yield view_of(
        "Risk and its bounds",
        result["risk"],
        "confidence var var_lower var_upper std_error es es_lower es_upper",
    )
    yield view_of("Queries", result["queries"], "query value lower upper", ("value", "lower", "upper"))


def _replay(result: Result) -> Iterator[View]:
    yield _facts_view(
        "Result",
        result,
        "value stressed_value pnl return worst_pnl worst_period worst_step proxied_share flat_share",
    )
    yield view_of("By class", result["classes"], "portfolio class value pnl return contribution")
    if "attribution" in result:
        overlay = "overlay" if result["attribution"].overlay.any() else ""
        yield view_of(
            "Attribution",
            result["attribution"],
            f"class allocation selection interaction {overlay} total",
            ["total"],
        )


def _var(result: Result) -> Iterator[View]:
    yield view_of("Risk", result["risk"], "method confidence var std_error es")


def _backtest(result: Result) -> Iterator[View]:
    yield _facts_view(
        "Exceptions", result, "observations exceptions expected traffic_light kupiec_p christoffersen_p"
    )


_VIEWS: dict[str, Callable[[Result], Iterator[View]]] = {
    "varx": _dynamic,
    "rnn": _dynamic,
    "tail": _tail,
    "describe": _describe,
    "simulate": _simulate,
    "sweep": _sweep,
    "validate": _validate,
    "reverse": _reverse,
    "quantiles": _quantiles,
    "coherent": _coherent,
    "replay": _replay,
    "var": _var,
    "backtest": _backtest,
}
