"""Charts for the runs that project a model forward."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..accounts.charts import overview_charts, reversed_charts, scenario_charts
from ..charts.bars import MOST_BARS, bars, largest, pivoted
from ..charts.canvas import INK, MUTED, Canvas, colour, drawable, pen
from ..charts.portfolios import comparisons, of_leader
from ..curves.charts import curve_charts
from ..results.answers import horizon_text, joined
from ..results.formatting import cell_text, odds_text, short_label
from ..results.headlines import rarity_text, worst_row
from ..results.labels import Labels
from ..results.results import Result
from ..results.sections import Chart, Part, Subject
from ..results.summary import View, view_of
from ..results.tables import Cell
from .answers import is_shocked, move_text, ranges
from .headlines import in_words, unshocked_risk, worst_first
from .schemas import SIMULATE

_MOST_TARGETS, _MOST_DRIVERS = 8, 3  # with a fan chart, in each scenario
_MOST_POINTS = 24


def simulate(subject: Subject) -> Iterator[Part]:
    ranked, most = worst_first(subject), subject.program.report.charted
    charted = ranked[:most] if len(ranked) > most else list(subject.result["outcomes"].scenario.unique())
    leader, charts = of_leader(subject), list[Chart]()
    if subject.spec.accounts:
        charts += overview_charts(_within(leader, ranked[: max(most, 1)]))
    if "risk" in leader.result:
        worst = _within(leader, ranked[: MOST_BARS // 2])
        note = _horizon(subject) + f"; the worst {MOST_BARS // 2} of {len(ranked)}" * (
            len(ranked) > MOST_BARS // 2
        )
        if "compared" in subject.facts:
            note = f"{short_label(Labels(subject).of('portfolio', subject.facts['portfolio']), 30)}; {note}"
        charts += [
            _mean_losses(worst, unshocked_risk(leader), note),
            _compared(worst, note),
            _contributions(leader),
        ]
    yield Part(charts=charts)
    yield from comparisons(subject, "risk", "var", "scenario", "model")
    shown = _within(leader, charted)
    yield from (_scenario(shown, name) for name in charted)
    if rest := ranked[most:]:
        rows: list[dict[str, Cell]] = [
            {"scenario": name, "what happens": ". ".join(in_words(subject, name)) + "."} for name in rest
        ]
        yield Part("The scenarios that are not charted", tables=[View("The worst first", rows)])


def _within(subject: Subject, scenarios: Sequence[str]) -> Subject:
    """The run as it would be with only these scenarios. Its charts share their axes across them."""
    tables = {
        name: table[table.scenario.isin(scenarios)] if "scenario" in table else table
        for name, table in subject.result.items()
    }
    return replace(subject, result=Result(subject.result.kind, tables))


def _scenario(subject: Subject, name: str) -> Part:
    result, labels = subject.result, Labels(subject)
    scenario = subject.program.scenarios.get(name)
    targets = list(result["outcomes"].query("role != 'driver'").variable.unique())
    moved = [move.variable for move in scenario.moves if move.variable not in targets] if scenario else []
    charts = [_losses(subject, name)] if "distribution" in result else []
    if "lines" in result:
        charts = [*scenario_charts(subject, name), *charts]
    charts += [_fan(subject, name, each) for each in targets[:_MOST_TARGETS] + moved[:_MOST_DRIVERS]]
    if "curves" in result:
        curves = result["curves"][result["curves"].scenario == name]
        charts += curve_charts(subject, curves, "At the horizon, under the median moves", name, "model")
    levels = ranges(_within(subject, [name]), hidden="scenario")
    heading = f"Scenario: {labels.of('scenario', name)}"
    return Part(
        heading, in_words(subject, name), tables=[levels, *_shocks(subject, name)], charts=charts, printed=2
    )


def _shocks(subject: Subject, scenario: str) -> list[View]:
    shocks = subject.result.get("shocks")
    if shocks is None or (own := shocks[shocks.scenario == scenario]).empty:
        return []
    own = own.assign(
        chance=list(map(odds_text, own.odds, own.or_rarer)),
        sustained=list(map(odds_text, own.sustained_odds, own.sustained_or_rarer)),
    )
    own = own.sort_values("variable", key=lambda names: pd.factorize(names)[0], kind="stable")
    columns = "variable " + "model " * (own.model.nunique() > 1) + "period level unshocked chance sustained"
    view = view_of("How rare each move would be without the scenario", own, SIMULATE["shocks"], columns)
    headings = {"period": subject.period, "unshocked": "with no shock", "sustained": "for so long"}
    return [view._replace(headings=headings)]


def _mean_losses(subject: Subject, unshocked: pd.DataFrame, note: str) -> Chart:
    """The scenarios' own losses, against the rare loss that needs no shock."""
    risk, labels = subject.result["risk"].drop_duplicates(["scenario", "model"]), Labels(subject)
    losses = _worst_on_top(-pivoted(risk, "scenario", "model", "mean_pnl", labels))
    marks = {
        f"{short_label(labels.of('model', row.model), 20)}: " * (len(unshocked) > 1)
        + f"{rarity_text(row.confidence)} loss with no shock,": row.var
        for row in unshocked.itertuples()
    }
    axis = subject.money("Loss") + " (a gain is negative)" * bool((losses < 0).any(axis=None))
    return bars("losses", "Average loss in each scenario", note, losses, axis, marks=marks)


