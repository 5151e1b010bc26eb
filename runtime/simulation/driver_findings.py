"""Findings about a run's history: where the window, or the way that a series was made, hides or inflates risk."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...compiler.ir.expressions import VariableRef
from ...dsl.diagnostics import Diagnostic, listed
from ..context import Context
from ..data.periods import period_text
from ..data.series.resampling import RANKS
from ..portfolio.valuation import Book
from .inputs import ProjectionInputs
from .stress import off_scale

_OUTLYING = 8  # standard deviations of the other periods
_PERSISTENT = 1.3  # times the standard deviation that independent moves would give
_FAR_FROM_MEAN = 1.5  # standard deviations of one period's change


def about_drivers(inputs: ProjectionInputs, book: Book | None, context: Context) -> Iterator[Diagnostic]:
    run, varying = inputs.run, inputs.varying(inputs.drivers)
    if (still := [name for name in inputs.drivers if name not in varying]) and run.kind != "reverse":
        message = f"{listed(still)} did not vary in the window, and so will not in any path"
        yield Diagnostic("W0508", message, run.at("window"), "choose a longer window")
    yield from list(_outlier_at_origin(inputs)) or _outliers(varying, inputs)
    yield from _interpolated_origin(inputs, context)
    valued = inputs.sources(book.factors if book else ())
    for name in varying:
        variable, frequency = inputs.history.variables[name], inputs.history.frequency
        if _own_rank(name, context) > RANKS[frequency]:
            effect = "understates" if run.dynamics == "independent" else "misstates"
            message = f"`{name}` is interpolated to {frequency} values, and drawing such smooth moves {effect} its risk"
            yield Diagnostic(
                "W0532", message, variable.at("resample"), "fit the model at the data's own frequency"
            )
        elif run.dynamics == "independent" and (
            finding := _lost_by_independence(name, name in valued, inputs, context)
        ):
            yield finding


def _own_rank(name: str, context: Context) -> int:
    """How coarse a variable's own frequency is, among `RANKS`."""
    spacing = context.data.frequency(VariableRef(name=name))
    return 0 if spacing == "irregular" else RANKS[spacing]


