"""Whether statements can all be true, which of them conflict, and how little they must move to fit."""

from collections.abc import Sequence
from contextlib import suppress
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

import numpy as np
from scipy import sparse

from ...compiler.ir.networks import Stated
from ...dsl.diagnostics import Diagnostic, listed
from ..numerics.arrays import Floats
from .assessments import ROUNDING, Assessment, Constraint, in_declared_order
from .checks import consistency_checks
from .linear_program import LinearProgram, Unsolved
from .polytope import Polytope, sparse_rows
from .problem import Problem, as_written, with_values
from .tree import Tree

# A repair first tries to keep each unconditional probability within this factor of what was stated.
_REACH = 1e3
_TIE_BREAK = 1e-5  # far above the solver's tolerance


def polytope_of(tree: Tree, assessments: Sequence[Assessment]) -> Polytope | None:
    """The distributions that meet the assessments, give or take rounding, or None if there are none."""
    exact = Polytope(tree, assessments)
    if not exact.is_empty(persist=False):
        return exact
    rounded = Polytope(tree, [assessment.with_slack(ROUNDING) for assessment in assessments])
    return None if rounded.is_empty(persist=True) else rounded


def local_polytope(tree: Tree, assessments: Sequence[Assessment]) -> Polytope | None:
    """`polytope_of`, on a tree no larger than the assessments need."""
    events = {event for assessment in assessments for event in assessment.scope}
    order = [event for event in tree.order if event in events]
    return polytope_of(Tree.ordered(order, [assessment.scope for assessment in assessments]), assessments)


def fit_together(tree: Tree, assessments: Sequence[Assessment]) -> bool:
    return not assessments or local_polytope(tree, assessments) is not None


def minimal_conflict(tree: Tree, assessments: Sequence[Assessment]) -> list[Assessment]:
    """Assessments that cannot all hold, though they can without any one of them. This is Junker's QuickXplain."""

    def narrow(kept: list[Assessment], suspects: list[Assessment], grew: bool) -> list[Assessment]:
        if grew and not fit_together(tree, kept):
            return []
        if len(suspects) == 1:
            return suspects
        first, second = suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :]
        from_second = narrow(kept + first, second, grew=True)
        return narrow(kept + from_second, first, grew=bool(from_second)) + from_second

    return narrow([], list(assessments), grew=False)


def least_move(
    tree: Tree, assessments: Sequence[Assessment], bands: Sequence[Assessment]
) -> list[Assessment] | None:
    """Coherent assessments inside `bands`, with a small total change, none of which can be taken back."""
    near = [_within_reach(assessment, band) for assessment, band in zip(assessments, bands, strict=True)]
    polytope = polytope_of(tree, near) or polytope_of(tree, bands)
    if polytope is None:
        return None
    moved = _stretch(polytope, assessments)
    for place, assessment in enumerate(assessments):
        if moved[place] is not assessment:
            moved[place] = move_alone(tree, assessment, moved[:place] + moved[place + 1 :]) or moved[place]
    return moved


def move_alone(tree: Tree, assessment: Assessment, others: Sequence[Assessment]) -> Assessment | None:
    """The assessment at the nearest value that the others allow, or None if they allow none."""
    polytope = polytope_of(tree, others)
    (allowed,) = polytope.bounds([assessment.ratio]) if polytope else (None,)
    if allowed is None:
        return None
    low, high = allowed
    return _admitting(assessment, min(max(assessment.nearest(low), low), high))


def distance(assessment: Assessment, moved: Assessment) -> float:
    return max(abs(moved.low - assessment.low), abs(moved.high - assessment.high))


def _admitting(assessment: Assessment, value: float) -> Assessment:
    nearest = assessment.nearest(value)
    return assessment if abs(value - nearest) <= 1e-3 * ROUNDING * nearest else assessment.admitting(value)


