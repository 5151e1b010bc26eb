import numpy as np
import pandas as pd
import pytest
from scipy import stats

from shockspec.runtime.market import holdings
from shockspec.workflow.examples import FOLDER
from support import codes, row, run_spec

SHARES = """position a { value = 100; class = "Long"; price = d.a }
            position b { value = 50; class = "Long"; price = d.b }
            position c { value = -30; price = d.c }\n"""
VALUES = np.array([100, 50, -30])
MIXED = """position foreign { value = 100; price = d.a; fx = usd; hedged = 25% }
           position bond { value = 300; yield = [rate, spread]; duration = 6; convexity = 50 }
           position put { value = 0; pnl = 80 * max(0, -1% - growth(market)) }\n"""
ALL = "methods = [delta_normal, historical, monte_carlo]"
Z = stats.norm.ppf(0.99)


def var(options, positions=SHARES):
    return f"portfolio p {{ {positions} }}\nrun v: var {{ portfolio = p; {options} }}\n"


def risk(results, method):
    return row(results["v"]["risk"], method=method)[["var", "es"]].tolist()


def returns(desk, columns=("a", "b", "c"), count=250):
    return desk.prices[list(columns)].dropna().pct_change().iloc[-count:]


def tail(losses, confidence=0.99):
    quantile = np.quantile(losses, confidence, method="inverted_cdf")
    return [quantile, quantile + np.maximum(losses - quantile, 0).mean() / (1 - confidence)]


def normal(variance):
    return np.sqrt(variance) * np.array([Z, stats.norm.expect(lb=Z, conditional=True)])


def test_three_methods_against_their_closed_forms(desk):
    results, covariance = desk.run(var(ALL)), returns(desk).cov().to_numpy()
    exact = normal(VALUES @ covariance @ VALUES)
    assert risk(results, "delta_normal") == pytest.approx(exact)
    assert risk(results, "historical") == pytest.approx(tail(-returns(desk) @ VALUES))
    drawn = row(results["v"]["risk"], method="monte_carlo")
    assert abs(drawn["var"] - exact[0]) < 4 * drawn["std_error"] < 0.03 * exact[0]

    euler = VALUES * (covariance @ VALUES) / (VALUES @ covariance @ VALUES)
    split = results["v"]["contributions"].set_index("method")
    np.testing.assert_allclose(split.loc["delta_normal", ["var", "es"]], np.outer(euler, exact), rtol=1e-6)
    np.testing.assert_allclose(
        split.loc["monte_carlo", ["var", "es"]], np.outer(euler, exact), atol=0.04 * exact[0]
    )
    np.testing.assert_allclose(results["v"]["factors"]["variance_share"], euler, rtol=1e-6)
    assert codes(results.findings) == []


def mixed_pnl(growth, change):
    dy = (change["rate"] + change["spread"]) / 100
    foreign = 100 * ((1 + growth["a"]) * (1 + 0.75 * growth["usd"]) - 1)
    return foreign + 300 * (-6 * dy + 25 * dy**2) + 80 * np.maximum(0, -0.01 - growth["market"])


@pytest.mark.parametrize("horizon", [1, 5])
def test_full_revaluation_over_a_horizon(desk, horizon):
    results = desk.run(var(f"{ALL}; window = 600; horizon = {horizon}; paths = 20_000", MIXED))
    prices = desk.prices.iloc[-601:]
    losses = -mixed_pnl(prices.pct_change(horizon), prices.diff(horizon)).dropna()
    assert risk(results, "historical") == pytest.approx(tail(losses))
    linear = prices.pct_change()[["a", "usd"]] @ [100, 75] - 18 * prices.diff()[["rate", "spread"]].sum(
        axis=1
    )
    assert risk(results, "delta_normal") == pytest.approx(normal(horizon * linear.var()))
    assert codes(results.findings) == ["N0846"]


