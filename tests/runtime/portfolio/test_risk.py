import numpy as np
import pytest
from scipy import stats

from shockspec.runtime.portfolio.risk import cases_needed, tail_risk
from shockspec.runtime.results.formatting import cell_text


@pytest.mark.parametrize("seed", range(20))
def test_var_and_es_meet_their_definitions_on_tied_losses(seed):
    random = np.random.default_rng(seed)
    losses = random.integers(-5, 12, random.integers(2, 300)).astype(float)
    percent = int(random.integers(50, 100))
    var = min(x for x in losses if 100 * (losses <= x).sum() >= percent * len(losses))
    es = var + np.maximum(losses - var, 0).mean() / (1 - percent / 100)
    risk = tail_risk(losses, percent / 100)
    assert (risk.var, risk.es, risk.weights @ losses, risk.weights.sum()) == pytest.approx((var, es, es, 1))


def test_the_worst_cases_alone_give_the_same_figures():
    losses = np.random.default_rng(0).standard_normal(10_000)
    whole = tail_risk(losses, 0.99)
    part = tail_risk(np.sort(losses)[-cases_needed(0.99, 10_000) :], 0.99, 10_000)
    assert (part.var, part.es, part.var_error, part.es_error) == (
        whole.var,
        whole.es,
        whole.var_error,
        whole.es_error,
    )


def test_standard_errors_match_the_spread_over_many_samples():
    risks = [tail_risk(losses, 0.99) for losses in np.random.default_rng(1).standard_normal((500, 10_000))]
    assert np.mean([risk.var for risk in risks]) == pytest.approx(stats.norm.ppf(0.99), abs=0.01)
    assert np.mean([risk.var_error for risk in risks]) == pytest.approx(
        np.std([risk.var for risk in risks]), rel=0.1
    )
    assert np.mean([risk.es_error for risk in risks]) == pytest.approx(
        np.std([risk.es for risk in risks]), rel=0.1
    )


@pytest.mark.parametrize(
    ("cell", "unit", "text"),
    [
        (12.4e9, "money", "12.40 bn"),
        (-999_999_999.0, "money", "-1.000 bn"),
        (54321.5, "money", "54,322"),
        (-0.032, "fraction", "-3.2%"),
        (0.995, "confidence", "99.5%"),
        (0.99996, "fraction", "99.996%"),
        (2e-9, "number", "2.000e-09"),
        (100_000, "count", "100,000"),
        (float("nan"), "money", "–"),
    ],
)
def test_readable_numbers(cell, unit, text):
    assert cell_text(cell, unit) == text
