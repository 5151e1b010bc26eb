"""Charts of accounts: each ratio against its threshold, the chance of a breach, and the waterfall of capital."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter

from ...compiler.ir.accounts import Accounts
from ...compiler.ir.expressions import Constant
from ..charts.bars import MOST_BARS
from ..charts.canvas import INK, MUTED, Canvas, colour, drawable, pen, percent_tick, short
from ..charts.waterfall import waterfall
from ..results.formatting import cell_text, number_text, percent_text
from ..results.sections import Chart, Subject
from .structure import capital_of, thresholds, watched
from .tables import CLOSING, OPENING
from .views import units_of

_MOST_LINES = 4  # with a chart, in each scenario
_THRESHOLD = {"color": "#b3261e", "linewidth": 1.2}
_DASHES = ("--", ":", "-.")


def breach_charts(subject: Subject) -> Iterator[Chart]:
    """The chance of each breach by each step, in every scenario."""
    accounts, periods = _accounts(subject), _periods(subject)
    formulas = subject.result["definitions"].set_index("line").formula
    for breach in accounts.breaches[: 2 * _MOST_LINES]:
        table = subject.result["breaches"].query("breach == @breach.name")
        note = f"{formulas[breach.name]}, at any time up to each period"
        canvas = Canvas(f"breach.{breach.name}", f"Chance of a breach: {breach.title}", note)
        for number, ((model, scenario), own) in enumerate(table.groupby(["model", "scenario"], sort=False)):
            label = f"{model}: " * (table.model.nunique() > 1) + subject.scenario_title(scenario)
            canvas.line(own.step, own.probability, label, **pen(number))
        if breach.limit is not None:
            canvas.key(
                canvas.axes.axhline(breach.limit, color=INK, linewidth=0.9),
                f"limit {percent_text(breach.limit)}",
            )
        canvas.axes.set_ylim(0, None if table.probability.max() or breach.limit else 0.01)
        canvas.axes.yaxis.set_major_formatter(FuncFormatter(percent_tick))
        canvas.periods(periods)
        yield canvas.finish()


def scenario_charts(subject: Subject, scenario: str) -> Iterator[Chart]:
    yield from (_fan(subject, scenario, line) for line in _charted(_accounts(subject)))
    if "waterfall" in subject.result:
        for model, own in (
            subject.result["waterfall"].query("scenario == @scenario").groupby("model", sort=False)
        ):
            yield _waterfall(subject, own, f"{scenario}.waterfall.{model}")


def reversed_charts(subject: Subject) -> Iterator[Chart]:
    """Each watched line on the ways to a breach."""
    accounts, table = _accounts(subject), subject.result["lines"]
    for name in _charted(accounts):
        canvas = Canvas(f"line.{name}", accounts.line(name).title, "On the ways to the breach")
        here, first = table[table.line == name], table[table["rank"] == 1]
        baseline = first[first.line == name]
        canvas.line(baseline.step, baseline.baseline, "no surprise", color=MUTED)
        for number, (rank, own) in enumerate(here.groupby("rank")):
            canvas.line(own.step, own.value, f"way {rank}", **pen(number))
        yield _against_thresholds(canvas, subject, name, first.rename(columns={"value": "level"}))


def _accounts(subject: Subject) -> Accounts:
    return subject.program.accounts[subject.spec.accounts]


def _periods(subject: Subject) -> list[str]:
    steps = subject.result.get("outcomes")
    steps = subject.result["paths"] if steps is None else steps
    return [subject.facts["origin"], *steps.groupby("step").period.first()]


def _charted(accounts: Accounts) -> list[str]:
    capital = capital_of(accounts)
    return list(watched(accounts))[:_MOST_LINES] or ([capital.name] if capital else [])


def _fan(subject: Subject, scenario: str, name: str) -> Chart:
    lines, points = subject.result["lines"], subject.result.get("worst_points")
    everywhere = lines[lines.line == name]
    note = f"{subject.scenario_title(scenario)}; median, 50% and 90% bands"
    canvas = Canvas(f"{scenario}.line.{name}", _accounts(subject).line(name).title, note)
    for number, (model, own) in enumerate(
        everywhere[everywhere.scenario == scenario].groupby("model", sort=False)
    ):
        canvas.band(own.step, own.p5, own.p95, colour(number), 0.14)
        canvas.band(own.step, own.p25, own.p75, colour(number), 0.22)
        canvas.line(own.step, own.p50, model, **pen(number))
        if points is not None:
            point = points[
                (points.model == model) & (points.scenario == scenario) & (points.line == name)
            ].iloc[0]
            level = cell_text(point["median"], units_of(subject.result)[name])
            label = f"median {point.measure} {level}, {point.period}"
            if pd.notna(point.step):
                canvas.line(
                    [point.step], [point["median"]], label, color=colour(number), marker="o", linestyle=""
                )
    # A line has one scale in every scenario, so that their charts can be compared.
    if len(extent := pd.Series(drawable(np.r_[everywhere.p5, everywhere.p95])).dropna()):
        canvas.axes.update_datalim([(0, extent.min()), (0, extent.max())])
    medians = lines[(lines.scenario == scenario) & (lines.model == lines.model.iloc[0])]
    return _against_thresholds(canvas, subject, name, medians.rename(columns={"p50": "level"}))


def _against_thresholds(canvas: Canvas, subject: Subject, name: str, lines: pd.DataFrame) -> Chart:
    """`lines` has the `level` at which to draw a threshold that is itself a line."""
    accounts, unit = _accounts(subject), units_of(subject.result)[name]
    for number, (breach, _, level, _) in enumerate(
        each for each in thresholds(accounts) if each.line == name
    ):
        style, title = _THRESHOLD | {"linestyle": _DASHES[number % len(_DASHES)]}, accounts.line(breach).title
        if isinstance(level, Constant):
            ends = [0, subject.facts["horizon"]]
            canvas.line(ends, [level.value] * 2, f"{title} {cell_text(level.value, unit)}", **style)
        else:
            moving = lines[lines.line == level.name]
            canvas.line(moving.step, moving.level, f"{title}: {level.name}", **style)
    if unit == "fraction":
        canvas.axes.yaxis.set_major_formatter(FuncFormatter(percent_tick))
    canvas.periods(_periods(subject))
    return canvas.finish()


def _waterfall(subject: Subject, table: pd.DataFrame, name: str) -> Chart:
    accounts, first = _accounts(subject), table.iloc[0]
    amounts = _fewer(pd.Series(np.nan_to_num(drawable(table.amount)), table["item"].to_numpy()))
    periods = _periods(subject)
    titles = {line.name: line.title for line in accounts.lines} | {OPENING: periods[0], CLOSING: periods[-1]}
    labels = [short(titles.get(item, item), 26) for item in amounts.index]
    canvas = Canvas(
        name,
        f"{accounts.line(first.line).title}, from opening to closing",
        f"{subject.scenario_title(first.scenario)}; means, model {first.model}",
        height=max(2.0, 0.24 * len(labels)),
        left=0.3 + 0.072 * max(map(len, labels)),
    )
    canvas.label(x=subject.money("Amount"))
    texts = [
        "+" * (size > 0 and 0 < n < len(labels) - 1) + number_text(size, 3) for n, size in enumerate(amounts)
    ]
    return waterfall(canvas, labels, amounts.tolist(), texts)


def _fewer(amounts: pd.Series) -> pd.Series:
    """The same waterfall, with its smallest steps summed in one if they are many."""
    steps = amounts.iloc[1:-1]
    if len(steps) <= MOST_BARS:
        return amounts
    small = steps.abs().sort_values(kind="stable").index[: len(steps) - MOST_BARS + 1]
    others = pd.Series({f"{len(small)} others": steps[small].sum()})
    return pd.concat([amounts.iloc[:-1].drop(small), others, amounts.iloc[-1:]])