@pytest.mark.parametrize("factors", ["[]", "pca(3)", "[market, rate]"])
def test_contributions_sum_to_the_total(desk, factors):
    options = (
        f"{ALL}; confidence = [90%, 99%]; paths = 20_000; factors = {factors}; distribution = student(4)"
    )
    tables = desk.run(var(options, MIXED + SHARES + "position fee { value = 0; pnl = -1 }"))["v"]
    for table in ("contributions", "classes"):
        sums = tables[table].groupby(["method", "confidence"], sort=False)[["var", "es"]].sum()
        np.testing.assert_allclose(sums, tables["risk"][["var", "es"]], rtol=1e-9)
    assert tables["factors"]["variance_share"].sum() == pytest.approx(1)


def test_student_draws_have_the_t_quantile_at_the_same_variance(desk):
    results = desk.run(var("methods = monte_carlo; distribution = student(5); paths = 400_000"))
    expected = (returns(desk) @ VALUES).std() * np.sqrt(3 / 5) * stats.t.ppf(0.99, 5)
    assert risk(results, "monte_carlo")[0] == pytest.approx(expected, rel=0.015)


def test_monte_carlo_in_many_small_blocks_keeps_the_whole_tail(desk, monkeypatch):
    monkeypatch.setattr(holdings, "CELLS", 3 * 700)
    results = desk.run(var("methods = [delta_normal, monte_carlo]; horizon = 4"))
    assert risk(results, "monte_carlo") == pytest.approx(risk(results, "delta_normal"), rel=0.02)
    split = results["v"]["contributions"].query("method == 'monte_carlo'")[["var", "es"]]
    assert split.sum().tolist() == pytest.approx(risk(results, "monte_carlo"))


def test_the_seed_alone_decides_the_draws(desk):
    first, again, other = (
        risk(desk.run(var(f"methods = monte_carlo; paths = 10_000; seed = {seed}")), "monte_carlo")
        for seed in (1, 1, 2)
    )
    assert first == again != other


def test_a_regression_on_factors_plus_specific_risk(desk):
    results = desk.run(var("methods = [delta_normal, monte_carlo]; factors = [market]"))
    data = returns(desk, ["a", "b", "c", "market"])
    fits = [stats.linregress(data["market"], data[name]) for name in "abc"]
    betas, r_squared = np.array([(fit.slope, fit.rvalue**2) for fit in fits]).T
    variance = (VALUES @ betas) ** 2 * data["market"].var() + VALUES**2 @ ((1 - r_squared) * data.var()[:3])
    assert risk(results, "delta_normal") == pytest.approx(normal(variance))
    assert risk(results, "monte_carlo") == pytest.approx(normal(variance), rel=0.02)
    np.testing.assert_allclose(results["v"]["loadings"][["loading", "r_squared"]].T, [betas, r_squared])


@pytest.mark.parametrize(("count", "window"), [(1, 250), (3, 250), (1, 2)])
def test_principal_components(desk, count, window):
    results = desk.run(var(f"methods = delta_normal; factors = pca({count}); window = {window}"))
    covariance = returns(desk, count=window).cov().to_numpy()
    variances, vectors = np.linalg.eigh(covariance)
    common = vectors[:, -count:] * variances[-count:] @ vectors[:, -count:].T
    model = common + np.diag(np.diag(covariance - common))
    assert risk(results, "delta_normal") == pytest.approx(normal(VALUES @ model @ VALUES))
    np.testing.assert_allclose(results["v"]["factors"]["volatility"][:count] ** 2, variances[::-1][:count])


def test_es_is_subadditive_on_random_portfolios(desk):
    def lines(prefix, values):
        kinds = [
            "price = d.a; fx = usd",
            "yield = rate; duration = 20",
            "pnl = value * min(0, growth(d.c) + 2%)",
        ]
        return "".join(f"position {prefix}{k} {{ value = {v}; {kinds[k]} }}\n" for k, v in enumerate(values))

    text, trials = "", np.random.default_rng(0).integers(-100, 100, (12, 2, 3))
    for trial, (left, right) in enumerate(trials):
        sides = {"l": lines("l", left), "r": lines("r", right), "s": lines("l", left) + lines("r", right)}
        for side, positions in sides.items():
            text += f"portfolio {side}{trial} {{ {positions} }}\n"
            text += f"run {side}{trial}: var {{ portfolio = {side}{trial}; {ALL}; paths = 2_000 }}\n"
    results = desk.run(text)
    for trial in range(len(trials)):
        left, right, both = (results[f"{side}{trial}"]["risk"]["es"] for side in "lrs")
        assert (both <= left + right + 1e-9).all()