def _compared(subject: Subject, note: str) -> Chart:
    risk = subject.result["risk"]
    confidence = risk.confidence.max()
    table = pivoted(risk[risk.confidence == confidence], "scenario", "model", "var", Labels(subject))
    stacked = any(is_shocked(subject, name) for name in risk.scenario.unique())
    title = f"Value at risk at {cell_text(confidence, 'confidence')}" + ", shocks included" * stacked
    return bars("var", title, note, _worst_on_top(table), subject.money("Loss"))


def _worst_on_top(losses: pd.DataFrame) -> pd.DataFrame:
    return losses.iloc[np.argsort(-losses.max(axis=1).to_numpy(float), kind="stable")]


def _contributions(subject: Subject) -> Chart:
    worst, table, labels = worst_row(subject.result["risk"]), subject.result["contributions"], Labels(subject)
    table = table[(table.scenario == worst.scenario) & (table.confidence == worst.confidence)]
    title = f"Contributions to expected shortfall at {cell_text(worst.confidence, 'confidence')}"
    shares = largest(pivoted(table, "position", "model", "es", labels))
    return bars("contributions", title, labels.of("scenario", worst.scenario), shares, subject.money("Loss"))


def _horizon(subject: Subject) -> str:
    return f"{horizon_text(subject.facts)} from {subject.facts['origin']}"


