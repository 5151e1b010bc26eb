"""Filtered historical simulation, against `arch` and pandas."""

import subprocess
import sys

import numpy as np
import pytest
from arch import arch_model

from shockspec.runtime.market.volatility import Volatility
from support import codes, row, write_spec

PAIR = "portfolio p { position a { value = 100; price = d.a }; position b { value = -40; price = d.b } }\n"
FILTERS = ["portfolio_garch", "garch", "ewma(0.9)"]


def gjr(noise, rise=0.03, fall=0.17, memory=0.87):
    """Simulated returns whose volatility clusters."""
    variance, returns = 1.0, []
    for draw in noise:
        returns.append(move := draw * np.sqrt(variance))
        variance = 0.03 + (fall if move < 0 else rise) * move**2 + memory * variance
    return np.array(returns)


@pytest.fixture
def desk(desk):
    common, own = np.random.default_rng(1).standard_normal((2, len(desk.prices)))
    desk.prices["a"] = 100 * np.cumprod(1 + 0.01 * gjr(common))
    desk.prices["b"] = 100 * np.cumprod(1 + 0.02 * gjr(0.6 * common + 0.8 * own))
    return desk


def by_arch(returns):
    return arch_model(returns, mean="Zero", p=1, o=1, q=1, rescale=False).fit(disp="off")


def rescaling(returns):
    fitted = by_arch(returns / returns.std())
    return np.sqrt(fitted.forecast().variance.iloc[-1, 0]) / fitted.conditional_volatility


def quantile(losses, level=0.99):
    return np.quantile(losses, level, method="inverted_cdf")


def test_the_fit_is_as_good_as_that_of_arch():
    noise = np.random.default_rng(0).standard_t(6, (12, 900)) / np.sqrt(1.5)
    shapes = [(0.03, 0.17, 0.87), (0.0, 0.2, 0.85), (0.15, 0.02, 0.8), (0.06, 0.06, 0.94)] * 3
    fitted = Volatility.fit(
        "garch", np.array([gjr(z, *shape) for z, shape in zip(noise, shapes, strict=True)])
    )
    for returns, variances in zip(fitted.returns, fitted.variances[:, :-1], strict=True):
        peer = by_arch(returns)
        assert -(np.log(2 * np.pi * variances) + returns**2 / variances).sum() / 2 > peer.loglikelihood - 0.01
        np.testing.assert_allclose(np.sqrt(variances), peer.conditional_volatility, rtol=0.01)


def test_a_fit_depends_neither_on_other_series_nor_on_later_returns():
    returns = np.array([gjr(noise) for noise in np.random.default_rng(2).standard_normal((3, 800))])
    alone, together = (
        Volatility.fit("garch", returns[1:2, :760]),
        Volatility.fit("garch", returns, np.array([800, 760, 790])),
    )
    np.testing.assert_allclose(together.variances[1, :761], alone.variances[0], rtol=1e-9)


@pytest.mark.parametrize("kind", FILTERS)
def test_var_is_that_of_the_rescaled_returns(desk, kind):
    tables = desk.run(PAIR + f"run v: var {{ portfolio = p; volatility = {kind} }}", 2)["v"]
    returns = desk.prices[["a", "b"]].pct_change().dropna()
    if kind == "portfolio_garch":
        rescaled = returns.mul(rescaling(returns @ [100, -40]), axis=0)
    elif kind == "garch":
        rescaled = returns * returns.apply(rescaling)
    else:
        variances = (returns**2).ewm(alpha=0.1, adjust=False).mean()
        rescaled = returns * np.sqrt(variances.iloc[-1] / variances.shift())
    expected = rescaled @ [100, -40]
    np.testing.assert_allclose(tables["history"]["filtered_pnl"][100:], expected[100:], rtol=1e-3, atol=2e-3)
    risk = row(tables["risk"], method="filtered")
    assert risk["var"] == pytest.approx(quantile(-tables["history"]["filtered_pnl"]))
    assert tables["contributions"][["var", "es"]].sum().tolist() == pytest.approx([risk["var"], risk["es"]])
    assert desk.summary(tables)[["observations", "filter"]].tolist() == [len(returns), kind]