def test_returns_are_taken_between_shared_dates(desk):
    desk.prices.loc[desk.prices.index[::20], "a"] = np.nan
    results = desk.run(var("window = 2020..2020"))
    losses = -(returns(desk, count=1000) @ VALUES)["2020":"2020"]
    assert risk(results, "historical") == pytest.approx(tail(losses))
    assert desk.summary(results["v"])["observations"] == len(losses)


def test_a_window_may_start_with_the_data(desk):
    assert desk.summary(desk.run(var("window = 2019..2021"))["v"])["observations"] == len(desk.prices) - 1


def test_mixed_frequencies_meet_at_the_coarsest(desk):
    monthly = desk.prices.resample("ME").last()
    desk.write("monthly.csv", monthly[["b"]])
    text = 'data m { file = "monthly.csv" }\n' + var(
        "window = 30; confidence = 90%", SHARES.replace("d.b", "m.b")
    )
    results = desk.run(text)
    assert risk(results, "historical") == pytest.approx(
        tail(-monthly[["a", "b", "c"]].pct_change()[-30:] @ VALUES, 0.9)
    )
    assert codes(results.findings) == ["N0833"]


def test_a_young_series_takes_its_proxy_or_is_refused(desk):
    desk.prices.loc[:"2021-09-30", "c"] = np.nan
    [mistake] = desk.errors(var(""))
    assert (mistake.code, "`c`" in mistake.message) == ("E0802", True)
    results = desk.run(var("", SHARES.replace("d.c", "d.c; proxy = market; proxy_beta = 2")))
    data = desk.prices.pct_change().iloc[-250:]
    data["c"] = data["c"].fillna(2 * data["market"])
    np.testing.assert_allclose(results["v"]["history"]["pnl"], data[["a", "b", "c"]] @ VALUES, atol=1e-9)
    assert codes(results.findings) == ["W0841"]
    assert codes(
        desk.errors(var("", SHARES.replace("d.c", "d.c; proxy = y.c")) + 'data y { file = "prices.csv" }')
    ) == ["E0803"]


@pytest.mark.parametrize(
    ("blank", "code"),
    [
        (slice("2021-06-01", None), "W0840"),
        (slice("2021-12-13", None), "W0840"),
        (slice("2021-03-01", "2021-04-30"), "W0842"),
        (slice(None, None, 3), "W0842"),
    ],
)
def test_a_stale_or_patchy_series_is_named(desk, blank, code):
    desk.prices.loc[blank, "b"] = np.nan
    [finding] = desk.run(var("")).findings
    assert (finding.code, "`d.b`" in finding.message + finding.hint) == (code, True)


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ("window = 5_000", "E0801"),
        ("window = 2018..2020", "E0801"),
        ("window = 2021..2022", "E0801"),
        ("window = 2021-01-02..2021-01-03", "E0801"),
        ("window = 99", "E0806"),
        ("confidence = 99.9%", "E0806"),
        ("horizon = 300", "E0806"),
        ("methods = delta_normal; window = 2021-01-04..2021-01-04", "E0806"),
        ("methods = monte_carlo; paths = 50", "E0806"),
        ("methods = delta_normal; factors = pca(4)", "E0807"),
        ("methods = delta_normal; factors = [market, d.market]", "E0807"),
        ("methods = delta_normal; factors = [market, usd]; window = 3", "E0807"),
    ],
)
def test_refusals(desk, options, code):
    assert codes(desk.errors(var(options))) == [code]


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ("limit = 1", "W0510"),
        ("horizon = 10", "W0843"),
        ("methods = delta_normal; window = 20", "W0843"),
        ("methods = monte_carlo; paths = 1_000", "W0843"),
        ("factors = pca(1)", "W0844"),
        ("distribution = student(5)", "W0844"),
        ("methods = delta_normal; factors = [usd]", "W0845"),
    ],
)
def test_findings(desk, options, code):
    assert codes(desk.run(var(options, SHARES.replace("-30", "30"))).findings) == [code]


