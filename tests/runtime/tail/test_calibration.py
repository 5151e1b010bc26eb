import numpy as np
import pytest
from scipy import stats

from shockspec.runtime.execution.work import Work
from shockspec.runtime.tail import sampling
from shockspec.runtime.tail.bootstrap import REPLICATIONS, simulate, tabulate
from shockspec.runtime.tail.buffers import distribution_free_bound
from shockspec.runtime.tail.mapping import Base, RankDesign, rank_chances
from shockspec.runtime.tail.skew_student import likely_shapes, true_losses

ONE_IN_50 = np.array([1 / 50])


def test_replications_are_distributed_like_samples_that_were_drawn_and_sorted():
    ranks = RankDesign(Base(6), 71, 20)
    rows = simulate(ranks, tabulate(ranks.base.loss), np.zeros(REPLICATIONS, dtype=int), Work(), "")
    losses = np.sort(np.random.default_rng(0).standard_t(6, (REPLICATIONS, 71)))
    sums = stats.zscore(losses, axis=1, ddof=1) @ ranks.design
    plain = np.column_stack([losses.mean(axis=1), losses.std(axis=1, ddof=1), sums])
    assert stats.ks_2samp(rows, plain).pvalue.min() > 0.001


def test_reference_shapes_are_standardised():
    losses = true_losses(rank_chances(4000))
    variances = losses.var(axis=1)
    assert np.abs(losses.mean(axis=1)).max() < 0.005
    assert np.median(variances) == pytest.approx(1, abs=0.02)  # a grid misses some of the heaviest tails
    assert variances.max() < 1


@pytest.mark.parametrize("law", [stats.norm(), stats.t(5), stats.gumbel_r()])
def test_a_long_sample_finds_a_reference_with_its_own_tail(law):
    shapes = likely_shapes(stats.zscore(law.ppf(rank_chances(3000))), 100)
    truth = (law.isf(1 / 50) - law.mean()) / law.std()
    assert true_losses(ONE_IN_50)[shapes].mean() == pytest.approx(truth, rel=0.05)


def test_distribution_free_bound_is_the_binomial_one():
    losses = np.sort(np.random.default_rng(0).standard_normal(1000))
    peer = stats.quantile_test(losses, p=0.98, alternative="less").confidence_interval(0.95).high
    assert distribution_free_bound(losses, ONE_IN_50, 0.95)[0] == peer


def test_the_buffer_covers_a_heavy_tail_where_the_residual_band_does_not(curves_of):
    samples, truth = np.random.default_rng(0).standard_t(4, (60, 71)), stats.t(4).ppf(1 / 50)

    def coverage(buffer):
        fits = [curves_of(moves, steps=(), buffer=buffer) for moves in samples]
        return np.mean([fit.change(fit.buffered(ONE_IN_50))[0] <= truth for fit in fits])

    assert coverage("calibrated") >= 0.9
    assert coverage("residual") < 0.8


def test_more_confidence_means_a_wider_buffer(curves_of, growth):
    losses = [curves_of(growth, confidence=level).buffered(ONE_IN_50)[0] for level in (0.8, 0.95, 0.99)]
    assert losses[0] < losses[1] < losses[2]


def test_a_long_horizon_keeps_a_buffer_for_the_drift(curves_of):
    """Steps make the one-period curve too severe at these odds, which must not cancel the drift's error."""
    curves = curves_of(np.random.default_rng(0).standard_t(3, 2000), 200, 10_000, steps=tuple(range(1, 21)))
    chances = np.array([1 / 30, 1 / 100])
    assert (curves.buffered(chances) - curves.mapped(chances) > 1.5 * 200 / np.sqrt(2000)).all()


def test_samples_of_one_length_share_their_compiled_kernels(curves_of, growth):
    curves_of(growth).buffered(ONE_IN_50)
    compiled = sampling._summaries.jitted._cache_size()
    curves_of(-growth, base="student").buffered(ONE_IN_50)
    assert sampling._summaries.jitted._cache_size() == compiled
