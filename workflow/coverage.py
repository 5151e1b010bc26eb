"""Whether the data covers what models and runs need of it. `check --data` finds that out without a fit."""

from collections.abc import Iterable
from typing import cast

from ..compiler.checks import check_path_length
from ..compiler.ir.joint import Joint
from ..compiler.ir.models import DynamicModel
from ..compiler.ir.program import Program
from ..compiler.ir.scenarios import Follow, Move, Path
from ..compiler.ir.simulation import Projection, Reverse, Simulate, Sweep
from ..dsl.diagnostics import Mistakes
from ..runtime.context import Context
from ..runtime.models.history import History
from ..runtime.simulation.timeline import Timeline, origin_of


def check_coverage(context: Context) -> None:
    """Models' samples, and then runs' origins and the paths that their scenarios pin."""
    program, mistakes = context.program, Mistakes()
    for model in (program.models[name] for name in program.order if name in program.models):
        if isinstance(model, Joint):  # its parts have the samples
            continue
        with mistakes.caught():
            History.load(context, model.variables, model.frequency).select(model.sample, model.at("sample"))
    mistakes.raise_any()
    for run in (program.runs[name] for name in program.order if name in program.runs):
        with mistakes.caught():
            if isinstance(run, Simulate):
                _check_run(run, run.models, _moves(run.scenarios, program), context)
            elif isinstance(run, Reverse):
                _check_run(run, [run.model], [], context)
            elif isinstance(run, Sweep) and run.scenario:
                base = cast(Simulate, program.runs[run.run])
                varied = {shock.variable for axis in run.axes for point in axis.points for shock in point}
                kept = [move for move in _moves([run.scenario], program) if move.variable not in varied]
                _check_run(base, base.models, kept, context)
    mistakes.raise_any()


def _moves(scenarios: Iterable[str], program: Program) -> list[Move]:
    return [move for name in scenarios for move in program.scenarios[name].moves]


def _check_run(run: Projection, models: Iterable[str], moves: list[Move], context: Context) -> None:
    parts = [part for name in models for part in _parts(name, context.program)]
    frequencies = {part.frequency or context.data.coarsest(part.variables) for part in parts}
    if len(frequencies) > 1:  # it has no calendar, as the run itself will say
        return
    names = list(dict.fromkeys(name for part in parts for name in part.variables))
    history, mistakes = History.load(context, names, frequencies.pop()), Mistakes()
    timeline = Timeline(run, history, origin_of(run, history))
    for move in moves:
        with mistakes.caught():
            if isinstance(move, Follow):
                timeline.followed(move, context.data)
            elif isinstance(move, Path):
                check_path_length(move, timeline.horizon, run.name)
    mistakes.raise_any()


def _parts(name: str, program: Program) -> list[DynamicModel]:
    model = program.models[name]
    names = model.parts if isinstance(model, Joint) else [name]
    return [cast(DynamicModel, program.models[each]) for each in names]
