"""A trained `rnn`, as simulations and reports see it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ....compiler.ir.rnn import Rnn
from ....dsl.diagnostics import Diagnostic
from ...execution.work import Work
from ...numerics.arrays import Arrays, Floats
from ...results.tables import Tables, grid_table, summary_table
from ..interface import FREE, Conditions, Sample
from ..pools import inverse_root
from ..residuals import Residuals
from . import signs
from .cross_validation import FOLDS, fold_blocks
from .findings import findings
from .optimisers import Stop
from .posterior import OutputLayer, RnnPosterior, draw_weights
from .projection import Gains, Networks, Projection
from .training import centre_of
from .wiring import Scaler, Wiring


@dataclass(frozen=True)
class FittedRnn:
    spec: Rnn
    sample: Sample
    estimates: Arrays

    @cached_property
    def residuals(self) -> Residuals:
        errors = self.estimates["held_out"]
        # About zero, not about their mean: a bias out of sample is part of the uncertainty.
        return Residuals.of(self.spec.residuals, errors, errors.T @ errors / len(errors))

    @property
    def memory(self) -> int:
        return self._wiring.initial_rows + 1

    @property
    def errors(self) -> Floats:
        return self.estimates["held_out"]

    def projector(self, past: Sample, horizon: int, conditions: Conditions = FREE) -> Projection:
        return self._networks.projection(past, [len(past.targets)], conditions, self._gains(conditions))

    def posterior(self, work: Work) -> RnnPosterior:
        layers = [self._output_layer(target) for target in range(len(self.spec.targets))]
        drawn = draw_weights(self.spec, self.sample, self._networks, layers, self.errors)
        return RnnPosterior(self.projector, *drawn)

    def tables(self) -> Tables:
        tables = {
            "summary": self._summary(),
            "architecture": self._architecture(),
            "training": self._training(),
            "held_out": self._held_out(),
            "fit": self._fit(),
        }
        return tables | ({"requirements": self._requirements()} if signs.requirements(self.spec) else {})

    def findings(self) -> list[Diagnostic]:
        return list(findings(self.spec, self.tables(), len(self.errors), self._wiring.lags))

    @cached_property
    def _wiring(self) -> Wiring:
        return Wiring.of(self.spec, self.sample)

    @cached_property
    def _scaler(self) -> Scaler:
        return Scaler.fit(self.sample)

    @cached_property
    def _networks(self) -> Networks:
        weights = [self.estimates[f"weights_{target}"][sound] for target, sound in enumerate(self._sound)]
        return Networks.of(self._wiring, self._scaler, centre_of(self.spec), weights)

    @property
    def _sound(self) -> np.typing.NDArray[np.bool_]:
        """Whether each member [target, member] is in its ensemble."""
        return np.asarray(self.estimates["stop"] != Stop.FAILED)

    def _gains(self, conditions: Conditions) -> Gains:
        """Regressions of residuals on those of the imposed targets. A feed passes its own on as an input."""
        spec = self.spec
        unfed = [target for target, name in enumerate(spec.targets) if name not in spec.feeds]
        sources = [target for target in unfed if target in conditions.imposed]
        root = self.residuals.root if conditions.noise_root is None else conditions.noise_root
        if conditions.noise_scale is not None:
            root = conditions.noise_scale[:, None] * root
        return {
            target: dict(zip(sources, root[target] @ inverse_root(root[sources]), strict=True))
            for target in unfed
            if sources and target not in sources and spec.reads_all_targets(spec.targets[target])
        }

    def _output_layer(self, target: int) -> OutputLayer:
        sound, shape = self._sound[target], self._wiring.shapes[target]
        # Without decay, an output weight still has a prior, with a standard deviation of 1.
        variance = max(np.mean(self.errors[:, target] ** 2) / self._scaler.deviation[target] ** 2, 1e-6)
        decays = np.maximum(self.estimates["decays"][target, sound], variance)
        bypass = self.estimates.get(f"penalties_{target}", np.zeros(0))
        margins = dict(zip(signs.requirements(self.spec), self.estimates["margins"], strict=True))
        return OutputLayer(
            self.estimates[f"weights_{target}"][sound],
            np.array([np.append(bypass, np.full(shape.hidden, decay)) for decay in decays]),
            self.estimates["row_weights"][:, target],
            *signs.bounds(self.spec, self._wiring, target, margins),
        )

    def _summary(self) -> pd.DataFrame:
        return summary_table(
            observations=len(self.estimates["held_out"]),
            networks=int(self._sound.sum()),
            failed=int((~self._sound).sum()),
            trainer=self.spec.trainer,
            regularisation=self.spec.regularisation,
            folds=FOLDS,
            seed=self.spec.seed,
            lags=self._wiring.lags,
        )

    def _architecture(self) -> pd.DataFrame:
        shapes, names = self._wiring.shapes, self.spec.variables
        return pd.DataFrame(
            {
                "target": self.spec.targets,
                "inputs": [shape.inputs for shape in shapes],
                "hidden": [shape.hidden for shape in shapes],
                "weights": [shape.weights for shape in shapes],
                "members": self._sound.sum(axis=1),
                "decay": np.median(self.estimates["decays"], axis=1),
                "terms": [
                    ", ".join(names[variable] + (f"[-{lag}]" if lag else "") for variable, lag in own)
                    for own in self._wiring.inputs
                ],
                "bypass": [shape.terms for shape in shapes],
                "share": self.estimates["shares"],
            }
        )

    def _training(self) -> pd.DataFrame:
        sse, names = self.estimates["sse"], np.array([stop.name.lower() for stop in Stop])
        return grid_table(
            {"target": self.spec.targets, "member": range(1, self.spec.ensemble + 1)},
            decay=self.estimates["decays"],
            iterations=self.estimates["iterations"],
            sse=np.where(np.isfinite(sse), sse, np.nan),
            stop=names[self.estimates["stop"]],
        )

    def _held_out(self) -> pd.DataFrame:
        errors = self.estimates["held_out"]
        deviation = self._scaler.deviation[: errors.shape[1]]
        rmse = np.sqrt(np.mean(errors**2, axis=0))
        actual = self.sample.targets[self._wiring.initial_rows :]
        weights = self.estimates["row_weights"]
        slope, slope_error = _slope(actual, actual - errors, weights, fold_blocks(len(actual)))
        return pd.DataFrame(
            {
                "target": self.spec.targets,
                "rmse": rmse,
                "ratio": rmse / deviation,
                "training_rmse": np.sqrt(np.mean(self.estimates["residuals"] ** 2, axis=0)),
                "autocorrelation": _autocorrelation(errors),
                "slope": slope,
                "training_slope": _slope(
                    actual, actual - self.estimates["residuals"], weights, [slice(None)]
                )[0],
                "slope_std_error": slope_error,
            }
        )

    def _fit(self) -> pd.DataFrame:
        rows = range(self._wiring.initial_rows, len(self.sample.targets))
        actual, residual = self.sample.targets[rows].T, self.estimates["residuals"].T
        return grid_table(
            {"target": self.spec.targets, "row": rows},
            actual=actual,
            fitted=actual - residual,
            residual=residual,
            held_out_residual=self.estimates["held_out"].T,
        )

    def _requirements(self) -> pd.DataFrame:
        deviations = dict(zip(self.spec.variables, self._scaler.deviation, strict=True))
        checks = zip(signs.requirements(self.spec), self.estimates["response_ranges"], strict=True)
        rows = [
            (one.target, one.driver, one.direction, *found, signs.holds(one, found, deviations[one.target]))
            for one, found in checks
        ]
        table = pd.DataFrame(rows, columns=["target", "driver", "expected", "lowest", "highest", "holds"])
        return table.assign(margin=self.estimates["margins"])


def _autocorrelation(errors: Floats) -> Floats:
    centred = errors - errors.mean(axis=0)
    return np.asarray(np.sum(centred[1:] * centred[:-1], axis=0) / np.sum(centred**2, axis=0))


def _slope(actual: Floats, predicted: Floats, weights: Floats, blocks: list[slice]) -> tuple[Floats, Floats]:
    """Each target's slope on its predictions, and its standard error. NaN where they do not move at all.

    Each block has its own constant: networks that never saw a high block predict low there, whatever their slope.
    """

    def within_blocks(rows: Floats) -> Floats:
        return np.vstack([rows[at] - np.average(rows[at], axis=0, weights=weights[at]) for at in blocks])

    centred = within_blocks(predicted)
    variance = np.mean(weights * centred**2, axis=0)
    variance = np.where(variance > 1e-12 * actual.var(axis=0), variance, np.nan)
    slope = np.mean(weights * centred * actual, axis=0) / variance
    scores = weights * centred * (within_blocks(actual) - slope * centred)
    return slope, np.linalg.norm(scores, axis=0) / len(actual) / variance
