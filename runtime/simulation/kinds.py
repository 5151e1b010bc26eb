"""The kinds `simulate`, `sweep` and `reverse`: what the terminal and the report show first of each."""

from collections.abc import Iterator

from ..accounts import views as accounts
from ..curves.schemas import cashflows_view
from ..kinds import Kind, deferred
from ..results.formatting import duration_text, number_text, odds_text
from ..results.headlines import amount_text, risk_headline
from ..results.results import Result
from ..results.sections import Headline, Subject
from ..results.summary import View, view_of
from . import answers, schemas

_RISK = "confidence var std_error es mean_pnl"


def _simulate_views(result: Result) -> Iterator[View]:
    yield from accounts.simulated_views(result)
    outcomes = result["outcomes"]
    last = outcomes[(outcomes.step == outcomes.step.max()) & (outcomes.role != "driver")]
    start = result["history"].groupby("variable").value.last()
    last = last.assign(start=last.variable.map(start))
    columns = "model scenario variable start p5 p50 p95 followed"
    for title, role in (("Targets", "target"), ("Derived variables", "derived")):
        yield view_of(
            f"{title} at the horizon", last[last.role == role], schemas.SIMULATE["outcomes"], columns
        )
    yield cashflows_view(result)
    yield _severity(result)
    columns = "model scenario parent member value confidence var es es_contribution mean_pnl"
    yield view_of("Members", result.get("members"), schemas.SIMULATE["members"], columns)
    yield view_of("Risk", result.get("risk"), schemas.SIMULATE["risk"], f"model scenario portfolio {_RISK}")


def _severity(result: Result) -> View:
    """Each scenario's median loss or, without a portfolio, each of its shocks."""
    name, figure = ("severity", "median_loss") if "severity" in result else ("shocks", "variable level")
    table = result.get(name)
    if table is not None:
        table = table.assign(without_shocks=list(map(odds_text, table.odds, table.or_rarer)))
    return view_of(
        "Severity", table, schemas.SIMULATE[name], f"model scenario portfolio {figure} without_shocks"
    )


def _simulate_headline(subject: Subject) -> Headline | None:
    risk = _risk_headline(subject)
    capital = accounts.headline(subject) if subject.spec.accounts else None
    if capital and risk:
        return capital._replace(details=[*capital.details, f"{risk.measure}: {amount_text(risk.amount)}"])
    return capital or risk


def _risk_headline(subject: Subject) -> Headline | None:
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
    undefined = "breaches" in result and result["breaches"].undefined.any()
    columns = "model shocks breach probability std_error" + " undefined" * bool(undefined)
    yield view_of(
        "Chance of a breach by the horizon", result.get("breaches"), schemas.SWEEP["breaches"], columns
    )
    yield view_of(
        "Members", result.get("members"), schemas.SWEEP["members"], f"model shocks parent member {_RISK}"
    )
    yield view_of("Risk", result.get("grid"), schemas.SWEEP["grid"], f"model shocks portfolio {_RISK}")


def _reverse_views(result: Result) -> Iterator[View]:
    title = f"Ways to the {'breach' if 'lines' in result else 'loss'} (distance in standard deviations)"
    yield view_of(title, result["scenarios"], schemas.REVERSE["scenarios"], "rank distance loss period")
    moves = result["moves"]
    likeliest = moves[moves["rank"] == 1].sort_values("share", ascending=False)
    yield view_of(
        "The likeliest", likeliest, schemas.REVERSE["moves"], "variable role start baseline level share"
    )
    if len(result.get("lines", ())):
        yield accounts.reversed_view(result)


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
    if "breach" in facts:
        breach = subject.program.accounts[facts["accounts"]].line(facts["breach"])
        return Headline(
            f"{measure}, and the chance of the breach: {breach.title}",
            facts["probability"],
            [detail, *chance],
            "fraction",
        )
    return Headline(measure, facts["loss"], [detail, *chance])


SIMULATE = Kind(
    run=deferred("simulation.simulate:run"),
    tables=schemas.SIMULATE,
    leading=("breaches", "worst_points", "risk", "summary", "extremes"),
    key_figures={
        "risk": "var es mean_pnl",
        "breaches": "probability",
        "worst_points": "median one_in_20",
        "extremes": "value",
    },
    caption=(
        "{horizon} from {origin}",
        "{paths} paths",
        "accounts {accounts}",
        "portfolio {portfolio} of {value}",
        "beside {compared}",
        "in {currency}",
    ),
    views=_simulate_views,
    answer=answers.simulate,
    headline=_simulate_headline,
    charts=deferred("simulation.charts:simulate"),
)
SWEEP = Kind(
    run=deferred("simulation.sweep:run"),
    tables=schemas.SWEEP,
    leading=("breaches", "grid"),
    key_figures={"grid": "var es mean_pnl", "breaches": "probability"},
    views=_sweep_views,
    answer=answers.sweep,
    charts=deferred("simulation.charts:sweep"),
)
REVERSE = Kind(
    run=deferred("simulation.reverse:run"),
    tables=schemas.REVERSE,
    leading=("scenarios", "summary"),
    key_figures={"summary": "probability baseline_loss", "scenarios": "distance"},
    caption=(
        "a loss of {loss} on {portfolio}",
        "the breach {breach} of {accounts}",
        "in {currency}",
        "within {horizon} from {origin}",
        "with a chance of {probability}",
    ),
    views=_reverse_views,
    answer=answers.reverse,
    headline=_reverse_headline,
    charts=deferred("simulation.charts:reverse"),
)
