"""Charts for replays, market VaR and backtests."""

from collections.abc import Iterator

import numpy as np
from matplotlib.ticker import FuncFormatter

from ...compiler.wording import scenario_in_words
from ..charts.bars import bars, largest, pivoted
from ..charts.canvas import INK, MUTED, Canvas, colour, drawable, pen, percent_tick
from ..curves.charts import curve_charts
from ..results.formatting import cell_text, duration_text
from ..results.sections import Chart, Part, Subject
from ..results.summary import view_of
from .schemas import REPLAY


def replay(subject: Subject) -> Iterator[Part]:
    result, spec, program = subject.result, subject.spec, subject.program
    positions = result["positions"]
    own = largest(positions[positions.portfolio == spec.portfolio].set_index("position")[["pnl"]])
    charts = [bars("positions", "P&L by position", spec.portfolio, own, subject.money("P&L"))]
    if "path" in result and result["path"].step.max() > 1:
        charts.insert(0, _path(subject))
    if "attribution" in result and len(result["attribution"]):
        effects = result["attribution"].set_index("class")[
            ["allocation", "selection", "interaction", "overlay"]
        ]
        effects = largest(effects.loc[:, (effects.fillna(0) != 0).any() | (effects.columns == "allocation")])
        note = f"{spec.portfolio} against {spec.versus}"
        charts.append(bars("attribution", "Attribution", note, effects, "Difference in return", percent=True))
    charts += curve_charts(subject, result.get("curves"), "At the end of the replay")
    missing = view_of(
        "Missing history",
        result.get("missing"),
        REPLAY["missing"],
        "factor missing_share positions value proxy",
    )
    sentences = scenario_in_words(program.scenarios[spec.scenario], program) if spec.scenario else []
    yield Part(sentences=sentences, tables=[missing] if missing.rows else [], charts=charts)


def _path(subject: Subject) -> Chart:
    path = subject.result["path"]
    as_return = path["return"].notna().all()
    canvas = Canvas("path", "The portfolio through the period", "Today's positions, held unchanged")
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
    yield Part(
        charts=[
            canvas.finish(),
            bars("contributions", title, f"By class, over {over}", amounts, subject.money("Loss")),
        ]
    )


def backtest(subject: Subject) -> Iterator[Part]:
    days, facts = subject.result["days"], subject.facts
    note = (
        f"{facts['exceptions']} exceptions, {cell_text(facts['expected'])} expected: {facts['traffic_light']}"
    )
    canvas = Canvas(
        "exceptions", f"Losses against VaR at {cell_text(facts['confidence'], 'confidence')}", note, left=0.85
    )
    x, breached = np.arange(len(days)), days.exception.to_numpy(bool)
    canvas.line(x, days.loss, "loss", color=MUTED, linewidth=0.6)
    canvas.line(x, days["var"], "VaR", **pen(0))
    canvas.line(
        x[breached], days.loss[breached], "exception", color=colour(1), linestyle="", marker="o", markersize=4
    )
    canvas.periods(list(days.period))
    canvas.label(y=subject.money("Loss"))
    yield Part(charts=[canvas.finish()])
