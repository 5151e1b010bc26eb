"""The kinds `simulate`, `sweep` and `reverse`: what the terminal and the report show first of each."""

from collections.abc import Iterator

from ..curves.schemas import cashflows_view
from ..kinds import Kind, deferred
from ..results.formatting import duration_text, number_text, odds_text
from ..results.headlines import amount_text, risk_headline
from ..results.results import Result
from ..results.sections import Headline, Subject
from ..results.summary import View, view_of
from . import schemas

_RISK = "confidence var std_error es mean_pnl"


def _simulate_views(result: Result) -> Iterator[View]:
    outcomes = result["outcomes"]
    last = outcomes[(outcomes.step == outcomes.step.max()) & (outcomes.role == "target")]
    start = result["history"].groupby("variable").value.last()
    last = last.assign(start=last.variable.map(start))
    columns = "model scenario variable start p5 p50 p95 followed"
    yield view_of("Targets at the horizon", last, schemas.SIMULATE["outcomes"], columns)
    yield cashflows_view(result)
    yield _severity(result)
    yield view_of("Risk", result.get("risk"), schemas.SIMULATE["risk"], f"model scenario {_RISK}")


def _severity(result: Result) -> View:
    """Each scenario's median loss or, without a portfolio, each of its shocks."""
    name, figure = ("severity", "median_loss") if "severity" in result else ("shocks", "variable level")
    table = result.get(name)
    if table is not None:
        table = table.assign(without_shocks=list(map(odds_text, table.odds, table.or_rarer)))
    return view_of("Severity", table, schemas.SIMULATE[name], f"model scenario {figure} without_shocks")


def _simulate_headline(subject: Subject) -> Headline | None:
    spec = subject.spec
    limit = None if spec.scenario_limits else spec.limit
    headline = risk_headline(
        subject, lambda row: f"{subject.scenario_title(row.scenario)}, model {row.model}", limit
    )
    if headline and spec.scenario_limits:
        headline.details.extend(_limit_details(subject))
    return headline


def _limit_details(subject: Subject) -> Iterator[str]:
    """Each scenario against its own limit, since the largest VaR need not be the one that breaks one."""
    for name, var in subject.result["risk"].groupby("scenario", sort=False)["var"].max().items():
        if (limit := subject.spec.limit_of(name)) is not None:
            side = "within" if var <= limit else "ABOVE"
            yield f"{subject.scenario_title(name)}: {side} the limit of {amount_text(limit)}"


def _sweep_views(result: Result) -> Iterator[View]:
    yield view_of("Risk", result["grid"], schemas.SWEEP["grid"], f"model shocks {_RISK}")


def _reverse_views(result: Result) -> Iterator[View]:
    title = "Ways to the loss (distance in standard deviations)"
    yield view_of(title, result["scenarios"], schemas.REVERSE["scenarios"], "rank distance loss")
    moves = result["moves"]
    likeliest = moves[moves["rank"] == 1].sort_values("share", ascending=False)
    yield view_of(
        "The likeliest", likeliest, schemas.REVERSE["moves"], "variable role start baseline level share"
    )


def _reverse_headline(subject: Subject) -> Headline:
    ways, facts = subject.result["scenarios"], subject.facts
    detail = (
        f"{number_text(ways.distance.min(), 3)} standard deviations away"
        if len(ways)
        else "No path to it was found"
    )
    measure = f"Reverse stress over {duration_text(facts['horizon'], facts['frequency'])}"
    chance = (
        [f"The chance of it is {odds_text(facts['odds'], facts['or_rarer'])}"] if facts.get("odds") else []
    )
    return Headline(measure, facts["loss"], [detail, *chance])


SIMULATE = Kind(
    run=deferred("simulation.simulate:run"),
    tables=schemas.SIMULATE,
    leading=("risk", "summary", "extremes"),
    caption=("{horizon} from {origin}", "{paths} paths", "portfolio {portfolio} of {value}", "in {currency}"),
    views=_simulate_views,
    headline=_simulate_headline,
    charts=deferred("simulation.charts:simulate"),
)
SWEEP = Kind(
    run=deferred("simulation.sweep:run"),
    tables=schemas.SWEEP,
    leading=("grid",),
    views=_sweep_views,
    charts=deferred("simulation.charts:sweep"),
)
REVERSE = Kind(
    run=deferred("simulation.reverse:run"),
    tables=schemas.REVERSE,
    leading=("scenarios", "summary"),
    caption=(
        "a loss of {loss} on {portfolio}",
        "in {currency}",
        "within {horizon} from {origin}",
        "with a chance of {probability}",
    ),
    views=_reverse_views,
    headline=_reverse_headline,
    charts=deferred("simulation.charts:reverse"),
)
