"""Charts of accounts: each ratio against its threshold, the chance of a breach, and the waterfall of capital."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter

from ...compiler.ir.accounts import Accounts, Breach
from ...compiler.ir.expressions import Constant, Holding
from ..charts.bars import MOST_BARS, labelled_rows
from ..charts.canvas import INK, MUTED, Canvas, colour, drawable, pen, percent_tick
from ..charts.waterfall import waterfall
from ..results.formatting import cell_text, number_text, percent_text, short_label
from ..results.labels import Labels
from ..results.sections import Chart, Subject
from .structure import capital_of, thresholds, watched
from .tables import CLOSING, OPENING
from .views import units_of

_MOST_LINES = 4  # with a chart, in each scenario
_THRESHOLD = {"color": "#b3261e", "linewidth": 1.2}
_DASHES = ("--", ":", "-.")


def overview_charts(subject: Subject) -> Iterator[Chart]:
    """The first watched line, and the chance of each breach, with all the scenarios in one chart."""
    accounts = _accounts(subject)
    yield from (_medians(subject, name) for name in _charted(accounts)[:1])
    yield from (_chances(subject, breach) for breach in accounts.breaches[: 2 * _MOST_LINES])


def _medians(subject: Subject, name: str) -> Chart:
    lines, title = subject.result["lines"], _accounts(subject).line(name).title
    canvas = Canvas(f"line.{name}", title, "The median at each date; single paths swing further")
    _line_for_each_case(canvas, subject, lines[lines.line == name], "p50")
    first = lines[(lines.scenario == lines.scenario.iloc[0]) & (lines.model == lines.model.iloc[0])]
    # A threshold that is itself a line differs by scenario, so only each scenario's own chart can show it.
    shared = first if lines.scenario.nunique() == 1 else first[:0]
    return _against_thresholds(canvas, subject, name, shared.rename(columns={"p50": "level"}))


def _chances(subject: Subject, breach: Breach) -> Chart:
    table = subject.result["breaches"].query("breach == @breach.name")
    formula = subject.result["definitions"].set_index("line").formula[breach.name]
    note = f"{formula}, at any time up to each {subject.period}"
    canvas = Canvas(f"breach.{breach.name}", f"Chance of a breach: {breach.title}", note)
    _line_for_each_case(canvas, subject, table, "probability")
    if breach.limit is not None:
        limit = canvas.axes.axhline(breach.limit, color=INK, linewidth=0.9)
        canvas.key(limit, f"limit {percent_text(breach.limit)}")
    canvas.axes.set_ylim(0, None if table.probability.max() or breach.limit else 0.01)
    canvas.axes.yaxis.set_major_formatter(FuncFormatter(percent_tick))
    canvas.periods(_periods(subject))
    return canvas.finish()


def _line_for_each_case(canvas: Canvas, subject: Subject, table: pd.DataFrame, column: str) -> None:
    """A colour for each scenario. Patterns tell the models apart or, with one model, the scenarios too."""
    labels, models = Labels(subject), list(table.model.unique())
    for number, (scenario, own) in enumerate(table.groupby("scenario", sort=False)):
        style = pen(number) if len(models) == 1 else {"color": colour(number)}
        canvas.sample(labels.of("scenario", scenario), **style)
        for model, line in own.groupby("model", sort=False):
            canvas.line(line.step, line[column], **pen(models.index(model)) | style)
    for number, model in enumerate(models if len(models) > 1 else ()):
        canvas.sample(labels.of("model", model), **pen(number) | {"color": MUTED})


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
    everywhere, labels = lines[lines.line == name], Labels(subject)
    note = f"{short_label(labels.of('scenario', scenario), 44)}; median, 50% and 90% bands"
    canvas = Canvas(f"{scenario}.line.{name}", _accounts(subject).line(name).title, note)
    for number, (model, own) in enumerate(
        everywhere[everywhere.scenario == scenario].groupby("model", sort=False)
    ):
        canvas.band(own.step, own.p5, own.p95, colour(number), 0.14)
        canvas.band(own.step, own.p25, own.p75, colour(number), 0.22)
        canvas.line(own.step, own.p50, labels.of("model", model), **pen(number))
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
    canvas.span(y=np.r_[everywhere.p5, everywhere.p95])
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
            canvas.line(ends, [level.value] * 2, f"{title} (at {cell_text(level.value, unit)})", **style)
        elif len(moving := lines[lines.line == level.name]):
            canvas.line(moving.step, moving.level, f"{title}: {accounts.line(level.name).title}", **style)
    if unit == "fraction":
        canvas.axes.yaxis.set_major_formatter(FuncFormatter(percent_tick))
    canvas.periods(_periods(subject))
    return canvas.finish()


def _waterfall(subject: Subject, table: pd.DataFrame, name: str) -> Chart:
    accounts, first = _accounts(subject), table.iloc[0]
    amounts = _steps(table)
    periods = _periods(subject)
    titles = {line.name: line.title for line in accounts.lines} | {OPENING: periods[0], CLOSING: periods[-1]}
    titles |= {
        str(Holding(measure="value", portfolio=name)): f"Value of {book.title}"
        for name, book in subject.program.portfolios.items()
    }
    labels = Labels(subject)
    scenario, model = labels.of("scenario", first.scenario), labels.of("model", first.model)
    canvas = labelled_rows(
        name,
        f"{accounts.line(first.line).title}, from opening to closing",
        f"{short_label(scenario, 40)}; means, by {model}",
        [titles.get(item, item) for item in amounts.index],
        max(0.24, 2 / len(amounts)),
    )
    everywhere = subject.result["waterfall"].groupby(["model", "scenario"])
    extent = np.concatenate([_steps(own).iloc[:-1].cumsum() for _, own in everywhere])
    canvas.label(x=subject.money("Amount"))
    texts = [
        "+" * (size > 0 and 0 < n < len(amounts) - 1) + number_text(size, 3) for n, size in enumerate(amounts)
    ]
    return waterfall(canvas, amounts.tolist(), texts, extent=extent.tolist())


def _steps(table: pd.DataFrame) -> pd.Series:
    """A waterfall's amounts by item, with its smallest steps summed in one if they are many."""
    amounts = pd.Series(np.nan_to_num(drawable(table.amount)), table["item"].to_numpy())
    steps = amounts.iloc[1:-1]
    if len(steps) <= MOST_BARS:
        return amounts
    small = steps.abs().sort_values(kind="stable").index[: len(steps) - MOST_BARS + 1]
    others = pd.Series({f"{len(small)} others": steps[small].sum()})
    return pd.concat([amounts.iloc[:-1].drop(small), others, amounts.iloc[-1:]])
