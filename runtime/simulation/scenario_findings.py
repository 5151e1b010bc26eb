"""Findings about a scenario: parts that do nothing, that the data cannot support, or that make a run milder."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...compiler.ir.references import reached
from ...compiler.ir.scenarios import Scenario, Shock, TailSize
from ...dsl.diagnostics import Diagnostic, listed
from ..context import Context
from ..data.periods import last_complete, period_text
from ..models.fitting import Model
from ..numerics.arrays import Floats
from .followed import about_unused_periods
from .inputs import ProjectionInputs
from .preparation import stress_of
from .saturation import about_saturation
from .stress import Stress, floored, off_scale, pinned_in, scaled_levels, target_paths, without_moves_of

_MATERIAL = 0.1  # of a variable's standard deviation at the horizon
_NO_RESPONSE = 0.01  # of a target's standard deviation, to one of a driver
_CLEAR_CORRELATION = 0.3
_LEAST_SPREAD = 0.8  # of the model's own, for a shocked target


def about_scenario(
    stresses: Sequence[Stress], inputs: ProjectionInputs, context: Context
) -> Iterator[Diagnostic]:
    """`stresses` are of one scenario, under each model of the run."""
    scenario = stresses[0].scenario
    for stress in stresses:
        yield from _without_effect(stress.model, stress)
        yield from about_saturation(stress, inputs)
        yield from _milder(stress, inputs)
        yield from _ignored(stress, inputs, context)
        yield from _against_history(stress, inputs, context)
    yield from _extrapolated(stresses, inputs)
    yield from _noisy_propagation(stresses[0], inputs)
    yield from _sized_with_hindsight(scenario, inputs, context)
    yield from about_unused_periods(scenario, inputs, context)


def _extrapolated(stresses: Sequence[Stress], inputs: ProjectionInputs) -> Iterator[Diagnostic]:
    """What the scenario moves beyond a model's sample, by its own statements or through `propagate`."""
    scenario = stresses[0].scenario
    spans = {move.variable: move.span for move in scenario.moves}
    held = inputs.run.dynamics == "var"
    surprised: dict[tuple[str, ...], list[str]] = {}
    for stress, model in ((each, part) for each in stresses for part in each.model.parts):
        adjusted = stress.median - inputs.seasonal(stress.names, inputs.periods)
        pulled = np.abs(stress.median - stress.unshocked).max(axis=0, initial=0) > 0
        moved = dict.fromkeys([*spans, *np.array(stress.names, dtype=object)[pulled]])
        used = (name for name in moved if name in model.spec.variables)
        if beyond := tuple(
            n for n in used if _outside_sample(n, adjusted[:, stress.names.index(n)], model, held)
        ):
            surprised.setdefault(beyond, []).append(model.spec.name)
    for beyond, models in surprised.items():
        message = (
            f"`{scenario.name}` moves {listed(beyond)} beyond the sample of {listed(dict.fromkeys(models))}"
        )
        span = spans.get(beyond[0]) or scenario.at("propagate")
        yield Diagnostic("W0511", message, span, "the response is an extrapolation")


