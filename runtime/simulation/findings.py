"""Reasons to doubt a simulation."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...compiler.ir.simulation import Simulate
from ...dsl.diagnostics import Diagnostic, Span, listed
from ..data.periods import period_text
from ..models.fitting import Model
from ..numerics.arrays import Floats
from ..portfolio.risk import cases_beyond, convexity_finding, limit_finding
from ..portfolio.valuation import Book
from .inputs import ProjectionInputs
from .monte_carlo import Statistics
from .saturation import about_saturation
from .schemas import PERCENTILES
from .stress import Stress

_FEWEST_IN_TAIL = 100


def about_run(run: Simulate, inputs: ProjectionInputs) -> Iterator[Diagnostic]:
    confidence = max(run.confidence)
    if (beyond := cases_beyond(confidence, run.paths)) < _FEWEST_IN_TAIL:
        message = (
            f"only {beyond} of {run.paths:,} paths lie beyond {confidence * 100:g}%, so the tail is imprecise"
        )
        enough = f"use at least {round(_FEWEST_IN_TAIL / (1 - confidence)):_} paths"
        yield Diagnostic("W0507", message, run.at("paths"), enough)
    variances = np.diag(inputs.moments(inputs.drivers)[1])
    if still := [name for name, variance in zip(inputs.drivers, variances, strict=True) if variance < 1e-24]:
        message = f"{listed(still)} did not vary in the window, and so will not in any path"
        yield Diagnostic("W0508", message, run.at("window"), "choose a longer window")


def about_portfolio(book: Book, inputs: ProjectionInputs, span: Span | None) -> Iterator[Diagnostic]:
    for spec in (model.spec for model in inputs.models):
        if foreign := [str(factor) for factor in book.factors if str(factor) not in spec.variables]:
            message = f"the portfolio depends on {listed(foreign)}, which `{spec.name}` does not use"
            yield Diagnostic("W0516", message, span, "its VaR may count on diversification that is not there")


def about_scenario(stress: Stress, inputs: ProjectionInputs) -> Iterator[Diagnostic]:
    moves = {move.variable: move for move in stress.scenario.moves}
    adjusted = stress.mean - inputs.seasonal(stress.names, inputs.periods)
    surprised: dict[tuple[str, ...], list[str]] = {}
    for model in inputs.models:
        yield from _without_effect(model, stress)
        yield from about_saturation(model, stress, inputs)
        used = (name for name in moves if name in model.spec.variables)
        if beyond := tuple(n for n in used if _outside_sample(n, adjusted[:, stress.names.index(n)], model)):
            surprised.setdefault(beyond, []).append(model.spec.name)
    for beyond, models in surprised.items():
        message = f"`{stress.scenario.name}` moves {listed(beyond)} beyond the sample of {listed(models)}"
        yield Diagnostic("W0511", message, moves[beyond[0]].span, "the response is an extrapolation")


def _without_effect(model: Model, stress: Stress) -> Iterator[Diagnostic]:
    scenario, spec = stress.scenario, model.spec
    moves = {move.variable for move in scenario.moves}
    if unused := [
        move for move in scenario.moves if move.variable not in spec.variables and not scenario.propagate
    ]:
        message = (
            f"`{spec.name}` does not use {listed(m.variable for m in unused)}, which `{scenario.name}` moves"
        )
        yield Diagnostic("W0512", message, unused[0].span, "its targets will not respond")
    for move in scenario.moves if set(spec.targets) - moves and not scenario.propagate else ():
        if move.variable in spec.targets and not spec.passes_on(move.variable):
            message = f"the other targets of `{spec.name}` do not respond to `{move.variable}`"
            yield Diagnostic("W0512", message, move.span, "list it in the model's `feeds`")
    for change in scenario.volatilities:
        is_free_target = change.variable in spec.targets and change.variable not in moves
        if change.variable in stress.pinned or (is_free_target and spec.residuals == "none"):
            message = f"`{change.variable}` has no noise of its own in `{spec.name}` under `{scenario.name}`"
            yield Diagnostic("W0512", message, change.span, "its `volatility` has no effect")


def _outside_sample(name: str, path: Floats, model: Model) -> bool:
    """Whether one step, or the whole move at its largest, is beyond any over as many periods in the sample."""
    column = model.spec.variables.index(name)
    seen = np.hstack([model.sample.targets, model.sample.drivers])[:, column]
    pairs = [(path, seen)]
    if model.sample.differenced[column]:
        sums = np.abs(np.cumsum(path))
        length = min(int(np.argmax(sums >= sums.max() * (1 - 1e-9))) + 1, len(seen))
        # Standing still is within any sample, even one that only ever rose.
        pairs = [
            (path, np.append(seen, 0)),
            (path[:length].sum(), np.append(sliding_window_view(seen, length).sum(axis=1), 0)),
        ]
    slack = 1e-9 * np.ptp(seen)
    return any(np.min(new) < old.min() - slack or np.max(new) > old.max() + slack for new, old in pairs)


def about_paths(
    run: Simulate, model: Model, stress: Stress, statistics: Statistics, book: Book | None
) -> Iterator[Diagnostic]:
    which = f"`{model.spec.name}` under `{stress.scenario.name}`"
    if count := int(statistics.non_finite):
        message = f"{which}: {count:,} of {run.paths:,} paths are not finite, and count as the worst"
        hint = "look for an explosive model, or a `pnl` formula that is undefined on some paths"
        yield Diagnostic("W0509", message, run.span, hint)
    if book and len(statistics.turned):
        yield convexity_finding(
            listed(book.names[int(number)] for number in statistics.turned), run.at("portfolio")
        )
    if run.limit is not None:
        for confidence, var in zip(run.confidence, statistics.risk[:, 0], strict=True):
            if var > run.limit:
                yield limit_finding(run, which, confidence, var, run.limit)


def about_followed(
    model: Model, stress: Stress, fan: Floats, followed: Mapping[str, Floats], inputs: ProjectionInputs
) -> Iterator[Diagnostic]:
    for column, name in enumerate(model.spec.targets):
        if name not in followed or name in stress.pinned:
            continue
        step = np.flatnonzero(np.isfinite(followed[name]))[-1]
        band = dict(zip(PERCENTILES, fan[step, column], strict=True))
        if not band[5] <= followed[name][step] <= band[95]:
            message = (
                f"`{model.spec.name}` puts `{name}` at {band[50]:.4g} in {period_text(inputs.periods[step])} "
                f"(90% band {band[5]:.4g} to {band[95]:.4g}), but the table that `{stress.scenario.name}` follows "
                f"has {followed[name][step]:.4g}"
            )
            hint = f"constrain the model with `require`, or follow the table for `{name}` too"
            yield Diagnostic("W0513", message, stress.scenario.span, hint)
