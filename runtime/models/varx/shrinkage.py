"""Ridge regression under a Minnesota-style prior in its conjugate form, whose evidence has a closed form."""

from dataclasses import dataclass, replace

import numpy as np

from ...numerics.arrays import Floats
from ..interface import Sample
from ..steps import padded
from .design import Design

_STRENGTHS = np.geomspace(0.01, 100, 161)
_COLLINEAR = 1e-7  # a singular value's share of the largest, below which half the digits are lost

_DECAYS = (1, 2, 3)  # powers of the lag


def weighted(rows: Floats, weights: Floats | None) -> Floats:
    """Centred, and scaled so that sums of squares count each row by its weight."""
    if weights is None:
        return np.asarray(rows - rows.mean(axis=0))
    return np.asarray((rows - weights @ rows / len(rows)) * np.sqrt(weights)[:, None])


@dataclass(frozen=True)
class Regression:
    """Centred data, decomposed once for every strength of penalty. Centring leaves the constant unpenalised.

    The penalty is the sum over terms of (strength × scale × slope)².
    """

    scales: Floats  # [term]
    singular: Floats  # [direction], of the regressors over their scales
    directions: Floats  # [term, direction]
    loadings: Floats  # [direction, target]

    @classmethod
    def of(
        cls, regressors: Floats, targets: Floats, scales: Floats, weights: Floats | None = None
    ) -> "Regression":
        """`weights` [row] have a mean of 1."""
        terms = regressors.shape[1]
        if terms == 0:
            return cls(scales, np.zeros(0), np.zeros((0, 0)), targets[:0])
        # Padding gives every term a direction. Its length sets their signs, and so which draws a seed gives.
        scaled, centred = (padded(weighted(part, weights), terms) for part in (regressors / scales, targets))
        left, singular, right = np.linalg.svd(scaled, full_matrices=False)
        return cls(scales, singular, right.T, left.T @ centred)

    def collinear_terms(self, strength: float) -> list[int]:
        """The terms whose slopes the data cannot tell apart."""
        sizes = np.hypot(self.singular, strength)
        lost = self.directions[:, sizes <= _COLLINEAR * sizes.max(initial=1)]
        return np.flatnonzero(np.linalg.norm(lost, axis=1) > 1e-4).tolist()

    def slope_root(self, strength: float) -> Floats:
        """M, where M M' times a target's residual variance is the covariance of its slopes."""
        return self.directions / np.hypot(self.singular, strength) / self.scales[:, None]

    def slopes(self, strength: float) -> Floats:
        return self.slope_root(strength) @ (np.sqrt(self.kept(strength))[:, None] * self.loadings)

    def kept(self, strength: float) -> Floats:
        """The share of each direction that survives the penalty. They sum to the effective slopes."""
        return (self.singular / np.hypot(self.singular, strength)) ** 2


@dataclass(frozen=True)
class Prior:
    """A slope has mean `means` and standard deviation (its target's residual one) / (strength × scale)."""

    means: Floats  # [term, target]
    scales: Floats  # [term]
    surprises: Floats  # [target], the residual standard deviation of its own first-order autoregression
    remoteness: Floats  # [term]: the factor in its scale that grows with its lag, from 1

    @classmethod
    def minnesota(cls, design: Design, sample: Sample) -> "Prior":
        """Differenced targets are random walks, others keep their persistence, and far lags matter less."""
        centred = sample.targets - sample.targets.mean(axis=0)
        persistence = (centred[1:] * centred[:-1]).sum(axis=0) / (centred**2).sum(axis=0)
        surprises = centred.std(axis=0, ddof=1) * np.sqrt(1 - persistence**2)
        spreads = np.concatenate([surprises, sample.drivers.std(axis=0, ddof=1)])
        means = np.zeros((len(design.terms), design.targets))
        scales, remoteness = np.zeros((2, len(design.terms)))
        for term, (variable, lag) in enumerate(design.terms):
            is_target = variable < design.targets
            remoteness[term] = lag if is_target else lag + 1
            scales[term] = spreads[variable] * remoteness[term]
            if is_target and lag == 1 and not sample.differenced[variable]:
                means[term, variable] = persistence[variable]
        return cls(means, scales, surprises, remoteness)


def log_evidence(
    regression: Regression, targets: Floats, prior: Prior, strength: float, weights: Floats | None = None
) -> float:
    """The log marginal likelihood, up to a constant, of `targets` [row, target] net of the prior means.

    The residual covariance has the vaguest inverse-Wishart prior whose mean is diag(surprises²).
    """
    rows, count = targets.shape
    centred = weighted(targets, weights) / prior.surprises
    loadings = regression.loadings / prior.surprises
    scatter = centred.T @ centred - (loadings.T * regression.kept(strength)) @ loadings
    complexity = np.log1p((regression.singular / strength) ** 2).sum()
    misfit = np.linalg.slogdet(np.eye(count) + scatter).logabsdet
    return float(-count / 2 * complexity - (rows + count + 1) / 2 * misfit)


def likeliest_strength(
    regression: Regression, targets: Floats, prior: Prior, weights: Floats | None, *, jointly: bool
) -> float:
    """The strength with the most evidence: that of the whole system, or the sum over its equations.

    With many targets and few rows the joint evidence favours a fit that leaves almost no residual.
    """
    if jointly:
        return float(max(_STRENGTHS, key=lambda own: log_evidence(regression, targets, prior, own, weights)))
    return float(_STRENGTHS[np.argmax(_evidence_by_equation(regression, targets, prior, weights))])


def likeliest_decay(regressors: Floats, targets: Floats, prior: Prior, weights: Floats | None) -> Prior:
    """The prior, fading faster with the lag if the evidence clearly favours that.

    With one strength for all, a year of idle lags would pull the one that matters towards zero.
    """
    priors = [replace(prior, scales=prior.scales * prior.remoteness ** (power - 1)) for power in _DECAYS]
    evidence = [
        _evidence_by_equation(
            Regression.of(regressors, targets, own.scales, weights), targets, own, weights
        ).max()
        for own in priors
    ]
    return priors[int(np.argmax(np.subtract(evidence, _DECAYS)))]


def _evidence_by_equation(
    regression: Regression, targets: Floats, prior: Prior, weights: Floats | None
) -> Floats:
    """[strength]: the sum over the equations of `log_evidence`, each taken alone."""
    ratios = (regression.singular / _STRENGTHS[:, None]) ** 2
    explained = (ratios / (1 + ratios)) @ regression.loadings**2
    unexplained = ((weighted(targets, weights) ** 2).sum(axis=0) - explained).clip(min=0)
    misfit = (len(targets) + 2) * np.log1p(unexplained / prior.surprises**2)
    return np.asarray(-(np.log1p(ratios).sum(axis=1, keepdims=True) + misfit).sum(axis=1) / 2)