def _within_reach(assessment: Assessment, band: Assessment) -> Assessment:
    """Making an event impossible may be a small change, but it empties every statement given that event."""
    if assessment.ratio.bottom or not assessment.movable:
        return band
    return band.between(
        max(band.low, assessment.low / _REACH), min(band.high, assessment.high * _REACH or 1.0)
    )


def _stretch(polytope: Polytope, assessments: Sequence[Assessment]) -> list[Assessment]:
    """Minimise the sum of changes. A conditional's is its row's slack over the last pass's P(condition)."""
    sides = {each: polytope.sides(each.ratio) for each in assessments if each.movable}
    distinct = list({(each.ratio, each.low, each.high): each for each in sides}.values())
    elastic = [(each, constraint) for each in distinct for constraint in _one_sided(each)]
    scaled = [polytope.row(constraint) for _, constraint in elastic]
    size, extra = len(polytope.total), len(elastic)
    rows, exact = polytope.rows
    stretched = [sparse_rows([row for row, _ in scaled], size), -sparse.eye_array(extra)]
    matrix = sparse.block_array([[rows, None], stretched], format="csr")
    program = LinearProgram(matrix, np.pad(exact, (0, extra)), np.pad(polytope.total, (0, extra)))
    prices = np.array([divisor for _, divisor in scaled]) * _tie_breaks(elastic)

    def moved_to(found: Floats, stated: Sequence[Assessment]) -> list[Assessment]:
        return [_as_found(each, *sides[each], found) if each in sides else each for each in stated]

    def total_change(found: Floats) -> float:
        return float(f"{sum(map(distance, distinct, moved_to(found, distinct))):.9g}")

    passes = [polytope.minimiser(np.zeros(size))]
    for _ in range(3):
        conditions = (sides[each][1] for each, _ in elastic)
        costs = prices / [max(bottom @ passes[-1], 1e-6 * bottom.max()) or 1.0 for bottom in conditions]
        # The floor keeps a rare statement's cost above the solver's tolerance.
        costs = np.maximum(costs, 1e-8 * costs.max(initial=0.0))
        passes.append(program.minimise(np.pad(costs, (size, 0)))[:size])
    return moved_to(min(reversed(passes), key=total_change), assessments)


def _tie_breaks(elastic: Sequence[tuple[Assessment, Constraint]]) -> Floats:
    """Factors just above 1, so that of equal changes a rise comes before a fall, and then the larger value's."""
    keys = [(constraint.key[1] == "low", -assessment.high) for assessment, constraint in elastic]
    ranks = {key: rank for rank, key in enumerate(sorted(set(keys)))}
    return np.array([1 + _TIE_BREAK * ranks[key] / len(ranks) for key in keys])


def _one_sided(assessment: Assessment) -> list[Constraint]:
    return [
        *assessment.between(assessment.low, np.inf).constraints,
        *assessment.between(-np.inf, assessment.high).constraints,
    ]


def _as_found(assessment: Assessment, top: Floats, bottom: Floats, found: Floats) -> Assessment:
    given = bottom @ found
    return _admitting(assessment, min(1.0, float(top @ found / given))) if given > 0 else assessment


_DIGITS = (3, 4, 6, 9, 12)
_MOST_ALTERNATIVES = 12


def incoherent(problem: Problem, tree: Tree, bands: Sequence[Assessment]) -> Diagnostic:
    numbers = {band.number for band in minimal_conflict(tree, bands)}
    conflict = in_declared_order(each for each in problem.assessments if each.number in numbers)
    movable = [assessment for assessment in conflict if assessment.movable][-_MOST_ALTERNATIVES:]
    alone = {
        assessment: repair
        for assessment in movable
        if (repair := _repair_by(assessment, problem.assessments, tree))
    }
    nearest = _nearest(problem.assessments, tree, list(alone.values()))
    changed = (
        [new for old, new in zip(problem.assessments, nearest, strict=True) if new is not old]
        if nearest
        else []
    )

    moved = {assessment.number for assessment in changed}
    first = max(conflict, key=lambda assessment: (assessment.number in moved, assessment.number))
    related = [
        (span, _caption(problem, assessment, alone.get(assessment), tree))
        for assessment in conflict
        if assessment is not first and (span := problem.source(assessment).span)
    ]
    hint = (
        f"the nearest coherent {'values are' if len(changed) > 1 else 'value is'} "
        + listed(
            (restated(problem, assessment) for assessment in in_declared_order(changed)), most=len(changed)
        )
        if changed
        else "no change to a stated probability was found that mends this; remove one of these statements"
    )
    return Diagnostic("E0701", _message(problem, conflict), problem.source(first).span, hint, tuple(related))