def test_volatility_is_rolled_forward_as_arch_does(desk):
    desk.prices.iloc[-1, desk.prices.columns.get_loc("a")] *= 0.94
    text = "portfolio p { position a { value = 1; price = d.a } }\nrun v: var { portfolio = p; horizon = 20 }"
    returns = 100 * desk.prices["a"].pct_change().dropna()
    paths = by_arch(returns).forecast(
        horizon=20, method="bootstrap", simulations=20_000, random_state=np.random.RandomState(0)
    )
    losses = 1 - np.prod(1 + paths.simulations.values[-1] / 100, axis=1)
    assert desk.run(text, 2)["v"]["risk"]["var"][0] == pytest.approx(quantile(losses), rel=0.05)


@pytest.mark.parametrize("kind", FILTERS)
def test_a_backtest_never_looks_ahead(desk, kind):
    text = PAIR + f"run t: backtest {{ portfolio = p; volatility = {kind}; period = 2021..2021 }}\n"
    before = desk.run(text, 2)["t"]["days"].set_index("period")[["var", "es"]]
    desk.prices.loc["2021-06-09":, "a"] *= 0.9
    after = desk.run(text, 2)["t"]["days"].set_index("period")[["var", "es"]]
    np.testing.assert_array_equal(after[:"2021-06-09"], before[:"2021-06-09"])
    assert after["var"]["2021-06-10"] > 1.5 * before["var"]["2021-06-10"]


@pytest.mark.parametrize(
    "method",
    [
        *(f"filtered; volatility = {kind}" for kind in FILTERS),
        "historical",
        "delta_normal",
        "monte_carlo; paths = 10_000",
    ],
)
def test_a_backtest_gives_what_a_var_run_gave_the_evening_before(desk, method):
    results = desk.run(
        PAIR
        + f"""run t: backtest {{ portfolio = p; methods = {method}; period = 2021-06..2021-06 }}
        run v: var {{ portfolio = p; methods = {method}; window = 2019-01-02..2021-06-28 }}""",
        2,
    )
    day = row(results["t"]["days"], period="2021-06-29")  # the second fit, on a window that has grown
    assert day[["var", "es"]].tolist() == pytest.approx(results["v"]["risk"][["var", "es"]].iloc[0].tolist())


def test_between_fits_the_filter_takes_in_each_return(desk):
    text = "run t: backtest {{ portfolio = p; volatility = ewma(0.9); window = 300; refit = {} }}"
    daily, seldom = (desk.run(PAIR + text.format(refit), 2)["t"]["days"]["var"] for refit in (1, 50))
    assert np.median(np.abs(seldom / daily - 1)) < 1e-6


def test_a_rate_that_moves_in_steps_is_not_magnified(desk):
    desk.prices["rate"] = 1 + 0.25 * (np.arange(len(desk.prices)) // 60)
    results = desk.run(
        """portfolio p { position x { value = 100; yield = rate; duration = 4 } }
        run v: var { portfolio = p; volatility = ewma(0.94); methods = [historical, filtered] }""",
        2,
    )
    assert results["v"]["risk"]["es"].tolist() == pytest.approx([1, 1])


def test_hedged_options_have_each_factor_filtered(desk):
    results = desk.run(
        """portfolio p { position straddle { value = 0; pnl = -100 * growth(d.a) ^ 2 } }
        run v: var { portfolio = p }
        run said: var { portfolio = p; volatility = garch }""",
        2,
    )
    assert results["v"]["risk"].equals(results["said"]["risk"])
    assert codes(results.findings) == ["N0861"]


@pytest.mark.parametrize(
    ("run", "found"),
    [
        ("var { portfolio = p }", []),
        ("var { portfolio = p; window = 150 }", ["W0843"]),
        ("var { portfolio = p; methods = historical; volatility = garch }", ["W0844"]),
        ("var { portfolio = p; stress_window = 300 }", ["W0844"]),
    ],
)
def test_findings(desk, run, found):
    assert codes(desk.run(f"{PAIR}run v: {run}", 2).findings) == found


def test_only_garch_needs_jax(desk):
    desk.write("prices.csv", desk.prices)
    spec = write_spec(
        desk.folder,
        'data d { file = "prices.csv" }\n'
        + PAIR
        + "run v: var { portfolio = p; volatility = ewma(0.94); horizon = 2; measures = [standalone, stressed] }\n"
        "run t: backtest { portfolio = p; volatility = ewma(0.94) }\nrun r: replay { portfolio = p; worst = 1 }",
        language=2,
    )
    script = "import sys, shockspec; shockspec.run(sys.argv[1]); assert 'jax' not in sys.modules"
    subprocess.run([sys.executable, "-P", "-c", script, spec], check=True)
