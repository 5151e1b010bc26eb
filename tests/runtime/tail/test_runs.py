"""`tail` models and `quantiles` runs, from spec to tables."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import signal, stats
from statsmodels.stats.diagnostic import acorr_ljungbox

from support import codes, row, run_errors, run_spec, write_spec

STUDY = "steps = [20]; buffer = residual"
NOISE = np.random.default_rng(5).standard_normal(400)


def spec(variable="index", model=STUDY, run="odds = [7, 50]"):
    return f"""variable x = d.x as {variable}
model m: tail {{ variable = x; {model} }}
run q: quantiles {{ model = m; {run} }}
"""


def figure(results, method, column="log_change", odds=50):
    return row(results["q"]["quantiles"], odds=odds, method=method)[column]


def summary(result):
    return dict(result["summary"].to_numpy())


@pytest.mark.parametrize(("base", "law"), [("normal", stats.norm()), ("student(8)", stats.t(8))])
def test_the_studys_recipe_matches_statsmodels(tmp_path, data_of, prices, growth, base, law):
    results = run_spec(tmp_path, data_of(x=prices) + spec(model=f"{STUDY}; base = {base}"))
    drift, sigma, rank = growth.mean(), growth.std(ddof=1), np.arange(1, 72)
    design = np.column_stack([law.ppf(1 - (rank - 0.5) / 71), rank > 0.95 * 71])
    peer = sm.OLS(np.sort(growth - drift)[::-1] / sigma, design).fit()
    mapping = results["m"]["mapping"].set_index("term").loc[["slope", "step_20"]]
    assert (
        pytest.approx(np.array([peer.params, peer.bse, peer.tvalues, peer.pvalues])) == mapping.to_numpy().T
    )
    assert summary(results["m"])["adjusted_r_squared"] == pytest.approx(peer.rsquared_adj)
    assert summary(results["m"])["ljung_box_p_value"] == pytest.approx(
        acorr_ljungbox(growth, [10]).iloc[0, 1]
    )
    assert results["m"]["residuals"].sort_values("rank")["fitted"].to_numpy() == pytest.approx(
        peer.fittedvalues
    )

    mapped = drift + sigma * (peer.params @ [law.ppf(1 / 50), 1])
    assert figure(results, "base") == pytest.approx(drift + sigma * law.ppf(1 / 50) / law.std())
    assert figure(results, "empirical") == pytest.approx(np.sort(growth)[1])
    assert figure(results, "mapped") == pytest.approx(mapped)
    assert figure(results, "buffered") == pytest.approx(
        mapped - sigma * peer.scale**0.5 * stats.norm.ppf(0.975)
    )
    assert figure(results, "mapped", "change") == pytest.approx(np.expm1(mapped))
    assert figure(results, "mapped", "level") == pytest.approx(prices[-1] * np.exp(mapped))
    assert "N0620" in codes(results.findings)


def test_equivalent_percentiles_give_the_same_loss(tmp_path, data_of, prices):
    data = data_of(x=prices)
    match = row(run_spec(tmp_path, data + spec(model=""))["q"]["equivalence"], base=0.99)
    for method in ("mapped", "buffered"):
        again = run_spec(tmp_path, data + spec(model="", run=f"odds = {1 / (1 - match[method]):.9f}"))
        assert row(again["q"]["quantiles"], method=method)["log_change"] == pytest.approx(match["log_change"])
    assert match["buffered"] < match["mapped"]


def test_the_upper_tail_mirrors_the_lower(tmp_path, data_of, growth):
    levels = np.cumsum(np.r_[0, growth])
    falls = run_spec(tmp_path, data_of(x=levels) + spec("rate { adverse = down }", "steps = [20]"))
    rises = run_spec(tmp_path, data_of(x=-levels) + spec("rate", "steps = [20]"))
    assert rises["q"]["curve"]["change"].to_numpy() == pytest.approx(
        -falls["q"]["curve"]["change"], nan_ok=True
    )
    assert rises["m"]["mapping"]["estimate"].to_numpy() == pytest.approx(
        falls["m"]["mapping"]["estimate"] * [1, -1]
    )
    assert rises["q"]["quantiles"]["log_change"].isna().all()


def test_student_finds_its_degrees_of_freedom(tmp_path, data_of):
    values = np.random.default_rng(0).permutation(stats.t(5).ppf((np.arange(400) + 0.5) / 400))
    results = run_spec(tmp_path, data_of("M", x=values) + spec("level", f"{STUDY}; base = student"))
    degrees = results["m"]["degrees"]
    assert row(degrees, selected=True)["degrees"] == 5 == degrees["degrees"][degrees["sse"].idxmin()]


@pytest.mark.parametrize(
    ("options", "to", "back"), [("", np.array, np.array), ("{ transform = log }", np.log, np.exp)]
)
def test_a_level_is_modelled_as_itself(tmp_path, data_of, options, to, back):
    values = 10 + NOISE[:71]
    results = run_spec(tmp_path, data_of(x=values) + spec(f"level {options}"))
    expected = back(stats.norm(to(values).mean(), to(values).std(ddof=1)).ppf(1 / 50))
    assert figure(results, "base", "level") == pytest.approx(expected)
    assert summary(results["m"])["process"] == "mean_reverting"


def test_a_shifted_rate_changes_in_points(tmp_path, data_of, prices, growth):
    results = run_spec(
        tmp_path, data_of(x=prices / 100 - 2) + spec("rate { transform = log_change; shift = 2% }")
    )
    move = stats.norm(growth.mean(), growth.std(ddof=1)).isf(1 / 50)
    assert figure(results, "base") == pytest.approx(move)
    assert figure(results, "base", "change") == pytest.approx(prices[-1] / 100 * np.expm1(move))
    assert summary(results["q"])["change_unit"] == "percentage_points"


@pytest.mark.parametrize("kind", ["index", "level"])
def test_a_floor_holds(tmp_path, data_of, prices, kind):
    floor = round(prices[-1] * 0.99)
    results = run_spec(tmp_path, data_of(x=prices) + spec(f"{kind} {{ floor = {floor} }}"))
    assert figure(results, "buffered", "level") == pytest.approx(floor)


@pytest.mark.parametrize("transform", ["change", "none"])
def test_seasons_are_taken_out_and_added_back(tmp_path, data_of, transform):
    def level_ahead(pattern):
        levels = (NOISE[:81].cumsum() if transform == "change" else NOISE[:81]) + np.resize(pattern, 81)
        text = spec(f"level {{ transform = {transform}; seasonal = true }}", run="odds = 50; horizon = 2")
        return figure(run_spec(tmp_path, data_of("Q", x=levels) + text), "mapped", "level")

    assert level_ahead([0, 5, -20, 3]) == pytest.approx(level_ahead([0, 0, 0, 0]) - 20)


def test_a_long_daily_sample_with_heavy_tails(tmp_path, data_of):
    moves = 0.01 * np.random.default_rng(3).standard_t(3, 2000)
    data = data_of(periods=pd.bdate_range("2010-01-04", periods=2001), x=np.exp(np.r_[0, moves].cumsum()))
    results = run_spec(tmp_path, data + spec(model="steps = []", run="odds = [100, 500]"))
    for odds in (100, 500):
        truth = 0.01 * stats.t(3).ppf(1 / odds)
        assert 2 * truth < figure(results, "buffered", odds=odds) < truth
    assert "W0614" in codes(results.findings)


@pytest.mark.parametrize(("base", "suggested"), [("normal", True), ("student(100)", False)])
def test_a_student_base_is_suggested_only_in_place_of_a_normal(tmp_path, data_of, base, suggested):
    data = data_of(x=np.exp(np.cumsum(0.01 * np.r_[np.random.default_rng(3).normal(size=300), [-12] * 4])))
    text = spec(model=f"base = {base}; steps = []; buffer = residual", run="odds = 1000")
    (found,) = (found for found in run_spec(tmp_path, data + text).findings if found.code == "W0614")
    assert ("`base = student`" in found.hint) == suggested


def test_a_warm_run_imports_neither_jax_nor_statsmodels(tmp_path, data_of, prices):
    text = data_of(x=prices) + spec(model="", run="odds = 50; horizon = 2")
    cold = figure(run_spec(tmp_path, text), "buffered")
    script = (
        "import sys, shockspec; table = shockspec.run(sys.argv[1])['q']['quantiles'];"
        "print(table['log_change'].iloc[-1], 'jax' in sys.modules, 'statsmodels' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, write_spec(tmp_path, text)], text=True)
    assert printed.split() == [str(cold), "False", "False"]


def test_well_behaved_data_have_no_findings(tmp_path, data_of, prices):
    assert not run_spec(tmp_path, data_of(x=prices) + spec(model="")).findings


def test_odds_beyond_the_sample_have_no_empirical_figure(tmp_path, data_of, prices):
    results = run_spec(tmp_path, data_of(x=prices) + spec(run="odds = [71, 72]"))
    assert not np.isnan(figure(results, "empirical", odds=71))
    assert pd.isna(figure(results, "empirical", odds=72))
    assert [found.message for found in results.findings if found.code == "W0612"] == [
        "1 in 72: beyond the 71 observations of `m`"
    ]


def test_lags_answer_the_finding_about_autocorrelation(tmp_path, data_of):
    data = data_of("M", x=signal.lfilter([1], [1, -0.7], NOISE).cumsum())
    assert "W0610" in codes(run_spec(tmp_path, data + spec("rate")).findings)
    results = run_spec(tmp_path, data + spec("rate", f"{STUDY}; lags = bic(4)"))
    assert "W0610" not in codes(results.findings)
    assert row(results["m"]["lag_selection"], selected=True)["lags"] == 1
    assert row(results["m"]["process"], term="x[-1]")["estimate"] == pytest.approx(0.7, abs=0.1)


EXPLOSIVE = signal.lfilter([1], [1, -1.1], NOISE[:72])


@pytest.mark.parametrize(
    ("code", "levels", "model", "run"),
    [
        ("W0611", EXPLOSIVE, f"{STUDY}; process = mean_reverting", "odds = 50"),
        ("W0613", NOISE[:72].cumsum(), STUDY, "odds = 50; horizon = 2; paths = 1000"),
        ("W0613", NOISE[:72].cumsum(), "confidence = 99.99%", "odds = 50"),
        ("W0615", np.exp(NOISE[:72]).cumsum(), STUDY, "odds = 10; horizon = 40; paths = 1000"),
        ("N0621", (NOISE * np.repeat([1, 5, 1, 5], 100)).cumsum(), f"{STUDY}; lags = 12", "odds = 50"),
        ("N0622", NOISE[:72], f"{STUDY}; process = random_walk", "odds = 50"),
    ],
)
def test_findings(tmp_path, data_of, code, levels, model, run):
    assert code in codes(run_spec(tmp_path, data_of("M", x=levels) + spec("rate", model, run)).findings)


@pytest.mark.parametrize(
    ("code", "levels", "text"),
    [
        ("E0601", NOISE[:20], spec("rate")),
        ("E0601", NOISE[:40], spec("rate", "lags = aic(12)")),
        ("E0601", NOISE[:40], spec("rate", "bins = 50")),
        ("E0602", np.full(50, 3.0), spec()),
        ("E0602", np.full(50, 3.0), spec("level")),
        ("E0602", 1.02 ** np.arange(50), spec()),
        ("E0602", np.resize([1.0, 2.0], 50), spec("rate")),
        ("E0603", np.r_[0, NOISE[:40].argsort() < 20].cumsum(), spec("rate", "bins = 2; steps = [1, 2]")),
        ("E0604", NOISE[:72].cumsum(), spec("rate", run="odds = 500; horizon = 2; paths = 100")),
        ("E0604", EXPLOSIVE, spec("rate", f"{STUDY}; process = mean_reverting", "odds = 50; horizon = 1200")),
        (
            "E0604",
            np.exp(NOISE[:72]),
            spec("index { adverse = up }", f"{STUDY}; base = student(2.1)", "odds = 1e9"),
        ),
        ("E0207", NOISE[:72], spec("rate", run="odds = [50, 1]")),
    ],
)
def test_refusals(tmp_path, data_of, code, levels, text):
    assert codes(run_errors(tmp_path, data_of(x=levels) + text)) == [code]


def test_the_shortest_sample_and_a_rate_that_seldom_moves_both_work(tmp_path, data_of):
    for levels in (NOISE[:21].cumsum(), np.cumsum(0.25 * np.sign(NOISE[:72]) * (np.abs(NOISE[:72]) > 1.3))):
        results = run_spec(tmp_path, data_of("M", x=levels) + spec("rate", "process = random_walk"))
        assert 0 < figure(results, "mapped", "change") <= figure(results, "buffered", "change") < 10
