"""What an analyst should know about a solved network before trusting its figures."""

from collections.abc import Iterator

import numpy as np

from ...compiler.ir.networks import Comparison
from ...dsl.diagnostics import Diagnostic, Span, listed
from ..execution.work import Work
from .assessments import Ratio, in_declared_order
from .coherence import restated
from .identification import Identification
from .problem import as_written, literal
from .solution import Solution

_MOST_NAMED = 4


def findings(solution: Solution, work: Work) -> Iterator[Diagnostic]:
    for find in (_moved, _empty_conditions, _unmet_independence, _unmet_conditionals, _graph_gave_way):
        yield from find(solution)
    identification = Identification(solution)
    for search in work.counted((_left_open, _choices), "finding what is left open"):
        yield from search(identification)


def _moved(solution: Solution) -> Iterator[Diagnostic]:
    problem = solution.problem
    both = map(in_declared_order, (problem.assessments, solution.central.assessments))
    for stated, used in zip(*both, strict=True):
        if used is not stated:
            statement = problem.source(stated)
            shown = used.between(float(f"{used.low:.9g}"), float(f"{used.high:.9g}"))
            message = (
                f"`{as_written(statement)}` does not fit the rest, so `{restated(problem, shown)}` is used"
            )
            yield Diagnostic("N0710", message, statement.span, "the move is within the network's `tolerance`")


def _empty_conditions(solution: Solution) -> Iterator[Diagnostic]:
    problem = solution.problem
    for condition in solution.fitter.impossible:
        assessments = in_declared_order(
            c for c in problem.assessments if c.ratio.bottom == condition and c.movable
        )
        if assessments:
            first, *others = statements = [problem.source(assessment) for assessment in assessments]
            message = (
                f"the statements can all be true only if `{problem.outcomes_text(condition)}` never happens, "
                f"so nothing follows from {listed(map(as_written, statements))}"
            )
            related = tuple((other.span, "has the same condition") for other in others if other.span)
            hint = "if it can happen, give it a probability above zero to see which statements conflict"
            yield Diagnostic("W0711", message, first.span, hint, related)


def _unmet_independence(solution: Solution) -> Iterator[Diagnostic]:
    for requirement in solution.central.dropped:
        statement = solution.problem.source(requirement)
        message = (
            f"`{as_written(statement)}` could not be met along with the other statements, and is left out"
        )
        yield Diagnostic("W0712", message, statement.span, "remove it, or change what links the two events")


def _unmet_conditionals(solution: Solution) -> Iterator[Diagnostic]:
    """A projection can meet a conditional by leaving its condition almost no chance."""
    for assessment in solution.central.assessments if solution.central.projected else ():
        if assessment.movable and assessment.ratio.bottom not in solution.fitter.impossible:
            value = solution.distribution.probability(assessment.ratio)
            if value is None or not np.isclose(value, assessment.nearest(value), rtol=1e-4, atol=0.0):
                statement, condition = (
                    solution.problem.source(assessment),
                    solution.problem.outcomes_text(assessment.ratio.bottom),
                )
                message = f"the central figures miss `{as_written(statement)}`: its condition has no chance"
                yield Diagnostic("W0712", message, statement.span, f"state `P({condition})`")


def _graph_gave_way(solution: Solution) -> Iterator[Diagnostic]:
    if solution.follows_graph:
        return
    problem, central = solution.problem, solution.central
    missed = sorted(
        each.number for step in central.steps for each in step.unmet if each not in central.dropped
    )
    unmet = [problem.network.statements[number] for number in missed]
    message = (
        f"the independences in the graph of `{problem.network.name}` gave way to "
        f"{listed(map(as_written, unmet), most=_MOST_NAMED)}"
    )
    hint = "the figures meet the statements, but the graph and its BIF file lack some links; add arrows"
    yield Diagnostic("W0713", message, unmet[0].span if unmet else problem.network.span, hint)


def _left_open(identification: Identification) -> Iterator[Diagnostic]:
    """Maximum entropy aims at 50% for whatever nothing pins down, which is seldom meant of a stress event."""
    solution, entries = identification.solution, identification.open_entries
    problem = solution.problem
    events = sorted(problem.as_declared(entries), key=problem.depths.__getitem__)
    for event, span in zip(events, solution.bounds([Ratio.of(event) for event in events]), strict=True):
        parents = problem.as_declared(problem.families[event][:-1])
        ratios = sorted(entries[event], key=lambda ratio: [(parent, 1) in ratio.bottom for parent in parents])
        values = [_rounded(entries[event][ratio]) for ratio in ratios]
        used = "50%" if set(values) == {"50%"} else ", ".join(values[:_MOST_NAMED])
        names = listed(map(problem.notation, ratios), most=_MOST_NAMED)
        declared = problem.network.events[problem.declared_rank[event]]
        message = f"no statement settles {names}, so the central figures use {used}"
        remedy = f"give `P({declared.name})` a value" if parents else "add arrows from its causes"
        low, high = map(_rounded, span or (0.0, 1.0))
        hint = f"state it, or {remedy}; the statements let `P({declared.name})` be {low} to {high}"
        yield Diagnostic("W0714", message, declared.span, hint)


def _choices(identification: Identification) -> Iterator[Diagnostic]:
    """One note for what was chosen within the stated ranges, and for the arrows that were given no strength."""
    ranges, arrows = _ranges(identification), _idle_arrows(identification)
    if ranges:
        message = f"within the stated ranges, the central figures use {listed(ranges, most=_MOST_NAMED)}"
        hint = (
            "a range is used as near to 50% as it can be, which need not be its cautious end; read the bounds"
        )
        related = tuple(
            (span, f"no statement settles `{name}`, so that arrow has no effect")
            for name, span in list(arrows.items())[:_MOST_NAMED]
            if span
        )
        yield Diagnostic("N0719", message, next(iter(ranges.values())), hint, related)
    elif arrows:
        subject = "those arrows" if len(arrows) > 1 else "that arrow"
        names = listed(arrows, most=_MOST_NAMED)
        message = f"no statement settles {names}, so the central figures give {subject} no effect"
        hint = "state it, or remove the arrow if the events are independent"
        yield Diagnostic("N0719", message, next(iter(arrows.values())), hint)


def _ranges(identification: Identification) -> dict[str, Span | None]:
    """What each range, and each comparison that binds, was used as."""
    solution = identification.solution
    problem, used = solution.problem, {}
    ranges = [each for each in solution.central.assessments if each.movable and not each.is_point]
    for each in in_declared_order([*ranges, *identification.binding_comparisons()]):
        statement = problem.source(each)
        if isinstance(statement, Comparison):
            used[as_written(statement.model_copy(update={"relation": "="}))] = statement.span
        elif (value := solution.distribution.probability(each.ratio)) is not None:
            used[f"{problem.notation(each.ratio)} = {_rounded(value)}"] = statement.span
    return used


def _idle_arrows(identification: Identification) -> dict[str, Span | None]:
    problem, idle = identification.solution.problem, identification.idle_arrows()
    return {
        f"P({arrow.child} | {arrow.parent})": arrow.span
        for arrow in problem.network.arrows
        if (problem.places[arrow.parent], problem.places[arrow.child]) in idle
    }


def _rounded(probability: float) -> str:
    return literal(float(f"{probability:.4g}"))