def restated(problem: Problem, assessment: Assessment) -> str:
    """The assessment's statement with the assessment's own values."""
    statement = problem.source(assessment)
    assert isinstance(statement, Stated)
    return with_values(statement.probability, assessment.low, assessment.high)


def _message(problem: Problem, conflict: Sequence[Assessment]) -> str:
    network = problem.network
    statements = tuple(problem.source(assessment) for assessment in conflict)
    verdict = {1: "be true", 2: "both be true"}.get(len(conflict), "all be true")
    message = f"in `{network.name}`, {listed(map(as_written, statements))} cannot {verdict}"
    if network.tolerance:
        message += f", even with a tolerance of {network.tolerance * 100:g}%"
    checks = consistency_checks(
        Problem(network.model_copy(update={"statements": statements}), problem.pnl_of)
    )
    broken = [check.rule for check in checks if not check.holds and check.check != "range"]
    return f"{message}: they break the rule {broken[0]}" if broken else message


def _caption(
    problem: Problem, assessment: Assessment, repair: Sequence[Assessment] | None, tree: Tree
) -> str:
    if repair is None:
        return "part of the conflict"
    moved = _tidied(problem.assessments, repair, tree)[problem.assessments.index(assessment)]
    return f"or change only this, to `{restated(problem, moved)}`"


def _repair_by(
    assessment: Assessment, assessments: Sequence[Assessment], tree: Tree
) -> list[Assessment] | None:
    """All the assessments, made coherent by changing this one, unless that leaves a stated condition no chance."""
    with suppress(Unsolved):
        moved = move_alone(tree, assessment, [other for other in assessments if other is not assessment])
        if moved and (
            moved.high > 0 or not any(assessment.ratio.top <= other.ratio.bottom for other in assessments)
        ):
            return [moved if other is assessment else other for other in assessments]
    return None


def _nearest(
    assessments: Sequence[Assessment], tree: Tree, repairs: list[list[Assessment]]
) -> list[Assessment] | None:
    free = [assessment.between(0.0, 1.0) if assessment.movable else assessment for assessment in assessments]
    with suppress(Unsolved):
        if (together := least_move(tree, assessments, free)) and fit_together(tree, together):
            repairs = [*repairs, together]
    if not repairs:
        return None
    # Rounded, so that of two repairs that tie the one that changes a single line wins.
    best = min(repairs, key=lambda repair: float(f"{sum(map(distance, assessments, repair)):.9g}"))
    return _tidied(assessments, best, tree)


def _tidied(assessments: Sequence[Assessment], repair: Sequence[Assessment], tree: Tree) -> list[Assessment]:
    """The repair with as few digits as keep it coherent, so that it works when pasted."""
    for digits in _DIGITS:
        short = [
            old if new is old else _rounded_away(old, new, digits)
            for old, new in zip(assessments, repair, strict=True)
        ]
        if fit_together(tree, short):
            return short
    return list(repair)


def _rounded_away(old: Assessment, new: Assessment, digits: int) -> Assessment:
    rose = new.high > old.high
    value = Decimal(f"{new.high if rose else new.low:.12g}")
    # A near certainty is rounded by its complement, which holds its digits.
    if value > Decimal("0.9"):
        return old.admitting(
            float(1 - Context(digits, ROUND_FLOOR if rose else ROUND_CEILING).plus(1 - value))
        )
    return old.admitting(float(Context(digits, ROUND_CEILING if rose else ROUND_FLOOR).plus(value)))
