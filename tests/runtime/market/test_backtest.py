import numpy as np
import pytest
from scipy import stats

from shockspec.runtime.market import coverage_tests
from support import codes


def backtest(options):
    return f"""portfolio p {{ position a {{ value = 100; price = d.a }}
                              position b {{ value = -40; price = d.b }} }}
               run t: backtest {{ portfolio = p; {options} }}\n"""


def losses(desk):
    return -(desk.prices[["a", "b"]].pct_change() @ [100, -40]).dropna()


def hits_on(days, count=250):
    return np.isin(np.arange(count), days)


def test_each_day_s_var_uses_only_the_returns_before_it(desk):
    tables, loss = desk.run(backtest("window = 120; confidence = 95%"))["t"], losses(desk)
    expected = [np.quantile(loss[t - 120 : t], 0.95, method="inverted_cdf") for t in range(120, len(loss))]
    np.testing.assert_allclose(tables["days"]["var"], expected)
    np.testing.assert_allclose(tables["days"]["loss"], loss[120:], atol=1e-9)
    summary = desk.summary(tables)
    assert (summary["observations"], summary["exceptions"]) == (len(expected), (loss[120:] > expected).sum())


@pytest.mark.parametrize(("method", "tolerance"), [("delta_normal", 1e-7), ("monte_carlo", 0.05)])
def test_parametric_methods_follow_the_rolling_volatility(desk, method, tolerance):
    days = desk.run(backtest(f"method = {method}; window = 30; period = 2021Q1..2021Q1"))["t"]["days"]
    expected = stats.norm.ppf(0.99) * losses(desk).rolling(30).std().shift()["2021-01":"2021-03"]
    assert days["period"].iloc[[0, -1]].tolist() == ["2021-01-01", "2021-03-31"]
    np.testing.assert_allclose(days["var"], expected, rtol=tolerance)


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ("period = 2019-06..2020-06", "E0801"),
        ("period = 2021..2022", "E0801"),
        ("window = 900", "E0801"),
        ("window = 50", "E0806"),
    ],
)
def test_refusals(desk, options, code):
    assert codes(desk.errors(backtest(options))) == [code]


def test_a_month_is_too_few_observations(desk):
    results = desk.run(backtest("period = 2021-05..2021-05"))
    summary = desk.summary(results["t"])
    assert (summary["traffic_light"], summary["kupiec_p"]) == ("too few observations", None)
    assert codes(results.findings) == ["W0850"]


def test_a_crash_turns_the_light_red_and_clusters_the_exceptions(desk):
    falls = np.cumprod(1 - np.linspace(0.06, 0.2, 12))
    desk.prices.loc["2021-12-16":, "a"] *= falls
    results = desk.run(backtest("period = 2021..2021"))
    assert desk.summary(results["t"])["traffic_light"] == "red"
    assert codes(results.findings) == ["W0851", "N0853"]


def test_a_calm_year_shows_var_to_be_too_cautious(desk):
    year, start = desk.prices.loc["2021":, ["a", "b"]], desk.prices.loc["2020-12-31", ["a", "b"]]
    desk.prices.loc["2021":, ["a", "b"]] = start * (year / start) ** 0.01
    assert codes(desk.run(backtest("period = 2021..2021; window = 500")).findings) == ["N0852"]


def test_the_basel_zones_for_250_days():
    lights = [coverage_tests.traffic_light(count, 250, 0.99) for count in range(12)]
    assert lights == ["green"] * 5 + ["yellow"] * 5 + ["red"] * 2


def test_few_days_can_condemn_a_var_but_not_clear_it():
    assert [coverage_tests.traffic_light(count, 20, 0.99) for count in (0, 1, 8)] == [
        coverage_tests.TOO_FEW
    ] * 2 + ["red"]


@pytest.mark.parametrize("count", [0, 3, 13, 250])
def test_kupiec_is_the_g_test_of_the_count(count):
    expected = stats.power_divergence([count, 250 - count], [2.5, 247.5], lambda_="log-likelihood")
    found = coverage_tests.kupiec(hits_on(range(count)), 0.99)
    assert (found.statistic, found.p_value) == pytest.approx(tuple(expected))


