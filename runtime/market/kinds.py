"""The kinds `replay`, `var` and `backtest`: what the terminal and the report show first of each."""

from collections.abc import Iterator

from ..curves.schemas import cashflows_view
from ..kinds import Kind, deferred
from ..results.formatting import cell_text
from ..results.headlines import amount_text, risk_headline
from ..results.results import Result
from ..results.sections import Headline, Subject
from ..results.summary import View, facts_view, view_of
from . import schemas


def _replay_views(result: Result) -> Iterator[View]:
    tables = schemas.REPLAY
    names = "value stressed_value pnl return worst_pnl worst_period worst_step proxied_share flat_share"
    yield facts_view("Result", result, tables["summary"], names)
    yield view_of(
        "By class", result["classes"], tables["classes"], "portfolio class value pnl return contribution"
    )
    yield cashflows_view(result)
    if "attribution" in result:
        overlay = "overlay" if result["attribution"].overlay.any() else ""
        columns = f"class allocation selection interaction {overlay} total"
        yield view_of("Attribution", result["attribution"], tables["attribution"], columns)


def _replay_headline(subject: Subject) -> Headline:
    known, scenario = subject.facts, subject.spec.scenario
    when = (
        f"under {subject.scenario_title(scenario)}"
        if scenario
        else f"from {known['start']} to {known['end']}"
    )
    detail = f"Return {cell_text(known['return'], 'fraction')} on {amount_text(known['value'])}"
    return Headline(f"{'Gain' if known['pnl'] > 0 else 'Loss'} {when}", abs(known["pnl"]), [detail])


def _var_views(result: Result) -> Iterator[View]:
    yield view_of("Risk", result["risk"], schemas.VAR["risk"], "method confidence var std_error es")
    yield cashflows_view(result)


def _var_headline(subject: Subject) -> Headline | None:
    return risk_headline(subject, lambda row: row.method.replace("_", " "), subject.spec.limit)


def _backtest_views(result: Result) -> Iterator[View]:
    names = "observations exceptions expected traffic_light kupiec_p christoffersen_p"
    yield facts_view("Exceptions", result, schemas.BACKTEST["summary"], names)


REPLAY = Kind(
    run=deferred("market.replay:run"),
    tables=schemas.REPLAY,
    leading=("summary", "classes"),
    caption=("portfolio {portfolio}", "{start} to {end}", "scenario {scenario}", "in {currency}"),
    views=_replay_views,
    headline=_replay_headline,
    charts=deferred("market.charts:replay"),
)
VAR = Kind(
    run=deferred("market.var:run"),
    tables=schemas.VAR,
    leading=("risk", "summary", "classes"),
    caption=("portfolio {portfolio} of {value}", "in {currency}", "over {horizon}", "from {start} to {end}"),
    views=_var_views,
    headline=_var_headline,
    charts=deferred("market.charts:var"),
)
BACKTEST = Kind(
    run=deferred("market.backtest:run"),
    tables=schemas.BACKTEST,
    leading=("summary",),
    caption=("portfolio {portfolio}", "{method} VaR at {confidence}", "{start} to {end}"),
    views=_backtest_views,
    charts=deferred("market.charts:backtest"),
)
