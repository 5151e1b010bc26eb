"""Heavy tails that last: Student noise whose scale is drawn once for each year of a path.

Bad years are bad throughout and across variables. Student noise that is drawn afresh each period averages out
to nearly normal over a year. docs/calibration.md has the evidence for the constants here.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from ..numerics.arrays import Floats
from .pools import inverse_root, symmetric_root

_DEGREES = np.geomspace(3, 200, 60)
_RESCALINGS = np.geomspace(0.4, 1.5, 15)[:, None]  # of the scale matrix, which moves with the degrees
_ITERATIONS = 12
_TRIMMED = 0.02  # of the rows, when judging whether the fitted noise has kept the variance of the rest
_SCORES = np.linspace(-5.5, 5.5, 221)  # standard normal scores, at which the common scale is tabulated
SCORE_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_OWN_SPREAD = 2.5  # the deviation of a variable's own log scale, over the variance of the common one's
_LARGEST_SCALE = 8.0  # without a bound, the mean of an index that has Student log changes is infinite
_QUARTERLY_MEMORY = 0.8  # the weight that recent volatility keeps after a quarter
_YEARLY_PERSISTENCE = 0.6  # the share of today's excess log volatility that is left a year later


class StudentFit(NamedTuple):
    degrees: float
    weights: Floats  # [row], with a mean of 1; low for an outlier
    scale: Floats  # [variable, variable]
    distances: Floats  # [row]: squared Mahalanobis lengths under `scale`, per dimension


def fit_student(errors: Floats) -> StudentFit:
    """A multivariate t for errors [row, variable] about zero, by expectation-maximisation."""
    from scipy.special import gammaln

    weights = np.ones(len(errors))
    for _ in range(_ITERATIONS):
        scale = (errors.T * weights) @ errors / len(errors)
        standard = errors @ inverse_root(symmetric_root(scale)).T
        distances = (standard**2).sum(axis=1)
        size = max(round(float(weights @ distances) / len(errors)), 1)  # the rank of the errors
        spread = _DEGREES * _RESCALINGS
        likelihood = len(errors) * (
            gammaln((_DEGREES + size) / 2) - gammaln(_DEGREES / 2) - size / 2 * np.log(spread)
        ) - (_DEGREES + size) / 2 * np.log1p(_summarised(distances) / spread[..., None]).mean(axis=2) * len(
            errors
        )
        # A calm sample seldom shows its tails. The prior, like Jeffreys's, falls with the square of the degrees.
        degrees = float(_DEGREES[np.argmax(likelihood.max(axis=0) - np.log(_DEGREES))])
        earlier, weights = weights, (degrees + size) / (degrees + distances)
        weights /= weights.mean()
        if np.abs(weights - earlier).max() < 0.01:
            break
    return StudentFit(degrees, weights, scale, distances / size)


def _summarised(distances: Floats, most: int = 500) -> Floats:
    """A long sample as the means of equal runs of its sorted values, which give nearly the same likelihood."""
    if len(distances) <= most:
        return distances
    edges = np.linspace(0, len(distances), most + 1).astype(int)
    return np.add.reduceat(np.sort(distances), edges[:-1]) / np.diff(edges)


def student_scales(degrees: float) -> Floats:
    """[score]: what multiplies a normal to make it Student."""
    from scipy.special import chdtri, ndtr

    return np.asarray(np.sqrt(degrees / chdtri(degrees, ndtr(_SCORES))))


class Volatility(Protocol):
    """Random scales for the normals behind a model's noise. `StochasticVolatility` says what each member is."""

    @property
    def deviation(self) -> float: ...

    def years(self, steps: int) -> int: ...

    def scales(self, common: jax.Array, own: jax.Array, steps: int) -> jax.Array: ...


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class StochasticVolatility:
    """Multiplies standard normals by a scale that all variables share, and by one of their own."""

    per_year: int = field(metadata={"static": True})
    root: Floats  # [variable, normal], of the noise at a scale of 1
    degrees: float
    common: Floats  # the log of the shared scale at each of `_SCORES`, which alone gives Student noise
    own_spread: float  # the standard deviation of the log of a variable's own scale
    opening: float  # added to the log scale of the first year, for the volatility at the origin

    @classmethod
    def fit(cls, errors: Floats, covariance: Floats, per_year: int) -> "StochasticVolatility":
        """From a model's errors [row, variable], and its estimate of their covariance out of sample."""
        from scipy.special import polygamma

        student = fit_student(errors)
        degrees, squares = student.degrees, np.sort(errors**2, axis=0)
        # A series that mostly stands still, such as a policy rate, would be fitted with almost no scale.
        ordinary = squares[: len(squares) - int(_TRIMMED * len(squares)) - 1].mean(axis=0)
        implied = np.diag(student.scale) * degrees / (degrees - 2)
        widening = np.maximum(_ratio(ordinary, implied), 1) * _ratio(
            np.diag(covariance), squares.mean(axis=0)
        )
        # As in the conjugate prior, one more row has the whole variance, so that an outlier is not ignored.
        widening *= 1 + _ratio(squares.mean(axis=0), np.diag(student.scale)) / len(errors)
        return cls(
            per_year,
            root=np.sqrt(widening)[:, None] * symmetric_root(student.scale),
            degrees=degrees,
            common=np.log(student_scales(degrees)),
            own_spread=_OWN_SPREAD * float(polygamma(1, degrees / 2)) / 4,
            opening=_recent_excess(student.distances, per_year),
        )

    def years(self, steps: int) -> int:
        return -(-steps // self.per_year)

    def scales(self, common: jax.Array, own: jax.Array, steps: int) -> jax.Array:
        """[step, variable, path], from standard normals [year, 1, path] and [year, variable, path]."""
        place = (common - _SCORES[0]) / (_SCORES[1] - _SCORES[0])
        below = jnp.clip(place.astype(jnp.int32), 0, len(_SCORES) - 2)
        low, high = (jnp.asarray(self.common)[below + side] for side in (0, 1))
        opening = self.opening * _YEARLY_PERSISTENCE ** np.arange(len(own))[:, None, None]
        # The barriers keep the table's look-up, which is not vectorised, out of the loops that follow.
        shared = jax.lax.optimization_barrier(low + (place - below) * (high - low))
        logs = shared + self.own_spread * own + opening
        scales: jax.Array = jax.lax.optimization_barrier(jnp.minimum(jnp.exp(logs), _LARGEST_SCALE))
        return scales[np.arange(steps) // self.per_year]

    @property
    def deviation(self) -> float:
        """The root mean square of the first year's scales. Times `root`, it gives the noise's covariance."""
        return float(np.sqrt(SCORE_WEIGHTS @ self._first_scales**2 @ SCORE_WEIGHTS))

    @property
    def mean_scales(self) -> Floats:
        """[score of the shared scale]: the first year's mean scale."""
        return np.asarray(self._first_scales @ SCORE_WEIGHTS)

    @property
    def _first_scales(self) -> Floats:
        """[score of the shared scale, score of a variable's own]"""
        scales = np.exp(self.common[:, None] + self.own_spread * _SCORES + self.opening)
        return np.asarray(np.minimum(scales, _LARGEST_SCALE))

    def in_usual_times(self) -> "StochasticVolatility":
        """For an origin that is not where the errors end, and whose volatility they therefore do not show."""
        return replace(self, opening=0.0)


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.where(below > 0, above / np.where(below > 0, below, 1), 1)


def _recent_excess(distances: Floats, per_year: int) -> float:
    """How far next year's log scale is expected to lie above its usual level, given the latest errors.

    The recent mean counts for as much as volatility has persisted in the sample, so independent noise gets none.
    """
    logs = np.log(np.maximum(distances, 0.05))
    logs -= logs.mean()
    lags = range(1, min(per_year, len(logs) - 1) + 1)
    lasting = max(float(np.mean([logs[lag:] @ logs[:-lag] for lag in lags])) / len(logs), 0)
    if lasting == 0:
        return 0.0
    weights = _QUARTERLY_MEMORY ** (4 / per_year * np.arange(len(logs))[::-1])
    weights /= weights.sum()
    reliability = lasting / (lasting + (logs.var() - lasting) * (weights @ weights))
    return float(_YEARLY_PERSISTENCE * reliability * (weights @ logs) / 2)
