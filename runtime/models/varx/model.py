"""A fitted VARX, behind the interface that all dynamic models share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from jax.tree_util import Partial

from ....compiler.ir.varx import Varx
from ....dsl.diagnostics import Diagnostic, error, listed
from ...arrays import Arrays, Floats
from ...tables import Tables
from ..interface import Projector, Sample
from ..residuals import Residuals
from .findings import varx_findings
from .fit import Fit
from .projection import conditional_gain, opening_pushes, project
from .tables import varx_tables


@dataclass(frozen=True)
class FittedVarx:
    fit: Fit

    @cached_property
    def residuals(self) -> Residuals:
        return Residuals.of(self.fit.spec.residuals, self.fit.errors, self.fit.covariance)

    @property
    def memory(self) -> int:
        return self.fit.layout.memory

    def projector(self, past: Sample, horizon: int, imposed: tuple[int, ...] = ()) -> Projector:
        driver_weights, lag_weights = self.fit.weights
        opening = (
            self.fit.coefficients[0]
            + opening_pushes(driver_weights[1:], past.drivers, horizon)
            + opening_pushes(lag_weights, past.targets, horizon)
        )
        gain = self._gain(horizon, list(imposed)) if imposed else np.zeros(0)
        return Partial(project, driver_weights, lag_weights, opening, np.array(imposed, dtype=np.int32), gain)

    def tables(self) -> Tables:
        return varx_tables(self.fit)

    def findings(self) -> list[Diagnostic]:
        return list(varx_findings(self.fit))

    def _gain(self, horizon: int, pinned: list[int]) -> Floats:
        fit = self.fit
        scales = fit.sample.targets.std(axis=0)[pinned]
        noise = fit.covariance[np.ix_(pinned, pinned)] / np.outer(scales, scales)
        if np.linalg.eigvalsh(noise)[0] < 1e-12:
            why = "the model leaves no residual that could move it there"
            hint = "shock the drivers that determine it, or fewer targets"
        # The condition number of the system to solve grows with the square of an explosive root's power.
        elif horizon * np.log(max(fit.spectral_radius, 1)) > np.log(1e5):
            why = f"the model explodes within {horizon} periods"
            hint = "shorten the horizon, or make the model stable"
        else:
            return conditional_gain(fit.weights[1], fit.covariance, horizon, pinned)
        names = listed(fit.spec.targets[target] for target in pinned)
        raise error(
            "E0413", f"`{fit.spec.name}` cannot follow a path for {names}: {why}", fit.spec.span, hint
        )


def restore(spec: Varx, sample: Sample, estimates: Arrays) -> FittedVarx:
    fields: dict[str, Any] = {
        name: array.item() if array.ndim == 0 else array for name, array in estimates.items()
    }
    return FittedVarx(Fit(spec, sample, **fields))
