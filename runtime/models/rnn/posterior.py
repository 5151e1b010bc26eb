"""Draws of an `rnn`'s weights for `coefficients = drawn`.

A draw takes one member's hidden layer as it is. Given that layer, the network is a linear regression on its
states and on its bypass, and the draw takes those weights from their normal posterior.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....compiler.ir.rnn import Rnn
from ...numerics.arrays import Floats
from ..interface import Conditions, Projector, Sample
from ..pools import DrawPool, draw_count, noise_maps, symmetric_root
from ..varx.posterior import MOST_HALVINGS, growth_rates
from ..varx.shrinkage import weighted
from . import signs
from .bypass import nearest_within
from .projection import Draws, Networks, Projection
from .wiring import Wiring


@dataclass(frozen=True)
class OutputLayer:
    """What the posterior of one target's output and bypass weights depends on, all standardised."""

    weights: Floats  # [member, weight]
    penalties: Floats  # [member, term and then unit]
    row_weights: Floats  # [period]
    lower: Floats  # [weight]
    upper: Floats


@dataclass(frozen=True)
class RnnPosterior:
    projector: Callable[[Sample, int, Conditions], Projection]  # of the whole ensemble
    draws: Draws | None  # None if no draw met the requirements, and paths follow the whole ensemble
    noise_maps: Floats  # [draw, target, target]

    def projectors(self, past: Sample, horizon: int, conditions: Conditions) -> DrawPool[Projector]:
        whole = self.projector(past, horizon, conditions)
        return DrawPool(self.draws.stacked(whole)) if self.draws else DrawPool.of(whole)


def draw_weights(
    spec: Rnn, sample: Sample, networks: Networks, layers: Sequence[OutputLayer], errors: Floats
) -> tuple[Draws | None, Floats]:
    """The draws and their noise maps, given held-out `errors` [period, target].

    Draws come in pairs with opposite errors, and members take turns, so that their mean is the ensemble.
    """
    wiring, deviation = networks.wiring, networks.scaler.deviation[: len(layers)]
    count = draw_count(wiring.widest.weights + wiring.initial_rows * len(spec.variables))
    maps = noise_maps(errors.T @ errors / len(errors), len(errors), count)
    counted = errors * np.sqrt(np.column_stack([layer.row_weights for layer in layers]))
    roots = maps[::2] @ symmetric_root(counted.T @ counted / len(errors)) / deviation[:, None]
    random = np.random.default_rng([spec.seed, 1])
    # Targets whose errors move together also err together in their constants and in their drivers' weights.
    shared = roots @ random.standard_normal((count // 2, len(layers), 1 + len(spec.drivers) * spec.bypass))
    members = [np.arange(count) // 2 % len(layer.weights) for layer in layers]
    centres = [layer.weights[own] for layer, own in zip(layers, members, strict=True)]
    changes = []
    for target, layer in enumerate(layers):
        own = random.standard_normal((count // 2, layer.penalties.shape[1] + 1 - shared.shape[2]))
        normals = np.hstack([shared[:, target], own * np.linalg.norm(roots[:, target], axis=1)[:, None]])
        changes.append(_changes(layer, wiring, target, networks.features(target, sample), normals))
    weights = _stabilised(wiring, centres, changes) if spec.bypass else list(map(np.add, centres, changes))
    draws = networks.drawn(members, weights)
    kept = signs.draws_that_hold(spec, sample, networks, draws)
    if not len(kept):
        return None, maps
    kept = np.resize(kept, count)
    return draws.take(kept), maps[kept]


def _changes(layer: OutputLayer, wiring: Wiring, target: int, features: Floats, normals: Floats) -> Floats:
    """What each draw adds to its member's weights [draw, weight], from `normals` [pair, constant and feature].

    A weight that the data press against its bound stays there, and the others stay within theirs.
    """
    shape, pairs = wiring.shapes[target], len(normals)
    members = min(len(layer.weights), pairs)
    layer = replace(layer, weights=layer.weights[:members], penalties=layer.penalties[:members])
    place = shape.layers(np.arange(shape.weights, dtype=np.float64))
    columns = np.append(place.bypass, place.output).astype(np.intp)
    below, above = ((bound - layer.weights)[:, None, columns] for bound in (layer.lower, layer.upper))
    free = (below < 0) & (above > 0)
    centred = np.stack([weighted(own, layer.row_weights) for own in features[:members]]) * free
    precisions = centred.mT @ centred + layer.penalties[:, None] * np.eye(len(columns))
    # With a triangular root the first normals, which targets share, alone set the first weights.
    roots = np.linalg.cholesky(np.linalg.inv(precisions))
    turns = np.resize(normals, (-(-pairs // members), members, normals.shape[1])).swapaxes(0, 1)
    turns = np.concatenate([turns, -turns], axis=1)
    slopes = nearest_within(turns[..., 1:] @ roots.mT * free, precisions, *np.where(free, [below, above], 0))
    means = features[:members].mean(axis=1)
    changes = np.zeros((*slopes.shape[:2], shape.weights))
    changes[..., columns] = slopes
    constants = turns[..., 0] / np.sqrt(features.shape[1]) - np.einsum("mdf,mf->md", slopes, means)
    changes[..., int(place.constant)] = constants
    in_pairs = changes.reshape(members, 2, -1, shape.weights).transpose(2, 0, 1, 3)
    return in_pairs.reshape(-1, shape.weights)[: 2 * pairs]


def _stabilised(wiring: Wiring, centres: Sequence[Floats], changes: Sequence[Floats]) -> list[Floats]:
    """Each target's weights [draw, weight]. A draw whose bypass explodes has its changes halved."""
    weights = [centre + change for centre, change in zip(centres, changes, strict=True)]
    doubtful = np.arange(len(weights[0]) if wiring.initial_rows else 0)
    for _ in range(MOST_HALVINGS):
        if not len(doubtful):
            break
        rates = _growth(wiring, weights, doubtful)
        doubtful, rates = doubtful[rates > 1], rates[rates > 1]
        doubtful = doubtful[rates > _growth(wiring, centres, doubtful)]
        for own, centre in zip(weights, centres, strict=True):
            own[doubtful] = (own[doubtful] + centre[doubtful]) / 2
    return weights


def _growth(wiring: Wiring, weights: Sequence[Floats], draws: np.typing.NDArray[np.intp]) -> Floats:
    """The `growth_rates` of the systems that these draws' bypasses form."""
    count = len(weights)
    links = np.zeros((len(draws), wiring.initial_rows + 1, count, count))  # [draw, lag, source, target]
    for target, (own, shape) in enumerate(zip(weights, wiring.shapes, strict=True)):
        variables, lags = np.array(wiring.terms[target]).T
        inside = variables < count
        links[:, lags[inside], variables[inside], target] = shape.layers(own[draws]).bypass[:, inside]
    return growth_rates(links[:, 1:] @ np.linalg.inv(np.eye(count) - links[:, :1]))
