"""What an analyst should know about a solved network before trusting its figures."""

from collections.abc import Iterator

import numpy as np

from ...dsl.diagnostics import Diagnostic, listed
from .assessments import Assessment, Ratio
from .central import Step
from .coherence import restated
from .factors import Outcomes, states_of
from .problem import as_written, literal
from .solution import Solution

_MOST_NAMED = 4


def findings(solution: Solution) -> Iterator[Diagnostic]:
    for find in (
        _moved,
        _empty_conditions,
        _unmet_independence,
        _unmet_conditionals,
        _graph_gave_way,
        _left_open,
        _ranges,
    ):
        yield from find(solution)


def _moved(solution: Solution) -> Iterator[Diagnostic]:
    problem = solution.problem
    for stated, used in zip(problem.assessments, solution.central.assessments, strict=True):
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
        assessments = [c for c in problem.assessments if c.ratio.bottom == condition and c.movable]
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
    unmet = [
        problem.source(requirement)
        for step in central.steps
        for requirement in step.unmet
        if requirement not in central.dropped
    ]
    message = (
        f"the independences in the graph of `{problem.network.name}` gave way to "
        f"{listed(map(as_written, unmet), most=_MOST_NAMED)}"
    )
    hint = "the figures meet the statements, but the graph and its BIF file lack some links; add arrows"
    yield Diagnostic("W0713", message, unmet[0].span if unmet else problem.network.span, hint)


def _left_open(solution: Solution) -> Iterator[Diagnostic]:
    """Maximum entropy aims at 50% for whatever nothing pins down, which is seldom meant of a stress event."""
    problem = solution.problem
    for event, step in zip(problem.causal_order, solution.central.steps, strict=True):
        if guesses := _guesses(solution, event, step):
            values = [_rounded(value) for value in guesses.values()]
            used = "50%" if set(values) == {"50%"} else ", ".join(values[:_MOST_NAMED])
            names = listed(map(problem.notation, guesses), most=_MOST_NAMED)
            declared, has_parents = problem.network.events[event], len(problem.families[event]) > 1
            remedy = f"give `P({declared.name})` a value" if has_parents else "add arrows from its causes"
            message = f"no statement settles {names}, so the central figures use {used}"
            yield Diagnostic("W0714", message, declared.span, f"state it, or {remedy}")


def _guesses(solution: Solution, event: int, step: Step) -> dict[Ratio, float]:
    """The entries of an event's table that were filled for want of a statement, with their final values."""
    problem, assessments = solution.problem, solution.central.assessments
    parents = problem.families[event][:-1]
    # A statement that also names a later event is met by that event's table, and leaves this one open.
    pinning = [
        assessment
        for assessment in assessments
        if _pins(assessment, event)
        and max(assessment.ratio.scope, key=problem.causal_rank.__getitem__) == event
    ]
    # With no arrow, P(B | A) alone would pass for P(B).
    unstated = not parents and not any(assessment.ratio.scope == (event,) for assessment in assessments)
    filled, final = np.exp(step.log_table).reshape(-1, 2), solution.family_chances[event].reshape(-1, 2)
    guesses = {
        Ratio(given | {(event, 1)}, given): float(yes / (no + yes))
        for given, (_, first), (no, yes) in zip(states_of(parents), filled, final, strict=True)
        if no + yes
        if unstated or (_is_even(first) and not any(_bears_on(assessment, given) for assessment in pinning))
    }
    if any(_compares(assessment, event) for assessment in assessments):
        guesses = {ratio: value for ratio, value in guesses.items() if _is_even(value)}
    settled = solution.settled(list(guesses))
    return {ratio: value for ratio, value in guesses.items() if ratio not in settled}


def _ranges(solution: Solution) -> Iterator[Diagnostic]:
    problem = solution.problem
    used = {
        assessment: value
        for assessment in solution.central.assessments
        if assessment.movable and not assessment.is_point
        if (value := solution.distribution.probability(assessment.ratio)) is not None
    }
    if used:
        values = (
            f"{problem.notation(assessment.ratio)} = {_rounded(value)}" for assessment, value in used.items()
        )
        message = f"within the stated ranges, the central figures use {listed(values, most=_MOST_NAMED)}"
        hint = (
            "a range is used as near to 50% as it can be, which need not be its cautious end; read the bounds"
        )
        yield Diagnostic("N0719", message, problem.source(next(iter(used))).span, hint)


def _rounded(probability: float) -> str:
    return literal(float(f"{probability:.4g}"))


def _is_even(probability: float) -> bool:
    return abs(probability - 0.5) < 1e-6


def _compares(assessment: Assessment, event: int) -> bool:
    return not assessment.ratio.is_probability and _is_about(assessment, event)


def _is_about(assessment: Assessment, event: int) -> bool:
    return any(named == event for named, _ in assessment.ratio.top ^ assessment.ratio.bottom)


def _pins(assessment: Assessment, event: int) -> bool:
    two_sided = assessment.is_point or (assessment.movable and assessment.low > 0 and assessment.high < 1)
    return two_sided and assessment.high > 0 and _is_about(assessment, event)


def _bears_on(assessment: Assessment, given: Outcomes) -> bool:
    return not any((event, 1 - bit) in given for event, bit in assessment.ratio.top)
