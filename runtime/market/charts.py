"""Charts for replays, market VaR and backtests."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter

from ...compiler.wording import scenario_in_words
from ..charts.bars import MOST_BARS, bars, largest, pivoted
from ..charts.canvas import INK, MUTED, Canvas, colour, drawable, pen, percent_tick
from ..charts.portfolios import comparisons, of_leader
from ..curves.charts import curve_charts
from ..results.formatting import cell_text, duration_text
from ..results.sections import Chart, Part, Subject
from ..results.summary import view_of
from .kinds import MOST_ROWS, worst_episode
from .schemas import REPLAY

_LIGHTS = {"green": "#a8dcc4", "yellow": "#f6dd7a", "red": "#f0937a"}


def replay(subject: Subject) -> Iterator[Part]:
    yield from comparisons(
        subject, "episodes" if "episodes" in subject.result else "portfolios", "pnl", "episode"
    )
    subject = of_leader(subject)
    result, spec, program = worst_episode(subject.result), subject.spec, subject.program
    positions = result["positions"]
    own = largest(positions[positions.portfolio == spec.portfolio].set_index("position")[["pnl"]])
    charts = [bars("positions", "P&L by position", spec.portfolio, own, subject.money("P&L"))]
    if "path" in result and result["path"].step.max() > 1:
        charts.insert(0, _path(subject, result["path"]))
    if "attribution" in result and len(result["attribution"]):
        effects = result["attribution"].set_index("class")[
            ["allocation", "selection", "interaction", "overlay"]
        ]
        effects = largest(effects.loc[:, (effects.fillna(0) != 0).any() | (effects.columns == "allocation")])
        note = f"{spec.portfolio} against {spec.versus}"
        charts.append(bars("attribution", "Attribution", note, effects, "Difference in return", percent=True))
    if "episodes" in result:
        charts.insert(0, _episodes(subject))
    charts += curve_charts(subject, result.get("curves"), "At the end of the replay")
    missing = view_of(
        "Missing history",
        result.get("missing"),
        REPLAY["missing"],
        "factor missing_share positions value proxy",
    )
    scenario = subject.facts.get("scenario")
    sentences = scenario_in_words(program.scenarios[scenario], program) if scenario else []
    yield Part(sentences=sentences, tables=[missing] if missing.rows else [], charts=charts)


def _episodes(subject: Subject) -> Chart:
    episodes, spec = (
        subject.result["episodes"].sort_values("pnl", kind="stable").head(MOST_BARS),
        subject.spec,
    )
    found = episodes.episode.str.startswith("worst ")
    labels = (
        episodes.episode.mask(found, episodes.start + ".." + episodes.end)
        if found.any()
        else episodes.episode
    )
    as_return = spec.versus is not None and bool(episodes[["return", "versus_return"]].notna().all(axis=None))
    columns = (
        {"return": spec.portfolio, "versus_return": spec.versus} if as_return else {"pnl": spec.portfolio}
    )
    amounts = episodes.set_index(labels)[list(columns)].rename(columns=columns)
    axis = "Return" if as_return else subject.money("P&L")
    return bars(
        "episodes", "Episodes, worst first", "The other charts show the worst", amounts, axis, as_return
    )


def _path(subject: Subject, path: pd.DataFrame) -> Chart:
    as_return = path["return"].notna().all()
    changing = subject.spec.versus_weights or subject.spec.versus_rebalance
    note = "Today's positions, held unchanged" + (
        f"; {subject.spec.versus} is reallocated" if changing else ""
    )
    canvas = Canvas("path", "The portfolio through the period", note)
    for number, name in enumerate(dict.fromkeys([subject.spec.portfolio, *path.portfolio])):
        rows = path[path.portfolio == name]
        values = drawable(rows["return" if as_return else "pnl"])
        canvas.line(rows.step, values, name, linewidth=1.2, **pen(number))
        if number == 0:
            worst = int(np.argmin(drawable(rows.pnl)))
            canvas.line(
                [rows.step.iloc[worst]],
                [values[worst]],
                "worst point",
                color=INK,
                linestyle="",
                marker="o",
                markersize=4,
                zorder=3,
            )
            canvas.periods(
                [
                    str(step if period is None else period)
                    for step, period in zip(rows.step, rows.period, strict=True)
                ]
            )
    if as_return:
        canvas.axes.yaxis.set_major_formatter(FuncFormatter(percent_tick))
    canvas.label(y="Return" if as_return else subject.money("P&L"))
    return canvas.finish()


def var(subject: Subject) -> Iterator[Part]:
    yield from comparisons(subject, "risk", "var", "method")
    subject = of_leader(subject)
    result, facts = subject.result, subject.facts
    confidence = result["risk"].confidence.max()
    level = cell_text(confidence, "confidence")
    one, over = (duration_text(periods, facts["frequency"]) for periods in (1, facts["horizon"]))
    marked = facts["horizon"] == 1  # the history is of single periods
    note = f"Today's positions, {facts['start']} to {facts['end']}" + f"; marks at {level}" * marked
    canvas = Canvas("losses", f"Losses over {one}", note)
    losses = -drawable(result["history"].pnl)
    canvas.axes.hist(losses[np.isfinite(losses)], bins=50, color="#b8c2cc", histtype="stepfilled")
    for number, (_, row) in enumerate(
        result["risk"].query("confidence == @confidence and @marked").iterrows()
    ):
        method = row.method.replace("_", " ")
        canvas.mark(row["var"], f"{method}: VaR", color=colour(number), linestyle="--")
        canvas.mark(row.es, f"{method}: ES", color=colour(number), linestyle=":")
    canvas.label(subject.money("Loss"), "Periods")
    amounts = largest(pivoted(result["classes"].query("confidence == @confidence"), "class", "method", "es"))
    title = f"Contributions to expected shortfall at {level}"
    charts = [
        canvas.finish(),
        bars("contributions", title, f"By class, over {over}", amounts, subject.money("Loss")),
    ]
    if "filtered_pnl" in result["history"]:
        charts.append(_rescaled(subject))
    if measures := [name for name in ("standalone", "incremental") if name in result["contributions"]]:
        method = result["risk"].method.iloc[0]
        parts = result["contributions"].query("confidence == @confidence and method == @method")
        parts = parts.set_index("position")[["var", *measures]].rename(columns={"var": "contribution"})
        parts = parts.loc[parts.abs().max(axis=1).nlargest(MOST_ROWS).index]  # these do not add up to a rest
        note = f"{method.replace('_', ' ')}, over {over}; the largest"
        charts.append(bars("parts", f"VaR at {level} by position", note, parts, subject.money("Loss")))
    yield Part(charts=charts)


def _rescaled(subject: Subject) -> Chart:
    history = subject.result["history"]
    canvas = Canvas(
        "filtered", "History at today's volatility", f"Filter {subject.facts['filter']}", left=0.85
    )
    x = np.arange(len(history))
    canvas.line(x, -history.pnl, "as it was", color=colour(4), linewidth=0.8)
    canvas.line(x, -history.filtered_pnl, "rescaled", color=colour(0), linewidth=0.5)
    canvas.periods(list(history.period))
    canvas.label(y=subject.money("Loss"))
    return canvas.finish()


def backtest(subject: Subject) -> Iterator[Part]:
    days, facts = subject.result["days"], subject.facts
    long = "lights" in subject.result and len(days) > 2 * 250
    tally = (
        f"{facts['exceptions']} exceptions, {cell_text(facts['expected'])} expected: {facts['traffic_light']}"
    )
    title = f"Losses against VaR at {cell_text(facts['confidence'], 'confidence')}"
    canvas = Canvas(
        "exceptions", title, f"{facts['method'].replace('_', ' ')}: {tally}", left=0.85, wide=long
    )
    x, breached = np.arange(len(days)), days.exception.to_numpy(bool)
    canvas.line(x, days.loss, "loss", color=MUTED, linewidth=0.6)
    forecasts = subject.result.get("forecasts")
    named = [("VaR", days)] if forecasts is None else list(forecasts.groupby("method", sort=False))
    for number, (name, rows) in enumerate(named):
        label = str(name).replace("_", " ")
        canvas.line(
            x,
            rows["var"],
            label,
            color=colour(number),
            linewidth=0.9 if long else 1.4,
            zorder=3 - number / 10,
        )
    canvas.line(
        x[breached],
        days.loss[breached],
        "exception",
        color=INK,
        linestyle="",
        marker="o",
        markersize=3,
        zorder=4,
    )
    canvas.periods(list(days.period))
    canvas.label(y=subject.money("Loss"))
    yield Part(charts=[canvas.finish(), *([_lights(subject.result["lights"])] if long else [])])


def _lights(lights: pd.DataFrame) -> Chart:
    """A tile for each method and stretch. A letter marks yellow and red in grey print too."""
    methods, starts = list(lights.method.unique()), list(lights.start.unique())
    note = "Exceptions in each; Y is yellow and R is red"
    canvas = Canvas(
        "lights", "Traffic light for each 250 periods", note, height=0.35 * len(methods), left=1.1, wide=True
    )
    for row in lights.itertuples():
        x, y, light = starts.index(row.start), methods.index(row.method), str(row.traffic_light)
        canvas.axes.bar(x, 0.9, 0.94, y - 0.45, color=_LIGHTS.get(light, "#e3e7eb"))
        text = f"{row.exceptions}{' ' + light[0].upper() if light in ('yellow', 'red') else ''}"
        canvas.axes.text(x, y, text, ha="center", va="center", size=7.5, color=INK)
    canvas.axes.set_yticks(range(len(methods)), [method.replace("_", " ") for method in methods], color=INK)
    canvas.axes.set(xlim=(-0.5, len(starts) - 0.5), ylim=(len(methods) - 0.5, -0.5))
    canvas.axes.tick_params(length=0)
    canvas.axes.spines[:].set_visible(False)
    step = -(-len(starts) // 7)
    canvas.axes.set_xticks(range(0, len(starts), step), starts[::step])
    return canvas.finish(grid="")
