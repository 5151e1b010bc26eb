"""The diagnostic for statements that cannot all be true."""

from collections.abc import Sequence
from contextlib import suppress
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from ...compiler.ir.networks import Stated
from ...dsl.diagnostics import Diagnostic, listed
from .claims import Claim
from .coherence import distance, fit_together, least_move, minimal_conflict, move_alone
from .problem import Problem, as_written, with_values
from .sanity import sanity_checks
from .solver import Unsolved
from .tree import Tree

_DIGITS = (3, 4, 6, 9, 12)
_MOST_ALTERNATIVES = 12


def incoherent(problem: Problem, tree: Tree, bands: Sequence[Claim]) -> Diagnostic:
    numbers = {band.number for band in minimal_conflict(tree, bands)}
    conflict = [claim for claim in problem.claims if claim.number in numbers]
    movable = [claim for claim in conflict if claim.movable][-_MOST_ALTERNATIVES:]
    alone = {claim: repair for claim in movable if (repair := _repair_by(claim, problem.claims, tree))}
    nearest = _nearest(problem.claims, tree, list(alone.values()))
    changed = (
        [new for old, new in zip(problem.claims, nearest, strict=True) if new is not old] if nearest else []
    )

    moved = {claim.number for claim in changed}
    first = max(conflict, key=lambda claim: (claim.number in moved, claim.number))
    related = [
        (span, _caption(problem, claim, alone.get(claim), tree))
        for claim in conflict
        if claim is not first and (span := problem.source(claim).span)
    ]
    hint = (
        f"the nearest coherent {'values are' if len(changed) > 1 else 'value is'} "
        + listed((restated(problem, claim) for claim in changed), most=len(changed))
        if changed
        else "no change to a stated probability was found that mends this; remove one of these statements"
    )
    return Diagnostic("E0701", _message(problem, conflict), problem.source(first).span, hint, tuple(related))


def restated(problem: Problem, claim: Claim) -> str:
    """The claim's statement with the claim's own values."""
    statement = problem.source(claim)
    assert isinstance(statement, Stated)
    return with_values(statement.probability, claim.low, claim.high)


def _message(problem: Problem, conflict: Sequence[Claim]) -> str:
    network = problem.network
    statements = tuple(problem.source(claim) for claim in conflict)
    verdict = {1: "be true", 2: "both be true"}.get(len(conflict), "all be true")
    message = f"in `{network.name}`, {listed(map(as_written, statements))} cannot {verdict}"
    if network.tolerance:
        message += f", even with a tolerance of {network.tolerance * 100:g}%"
    checks = sanity_checks(Problem(network.model_copy(update={"statements": statements}), problem.pnl_of))
    broken = [check.rule for check in checks if not check.holds and check.check != "range"]
    return f"{message}: they break the rule {broken[0]}" if broken else message


def _caption(problem: Problem, claim: Claim, repair: Sequence[Claim] | None, tree: Tree) -> str:
    if repair is None:
        return "part of the conflict"
    moved = _tidied(problem.claims, repair, tree)[problem.claims.index(claim)]
    return f"or change only this, to `{restated(problem, moved)}`"


def _repair_by(claim: Claim, claims: Sequence[Claim], tree: Tree) -> list[Claim] | None:
    """All the claims, made coherent by changing this one, unless that leaves a stated condition no chance."""
    with suppress(Unsolved):
        moved = move_alone(tree, claim, [other for other in claims if other is not claim])
        if moved and (moved.high > 0 or not any(claim.ratio.top <= other.ratio.bottom for other in claims)):
            return [moved if other is claim else other for other in claims]
    return None


def _nearest(claims: Sequence[Claim], tree: Tree, repairs: list[list[Claim]]) -> list[Claim] | None:
    free = [claim.between(0.0, 1.0) if claim.movable else claim for claim in claims]
    with suppress(Unsolved):
        if (together := least_move(tree, claims, free)) and fit_together(tree, together):
            repairs = [*repairs, together]
    if not repairs:
        return None
    # Rounded, so that of two repairs that tie the one that changes a single line wins.
    best = min(repairs, key=lambda repair: float(f"{sum(map(distance, claims, repair)):.9g}"))
    return _tidied(claims, best, tree)


def _tidied(claims: Sequence[Claim], repair: Sequence[Claim], tree: Tree) -> list[Claim]:
    """The repair with as few digits as keep it coherent, so that it works when pasted."""
    for digits in _DIGITS:
        short = [
            old if new is old else _rounded_away(old, new, digits)
            for old, new in zip(claims, repair, strict=True)
        ]
        if fit_together(tree, short):
            return short
    return list(repair)


def _rounded_away(old: Claim, new: Claim, digits: int) -> Claim:
    rose = new.high > old.high
    value = Decimal(f"{new.high if rose else new.low:.12g}")
    # A near certainty is rounded by its complement, which holds its digits.
    if value > Decimal("0.9"):
        return old.admitting(
            float(1 - Context(digits, ROUND_FLOOR if rose else ROUND_CEILING).plus(1 - value))
        )
    return old.admitting(float(Context(digits, ROUND_CEILING if rose else ROUND_FLOOR).plus(value)))