def test_christoffersen_is_the_g_test_of_the_transitions():
    hits = hits_on([10, 11, 12, 90, 200, 201])
    expected = stats.chi2_contingency([[240, 3], [3, 3]], correction=False, lambda_="log-likelihood")
    independence, frequency = coverage_tests.christoffersen(hits), coverage_tests.kupiec(hits, 0.99)
    assert (independence.statistic, independence.p_value) == pytest.approx(expected[:2])
    both = coverage_tests.conditional_coverage(frequency, independence)
    assert both.p_value == pytest.approx(stats.chi2.sf(frequency.statistic + independence.statistic, 2))


@pytest.mark.parametrize("days", [[], [249], range(250)])
def test_independence_needs_exceptions_and_calm_days(days):
    assert coverage_tests.christoffersen(hits_on(days)).p_value is None


def test_methods_side_by_side_are_what_each_gives_alone(desk):
    methods = ["delta_normal", "filtered", "historical"]
    options = "volatility = ewma(0.94); confidence = 95%"
    tables = desk.run(backtest(f"methods = [{', '.join(methods)}]; {options}"))["t"]
    for found in tables["methods"].itertuples():
        alone = desk.run(backtest(f"method = {found.method}; {options}"))["t"]
        days, beyond = alone["days"], alone["days"].query("exception")
        assert tables["forecasts"].query("method == @found.method")["var"].tolist() == days["var"].tolist()
        assert found.kupiec_p == desk.summary(alone)["kupiec_p"]
        assert found.quantile_score == pytest.approx(
            ((days.exception - 0.05) * (days.loss - days["var"])).mean()
        )
        assert found.es_p == pytest.approx(
            stats.ttest_1samp(beyond.loss / beyond.es, 1, alternative="greater").pvalue
        )
    assert tables["methods"].sort_values("quantile_score")["rank"].tolist() == [1, 2, 3]
    assert desk.summary(tables)["method"] == methods[0]
    assert "W0844" in codes(desk.run(backtest("method = historical; methods = delta_normal")).findings)


def test_a_red_year_in_a_green_record(desk):
    returns = desk.prices[["a", "b"]].pct_change().fillna(0)
    returns.iloc[101:351] *= 0.5 ** np.linspace(1, 8, 250)[:, None]
    returns.iloc[351:] = 0
    returns.iloc[360:460:10, 0] = -0.002 * np.arange(1, 11)
    desk.prices[["a", "b"]] = 100 * (1 + returns).cumprod()
    results = desk.run(backtest("window = 100"))
    lights = results["t"]["lights"]
    assert lights[["observations", "traffic_light"]].to_numpy().tolist() == [
        [250, "green"],
        [250, "red"],
        [183, "green"],
    ]
    assert lights["exceptions"].sum() == desk.summary(results["t"])["exceptions"]
    assert desk.summary(results["t"])[["traffic_light", "red_lights"]].tolist() == ["green", 1]
    assert any(f"red from {lights.start[1]}" in finding.message for finding in results.findings)


def test_a_normal_es_fails_on_heavy_tails(desk):
    returns = desk.prices["a"].pct_change().fillna(0)
    returns.iloc[::90] = -0.08
    desk.prices["a"] = 100 * (1 + returns).cumprod()
    assert "N0862" in codes(desk.run(backtest("method = delta_normal; confidence = 97.5%")).findings)


@pytest.mark.parametrize("language", [1, 2])
def test_the_hint_for_a_young_series_with_a_proxy_gives_a_period_that_works(desk, language):
    desk.prices.loc[:"2021-06", "a"] = np.nan
    text = """
        portfolio p {{ position x {{ value = 1; price = d.a; proxy = market }} }}
        run t: backtest {{ portfolio = p; method = historical; {} }}
    """
    (mistake,) = desk.errors(text.format(""))
    days = desk.run(text.format(mistake.hint.split("`")[1]), language)["t"]["days"]
    assert len(days) == len(desk.prices) - 251