def _outlier_at_origin(inputs: ProjectionInputs) -> Iterator[Diagnostic]:
    """An autoregression takes the latest moves for momentum, however freakish they were."""
    if inputs.run.dynamics != "var" or len(rows := inputs.history.unbroken_to(inputs.origin)) < 24:
        return
    recent = min(max(inputs.history.per_year // 2, 1), 6)
    earlier = rows.iloc[:-recent]
    far = (rows.iloc[-recent:] - earlier.median()).abs() > _OUTLYING * earlier.std()
    if names := list(far.columns[far.any() & (earlier.std() > 1e-12)]):
        period = period_text(far.index[far[names].any(axis=1)][-1])
        message = (
            f"the run starts from a freak move of {listed(names)} in {period}, and carries it on as momentum"
        )
        hint = "the paths mean little; start from an earlier `origin` and state the move as a shock"
        yield Diagnostic("W0541", message, inputs.run.at("origin"), hint)


def _outliers(names: list[str], inputs: ProjectionInputs) -> Iterator[Diagnostic]:
    """Drivers that owe over half their variance to two periods, such as a crash and its rebound."""
    if not names or len(rows := inputs.window_rows(names)) < 12:
        return
    squares = (rows - rows.median()) ** 2
    dominated = {}
    for name in names:
        ordered = squares[name].sort_values()
        rest = ordered.iloc[:-2]
        if ordered.iloc[-2:].sum() > rest.sum() and ordered.iloc[-1] > _OUTLYING**2 * rest.mean():
            dominated[name] = period_text(ordered.index[-1])
    if not dominated:
        return
    periods = ", ".join(sorted(set(dominated.values())))
    message = f"an outlier in {periods} makes up most of the variance of {listed(dominated)} in the window"
    if inputs.run.dynamics == "var":
        hint = (
            "it weighs little in the fit and widens the tails; a `window` that ends before it shows how much"
        )
        yield Diagnostic("N0529", message, inputs.run.at("window"), hint)
    else:
        hint = "it sets the spread and the correlations; choose another window, or `dynamics = var`"
        yield Diagnostic("W0530", message, inputs.run.at("window"), hint)


def _interpolated_origin(inputs: ProjectionInputs, context: Context) -> Iterator[Diagnostic]:
    history, origin = inputs.history, inputs.origin
    for name, variable in history.variables.items():
        if name not in inputs.derived and context.data.interpolated(name, history.frequency):
            ends = context.data.unfilled(VariableRef(name=name)).to_pandas().index.asfreq("D", "end")
            if origin not in ends.asfreq(origin.freq) and ends[-1] > origin.asfreq("D", "end"):
                message = (
                    f"`{name}` is interpolated at the origin {period_text(origin)}, from a later observation"
                )
                hint = "start from a period in which it was observed, or use `fill = forward`"
                yield Diagnostic("W0531", message, inputs.run.at("origin") or variable.span, hint)


def _lost_by_independence(
    name: str, valued: bool, inputs: ProjectionInputs, context: Context
) -> Diagnostic | None:
    """The first cause, if any, for which independent draws misstate a driver's risk."""
    variable, frequency = inputs.history.variables[name], inputs.history.frequency
    cure = "`dynamics = var`"
    if not variable.differenced:
        return _far_from_mean(name, inputs) if valued or variable.kind != "level" else None
    if inputs.horizon == 1 or not valued:
        return None
    if _own_rank(name, context) < RANKS[frequency] and variable.resample == "mean":
        message = (
            f"`{name}` is a {frequency} mean, and changes of means that are drawn independently "
            "understate its risk by up to a fifth"
        )
        return Diagnostic(
            "W0532", message, variable.at("resample"), f"give it `resample = last`, or use {cure}"
        )
    if (ratio := _variance_ratio(name, inputs) ** 0.5) > _PERSISTENT:
        message = (
            f"the moves of `{name}` persist: over {inputs.horizon} periods it has moved {ratio:.1f} times as far as "
            "the independent draws of this run allow"
        )
        return Diagnostic("W0532", message, inputs.run.at("dynamics"), f"use {cure}")
    return None


def _far_from_mean(name: str, inputs: ProjectionInputs) -> Diagnostic | None:
    variable, values = inputs.history.variables[name], inputs.window_rows([name])[name]
    today = (
        inputs.history.transformed.loc[inputs.origin, name]
        - inputs.seasonal([name], pd.PeriodIndex([inputs.origin]))[0, 0]
    )
    # Changes that are small beside the spread of levels mean that it does not return to its mean in a period.
    step = values.diff().std()
    if step > values.std() or abs(today - values.mean()) < _FAR_FROM_MEAN * step:
        return None
    mean = float(off_scale(variable, values.mean()))
    message = (
        f"`{name}` is {inputs.start([name])[0]:.4g} today, but is not modelled as changes, so every path "
        f"jumps to about the window's mean of {mean:.4g}, and a `by` shock counts from there"
    )
    return Diagnostic(
        "W0533", message, variable.at("transform"), "model it as changes, or use `dynamics = var`"
    )


def _variance_ratio(name: str, inputs: ProjectionInputs) -> float:
    """Of moves over the horizon to that many single ones, on all history. It is 1 unless clearly above that."""
    rows = inputs.history.only([name]).unbroken_to(inputs.origin)
    moves = rows.to_numpy()[:, 0] - inputs.seasonal([name], rows.index)[:, 0]
    steps = min(inputs.horizon, len(moves) // 4)
    if steps < 2 or not moves.var():
        return 1.0
    ratio = np.convolve(moves - moves.mean(), np.ones(steps), "valid").var() / (steps * moves.var())
    error = np.sqrt(2 * (2 * steps - 1) * (steps - 1) / (3 * steps * len(moves)))  # Lo and MacKinlay (1988)
    return float(ratio) if ratio > 1 + 3 * error else 1.0
