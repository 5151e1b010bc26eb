"""Charts for replays, market VaR and backtests."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter

from ..charts.bars import MOST_BARS, bars, largest, pivoted, series_of
from ..charts.canvas import INK, MUTED, Canvas, colour, drawable, pen, percent_tick
from ..charts.portfolios import comparisons, of_leader
from ..curves.charts import curve_charts
from ..results.answers import Figures, share_of_value
from ..results.formatting import cell_text, duration_text
from ..results.labels import Labels
from ..results.returns import netted
from ..results.sections import Chart, Part, Subject
from ..results.summary import View, view_of
from .headlines import scenario_words
from .kinds import MOST_ROWS, worst_episode
from .schemas import REPLAY

_MOST_BOOKS = 3  # side by side
_LIGHTS = {"green": "#a8dcc4", "yellow": "#f6dd7a", "red": "#f0937a"}


def replay(subject: Subject) -> Iterator[Part]:
    listed = "episodes" if "episodes" in subject.result else "portfolios"
    yield from comparisons(subject, listed, "pnl", "episode")
    classes = _classes(subject)
    subject = of_leader(subject)
    result, spec, labels = worst_episode(subject.result), subject.spec, Labels(subject)
    positions, held = result["positions"], labels.of("portfolio", spec.portfolio)
    own = largest(series_of(positions[positions.portfolio == spec.portfolio], "position", "pnl", labels))
    charts = [bars("positions", "P&L by position", held, own, subject.money("P&L"))]
    if "path" in result and result["path"].step.max() > 1:
        charts.insert(0, _path(subject, result["path"]))
    if "attribution" in result and len(result["attribution"]):
        effects = result["attribution"].set_index("class")[
            ["allocation", "selection", "interaction", "overlay"]
        ]
        effects = largest(effects.loc[:, (effects.fillna(0) != 0).any() | (effects.columns == "allocation")])
        note = f"{held} against {labels.of('portfolio', spec.versus)}"
        charts.append(bars("attribution", "Attribution", note, effects, "Difference in return", percent=True))
    if "episodes" in result:
        charts.insert(0, _episodes(subject))
    charts += curve_charts(subject, result.get("curves"), "At the end of the replay")
    columns = "factor missing_share positions value proxy"
    missing = view_of("Missing history", result.get("missing"), REPLAY["missing"], columns)
    yield Part(sentences=scenario_words(subject), tables=[classes, missing], charts=charts)


def _classes(subject: Subject) -> View:
    """Each asset class in the worst episode, with the portfolios side by side."""
    table, labels = worst_episode(subject.result)["classes"], Labels(subject)
    books = table.portfolio.unique()
    figures = Figures(table[["class"]].drop_duplicates())
    for number, book in enumerate(books[:_MOST_BOOKS]):
        own, whose = table[table.portfolio == book], f"{labels.of('portfolio', book)}: " * (len(books) > 1)
        values = figures.column_of(own, "value")
        figures.add(f"value_{number}", f"{whose}value", "money", values)
        figures.add(f"pnl_{number}", f"{whose}P&L", "money", pnl := figures.column_of(own, "pnl"))
        figures.add(f"change_{number}", "change", "growth", share_of_value(pnl, values))
    when = ", in the worst" * ("episodes" in subject.result)
    some = f", for {_MOST_BOOKS} of {len(books)} portfolios" * (len(books) > _MOST_BOOKS)
    return figures.view(f"By class{when}{some}")


def _episodes(subject: Subject) -> Chart:
    episodes, spec = (
        subject.result["episodes"].sort_values("pnl", kind="stable").head(MOST_BARS),
        subject.spec,
    )
    found, labels = episodes.episode.str.startswith("worst "), Labels(subject)
    names = episodes.episode.map(lambda name: labels.of("episode", name))
    if found.any():
        names = names.mask(found, episodes.start + ".." + episodes.end)
    as_return = spec.versus is not None and _are_returns(subject, episodes[["return", "versus_return"]])
    books = {"return": spec.portfolio, "versus_return": spec.versus} if as_return else {"pnl": spec.portfolio}
    amounts = episodes.set_index(names)[list(books)].rename(
        columns=lambda column: labels.of("portfolio", books[column])
    )
    axis = "Return" if as_return else subject.money("P&L")
    return bars(
        "episodes", "Episodes, worst first", "The other charts show the worst", amounts, axis, as_return
    )


def _are_returns(subject: Subject, returns: pd.DataFrame) -> bool:
    """Whether all of them mean something, so that a chart can show them in place of amounts."""
    return not netted(subject) and bool((returns.astype(float) >= -1).all(axis=None))


def _path(subject: Subject, path: pd.DataFrame) -> Chart:
    as_return, labels = _are_returns(subject, path[["return"]]), Labels(subject)
    changing = subject.spec.versus_weights or subject.spec.versus_rebalance
    note = "Today's positions, held unchanged" + (
        f"; {labels.of('portfolio', subject.spec.versus)} is reallocated" if changing else ""
    )
    canvas = Canvas("path", "The portfolio through the period", note)
    for number, name in enumerate(dict.fromkeys([subject.spec.portfolio, *path.portfolio])):
        rows = path[path.portfolio == name]
        values = drawable(rows["return" if as_return else "pnl"])
        canvas.line(rows.step, values, labels.of("portfolio", name), linewidth=1.2, **pen(number))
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
    result, facts, labels = subject.result, subject.facts, Labels(subject)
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
        method = labels.of("method", row.method)
        canvas.mark(row["var"], f"{method}: VaR", color=colour(number), linestyle="--")
        canvas.mark(row.es, f"{method}: ES", color=colour(number), linestyle=":")
    canvas.label(subject.money("Loss"), f"{subject.period.capitalize()}s")
    amounts = largest(
        pivoted(result["classes"].query("confidence == @confidence"), "class", "method", "es", labels)
    )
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
        parts = parts.rename(lambda name: labels.of("position", name))
        note = f"{labels.of('method', method)}, over {over}; the largest"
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
    days, facts, labels = subject.result["days"], subject.facts, Labels(subject)
    long = "lights" in subject.result and len(days) > 2 * 250
    tally = (
        f"{facts['exceptions']} exceptions, {cell_text(facts['expected'])} expected: {facts['traffic_light']}"
    )
    title = f"Losses against VaR at {cell_text(facts['confidence'], 'confidence')}"
    canvas = Canvas(
        "exceptions", title, f"{labels.of('method', facts['method'])}: {tally}", left=0.85, wide=long
    )
    x, breached = np.arange(len(days)), days.exception.to_numpy(bool)
    canvas.line(x, days.loss, "loss", color=MUTED, linewidth=0.6)
    forecasts = subject.result.get("forecasts")
    named = [("VaR", days)] if forecasts is None else list(forecasts.groupby("method", sort=False))
    for number, (name, rows) in enumerate(named):
        label = labels.of("method", str(name))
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
    yield Part(charts=[canvas.finish(), *([_lights(subject)] if long else [])])


def _lights(subject: Subject) -> Chart:
    """A tile for each method and stretch. A letter marks yellow and red in grey print too."""
    lights, labels = subject.result["lights"], Labels(subject)
    methods, starts = list(lights.method.unique()), list(lights.start.unique())
    note = "Exceptions in each; Y is yellow and R is red"
    canvas = Canvas(
        "lights",
        f"Traffic light for each 250 {subject.period}s",
        note,
        height=0.35 * len(methods),
        left=1.1,
        wide=True,
    )
    for row in lights.itertuples():
        x, y, light = starts.index(row.start), methods.index(row.method), str(row.traffic_light)
        canvas.axes.bar(x, 0.9, 0.94, y - 0.45, color=_LIGHTS.get(light, "#e3e7eb"))
        text = f"{row.exceptions}{' ' + light[0].upper() if light in ('yellow', 'red') else ''}"
        canvas.axes.text(x, y, text, ha="center", va="center", size=7.5, color=INK)
    canvas.rows([labels.of("method", method) for method in methods])
    canvas.axes.set_xlim(-0.5, len(starts) - 0.5)
    canvas.axes.spines[:].set_visible(False)
    step = -(-len(starts) // 7)
    canvas.name_ticks("x", range(0, len(starts), step), starts[::step])
    return canvas.finish(grid="")
