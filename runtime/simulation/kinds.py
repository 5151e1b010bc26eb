"""The kinds `simulate`, `sweep` and `reverse`: what the terminal and the report show first of each."""

from collections.abc import Iterator

from ..accounts import views as accounts
from ..curves.schemas import cashflows_view
from ..kinds import Kind, deferred
from ..results.formatting import odds_text
from ..results.results import Result
from ..results.summary import View, view_of
from . import answers, headlines, schemas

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
    headline=headlines.simulate,
    charts=deferred("simulation.charts:simulate"),
)
SWEEP = Kind(
    run=deferred("simulation.sweep:run"),
    tables=schemas.SWEEP,
    leading=("breaches", "grid"),
    key_figures={"grid": "var es mean_pnl", "breaches": "probability"},
    views=_sweep_views,
    answer=answers.sweep,
    headline=headlines.sweep,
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
    headline=headlines.reverse,
    charts=deferred("simulation.charts:reverse"),
)
