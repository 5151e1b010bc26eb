import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from shockspec.runtime.execution.work import Work
from shockspec.runtime.tail.mapping import Base, QuantileMapping, RankDesign, rank_chances
from shockspec.runtime.tail.steps import calibrated, chosen, stepwise

RANKS = RankDesign(Base(), 71, 20)


class Memory(dict):
    load, save = dict.get, dict.__setitem__


def ranked(seed, degrees=None, planted=0.0):
    losses = (stats.t(degrees) if degrees else stats.norm()).rvs(71, random_state=seed)
    return np.sort(stats.zscore(losses + planted * (losses > 1.645), ddof=1))


@given(st.integers(0, 1000), st.sets(st.integers(1, 20), max_size=5))
def test_the_curve_is_the_line_sorted(seed, stepped):
    mapping = QuantileMapping.fit(RANKS, ranked(seed, 4), stepped)
    fine = rank_chances(100_000)
    some = slice(250, -250, 500)
    assert mapping.loss(fine[some]) == pytest.approx(np.sort(mapping.line(fine))[some], abs=2e-3)
    assert (np.diff(mapping.loss(fine[some])) >= 0).all()


@pytest.mark.parametrize("stepped", [[20], [3, 20]])
def test_odds_on_the_edge_of_a_bin_belong_to_the_milder_one(stepped):
    mapping = QuantileMapping.fit(RANKS, ranked(1, planted=2), stepped)
    slope, step = mapping.coefficients[[0, 20]]
    expected = slope * stats.norm.isf([1 / 20, 1 / 20.001]) + [0, step]
    assert step > 0.3
    assert mapping.loss(1 / np.array([20, 20.001])) == pytest.approx(expected)


def plain_stepwise(losses):
    def p_values(stepped):
        return dict(
            zip(stepped, sm.OLS(losses, RANKS.design[:, [0, *stepped]]).fit().pvalues[1:], strict=True)
        )

    stepped = []
    while True:
        inside = p_values(stepped)
        outside = {other: p_values([*stepped, other])[other] for other in set(range(1, 21)) - set(stepped)}
        if max(inside.values(), default=0) > 0.10:
            stepped.remove(max(inside, key=inside.get))
        elif min(outside.values(), default=1) < 0.05:
            stepped.append(min(outside, key=outside.get))
        else:
            return sorted(stepped)


def test_stepwise_matches_a_plain_loop_over_statsmodels():
    decisions = [stepwise(RANKS, ranked(seed, 4)) for seed in (0, 1, 2, 45)]
    assert [sorted(chosen(each)) for each in decisions] == [
        plain_stepwise(ranked(seed, 4)) for seed in (0, 1, 2, 45)
    ]
    assert any(decision.action == "leaves" for each in decisions for decision in each)


def test_calibrated_steps_are_rare_in_normal_data_and_find_a_planted_tail():
    work = Work(cache=Memory())
    in_noise = [bool(chosen(calibrated(RANKS, ranked(seed), work))) for seed in range(300)]
    planted = [20 in chosen(calibrated(RANKS, ranked(seed, planted=2), work)) for seed in range(50)]
    assert 0.02 < np.mean(in_noise) < 0.08
    assert np.mean(planted) > 0.7
