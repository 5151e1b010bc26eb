"""Charts for the runs that project a model forward."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...compiler.wording import scenario_in_words
from ..accounts.charts import breach_charts, reversed_charts, scenario_charts
from ..charts.bars import bars, largest, pivoted
from ..charts.canvas import INK, MUTED, Canvas, colour, drawable, pen
from ..charts.portfolios import comparisons, of_leader
from ..curves.charts import curve_charts
from ..results.formatting import cell_text, duration_text, odds_text
from ..results.headlines import worst_row
from ..results.sections import Chart, Part, Subject
from ..results.summary import View, view_of
from .schemas import SIMULATE

_MOST_TARGETS, _MOST_DRIVERS = 8, 3  # with a fan chart, in each scenario
_MOST_POINTS = 24


def simulate(subject: Subject) -> Iterator[Part]:
    yield from comparisons(subject, "risk", "var", "scenario", "model")
    subject = of_leader(subject)
    result = subject.result
    if "breaches" in result:
        yield Part(charts=list(breach_charts(subject)))
    if "risk" in result:
        yield Part(charts=[_compared(subject), _contributions(subject)])
    from_mean = subject.spec.dynamics == "independent"
    for name in result["outcomes"].scenario.unique():
        scenario = subject.program.scenarios.get(name)
        targets = list(result["outcomes"].query("role != 'driver'").variable.unique())
        moved = [move.variable for move in scenario.moves if move.variable not in targets] if scenario else []
        shown = targets[:_MOST_TARGETS] + moved[:_MOST_DRIVERS]
        sentences = (
            scenario_in_words(scenario, subject.program, from_mean=from_mean)
            if scenario
            else ["No variable is shocked"]
        )
        if len(shown) < len(targets + moved):
            sentences.append("The paths that are not charted here are in the table of outcomes")
        charts = [_fan(subject, name, variable) for variable in shown]
        if "curves" in result:
            curves = result["curves"][result["curves"].scenario == name]
            charts += curve_charts(subject, curves, "At the horizon, under the median moves", name, "model")
        if "distribution" in result:
            charts.insert(0, _losses(subject, name))
        if "lines" in result:
            charts = [*scenario_charts(subject, name), *charts]
        yield Part(
            f"Scenario: {subject.scenario_title(name)}",
            sentences,
            tables=_shocks(subject, name),
            charts=charts,
        )


def _shocks(subject: Subject, scenario: str) -> list[View]:
    shocks = subject.result.get("shocks")
    if shocks is None or (own := shocks[shocks.scenario == scenario]).empty:
        return []
    own = own.assign(
        chance=list(map(odds_text, own.odds, own.or_rarer)),
        sustained=list(map(odds_text, own.sustained_odds, own.sustained_or_rarer)),
    )
    columns = "model variable period level unshocked chance sustained"
    return [view_of("How rare each move would be without the scenario", own, SIMULATE["shocks"], columns)]


def _compared(subject: Subject) -> Chart:
    risk = subject.result["risk"]
    confidence = risk.confidence.max()
    table = pivoted(risk[risk.confidence == confidence], "scenario", "model", "var").rename(
        subject.scenario_title
    )
    title = f"Value at risk at {cell_text(confidence, 'confidence')}"
    return bars("var", title, _horizon(subject), table, subject.money("Loss"))


def _contributions(subject: Subject) -> Chart:
    worst, table = worst_row(subject.result["risk"]), subject.result["contributions"]
    table = table[(table.scenario == worst.scenario) & (table.confidence == worst.confidence)]
    title = f"Contributions to expected shortfall at {cell_text(worst.confidence, 'confidence')}"
    shares = largest(pivoted(table, "position", "model", "es"))
    return bars("contributions", title, subject.scenario_title(worst.scenario), shares, subject.money("Loss"))


def _horizon(subject: Subject) -> str:
    return f"{duration_text(subject.facts['horizon'], subject.facts['frequency'])} from {subject.facts['origin']}"


def _losses(subject: Subject, scenario: str) -> Chart:
    risk, bins = subject.result["risk"], subject.result["distribution"]
    confidence = risk.confidence.max()
    note = f"{subject.scenario_title(scenario)}; marks at {cell_text(confidence, 'confidence')}"
    canvas = Canvas(f"{scenario}.losses", f"Loss over {_horizon(subject)}", note, left=0.45)
    for number, (_, row) in enumerate(
        risk[(risk.scenario == scenario) & (risk.confidence == confidence)].iterrows()
    ):
        own = bins[(bins.model == row.model) & (bins.scenario == scenario)]
        losses, density = (
            drawable(-(own.pnl_from + own.pnl_to) / 2),
            drawable(own.probability / (own.pnl_to - own.pnl_from)),
        )
        canvas.band(losses, 0 * density, density, colour(number), 0.25)
        canvas.line(losses, density, color=colour(number), linewidth=1)
        canvas.mark(row["var"], f"{row.model}: VaR", color=colour(number), linestyle="--")
        canvas.mark(row.es, f"{row.model}: ES", color=colour(number), linestyle=":")
    canvas.axes.set_yticks([])
    canvas.axes.set_ylim(bottom=0)
    canvas.label(subject.money("Loss") + " (a gain is negative)", "Likelihood")
    return canvas.finish()


def _fan(subject: Subject, scenario: str, variable: str) -> Chart:
    outcomes, history = subject.result["outcomes"], subject.result["history"]
    everywhere = outcomes[outcomes.variable == variable]
    here = everywhere[everywhere.scenario == scenario]
    horizon = int(here.step.max())
    past = history[history.variable == variable].tail(max(3 * horizon, 12) + 1)
    origin, start = len(past) - 1, past.value.iloc[-1]
    ahead = origin + np.arange(horizon + 1)

    note = f"{subject.scenario_title(scenario)}; median, 50% and 90% bands"
    canvas = Canvas(f"{scenario}.fan.{variable}", subject.variable_title(variable), note)
    canvas.line(range(len(past)), past.value, "history", color=INK)
    is_target = (here.role != "driver").any()
    for number, model in enumerate(here.model.unique()[: None if is_target else 1]):
        own = here[here.model == model]
        p5, p25, p50, p75, p95 = (np.r_[start, own[column]] for column in ("p5", "p25", "p50", "p75", "p95"))
        style = pen(number) if is_target else {"color": MUTED}
        canvas.band(ahead, p5, p95, style["color"], 0.14)
        canvas.band(ahead, p25, p75, style["color"], 0.22)
        canvas.line(ahead, p50, model if is_target else "scenario", **style)
    if is_target and here.followed.notna().any():
        canvas.line(ahead, np.r_[start, here.followed[:horizon]], "followed table", color=INK, linestyle=":")
    # A variable has one scale in every scenario, so that their charts can be compared.
    extent = drawable(np.r_[past.value, everywhere.p5, everywhere.p95, everywhere.followed])
    canvas.axes.update_datalim([(0, np.nanmin(extent)), (0, np.nanmax(extent))])
    canvas.periods([*past.period, *here.period[:horizon]], through=origin, every=horizon)
    canvas.label(y=subject.variable_unit(variable))
    return canvas.finish()


def sweep(subject: Subject) -> Iterator[Part]:
    result = subject.result
    sizes = result["points"].drop_duplicates(["point", "axis"]).groupby("point")["size"].agg(", ".join)
    note = "Sizes for " + ", then ".join(" and ".join(axis.variables) for axis in subject.spec.axes)

    def by_point(table: pd.DataFrame, column: str) -> pd.DataFrame:
        return pivoted(table, "point", "model", column).rename(sizes).head(_MOST_POINTS)

    charts = [
        bars(
            f"breach.{name}",
            f"Chance of a breach: {name}",
            note,
            by_point(own, "probability"),
            "Chance",
            True,
        )
        for name, own in (result["breaches"].groupby("breach", sort=False) if "breaches" in result else ())
    ]
    if (grid := result.get("grid")) is not None:
        if "portfolio" in grid:
            grid = grid.assign(model=grid.portfolio + ", " + grid.model)
        confidence = grid.confidence.max()
        title = f"Value at risk at {cell_text(confidence, 'confidence')}"
        charts.append(bars("var", title, note, by_point(grid[grid.confidence == confidence], "var"), "Loss"))
    cut = (
        [f"The chart shows the first {_MOST_POINTS} of {len(sizes)} points"]
        if len(sizes) > _MOST_POINTS
        else []
    )
    yield Part(sentences=cut, charts=charts)


def reverse(subject: Subject) -> Iterator[Part]:
    moves = subject.result["moves"]
    if moves.empty:
        yield Part(sentences=[f"No path to this {'breach' if subject.spec.accounts else 'loss'} was found"])
        return
    shares = largest(pivoted(moves, "variable", "rank", "share").rename(subject.variable_title))
    surprise = bars(
        "shares",
        "What has to go wrong",
        "Each variable's share of the surprise",
        shares.add_prefix("way "),
        "Share of the squared distance",
        percent=True,
    )
    if subject.spec.accounts:
        yield Part(charts=[*reversed_charts(subject), surprise])
        return
    losses = largest(-pivoted(subject.result["positions"], "position", "rank", "pnl")).add_prefix("way ")
    falls = bars("positions", "Where the loss falls", _horizon(subject), losses, subject.money("Loss"))
    yield Part(charts=[surprise, falls])
