"""A Minnesota-style prior in its conjugate form, whose evidence has a closed form."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ..interface import Sample
from .design import Layout
from .regression import Regression

_STRENGTHS = np.geomspace(0.01, 100, 161)


@dataclass(frozen=True)
class Prior:
    """A slope has mean `means` and standard deviation (its target's residual one) / (strength × scale)."""

    means: Floats  # [term, target]
    scales: Floats  # [term]
    surprises: Floats  # [target], the residual standard deviation of its own first-order autoregression

    @classmethod
    def minnesota(cls, layout: Layout, sample: Sample) -> "Prior":
        """Differenced targets are random walks, others keep their persistence, and far lags matter less."""
        centred = sample.targets - sample.targets.mean(axis=0)
        persistence = (centred[1:] * centred[:-1]).sum(axis=0) / (centred**2).sum(axis=0)
        surprises = centred.std(axis=0, ddof=1) * np.sqrt(1 - persistence**2)
        spreads = np.concatenate([surprises, sample.drivers.std(axis=0, ddof=1)])
        means = np.zeros((len(layout.terms), layout.targets))
        scales = np.zeros(len(layout.terms))
        for term, (variable, lag) in enumerate(layout.terms):
            is_target = variable < layout.targets
            scales[term] = spreads[variable] * (lag if is_target else lag + 1)
            if is_target and lag == 1 and not sample.differenced[variable]:
                means[term, variable] = persistence[variable]
        return cls(means, scales, surprises)


def log_evidence(regression: Regression, targets: Floats, prior: Prior, strength: float) -> float:
    """The log marginal likelihood, up to a constant, of `targets` [row, target] net of the prior means.

    The residual covariance has the vaguest inverse-Wishart prior whose mean is diag(surprises²).
    """
    rows, count = targets.shape
    centred = (targets - targets.mean(axis=0)) / prior.surprises
    loadings = regression.loadings / prior.surprises
    scatter = centred.T @ centred - (loadings.T * regression.kept(strength)) @ loadings
    complexity = np.log1p((regression.singular / strength) ** 2).sum()
    misfit = np.linalg.slogdet(np.eye(count) + scatter).logabsdet
    return float(-count / 2 * complexity - (rows + count + 1) / 2 * misfit)


def likeliest_strength(regression: Regression, targets: Floats, prior: Prior) -> float:
    return float(max(_STRENGTHS, key=lambda strength: log_evidence(regression, targets, prior, strength)))
