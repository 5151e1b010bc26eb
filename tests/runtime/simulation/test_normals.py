import numpy as np
from scipy import stats

from shockspec.runtime.execution.precision import double_precision
from shockspec.runtime.simulation.normals import block_key, standard_normals


@double_precision
def draws(seed, block, stream):
    return np.asarray(standard_normals(block_key(np.uint32(seed), np.uint32(block), stream), (2, 500_000)))


def test_draws_are_normal_out_into_both_tails():
    values = draws(0, 0, 0).ravel()
    assert stats.kstest(values, "norm").pvalue > 0.01
    for side in (values, -values):
        assert stats.binomtest(int((side > 3.5).sum()), len(values), stats.norm.sf(3.5)).pvalue > 0.01


def test_halves_of_a_word_seeds_blocks_and_streams_are_unrelated():
    rows = np.vstack([draws(0, 0, 0), draws(1, 0, 0), draws(0, 1, 0), draws(0, 0, 1)])
    for values in (rows, np.abs(rows)):
        assert np.abs(np.corrcoef(values)[np.triu_indices(8, 1)]).max() < 4 / np.sqrt(rows.shape[1])
