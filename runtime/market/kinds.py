"""The kinds `replay`, `var` and `backtest`: what the terminal and the report show first of each."""

from collections.abc import Iterator

from ..curves.schemas import cashflows_view
from ..kinds import Kind, deferred
from ..results.portfolios import leading_portfolio
from ..results.results import Result
from ..results.summary import View, facts, facts_view, view_of
from . import answers, headlines, schemas

MOST_ROWS = 8


def worst_episode(result: Result) -> Result:
    """Of a replay of several episodes, the tables that a replay of the worst alone would have."""
    if "episodes" not in result:
        return result
    worst = facts(result)["episode"]
    tables = {
        name: table[table.episode == worst] if "episode" in table else table for name, table in result.items()
    }
    return Result(result.kind, {name: table for name, table in tables.items() if len(table)})


def _replay_views(result: Result) -> Iterator[View]:
    tables = schemas.REPLAY
    several = "portfolios" in result
    columns = "portfolio episode value stressed_value pnl return worst_pnl"
    yield view_of("Portfolios", result.get("portfolios"), tables["portfolios"], columns)
    columns = "portfolio " * several + "episode start end pnl return worst_pnl return_difference"
    yield view_of("Episodes", result.get("episodes"), tables["episodes"], columns)
    result = worst_episode(leading_portfolio(result))
    names = "value stressed_value pnl return worst_pnl worst_period worst_step proxied_share flat_share"
    yield facts_view(
        "The worst" if several or "episodes" in result else "Result",
        result,
        tables["summary"],
        names,
    )
    yield view_of(
        "Members", result.get("members"), tables["members"], "parent member value pnl return contribution"
    )
    yield view_of(
        "By class", result["classes"], tables["classes"], "portfolio class value pnl return contribution"
    )
    yield cashflows_view(result)
    if "attribution" in result:
        overlay = "overlay" if result["attribution"].overlay.any() else ""
        columns = f"class allocation selection interaction {overlay} total"
        yield view_of("Attribution", result["attribution"], tables["attribution"], columns)


def _var_views(result: Result) -> Iterator[View]:
    yield view_of("Risk", result["risk"], schemas.VAR["risk"], "portfolio method confidence var std_error es")
    columns = "parent member value method confidence var es var_contribution"
    yield view_of("Members", result.get("members"), schemas.VAR["members"], columns)
    if "stressed" in result:
        columns = "portfolio confidence worst_by start end var es"
        yield view_of("Stressed", result["stressed"], schemas.VAR["stressed"], columns)
    if {"standalone", "incremental"} & set(classes := result["classes"]):
        name, key = ("classes", "class") if classes["class"].nunique() > 1 else ("contributions", "position")
        parts = result[name][result[name].confidence == classes.confidence.max()]
        largest = (
            parts.sort_values("var", key=abs, ascending=False, kind="stable")
            .groupby([name for name in ("portfolio", "method") if name in parts])
            .head(MOST_ROWS)
        )
        columns = f"portfolio method confidence {key} value var standalone incremental"
        yield view_of(f"By {key}", largest.sort_index(), schemas.VAR[name], columns)
    yield cashflows_view(result)


def _backtest_views(result: Result) -> Iterator[View]:
    tables, lights = schemas.BACKTEST, result.get("lights")
    if "forecasts" in result:
        ranked = result["methods"].sort_values("rank", kind="stable")
        columns = "method exceptions expected traffic_light yellow_lights red_lights"
        yield view_of("Exceptions", ranked, tables["methods"], columns)
        columns = "method rank quantile_score kupiec_p christoffersen_p es_ratio es_p"
        yield view_of("Tests", ranked, tables["methods"], columns)
        return
    names = "observations exceptions expected traffic_light kupiec_p christoffersen_p es_p"
    yield facts_view("Exceptions", result, tables["summary"], names)
    if (
        lights is not None
        and len(lights) > 2
        and len(poor := lights[lights.traffic_light.isin(["yellow", "red"])])
    ):
        title = f"Not green: {len(poor)} of {len(lights)} stretches of 250 periods"
        yield view_of(title, poor, tables["lights"], "start end exceptions traffic_light")


REPLAY = Kind(
    run=deferred("market.replay:run"),
    tables=schemas.REPLAY,
    leading=("summary", "episodes", "classes"),
    key_figures={"episodes": "pnl", "portfolios": "pnl", "summary": "pnl worst_pnl versus_pnl"},
    caption=(
        "portfolio {portfolio}",
        "beside {compared}",
        "at its worst in {episode}",
        "{start} to {end}",
        "scenario {scenario}",
        "in {currency}",
    ),
    views=_replay_views,
    answer=answers.replay,
    headline=headlines.replay,
    charts=deferred("market.charts:replay"),
)
VAR = Kind(
    run=deferred("market.var:run"),
    tables=schemas.VAR,
    leading=("risk", "summary", "classes"),
    key_figures={"risk": "var es", "stressed": "var es"},
    caption=(
        "portfolio {portfolio} of {value}",
        "beside {compared}",
        "in {currency}",
        "over {horizon}",
        "from {start} to {end}",
        "filter {filter}",
    ),
    views=_var_views,
    answer=answers.var,
    headline=headlines.var,
    charts=deferred("market.charts:var"),
)
BACKTEST = Kind(
    run=deferred("market.backtest:run"),
    tables=schemas.BACKTEST,
    leading=("summary",),
    key_figures={"methods": "exceptions quantile_score", "summary": "exceptions quantile_score"},
    caption=("portfolio {portfolio}", "{method} VaR at {confidence}", "{start} to {end}"),
    views=_backtest_views,
    answer=answers.backtest,
    headline=headlines.backtest,
    charts=deferred("market.charts:backtest"),
    is_diagnostic=True,
)
