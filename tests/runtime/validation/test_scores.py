import numpy as np
import pytest
from scipy import stats

from shockspec.runtime.simulation.monte_carlo import _probability_grid
from shockspec.runtime.validation.scores import chance_of_as_many, crps, pit

GRID = _probability_grid(100_000)


@pytest.mark.parametrize("z", [-7, -2.6, -0.3, 0, 1.1, 3.5])
def test_scores_of_a_normal_match_their_closed_forms(z):
    quantiles, outcome = stats.norm.ppf(GRID, 3, 2), 3 + 2 * z
    exact = 2 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi))
    assert crps(GRID, quantiles, outcome) == pytest.approx(exact, rel=2e-3)
    assert pit(GRID, quantiles, outcome) == pytest.approx(stats.norm.cdf(z), abs=3e-4)


@pytest.mark.parametrize("outcome", [0, 0.4, 9])
def test_crps_of_skewed_draws_on_a_floor_matches_brute_force(outcome):
    draws = np.maximum(np.random.default_rng(0).lognormal(size=2000) - 0.5, 0)
    exact = np.abs(draws - outcome).mean() - np.abs(draws[:, None] - draws).mean() / 2
    assert crps(GRID, np.quantile(draws, GRID), outcome) == pytest.approx(exact, rel=5e-3)


def test_an_outcome_on_a_floor_falls_in_the_middle_of_the_paths_there():
    assert pit(GRID, np.maximum(stats.norm.ppf(GRID), 0), 0) == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize("count", [0, 1, 4, 40])
def test_without_overlap_the_chance_is_binomial(count):
    exact = stats.binomtest(count, 40, 0.05, alternative="greater").pvalue
    assert chance_of_as_many(count, 40, 40, 0.05) == pytest.approx(exact)


@pytest.mark.parametrize("probability", [0.1, 0.01])
def test_overlapping_horizons_raise_no_more_false_alarms_than_promised(probability):
    origins, horizon = 240, 12
    walks = np.random.default_rng(0).normal(size=(2000, origins + horizon)).cumsum(axis=1)
    moves = (walks[:, horizon:] - walks[:, :-horizon]) / np.sqrt(horizon)
    counts = (moves < stats.norm.ppf(probability)).sum(axis=1)

    def alarms(separate):
        return np.mean([chance_of_as_many(count, origins, separate, probability) < 0.05 for count in counts])

    assert alarms((origins + horizon - 1) / horizon) < 0.05 < alarms(origins)
