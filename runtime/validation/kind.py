"""The `validate` kind: what the terminal and the report show first of it."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...compiler.ir.data import Variable
from ..kinds import Kind, deferred
from ..results.answers import Answer, Figures, horizon_text, joined
from ..results.formatting import Worded, worded_count
from ..results.labels import Labels
from ..results.results import Result
from ..results.sections import Subject
from ..results.summary import View, view_of
from ..results.tables import Cell, records
from .schemas import TABLES

_HEADINGS = {
    "ratio": "ratio of errors",
    "coverage": "inside the 90% band",
    "coverage_50": "inside the 50% band",
    "coverage_90": "inside the 90% band",
    "exceedances": "times passed",
    "expected": "due",
    "pit": "paths below it",
}
_OUTCOME = {"actual": "actual", "forecast": "forecast", "lower": "90% band from", "upper": "to"}


def _views(result: Result) -> Iterator[View]:
    def view(title: str, name: str, columns: str) -> View:
        return view_of(title, result.get(name), TABLES[name], f"model {columns}")

    if "calibration" not in result:
        title = "Skill (a ratio below 1 beats the naive forecast)"
        yield view(title, "skill", "variable origins rmse ratio coverage")
    elif result["calibration"].origins.max() == 1:
        yield view("Where each outcome fell", "outcomes", "variable p5 p50 p95 actual pit")
        yield view("VaR and the loss that followed", "risk", "confidence var es loss exceeded")
    else:
        title = "Outcomes inside the 50% and 90% bands"
        yield view(title, "calibration", "variable role coverage_50 coverage_90 p_value crps")
        title = "Adverse levels and VaR that were passed"
        yield view(title, "exceedances", "variable role confidence exceedances expected p_value")


def _answer(subject: Subject) -> Answer:
    first = subject.facts or records(subject.result["skill"])[0]
    labels, dates = Labels(subject), first["origins"]
    models = joined([labels.of("model", name) for name in subject.spec.models])
    tested = f"{models}, refitted at {dates:,} past date{'s' * (dates != 1)} to project {horizon_text(first)} ahead"
    tables = []
    for view in _views(subject.result):
        hidden = {"origins", "role", "rmse", "crps", "p_value", *["model"] * (len(subject.spec.models) == 1)}
        rows = [
            {name: _shown(name, cell) for name, cell in row.items() if name not in hidden}
            for row in view.rows
        ]
        tables.append(view._replace(rows=rows, headings=_HEADINGS, gravity=_gravity(view)))
    notes = ["A ratio below 1 beats forecasting the sample's mean."] * ("calibration" not in subject.result)
    if dates == 1 and "calibration" not in subject.result:
        tables.append(_against_outcome(subject))
    return Answer(tested, tables, notes)


def _against_outcome(subject: Subject) -> View:
    """A single forecast's last step. Its ratio alone can look good when it missed half of a crisis."""
    last = subject.result["forecasts"].drop_duplicates(["model", "variable"], keep="last")
    figures, variables = Figures(last[["model", "variable"]]), subject.program.variables
    for name, heading in _OUTCOME.items():
        cells = [
            _restored(variables[each], figure) for each, figure in zip(last.variable, last[name], strict=True)
        ]
        figures.add(name, heading, "number", cells)
    return figures.view("Forecast and outcome at the horizon")


def _restored(variable: Variable, figure: float) -> Worded | None:
    """From the scale that the model sees to a change or a level."""
    if np.isnan(figure):  # a model without noise has no band
        return None
    match variable.transform:
        case "log_change":
            return Worded.of(np.expm1(figure), "growth")
        case "change":
            return Worded.of(figure, "points" if variable.kind == "rate" else "change")
    return Worded.of(np.exp(figure) if variable.transform == "log" else figure, "level")


def _shown(column: str, cell: Cell) -> Cell:
    return worded_count(cell) if column == "expected" and isinstance(cell, float) else cell


def _gravity(view: View) -> Sequence[float]:
    """The portfolio comes first, and then the variables that did worst."""
    table = pd.DataFrame(view.rows)
    if "ratio" in table:
        return list(table.ratio.fillna(0))
    if "p_value" in table:
        return list(2 * (table.role == "portfolio") - table.p_value.fillna(1))
    return ()


VALIDATE = Kind(
    run=deferred("validation.run:run"),
    tables=TABLES,
    leading=("calibration", "exceedances", "skill"),
    key_figures={"skill": "rmse ratio", "calibration": "coverage_90 crps", "exceedances": "exceedances"},
    caption=("{horizon} ahead", "{paths} paths from each origin", "portfolio {portfolio}", "in {currency}"),
    views=_views,
    answer=_answer,
    charts=deferred("validation.charts:validate"),
    is_diagnostic=True,
)