def _deviations(names: Sequence[str], inputs: ProjectionInputs) -> Floats:
    """Each variable's standard deviation at the horizon, as in the window: more where its moves have persisted."""
    rows = inputs.history.transformed.loc[inputs.window[0] : inputs.window[1], list(names)]
    steps = max(min(inputs.horizon, len(rows) // 4), 1)
    summed = np.fmax(rows.std(), rows.rolling(steps).sum().std() / np.sqrt(steps)) * np.sqrt(inputs.horizon)
    differenced = [inputs.history.variables[name].differenced for name in names]
    return np.asarray(np.nan_to_num(np.where(differenced, summed, rows.std())))


def _milder(stress: Stress, inputs: ProjectionInputs) -> Iterator[Diagnostic]:
    scenario, names, model = stress.scenario, stress.names, stress.model.spec
    shocks = [move for move in scenario.moves if isinstance(move, Shock) and move.variable in model.variables]
    if not shocks:
        return
    shocked, own = (
        scaled_levels(floored(path, names, frozenset(), inputs), names, inputs)
        for path in (stress.median, stress.unshocked)
    )
    deviations = _deviations(names, inputs)
    for shock in shocks:
        variable, column = inputs.history.variables[shock.variable], names.index(shock.variable)
        if (kept := stress.spread_kept.get(variable.name, 1)) < _LEAST_SPREAD:
            message = (
                f"`{scenario.name}` draws `{variable.name}` apart from `{model.name}`, with only {kept:.0%} of the "
                "spread that the model gives it, so the shock can lower VaR"
            )
            yield Diagnostic(
                "W0521", message, shock.span, "use `dynamics = var`, which keeps the model's spread"
            )
        sign = 1 if variable.adverse == "up" else -1
        first, last = (min(step, inputs.horizon) for step in (shock.start - 1, shock.start + shock.over - 1))
        path, usual = sign * shocked[:, column], sign * own[:, column]
        step = max((inputs.horizon, last), key=lambda step: usual[step] - path[step])
        if path[last] > path[first] and usual[step] - path[step] > _MATERIAL * deviations[column]:
            levels = sign * np.array([path[step], usual[step]])
            level, without = off_scale(variable, levels)
            whose = f"`{model.name}`" if variable.name in model.targets else "the run"
            message = (
                f"`{scenario.name}` puts `{variable.name}` at {level:.4g} in {period_text(inputs.periods[step - 1])}, "
                f"which is milder than the {without:.4g} that {whose} expects without that shock"
            )
            yield Diagnostic(
                "W0520", message, shock.span, "a shock replaces the variable's own path; make it larger"
            )


def _ignored(stress: Stress, inputs: ProjectionInputs, context: Context) -> Iterator[Diagnostic]:
    """Moved drivers that the fit gives no effect, through shrinkage or `require`, and that nothing else values."""
    scenario, model = stress.scenario, stress.model
    responses = context.tables.get(model.spec.name, {}).get("responses")
    if responses is None or responses.empty or scenario.propagate:
        return
    deviations = dict(zip(model.spec.targets, model.sample.targets.std(axis=0), strict=True))
    largest = (responses.response.abs() / responses.target.map(deviations)).groupby(responses.driver).max()
    idle = [move for move in scenario.moves if largest.get(move.variable, 1) < _NO_RESPONSE]
    valued = (
        reached(inputs.run.model_copy(update={"scenarios": ()}), context.program, "variable") if idle else []
    )
    if idle := [move for move in idle if move.variable not in valued]:
        names = listed(move.variable for move in idle)
        message = f"as fitted, `{model.spec.name}` does not respond to {names}, which `{scenario.name}` moves"
        hint = "the sample shows no such effect, or not with the required sign; shock the targets yourself"
        yield Diagnostic("W0512", message, idle[0].span, hint)


def _against_history(stress: Stress, inputs: ProjectionInputs, context: Context) -> Iterator[Diagnostic]:
    """Moving one target pulls the others by their residuals' correlation, which may not be how they have moved."""
    scenario, model, targets = stress.scenario, stress.model, stress.model.spec.targets
    moves = [move for move in scenario.moves if move.variable in targets]
    steps = min(inputs.horizon, len(model.periods) // 8)
    if not moves or len(moves) == len(targets) or not steps:
        return
    alone = stress_of(model, without_moves_of(scenario, targets), inputs, context)
    moved, own = (target_paths(each, inputs, context) for each in (stress, alone))
    gaps = scaled_levels(moved.median, targets, inputs)[-1] - scaled_levels(own.median, targets, inputs)[-1]
    pulls = gaps / np.where(own.spread > 0, own.spread, np.inf)
    windows = sliding_window_view(model.sample.targets, steps, axis=0)
    history = np.where(model.sample.differenced[: len(targets)], windows.sum(axis=2), windows[:, :, -1])
    main = max(moves, key=lambda move: abs(pulls[targets.index(move.variable)]))
    together = np.corrcoef(history.T)[targets.index(main.variable)] * np.sign(
        pulls[targets.index(main.variable)]
    )
    contrary = [
        name
        for name, pull, usual in zip(targets, pulls, together, strict=True)
        if all(move.variable != name for move in moves)
        and abs(pull) > 0.5
        and usual * np.sign(pull) < -_CLEAR_CORRELATION
    ]
    if contrary:
        message = (
            f"under `{scenario.name}`, `{model.spec.name}` moves {listed(contrary)} the opposite way to how it has "
            f"gone with `{main.variable}` over {steps} periods"
        )
        hint = "a sudden shock acts through single-period residuals; spread it out, or shock that target too"
        yield Diagnostic("W0540", message, main.span, hint)


def _noisy_propagation(stress: Stress, inputs: ProjectionInputs) -> Iterator[Diagnostic]:
    """A slope on a move of z standard deviations, from n periods, is off by z / sqrt(n) of the other's."""
    scenario, names = stress.scenario, stress.names
    moves = [move for move in scenario.moves if move.variable in names]
    if not (scenario.propagate and moves and set(inputs.drivers) - {move.variable for move in moves}):
        return
    gaps = scaled_levels(stress.median, names, inputs) - scaled_levels(stress.unshocked, names, inputs)
    deviations, rows = _deviations(names, inputs), len(inputs.window_rows(inputs.drivers))
    sizes = np.abs(gaps).max(axis=0) / np.where(deviations > 1e-12, deviations, np.inf)
    largest = max(moves, key=lambda move: sizes[names.index(move.variable)])
    if (size := sizes[names.index(largest.variable)]) > np.sqrt(rows):
        message = (
            f"`{scenario.name}` moves `{largest.variable}` by {size:.0f} standard deviations of a window of {rows} "
            "periods, so what `propagate` does to the other drivers rests more on noise than on evidence"
        )
        hint = "choose a window in which it moved more, or shock the other drivers yourself"
        yield Diagnostic("W0526", message, scenario.at("propagate"), hint)


def _sized_with_hindsight(
    scenario: Scenario, inputs: ProjectionInputs, context: Context
) -> Iterator[Diagnostic]:
    for move in scenario.moves:
        if isinstance(move, Shock) and isinstance(size := move.size, TailSize) and inputs.run.origin:
            facts = context.tables[size.model]["summary"].set_index("name")["value"]
            _, end = facts["sample"].split("..")
            if last_complete(end, inputs.history.frequency) > inputs.origin:
                message = f"`{size}` rests on data to {end}, after the origin {period_text(inputs.origin)}"
                yield Diagnostic("N0502", message, size.span, "the size of the shock uses hindsight")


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
    for move in scenario.moves if set(spec.targets) - moves else ():
        if move.variable in spec.targets and not spec.passes_on(move.variable):
            message = f"the other targets of `{spec.name}` do not respond to `{move.variable}`"
            yield Diagnostic("W0512", message, move.span, "list it in the model's `feeds`")
    noiseless = {name for part in model.parts if part.spec.residuals == "none" for name in part.spec.targets}
    for change in scenario.volatilities:
        if change.variable in pinned_in(scenario) or change.variable in noiseless - moves:
            message = f"`{change.variable}` has no noise of its own in `{spec.name}` under `{scenario.name}`"
            yield Diagnostic("W0512", message, change.span, "its `volatility` has no effect")


def _outside_sample(name: str, path: Floats, model: Model, held: bool) -> bool:
    """Whether one step, or the whole move at its largest, is beyond any over as many periods in the sample.

    With `held`, so is an undifferenced variable whose mean over the path is.
    """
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
    elif held and len(path) <= len(seen) // 2:
        pairs.append((path.mean(), sliding_window_view(seen, len(path)).mean(axis=1)))
    slack = 1e-9 * np.ptp(seen)
    return any(np.min(new) < old.min() - slack or np.max(new) > old.max() + slack for new, old in pairs)
