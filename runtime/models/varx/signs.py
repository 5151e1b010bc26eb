"""`require`: the best-fitting slopes among those whose responses have the right signs."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from ....compiler.ir.varx import Varx
from ....dsl.diagnostics import error
from ...execution.precision import double_precision
from ...numerics.arrays import Floats
from ..interface import Sample
from ..responses import cumulated, lasting_moves
from .design import Design
from .projection import moving_average, propagate

_SLACK = 1e-10  # in standard deviations of the target


@partial(jax.jit, static_argnums=(0, 1))
def _margins(
    design: Design, differenced: tuple[bool, ...], slopes: jax.Array, moves: jax.Array, picks: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Each requirement's signed response at each step, and its gradient [margin, term, target]."""

    def margins(slopes: jax.Array) -> jax.Array:
        at_rest = jnp.zeros((len(moves), design.targets, design.drivers))
        responses = cumulated(propagate(*design.split(slopes), moves, at_rest), differenced)
        return jnp.einsum("rtd,std->rs", picks, responses).ravel()

    return margins(slopes), jax.jacfwd(margins)(slopes)


def _picks(spec: Varx, sample: Sample) -> Floats:
    """[requirement, target, driver]: weights that make a response with the right sign positive."""
    required = [expectation for expectation in spec.expectations if expectation.required]
    picks = np.zeros((len(required), len(spec.targets), len(spec.drivers)))
    for pick, requirement in zip(picks, required, strict=True):
        target, driver = spec.targets.index(requirement.target), spec.drivers.index(requirement.driver)
        sign = 1 if requirement.direction == "rises" else -1
        pick[target, driver] = sign / sample.targets[:, target].std()
    return picks


@double_precision
def constrained_slopes(
    spec: Varx, design: Design, sample: Sample, free: Floats, slope_root: Floats, residual_root: Floats
) -> tuple[Floats, float]:
    """The slopes nearest to `free` that meet every `require`, and how far away they are in standard errors.

    In coordinates that whiten the slopes' covariance, generalised least squares is a search for the shortest
    step. Responses after the first are polynomials in the slopes of all equations, hence SLSQP.
    """
    moves, picks = lasting_moves(sample), _picks(spec, sample)

    def slopes_at(step: Floats) -> Floats:
        return np.asarray(free + slope_root @ step.reshape(free.shape) @ residual_root.T)

    def margins(step: Floats) -> Floats:
        return np.asarray(_margins(design, sample.differenced, slopes_at(step), moves, picks)[0])

    def gradients(step: Floats) -> Floats:
        by_slope = np.asarray(_margins(design, sample.differenced, slopes_at(step), moves, picks)[1])
        return np.asarray(slope_root.T @ by_slope @ residual_root).reshape(len(by_slope), -1)

    if margins(np.zeros(free.size)).min() >= 0:
        return free, 0.0

    from scipy.optimize import minimize

    # With no driver in any equation every response is zero, so the second start is always feasible.
    no_drivers = np.where(np.arange(len(free))[:, None] < design.driver_terms, -free, 0)
    feasible = np.linalg.solve(slope_root, no_drivers) @ np.linalg.pinv(residual_root.T)
    steps = [
        minimize(
            lambda step: (step @ step / 2, step),
            start,
            jac=True,
            method="SLSQP",
            constraints={"type": "ineq", "fun": margins, "jac": gradients},
            options={"ftol": 1e-12, "maxiter": 500},
        ).x
        for start in (np.zeros(free.size), feasible.ravel())
    ]

    def polished(step: Floats) -> Floats:
        """SLSQP may stop a hair outside the constraints. For its lags, the best driver weights are exact."""
        near = slopes_at(step)
        exact = with_required_signs(
            spec, design, sample, near[None], near, free, slope_root, residual_root[None]
        )
        return np.asarray(
            np.linalg.solve(slope_root, exact[0] - free) @ np.linalg.pinv(residual_root.T)
        ).ravel()

    def sound(candidates: list[Floats]) -> list[Floats]:
        return [step for step in candidates if margins(step).min() >= -_SLACK]

    steps = sound(steps) or sound([polished(step) for step in steps if np.isfinite(step).all()])
    if not steps:
        message = f"no fit of `{spec.name}` was found that meets all its `require` lines"
        raise error("E0414", message, spec.span, "add `shrinkage = auto`, use fewer lags, or require less")
    shortest = min(steps, key=lambda step: float(step @ step))
    return slopes_at(shortest), float(np.linalg.norm(shortest))


def with_required_signs(
    spec: Varx,
    design: Design,
    sample: Sample,
    draws: Floats,
    estimate: Floats,
    free: Floats,
    slope_root: Floats,
    residual_roots: Floats,
) -> Floats:
    """Slopes [draw, term, target] drawn about the `estimate`, moved the least that meets every `require`.

    A draw keeps its lags, given which the responses are linear in the weights of the drivers. Those are centred
    where the data alone would put them, so a sign that the data opposes stays at zero in most draws.
    """
    split = design.driver_terms
    # With the lags first, a triangular root holds the drivers' weights' regression on them, and what is left.
    triangle = np.asarray(np.linalg.qr(np.roll(slope_root, -split, axis=0).T, mode="r")).T
    on_lags, root = triangle[-split:, :-split], triangle[-split:, -split:]
    pulled = on_lags @ np.linalg.solve(triangle[:-split, :-split], estimate[split:] - free[split:])
    signed = draws.copy()
    signed[:, :split] += free[:split] + pulled - estimate[:split]
    for slopes, residual_root in zip(signed, residual_roots, strict=True):
        gradients = _driver_gradients(spec, design, sample, slopes)
        margins = np.tensordot(gradients, slopes[:split], 2)
        if margins.min() >= 0:
            continue
        rows = (root.T @ gradients @ residual_root).reshape(len(margins), -1)
        if (step := _least_distance(rows, margins)) is not None:
            slopes[:split] += root @ step.reshape(split, -1) @ residual_root.T
        else:  # a target that has no residual leaves no room to move, but no response at all has every sign
            slopes[:split] *= ~gradients.any(axis=0)
    return signed


def _least_distance(rows: Floats, margins: Floats) -> Floats | None:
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
        if left[-1] < -_SLACK and (margins - rows @ left[:-1] / left[-1]).min() >= -_SLACK:
            return np.asarray(-left[:-1] / left[-1])
    return None


def _driver_gradients(spec: Varx, design: Design, sample: Sample, slopes: Floats) -> Floats:
    """[margin, driver term, target]: how each required response at each step depends on the drivers' weights."""
    steps, picks = sample.per_year, _picks(spec, sample)
    effects = cumulated(moving_average(design.split(slopes)[1], steps), sample.differenced)
    held = ~np.array(sample.differenced[design.targets :])[:, None]
    once = np.einsum("rtd,stu->rsdu", picks, effects)
    lasting = np.where(held, once.cumsum(axis=1), once)
    delayed = [
        np.pad(lasting, ((0, 0), (lag, 0), (0, 0), (0, 0)))[:, :steps]
        for lag in range(design.driver_lags + 1)
    ]
    return np.stack(delayed, axis=2).reshape(-1, design.driver_terms, design.targets)
