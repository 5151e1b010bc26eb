"""The results of a model that projects targets: its kind's own tables, and those that all kinds share."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...compiler.ir.joint import Joint
from ...compiler.ir.models import DynamicModel, Expectation
from ...dsl.diagnostics import Diagnostic
from ..context import Context
from ..data.periods import period_text
from ..numerics.arrays import Floats
from ..results.tables import Cell, Tables, grid_table, summary_table
from .fitting import Model, fitted_model
from .responses import driver_responses


def run(spec: DynamicModel, context: Context) -> Tables:
    model = fitted_model(spec.name, context)
    # Remembered so that a run with cached estimates has nothing to compile.
    responses = context.work.remember(
        ("responses", *model.key), lambda: {"responses": driver_responses(model.fitted, model.sample)}
    )["responses"]
    for finding in (*model.fitted.findings(), *_broken_expectations(model, responses)):
        context.warn(finding)
    own = {name: _with_periods(table, model.periods) for name, table in model.fitted.tables().items()}
    tables = {
        "summary": _summary(model, own.pop("summary", summary_table())),
        **own,
        "responses": _responses(model, responses),
    }
    return tables if isinstance(spec, Joint) else tables | {"expectations": _expectations(model, responses)}


def _with_periods(table: pd.DataFrame, periods: pd.PeriodIndex) -> pd.DataFrame:
    if "row" not in table:
        return table
    texts = np.array([period_text(period) for period in periods])
    return table.assign(row=texts[table["row"]]).rename(columns={"row": "period"})


def _summary(model: Model, own: pd.DataFrame) -> pd.DataFrame:
    spec, periods = model.spec, model.periods
    shared: dict[str, Cell] = {
        "sample": f"{period_text(periods[0])}..{period_text(periods[-1])}",
        "frequency": model.history.frequency,
        "rows": len(periods),
        "targets": ", ".join(spec.targets),
        "drivers": ", ".join(spec.drivers) or None,
    }
    if not isinstance(spec, Joint):
        shared["residuals"] = spec.residuals
    if spec.residuals == "student":
        shared["student_degrees"] = model.fitted.residuals.degrees
    return summary_table(**shared | dict(zip(own["name"], own["value"], strict=True)))


def _responses(model: Model, responses: Floats) -> pd.DataFrame:
    axes = {"target": model.spec.targets, "driver": model.spec.drivers, "step": range(1, len(responses) + 1)}
    moves = model.sample.drivers.std(axis=0, ddof=1)
    return grid_table(axes, response=responses.transpose(1, 2, 0), move=moves[:, None])


def _expectations(model: Model, responses: Floats) -> pd.DataFrame:
    rows = []
    for expectation in model.spec.expectations:
        path, wrong = _judge(model, responses, expectation)
        target, driver = expectation.target, expectation.driver
        rows.append((target, driver, expectation.direction, path[-1], not wrong, expectation.required))
    return pd.DataFrame(rows, columns=["target", "driver", "expected", "response", "holds", "required"])


def _judge(model: Model, responses: Floats, expectation: Expectation) -> tuple[Floats, int | None]:
    """The response at each step, and the step at which it is furthest on the wrong side, if it ever is."""
    spec = model.spec
    path = responses[:, spec.targets.index(expectation.target), spec.drivers.index(expectation.driver)]
    margins = path if expectation.direction == "rises" else -path
    return path, None if margins.min() >= 0 else int(margins.argmin()) + 1


def _broken_expectations(model: Model, responses: Floats) -> Iterator[Diagnostic]:
    for expectation in model.spec.expectations:
        path, step = _judge(model, responses, expectation)
        if step is None:
            continue
        logged = model.history.variables[expectation.target].logged
        size = f"{100 * np.expm1(path[step - 1]):+.2g}%" if logged else f"{path[step - 1]:+.2g}"
        verb = "rise" if expectation.direction == "rises" else "fall"
        message = (
            f"`{expectation.target}` should {verb} with `{expectation.driver}`, but in `{model.spec.name}` a "
            f"rise of one standard deviation moves it by {size} at step {step}"
        )
        if expectation.required:
            hint = "the fit could not impose this; simplify the model, or require less"
            yield Diagnostic("W0431", message, expectation.span, hint)
        else:
            hint = (
                "write `require` in place of `expect` to impose it, or drop a driver that moves with this one"
            )
            yield Diagnostic("W0430", message, expectation.span, hint)
