"""One linear program in HiGHS, kept between objectives so that each starts from the last answer."""

from collections.abc import Sequence

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..numerics.arrays import Floats
from .factors import Mask

# Every program here is a cone cut by one row, so multiplying that row's level and the costs by these
# tightens HiGHS's tolerances beyond the least that it accepts.
_LEVEL, _COST = 1e3, 1e2
_TOLERANCE = 1e-9
_OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "primal_feasibility_tolerance": _TOLERANCE,
    "dual_feasibility_tolerance": _TOLERANCE,
    "small_matrix_value": 1e-12,
    "presolve": "off",
    "simplex_scale_strategy": 0,
}
_DUAL, _PRIMAL, _INTERIOR = 1, 4, 0
_MANY_ROWS = 1500  # from about here the interior point method finds a first basis sooner
# What to try, from scratch, when an answer does not pass: a method, HiGHS's own scaling, and a level.
_ATTEMPTS = ((_DUAL, 0, _LEVEL), (_PRIMAL, 0, _LEVEL), (_DUAL, 2, 10.0), (_PRIMAL, 0, 1.0))
_RELATIVE_RESIDUAL, _ROUNDING = 1e-7, 1e-11
_MOST_MAGNIFIED = 1e7


class Unsolved(ArithmeticError):
    """No answer could be had to the accuracy that the figures need."""


class LinearProgram:
    """Minimises over x >= 0 with `rows @ x` at most zero, or zero where `exact`, and `total @ x` = 1."""

    def __init__(self, rows: sparse.csr_array, exact: Mask, total: Floats) -> None:
        self._exact, self._total = exact, total
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._matrix = sparse.vstack([sparse.csr_array(total[None] / total.max()), rows], format="csc")
        count, size = self._matrix.shape
        none = np.zeros(0, dtype=np.int32)
        lower = np.where(np.append(True, exact), 0.0, -np.inf)
        self._highs.addRows(count, lower, np.zeros(count), 0, none, none, np.zeros(0))
        # A table of all states has far more columns than a solution uses, so they enter as they are needed.
        self._batch = 2 * count + 20
        self._entered = np.zeros(0, dtype=int)
        self._enter(np.arange(self._batch if size > 10 * self._batch else size), np.zeros(size))
        self._attempts = [(_INTERIOR, 0, _LEVEL)] * (count > _MANY_ROWS) + list(_ATTEMPTS)
        self._warm = False

    def any_point(self, persist: bool) -> Floats | None:
        """Some x that meets the rows. Unless told to `persist`, the first refusal is taken as the answer."""
        return self._solve(np.zeros(len(self._total)), self._attempts[: -1 if persist else 1])

    def minimise(self, costs: Floats) -> Floats:
        costs = costs / (np.abs(costs).max() or 1.0)
        found = self._solve(costs, [(_PRIMAL, 0, _LEVEL)] * self._warm + self._attempts)
        if found is None:
            raise Unsolved
        # Where the answer uses only costs far below the largest, the tolerance may have hidden a better one.
        used = float(np.abs(costs) @ found)
        if used < 1e-3 and (used > 0 or costs.min() < 0):
            finer = self._solve(costs / max(used, 1 / _MOST_MAGNIFIED), [(_PRIMAL, 0, _LEVEL)])
            if finer is not None and costs @ finer < costs @ found:
                return finer
        return found

    def _solve(self, costs: Floats, attempts: Sequence[tuple[int, int, float]]) -> Floats | None:
        costs, count = costs * _COST, len(self._entered)
        self._highs.changeColsCost(count, np.arange(count, dtype=np.int32), costs[self._entered])
        for method, scaling, level in attempts:
            self._highs.setOptionValue("solver", "ipm" if method == _INTERIOR else "simplex")
            self._highs.setOptionValue("simplex_strategy", method)
            self._highs.setOptionValue("simplex_scale_strategy", scaling)
            self._highs.changeRowBounds(0, level, level)
            if self._run(costs):
                found = np.zeros(len(costs))
                found[self._entered] = np.maximum(self._highs.getSolution().col_value, 0.0) / level
                if self._meets_rows(found):
                    self._warm = True
                    return np.asarray(found / (self._total @ found))
            self._highs.clearSolver()
            self._warm = False
        return None

    def _run(self, costs: Floats) -> bool:
        """Solve, entering columns for as long as any would help. False if there is no solution."""
        while True:
            self._highs.run()
            solved = self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
            if len(self._entered) == len(costs):
                return solved
            if solved:
                gains = self._matrix.T @ np.array(self._highs.getSolution().row_dual) - costs
            else:
                _, has_ray, ray = self._highs.getDualRay()  # type: ignore[attr-defined]
                gains = self._matrix.T @ ray if has_ray else np.zeros(len(costs))
            gains[self._entered] = -np.inf
            useful = np.flatnonzero(gains > _TOLERANCE)
            if len(useful) > self._batch:
                useful = useful[np.argpartition(-gains[useful], self._batch)[: self._batch]]
            if solved and not len(useful):
                return True
            self._enter(useful if len(useful) else np.flatnonzero(np.isfinite(gains)), costs)

    def _enter(self, columns: NDArray[np.intp], costs: Floats) -> None:
        block, count = self._matrix[:, columns], len(columns)
        starts, rows = block.indptr.astype(np.int32), block.indices.astype(np.int32)
        limits = np.zeros(count), np.full(count, np.inf)
        self._highs.addCols(count, costs[columns], *limits, block.nnz, starts, rows, block.data)
        self._entered = np.append(self._entered, columns)

    def _meets_rows(self, found: Floats) -> bool:
        """Judge each row against the size of its own terms, which HiGHS does not."""
        used = np.flatnonzero(found)
        block = self._matrix[:, used]
        excess, sizes = (block @ found[used])[1:], (abs(block) @ found[used])[1:]
        excess = np.where(self._exact, np.abs(excess), excess)
        return bool(np.all(excess <= _RELATIVE_RESIDUAL * sizes + _ROUNDING))
