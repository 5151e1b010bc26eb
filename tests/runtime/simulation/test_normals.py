import jax
import numpy as np
from scipy import special, stats

from shockspec.runtime.execution.precision import double_precision
from shockspec.runtime.simulation.normals import as_normals, draw_streams, stream_keys


@double_precision
def draws(seed, block, stream):
    drawn = draw_streams(stream_keys(seed, [block], [stream]), [2**20], blocks=1)
    return as_normals(np.asarray(drawn)).reshape(2, -1)


@double_precision
def test_draws_are_the_normal_quantiles_of_the_bits_that_jax_gives():
    seed, block, stream = 2**32 - 5, 70_000, 3
    key = jax.random.fold_in(jax.random.fold_in(jax.random.key(np.uint32(seed)), block), stream)
    bits = np.asarray(jax.random.bits(key, (2**19,), np.uint64))
    words = np.array([bits >> 32, bits]).astype(np.int32)
    expected = special.ndtri(0.5 + ((words >> 7) | 1) / 2**25)
    np.testing.assert_allclose(draws(seed, block, stream), expected, rtol=1e-4)


def test_draws_are_normal_out_into_both_tails():
    values = draws(0, 0, 0).ravel()
    assert stats.kstest(values, "norm").pvalue > 0.01
    for side in (values, -values):
        assert stats.binomtest(int((side > 3.5).sum()), len(values), stats.norm.sf(3.5)).pvalue > 0.01


def test_halves_of_a_word_seeds_blocks_and_streams_are_unrelated():
    rows = np.vstack([draws(0, 0, 0), draws(1, 0, 0), draws(0, 1, 0), draws(0, 0, 1)])
    for values in (rows, np.abs(rows)):
        assert np.abs(np.corrcoef(values)[np.triu_indices(8, 1)]).max() < 4 / np.sqrt(rows.shape[1])
