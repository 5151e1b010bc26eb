"""Charts of a tail model's curves."""

from collections.abc import Iterator

from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from ..charts.canvas import INK, MUTED, Canvas, colour, pen, percent_tick, tick_text
from ..models.charts import model_card
from ..results.formatting import cell_text, duration_text
from ..results.sections import Chart, Part, Subject


def tail_model(subject: Subject) -> Iterator[Part]:
    yield model_card(subject)
    yield Part(charts=[_mapping(subject)], printed=0)


def quantiles(subject: Subject) -> Iterator[Part]:
    facts, curve = subject.facts, subject.result["curve"]
    title = f"{subject.variable_title(facts['variable'])}: the adverse tail"
    over = duration_text(facts["horizon"], facts["frequency"])
    note = f"Moves over {over}; the buffer is at {cell_text(facts['confidence'], 'confidence')}"
    canvas = Canvas("curve", title, note, height=2.4)
    by_method = {
        str(method): rows.sort_values("odds") for method, rows in curve[curve.odds >= 2].groupby("method")
    }
    styles = {
        "base": {"color": MUTED, "linestyle": ":"},
        "mapped": pen(0),
        "buffered": pen(1),
        "empirical": {"color": INK, "linestyle": "", "marker": "o", "markersize": 3},
    }
    for method, style in styles.items():
        if method in by_method:
            canvas.line(by_method[method].odds, by_method[method].change, method, **style)
    mapped, buffered = by_method["mapped"], by_method["buffered"]
    canvas.band(mapped.odds, mapped.change, buffered.change, colour(1), 0.14)
    if "moves" in subject.result:
        changes = subject.result["moves"].change.unique()
        lines = [canvas.axes.axhline(change, color=MUTED, linewidth=0.6) for change in changes]
        canvas.key(lines[0], "stated move")
    canvas.axes.set_xscale("log")
    canvas.axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if mapped.odds.max() <= 2000 else (1,)))
    canvas.axes.xaxis.set_minor_locator(NullLocator())
    canvas.axes.xaxis.set_major_formatter(FuncFormatter(tick_text))
    if facts["change_unit"] == "fraction":
        canvas.axes.yaxis.set_major_formatter(FuncFormatter(percent_tick))
    canvas.label("Odds, 1 in N", "Change")
    yield Part(charts=[canvas.finish()])


def _mapping(subject: Subject) -> Chart:
    rows = subject.result["residuals"].sort_values("base_quantile")
    canvas = Canvas("mapping", "Sorted residuals against the base distribution", "In standard deviations")
    canvas.line(
        rows.base_quantile, rows.residual, "observed", color=INK, linestyle="", marker="o", markersize=2.5
    )
    canvas.line(rows.base_quantile, rows.fitted, "mapping", **pen(0))
    canvas.label("Base quantile", "Residual")
    return canvas.finish()