def test_a_perfect_hedge_has_no_risk(desk):
    pair = "position long { value = 5; price = d.a }; position short { value = -5; price = d.a }"
    tables = desk.run(var(f"{ALL}; paths = 10_000", pair))["v"]
    assert (tables["risk"][["var", "es"]] == 0).all(axis=None)
    assert pd.notna(tables["contributions"][["var", "es"]]).all(axis=None)


@pytest.mark.parametrize(
    ("repeated", "expected"),
    [
        (slice("2021-11-01", None), ["W0847"]),
        (slice("2021-12-13", None), []),
        (slice("2019-02-01", "2020-06-01"), []),
        (lambda table: table.index.day_of_week != 1, ["W0847"]),
    ],
)
def test_a_price_that_stands_still_in_the_window_is_named(desk, repeated, expected):
    desk.prices.loc[repeated, "b"] = np.nan
    desk.prices["b"] = desk.prices["b"].ffill()
    assert codes(desk.run(var("")).findings) == expected


@pytest.mark.parametrize(("scale", "unit"), [(0.01, "fractions"), (100, "basis points")])
def test_a_yield_in_another_unit_is_named(desk, scale, unit):
    desk.prices["rate"] = (desk.prices["rate"] + 4) * scale
    [found] = desk.run(var("", "position bond { value = 100; yield = d.rate; duration = 5 }")).findings
    assert (found.code, unit in found.hint) == ("W0848", True)


def test_a_horizon_on_returns_that_run_on_is_too_mild(desk):
    options = "methods = delta_normal; horizon = 10; window = 750"
    position = "position homes { value = 100; price = d.a }"
    assert not desk.run(var(options, position)).findings
    desk.prices["a"] = desk.prices["a"].ewm(alpha=0.1).mean()
    [found] = desk.run(var(options, position)).findings
    moves = returns(desk, "a", 750)["a"]
    assert found.code == "W0849"
    assert f"{moves.rolling(10).sum().std() / moves.std() / 10**0.5:.1f} times" in found.message


def test_a_monthly_proxy_cannot_give_daily_returns(desk):
    desk.write("monthly.csv", desk.prices.resample("ME").last())
    desk.prices.loc[:"2021-06-01", "a"] = np.nan
    text = var(
        "", "position a { value = 1; price = d.a; proxy = m.b }; position b { value = 1; price = d.b }"
    )
    [found] = desk.errors(text + 'data m { file = "monthly.csv" }')
    assert found.message.endswith("it is monthly and the returns are daily")


def test_the_order_of_positions_does_not_move_a_monte_carlo_var(tmp_path):
    def risk(*names):
        positions = "; ".join(f"position {name} {{ value = 1bn; price = m.{name} }}" for name in names)
        text = f"""
            data m {{ file = "data/simulated_property.csv" }}
            portfolio p {{ {positions} }}
            run v: var {{ portfolio = p; methods = monte_carlo; window = 120; paths = 10_000 }}
        """
        return run_spec(tmp_path, text, data_dirs=FOLDER)["v"]["risk"].es[0]

    assert risk("homes", "equity") == pytest.approx(risk("equity", "homes"), rel=1e-12)


def test_a_short_put_runs_on_only_if_its_series_does(desk):
    put = "position put { value = 0; pnl = -100 * max(0, -1% - growth(d.a)) }"
    text = var("methods = filtered; volatility = ewma(0.94); horizon = 10; window = 750; paths = 10_000", put)
    days = np.arange(len(desk.prices))
    stormy = np.where(days % 250 < 30, 0.03, 0.004)
    desk.prices["a"] = 100 * np.cumprod(1 + stormy * np.random.default_rng(1).standard_normal(len(days)))
    assert "W0849" not in codes(desk.run(text).findings)
    desk.prices["a"] = desk.prices["a"].ewm(alpha=0.3).mean()
    assert "W0849" in codes(desk.run(text).findings)