def _losses(subject: Subject, scenario: str) -> Chart:
    risk, bins = subject.result["risk"], subject.result["distribution"]
    confidence, labels = risk.confidence.max(), Labels(subject)
    bins = bins.assign(
        loss=-(bins.pnl_from + bins.pnl_to) / 2, density=bins.probability / (bins.pnl_to - bins.pnl_from)
    )
    note = (
        f"{short_label(labels.of('scenario', scenario), 50)}; marks at {cell_text(confidence, 'confidence')}"
    )
    canvas = Canvas(f"{scenario}.losses", f"Loss over {_horizon(subject)}", note, left=0.45)
    for number, (_, row) in enumerate(
        risk[(risk.scenario == scenario) & (risk.confidence == confidence)].iterrows()
    ):
        own = bins[(bins.model == row.model) & (bins.scenario == scenario)]
        canvas.band(drawable(own.loss), np.zeros(len(own)), own.density, colour(number), 0.25)
        canvas.line(own.loss, own.density, color=colour(number), linewidth=1)
        model = short_label(labels.of("model", row.model), 40)
        canvas.mark(row["var"], f"{model}: VaR", color=colour(number), linestyle="--")
        canvas.mark(row.es, f"{model}: ES", color=colour(number), linestyle=":")
    canvas.span(x=np.r_[bins.loss, risk.es])
    canvas.name_ticks("y", (), ())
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

    labels = Labels(subject)
    note = f"{short_label(labels.of('scenario', scenario), 44)}; median, 50% and 90% bands"
    canvas = Canvas(f"{scenario}.fan.{variable}", subject.variable_title(variable), note)
    canvas.line(range(len(past)), past.value, "history", color=INK)
    is_target = (here.role != "driver").any()
    for number, model in enumerate(here.model.unique()[: None if is_target else 1]):
        own = here[here.model == model]
        p5, p25, p50, p75, p95 = (np.r_[start, own[column]] for column in ("p5", "p25", "p50", "p75", "p95"))
        style = pen(number) if is_target else {"color": MUTED}
        canvas.band(ahead, p5, p95, style["color"], 0.14)
        canvas.band(ahead, p25, p75, style["color"], 0.22)
        whose = short_label(labels.of("model", model), 34) if is_target else "scenario"
        move = move_text(subject.program.variables[variable], start, p50[-1])
        canvas.line(ahead, p50, f"{whose}: {cell_text(p50[-1])} ({move})", **style)
    if is_target and here.followed.notna().any():
        canvas.line(ahead, np.r_[start, here.followed[:horizon]], "followed table", color=INK, linestyle=":")
    canvas.span(y=np.r_[everywhere.p5, everywhere.p95, everywhere.followed])
    canvas.periods([*past.period, *here.period[:horizon]], through=origin, every=horizon)
    canvas.label(y=subject.variable_unit(variable))
    return canvas.finish()


def sweep(subject: Subject) -> Iterator[Part]:
    result, labels = subject.result, Labels(subject)
    sizes = result["points"].drop_duplicates(["point", "axis"]).groupby("point")["size"].agg(", ".join)
    varied = (joined([labels.of("variable", name) for name in axis.variables]) for axis in subject.spec.axes)
    note = "Sizes for " + ", then ".join(varied)

    def by_point(table: pd.DataFrame, column: str) -> pd.DataFrame:
        return pivoted(table, "point", "model", column, labels).rename(sizes).head(_MOST_POINTS)

    charts = [
        bars(
            f"breach.{name}",
            f"Chance of a breach: {labels.of('breach', name)}",
            note,
            by_point(own, "probability"),
            "Chance",
            True,
        )
        for name, own in (result["breaches"].groupby("breach", sort=False) if "breaches" in result else ())
    ]
    if (grid := result.get("grid")) is not None:
        if "portfolio" in grid:
            grid = grid.assign(
                model=[
                    f"{labels.of('portfolio', row.portfolio)}, {labels.of('model', row.model)}"
                    for row in grid.itertuples()
                ]
            )
        confidence = grid.confidence.max()
        title = f"Value at risk at {cell_text(confidence, 'confidence')}, shocks included"
        charts.append(bars("var", title, note, by_point(grid[grid.confidence == confidence], "var"), "Loss"))
    cut = (
        [f"The chart shows the first {_MOST_POINTS} of {len(sizes)} points"]
        if len(sizes) > _MOST_POINTS
        else []
    )
    yield Part(sentences=cut, charts=charts)


def reverse(subject: Subject) -> Iterator[Part]:
    moves, labels = subject.result["moves"], Labels(subject)
    if moves.empty:
        yield Part(sentences=[f"No path to this {'breach' if subject.spec.accounts else 'loss'} was found"])
        return
    shares = largest(pivoted(moves, "variable", "rank", "share", labels))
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
    losses = largest(-pivoted(subject.result["positions"], "position", "rank", "pnl", labels)).add_prefix(
        "way "
    )
    falls = bars("positions", "Where the loss falls", _horizon(subject), losses, subject.money("Loss"))
    yield Part(charts=[surprise, falls])
