"""The space that a `reverse` run searches: the surprises of one model and its drivers, at every step."""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np

from ...compiler.ir.scenarios import Path, Scenario
from ...compiler.ir.simulation import BASELINE, Reverse
from ..context import Context
from ..models.residuals import covariance_root
from ..models.steps import at_each_step
from ..numerics.arrays import Floats
from .driver_var import driver_var
from .independent import Independent
from .inputs import ProjectionInputs
from .paths import Plan
from .preparation import stress_of
from .stress import Stress, off_scale, scaled_levels


@dataclass(frozen=True)
class Innovations:
    """The innovations that may move. A point is a column [step × (drivers', then residuals' normals)]."""

    plan: Plan
    driver_root: Floats  # [driver, normal], of the covariance of the drivers' innovations
    mixing: Floats  # [the plan's normal, normal]: gives those innovations
    noise_root: Floats  # [target, normal]
    start: Floats  # [variable]

    @classmethod
    def of(cls, spec: Reverse, inputs: ProjectionInputs, context: Context) -> "Innovations":
        """The search is on the parameters as estimated, and on the covariance of the noise over all its scales."""
        inputs = replace(inputs, run=spec.model_copy(update={"coefficients": "fixed"}))
        (model,), free = inputs.models, np.isin(inputs.drivers, spec.drivers or inputs.drivers)
        stress = stress_of(model, Scenario(name=BASELINE), inputs, context)
        plan, dynamics = stress.plan, stress.plan.dynamics
        if isinstance(dynamics, Independent):
            root = dynamics.loading
            if spec.drivers:
                root = _root_with_others_held(root @ root.T, free)
            plan, mixing = replace(plan, dynamics=replace(dynamics, loading=root)), np.eye(root.shape[1])
        else:
            plan, root, mixing = _with_var(stress, free, inputs, context)
        noise_root = plan.residuals.root * (plan.volatility.deviation if plan.volatility else 1)
        noise_root = noise_root[:, :0] if plan.residuals.kind == "none" else noise_root
        return cls(plan, root, mixing, noise_root, inputs.start(plan.variables))

    @property
    def shape(self) -> tuple[int, int]:
        """Steps, and the normals of each."""
        return self.plan.horizon, self.driver_root.shape[1] + self.noise_root.shape[1]

    def levels(self, points: jax.Array) -> jax.Array:
        """[step, variable, point]"""
        normals = points.reshape(*self.shape, points.shape[1])
        of_drivers, of_noise = jnp.split(normals, [self.driver_root.shape[1]], axis=1)
        return self.plan.levels(
            at_each_step(self.mixing, of_drivers), at_each_step(self.noise_root, of_noise)
        )

    def shares(self, points: Floats) -> Floats:
        """[variable, point]: each variable's share of the squared distance, e' inv(covariance) e."""
        normals = points.reshape(*self.shape, points.shape[1])
        of_drivers, of_noise = np.split(normals, [self.driver_root.shape[1]], axis=1)
        terms = []
        for root, part in ((self.noise_root, of_noise), (self.driver_root, of_drivers)):
            standard = root / np.linalg.norm(root, axis=1, keepdims=True).clip(min=1e-300)
            terms.append(((standard @ part) * (np.linalg.pinv(standard).T @ part)).sum(axis=0))
        shares: Floats = np.vstack(terms) / (points**2).sum(axis=0).clip(min=1e-300)
        return np.pad(shares, ((0, len(self.start) - len(shares)), (0, 0)))  # derived ones have no surprises


def _with_var(
    stress: Stress, free: np.typing.NDArray[np.bool_], inputs: ProjectionInputs, context: Context
) -> tuple[Plan, Floats, Floats]:
    """The plan, root and mixing of drivers that follow an autoregression.

    Lags would carry a free driver's innovations into the others. So those are pinned to their baseline, and the
    rest conditioned on that, which leaves the search only innovations that keep them there.
    """
    var, count = driver_var(inputs, context), len(inputs.drivers)
    if var is None:
        return stress.plan, np.zeros((count, 0)), np.zeros((count, 0))
    levels = scaled_levels(stress.median, stress.names, inputs)[1:].T
    held = tuple(
        Path(variable=v.name, levels=tuple(off_scale(v, path)))
        for v, path in zip(map(inputs.history.variables.__getitem__, inputs.drivers), levels, strict=True)
        if not free[inputs.drivers.index(v.name)]
    )
    plan = stress_of(stress.model, Scenario(name=BASELINE, moves=held, propagate=True), inputs, context).plan
    return plan, var.responses(count)[0, 0], np.eye(count)[:, list(var.rows)] * var.volatility.deviation


def _root_with_others_held(covariance: Floats, free: np.typing.NDArray[np.bool_]) -> Floats:
    """Loadings [driver, free normal] that move no other driver, and keep the full Mahalanobis length."""
    order = np.argsort(free, kind="stable")
    root = covariance_root(covariance[np.ix_(order, order)])
    return root[np.argsort(order)][:, free[order]]
