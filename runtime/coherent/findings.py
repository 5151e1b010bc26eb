"""What an analyst should know about a solved network before trusting its figures."""

from collections.abc import Iterator

import numpy as np

from ...dsl.diagnostics import Diagnostic, listed
from .cells import Outcomes, states_of
from .claims import Claim, Ratio
from .conflict import restated
from .problem import as_written
from .solution import Solution


def findings(solution: Solution) -> Iterator[Diagnostic]:
    for find in (
        _moved,
        _empty_conditions,
        _unmet_independence,
        _unmet_conditionals,
        _graph_gave_way,
        _even_odds,
    ):
        yield from find(solution)


def _moved(solution: Solution) -> Iterator[Diagnostic]:
    problem = solution.problem
    for stated, used in zip(problem.claims, solution.central.claims, strict=True):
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
        claims = [c for c in problem.claims if c.ratio.bottom == condition and c.movable]
        if claims:
            first, *others = statements = [problem.source(claim) for claim in claims]
            message = (
                f"the statements can all be true only if `{problem.words(condition)}` never happens, "
                f"so nothing follows from {listed(map(as_written, statements))}"
            )
            related = tuple((other.span, "has the same condition") for other in others if other.span)
            hint = "if it can happen, give it a probability above zero to see which statements conflict"
            yield Diagnostic("W0711", message, first.span, hint, related)


def _unmet_independence(solution: Solution) -> Iterator[Diagnostic]:
    for wish in solution.central.dropped:
        statement = solution.problem.source(wish)
        message = (
            f"`{as_written(statement)}` could not be met along with the other statements, and is left out"
        )
        yield Diagnostic("W0712", message, statement.span, "remove it, or change what links the two events")


def _unmet_conditionals(solution: Solution) -> Iterator[Diagnostic]:
    """A projection can meet a conditional by leaving its condition almost no chance."""
    for claim in solution.central.claims if solution.central.projected else ():
        if claim.movable and claim.ratio.bottom not in solution.fitter.impossible:
            value = solution.distribution.probability(claim.ratio)
            if value is None or not np.isclose(value, claim.nearest(value), rtol=1e-4, atol=0.0):
                statement, condition = (
                    solution.problem.source(claim),
                    solution.problem.words(claim.ratio.bottom),
                )
                message = f"the central figures miss `{as_written(statement)}`: its condition has no chance"
                yield Diagnostic("W0712", message, statement.span, f"state `P({condition})`")


def _graph_gave_way(solution: Solution) -> Iterator[Diagnostic]:
    if solution.follows_graph:
        return
    problem, central = solution.problem, solution.central
    unmet = [
        problem.source(wish) for step in central.steps for wish in step.unmet if wish not in central.dropped
    ]
    message = (
        f"the independences in the graph of `{problem.network.name}` gave way to "
        f"{listed(map(as_written, unmet), most=4)}"
    )
    hint = "the figures meet the statements, but the graph and its BIF file lack some links; add arrows"
    yield Diagnostic("W0713", message, unmet[0].span if unmet else problem.network.span, hint)


def _even_odds(solution: Solution) -> Iterator[Diagnostic]:
    """Maximum entropy gives 50% to whatever nothing pins down, which is seldom meant of a stress event."""
    problem = solution.problem
    for event, chances in enumerate(solution.family_chances):
        rows = zip(states_of(problem.families[event][:-1]), chances.reshape(-1, 2), strict=True)
        even = [given for given, (no, yes) in rows if yes and abs(no - yes) <= 1e-6 * yes]
        guessed = [
            problem.notation(Ratio(given | {(event, 1)}, given))
            for given in even
            if not any(_pins(claim, event) and _bears_on(claim, given) for claim in solution.central.claims)
        ]
        if guessed:
            declared = problem.network.events[event]
            message = f"no statement settles {listed(guessed, most=4)}, so the central figures use 50%"
            yield Diagnostic(
                "W0714", message, declared.span, f"state it, or give `P({declared.name})` a value"
            )


def _pins(claim: Claim, event: int) -> bool:
    subject = claim.ratio.top ^ claim.ratio.bottom
    two_sided = claim.is_point or (claim.movable and claim.low > 0 and claim.high < 1)
    return two_sided and claim.high > 0 and any(named == event for named, _ in subject)


def _bears_on(claim: Claim, given: Outcomes) -> bool:
    return not any((event, 1 - bit) in given for event, bit in claim.ratio.top)
