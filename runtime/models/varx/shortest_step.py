"""The shortest step that brings some margins up to zero, when there are far more unknowns than margins."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Floats

SLACK = 1e-10  # by which a margin may fall short of zero
_MOST_ITERATIONS = 500
_FEWEST_DIRECTIONS = 160  # an iteration of SLSQP costs their cube, which at this many is a few milliseconds
_SPANNED = 1e-9  # of a gradient's length; what is left of it outside the known directions is rounding
_STATIONARY = 0.01  # how far one more linearised step may go from a point that counts as converged


class Search(NamedTuple):
    step: Floats
    converged: bool


class _OutOfDirections(Exception):
    """A gradient points outside a `_Subspace` that is full."""

    def __init__(self, step: Floats) -> None:
        self.step = step


class _Subspace:
    """Orthonormal axes, which are given their directions only as gradients call for them."""

    def __init__(self, size: int, unknowns: int) -> None:
        self._used = size if size == unknowns else 0
        self.axes = np.eye(size) if self._used else np.zeros((size, unknowns))

    def admit(self, vectors: Floats) -> bool:
        """Whether there was room to span these [vector, unknown] too."""
        if self._used == self.axes.shape[1]:
            return True
        known = self.axes[: self._used]
        units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(min=1e-300)
        first = self._used
        for left in units - units @ known.T @ known:
            added = self.axes[first : self._used]
            left -= added @ left @ added
            if not np.linalg.norm(left) > _SPANNED:
                continue
            if self._used == len(self.axes):
                return False
            known = self.axes[: self._used]
            left -= known @ left @ known  # a second pass restores the digits that the first cancelled
            self.axes[self._used] = left / np.linalg.norm(left)
            self._used += 1
        return True


def shortest_step(
    margins: Callable[[Floats], Floats], gradients: Callable[[Floats], Floats], start: Floats
) -> Search:
    """The shortest step with `margins(step) >= 0` that SLSQP finds from `start`.

    SLSQP never leaves the span of its start and of the gradients [margin, unknown] that it has seen. So it takes
    the same course in a subspace that grows with them, at a fraction of the cost. If that fills up, the search
    goes on from where it stood, in a larger one.
    """
    size = _FEWEST_DIRECTIONS + 2 * len(margins(start))
    while True:
        try:
            step, succeeded = _slsqp(margins, gradients, start, _Subspace(min(size, len(start)), len(start)))
        except _OutOfDirections as stop:
            start, size = stop.step, size * 5 // 4
        else:
            return Search(step, succeeded or _is_stationary(step, margins(step), gradients(step)))


def _slsqp(
    margins: Callable[[Floats], Floats],
    gradients: Callable[[Floats], Floats],
    start: Floats,
    space: _Subspace,
) -> tuple[Floats, bool]:
    from scipy.optimize import minimize

    def along_axes(point: Floats) -> Floats:
        step = point @ space.axes
        if not space.admit(rows := gradients(step)):
            raise _OutOfDirections(step)
        return rows @ space.axes.T

    space.admit(start[None])
    found = minimize(
        lambda point: (point @ point / 2, point),
        space.axes @ start,
        jac=True,
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda point: margins(point @ space.axes), "jac": along_axes},
        options={"ftol": 1e-12, "maxiter": _MOST_ITERATIONS},
    )
    return found.x @ space.axes, bool(found.success)


def _is_stationary(step: Floats, margins: Floats, gradients: Floats) -> bool:
    """SLSQP also reports a failure when it stands at the optimum, and only rounding keeps it from its tolerance."""
    if not (np.isfinite(margins).all() and np.isfinite(gradients).all()):
        return False
    linearised = least_distance(gradients, margins - gradients @ step)
    return linearised is not None and bool(np.linalg.norm(linearised - step) < _STATIONARY)


def least_distance(rows: Floats, margins: Floats) -> Floats | None:
    """The shortest step with `margins + rows @ step >= 0`, by Lawson and Hanson's method, if one is found."""
    from scipy.optimize import lsq_linear, nnls

    system = np.vstack([rows.T, -margins]) / np.linalg.norm(rows, axis=1).clip(min=1e-100)
    goal = np.eye(len(system))[-1]
    solvers: tuple[Callable[[], Floats], ...] = (
        lambda: nnls(system, goal, maxiter=30 * len(margins))[0],
        # Slower, but sound where constraints coincide, at which `nnls` can return a wrong answer.
        lambda: lsq_linear(system, goal, (0, np.inf), method="bvls", tol=1e-14).x,
    )
    for solve in solvers:
        left = system @ solve() - goal
        if left[-1] < -SLACK and (margins - rows @ left[:-1] / left[-1]).min() >= -SLACK:
            return np.asarray(-left[:-1] / left[-1])
    return None
