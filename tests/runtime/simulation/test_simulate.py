"""`simulate` against closed-form Gaussian moments, worked out here without the product's code."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from shockspec.runtime.portfolio.risk import WorstLosses
from shockspec.runtime.simulation import monte_carlo as cases
from shockspec.specs import simulated_property
from support import codes, row, run_errors, run_spec

TARGETS, DRIVERS = list(simulated_property.TARGETS), list(simulated_property.DRIVERS)
LEVELS = simulated_property.simulate()
SCALED = LEVELS.apply(lambda column: np.log(column) if column.name in simulated_property.LOGGED else column)
MOVES = SCALED.diff().dropna()
STEPS, PATHS = 4, 100_000

BASE = """
data d { file = "history.csv" }
data table { file = "table.csv" }
variable homes = d.homes as index
variable offices = d.offices as index
variable spread = d.spread as rate
variable mortgage = d.mortgage as rate
variable unemployment = d.unemployment as rate
variable equity = d.equity as index
model linear: varx { targets = [homes, offices, spread]; drivers = [mortgage, unemployment, equity] }
portfolio bonds {
  position long { value = 100; yield = [mortgage, spread]; duration = 5 }
  position short { value = -40; pnl = value * -0.02 * change(mortgage) }
}
"""
SCENARIOS = """
scenario still {}
scenario up { shock mortgage by +50% over 2 from 2; volatility mortgage by +100% }
scenario spread_out extends up { propagate = true }
scenario noisy { volatility spread by +200% }
scenario crash { shock homes by -20% over 3 }
scenario pinned { path mortgage = [6%, 7%, 8%, 7%, 1%]; follow table for equity }
"""
TABLE = "month,equity,homes\n2025-01,1500,200\n2025-02,1400,190\n2025-03,1300,180\n2025-04,1350,170\n"


def with_data(folder, levels=LEVELS):
    levels.to_csv(folder / "history.csv")
    (folder / "table.csv").write_text(TABLE)
    return folder


def simulate(folder, text="", options="", **more):
    run = f"run r: simulate {{ models = linear; horizon = {STEPS}; paths = 20_000; {options} }}"
    return run_spec(folder, BASE + text + "\n" + run, **more)


def outcome(results, variable, column="p50", scenario="s"):
    table = results["r"]["outcomes"]
    return table[(table.variable == variable) & (table.scenario == scenario)][column].to_numpy()


@pytest.fixture
def folder(tmp_path):
    return with_data(tmp_path)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    options = "scenarios = [still, up, spread_out, noisy, crash, pinned]; portfolio = bonds; window = 120"
    return simulate(
        with_data(tmp_path_factory.mktemp("simulate")), SCENARIOS, options, overrides={"r.paths": PATHS}
    )


def gaussian(mean, covariance, residual_scale=(1, 1, 1)):
    """Mean [step, variable] and covariance [step, variable, variable] of the summed moves, by a state recursion."""
    design = np.c_[np.ones(len(MOVES) - 1), MOVES[DRIVERS][1:], MOVES[TARGETS][:-1]]
    weights, *_ = np.linalg.lstsq(design, MOVES[TARGETS][1:], rcond=None)
    errors = MOVES[TARGETS][1:].to_numpy() - design @ weights
    noise = errors.T @ errors / (len(design) - 7) * np.outer(residual_scale, residual_scale)
    const, on_drivers, on_lags = weights[0], weights[1:4].T, weights[4:].T
    one, zero = np.eye(3), np.zeros((3, 3))
    # The state is the last target moves, the summed target moves and the summed driver moves.
    carry = np.block([[on_lags, zero, zero], [on_lags, one, zero], [zero, zero, one]])
    by_driver, by_noise = np.vstack([on_drivers, on_drivers, one]), np.vstack([one, one, zero])
    state, spread = np.r_[MOVES[TARGETS].iloc[-1], np.zeros(6)], np.zeros((9, 9))
    for step in range(STEPS):
        state = carry @ state + by_noise @ const + by_driver @ mean[step]
        spread = (
            carry @ spread @ carry.T + by_driver @ covariance @ by_driver.T + by_noise @ noise @ by_noise.T
        )
        yield state[3:], spread[3:, 3:]


def expected(scenario):
    covariance = MOVES[DRIVERS][-120:].cov().to_numpy()
    mean = np.zeros((STEPS, 3))
    if scenario in ("up", "spread_out"):
        mean[1:3, 0] = LEVELS.mortgage.iloc[-1] * 0.25
    if scenario == "up":
        covariance = covariance * np.outer([2, 1, 1], [2, 1, 1])
    if scenario == "spread_out":
        slopes = covariance[0] / covariance[0, 0]
        mean = np.outer(mean[:, 0], slopes)
        covariance = covariance + 3 * covariance[0, 0] * np.outer(slopes, slopes)
    if scenario == "pinned":
        mean[:, 0] = np.diff([LEVELS.mortgage.iloc[-1], 6, 7, 8, 7])
        mean[:, 2] = np.diff(np.log([LEVELS.equity.iloc[-1], 1500, 1400, 1300, 1350]))
        covariance = covariance * np.outer([0, 1, 0], [0, 1, 0])
    return list(gaussian(mean, covariance, (1, 1, 3 if scenario == "noisy" else 1)))


CLOSED_FORM = ["still", "up", "spread_out", "noisy", "pinned"]


@pytest.mark.parametrize("scenario", CLOSED_FORM)
def test_outcomes_match_gaussian_moments(results, scenario):
    for step, (mean, covariance) in enumerate(expected(scenario), start=1):
        for column, name in enumerate(TARGETS + DRIVERS):
            found = row(results["r"]["outcomes"], scenario=scenario, variable=name, step=step)
            logged = name in simulated_property.LOGGED
            scale = np.log if logged else float
            centre, sd = SCALED[name].iloc[-1] + mean[column], np.sqrt(covariance[column, column])
            error = 4.5 * sd / np.sqrt(PATHS) + 1e-12
            assert scale(found["mean"]) == pytest.approx(centre + logged * sd**2 / 2, abs=error)
            for percent in (5, 25, 50, 90):
                assert scale(found[f"p{percent}"]) == pytest.approx(
                    centre + sd * stats.norm.ppf(percent / 100), abs=2.2 * error
                )


@pytest.mark.parametrize("scenario", CLOSED_FORM)
def test_risk_contributions_and_extremes_match_the_normal_distribution(results, scenario):
    mean, covariance = expected(scenario)[-1]
    losses = np.array([[0, 0, 5, 5, 0, 0], [0, 0, 0, -0.8, 0, 0]])  # of each position, for a point's move
    total, z = losses.sum(axis=0), stats.norm.ppf(0.99)
    sd, beyond = np.sqrt(total @ covariance @ total), stats.norm.pdf(z) / 0.01
    risk = row(results["r"]["risk"], scenario=scenario)
    assert risk["var"] == pytest.approx(total @ mean + z * sd, abs=4 * risk.std_error)
    assert risk.es == pytest.approx(total @ mean + beyond * sd, abs=4 * risk.es_std_error)
    assert risk.mean_pnl == pytest.approx(-total @ mean, abs=4 * risk.mean_pnl_std_error)
    assert risk.mean_pnl_std_error == pytest.approx(sd / np.sqrt(PATHS), rel=0.02)
    assert risk.std_error == pytest.approx(sd * np.sqrt(0.0099 / PATHS) / stats.norm.pdf(z), rel=0.3)

    parts = results["r"]["contributions"].query("scenario == @scenario").es.to_numpy()
    assert parts.sum() == pytest.approx(risk.es, rel=1e-12)
    assert parts == pytest.approx(losses @ mean + beyond * losses @ covariance @ total / sd, abs=0.06 * sd)

    homes, spread = (
        row(results["r"]["extremes"], scenario=scenario, variable=name) for name in ("homes", "spread")
    )
    assert homes.value == pytest.approx(
        np.expm1(mean[0] - z * np.sqrt(covariance[0, 0])), abs=4 * homes.std_error
    )
    tail_mean = LEVELS.spread.iloc[-1] + mean[2] + beyond * np.sqrt(covariance[2, 2])
    assert spread.tail_mean == pytest.approx(tail_mean, abs=6 * spread.std_error)


def test_a_shocked_target_is_drawn_as_a_driver_and_moves_the_others(results):
    start, sd = LEVELS.homes.iloc[-1], MOVES.homes[-120:].std()
    assert outcome(results, "homes", scenario="crash") == pytest.approx(
        start * 0.8 ** (np.array([1, 2, 3, 3]) / 3), rel=3e-4
    )
    assert np.log(outcome(results, "homes", "p95", "crash")[-1] / (0.8 * start)) == pytest.approx(
        1.645 * 2 * sd, rel=0.02
    )
    assert (
        outcome(results, "offices", scenario="crash")[-1]
        < 0.95 * outcome(results, "offices", scenario="still")[-1]
    )


def test_scenarios_share_their_draws(results):
    still = outcome(results, "unemployment", "p5", "still")
    for scenario in ("up", "crash", "pinned"):
        assert outcome(results, "unemployment", "p5", scenario) == pytest.approx(still, rel=1e-12)


def test_a_followed_table_stands_beside_the_model(results):
    assert list(outcome(results, "homes", "followed", "pinned")) == [200, 190, 180, 170]
    assert np.isnan(outcome(results, "offices", "followed", "pinned")).all()
    (far,) = (found for found in results.findings if found.code == "W0513")
    assert "`homes`" in far.message


def test_only_scenarios_beyond_the_sample_are_flagged(results):
    flagged = {found.message.split("`")[1] for found in results.findings if found.code == "W0511"}
    assert flagged == {"up", "spread_out", "crash", "pinned"}


def test_the_demo_data_is_the_generators_and_its_coefficients_are_recovered(results):
    from shockspec.workflow.examples import FOLDER

    assert (FOLDER / "data" / "simulated_property.csv").read_text() == simulated_property.csv_text()
    fitted = results["linear"]["coefficients"]
    truth = [
        simulated_property.COEFFICIENTS.loc[target, term]
        for target, term in zip(fitted.target, fitted.term, strict=True)
    ]
    assert len(truth) == 21
    assert (np.abs(fitted.estimate - truth) < 3 * fitted.std_error).all()


def test_tails_are_exact_and_means_use_all_paths_when_few_are_kept_whole(folder, monkeypatch):
    options = {"options": "portfolio = bonds; confidence = [60%, 99.9%]", "overrides": {"r.paths": 70_001}}
    whole = simulate(folder, **options)["r"]
    monkeypatch.setattr(cases, "FAN_PATHS", 1500)
    part = simulate(folder, **options)["r"]
    for table in ("risk", "extremes", "contributions"):
        pd.testing.assert_frame_equal(part[table], whole[table])
    assert list(part["outcomes"]["mean"]) == list(whole["outcomes"]["mean"])
    assert list(part["outcomes"].p50) != list(whole["outcomes"].p50)


EDITS = [
    ("by +1pp", "by +2pp"),
    ("volatility spread by +10%", "volatility spread by +20%"),
    ("propagate = false", "propagate = true"),
    ("duration = 5", "duration = 6"),
    ("seed = 0", "seed = 1"),
    ("paths = 2000", "paths = 2001"),
    ("confidence = 90%", "confidence = 91%"),
    ("window = 36", "window = 37"),
    ("origin = 2024-12", "origin = 2024-11"),
    ("drift = none", "drift = historical"),
    ("d.homes as index", "d.homes as index { adverse = up }"),
    ("d.spread as rate", "d.spread as rate { floor = 1.1% }"),
    ("d.spread as rate", "d.spread + 1 as rate"),
    ("equity] }", "equity]; residuals = none }"),
]


def test_the_cache_redraws_what_an_edit_touches_and_nothing_else(folder):
    text = (
        BASE
        + """
        scenario still {}
        scenario s { shock mortgage by +1pp; volatility spread by +10%; propagate = false }
        run r: simulate {
          models = linear; scenarios = [still, s]; portfolio = bonds; horizon = 4; paths = 2000
          seed = 0; confidence = 90%; window = 36; origin = 2024-12; drift = none
        }
    """
    )

    def run(text, **options):
        drawn = set()
        results = run_spec(folder, text, progress=lambda label, *_: drawn.add(label), **options)
        return results.to_json(), {label for label in drawn if label.startswith("r:")}

    first, _ = run(text)
    assert run(text) == (first, set())
    assert run(text.replace("by +1pp", "by +3pp"))[1] == {"r: linear under s"}
    for old, new in EDITS:
        edited = text.replace(old, new)
        assert first != run(edited)[0] == run(edited, cache=False)[0], new


def test_the_worst_of_a_stream_are_the_worst_of_all():
    values = np.random.default_rng(0).standard_normal(5000)
    worst = WorstLosses(70)
    for part in np.array_split(values, 100):
        worst.add(part, 2 * part[None])
    assert np.array_equal(np.sort(worst.details[0]), 2 * np.sort(values)[-70:])


def test_origin_drift_and_seed(folder):
    options = "origin = 2020-06; drift = historical; window = 2010..2019; scenarios = s"
    found = simulate(folder, "scenario s { volatility equity by -100% }", options)
    drift = MOVES.equity["2010-01":"2019-12"].mean()
    assert outcome(found, "equity") == pytest.approx(
        LEVELS.equity["2020-06"] * np.exp(drift * np.arange(1, 5))
    )
    assert list(outcome(found, "equity", "period")) == ["2020-07", "2020-08", "2020-09", "2020-10"]
    assert "N0502" in codes(found.findings)
    again = simulate(folder, "scenario s { volatility equity by -100% }", options + "; seed = 1")
    assert outcome(again, "homes")[0] != outcome(found, "homes")[0]


def variant(definition):
    """The base spec with `mortgage` declared otherwise."""
    return BASE.replace("variable mortgage = d.mortgage as rate", f"variable mortgage = {definition}")


def mortgage_path(folder, definition, shock, column="p50"):
    text = f"scenario s {{ {shock} }}\nrun r: simulate {{ models = linear; scenarios = s; horizon = 4; paths = 20k }}"
    return outcome(run_spec(folder, variant(definition) + text), "mortgage", column)


CALM = "; volatility mortgage by -100%"


def test_a_shock_moves_in_equal_steps_of_the_transformed_variable(folder):
    start = LEVELS.mortgage.iloc[-1]
    found = mortgage_path(
        folder,
        "d.mortgage as rate { transform = log_change; shift = 1% }",
        "shock mortgage to 9% over 2" + CALM,
    )
    assert found == pytest.approx([np.sqrt((start + 1) * 10) - 1, 9, 9, 9])
    found = mortgage_path(
        folder, "d.mortgage as rate { transform = none }", "shock mortgage by -200bp over 2 from 2" + CALM
    )
    assert found == pytest.approx(LEVELS.mortgage[-36:].mean() - np.array([0, 1, 2, 2]))


def test_a_floor_holds_and_the_model_sees_the_floored_rate(folder):
    text = "scenario s { shock mortgage to 1% over 1 }\nscenario t { path mortgage = [5, 5, 5, 5] }"
    run = "\nrun r: simulate { models = linear; scenarios = [s, t]; horizon = 4; paths = 20_000 }"
    found = run_spec(folder, variant("d.mortgage as rate { floor = 5% }") + text + run)
    assert outcome(found, "mortgage", "p95") == pytest.approx([5] * 4)
    assert outcome(found, "homes") == pytest.approx(outcome(found, "homes", scenario="t"))
    assert "W0515" in codes(found.findings)


def test_seasonal_means_are_removed_and_added_back(tmp_path):
    pattern = np.array([3, -1, 0, 2, -2, 1, 0, -3, 1, 1, -1, -1.0])
    with_data(tmp_path, LEVELS.assign(mortgage=LEVELS.mortgage + 10 + np.tile(pattern, 30).cumsum()))
    definition, start = "d.mortgage as rate { seasonal = true }", LEVELS.mortgage.iloc[-1] + 10
    low, high = (mortgage_path(tmp_path, definition, "", column) for column in ("p5", "p95"))
    assert (low + high) / 2 - start == pytest.approx(pattern[:4].cumsum(), abs=0.15)
    assert (high - low)[0] < 0.7  # with the pattern left in, it would be over 5
    calm = mortgage_path(tmp_path, definition, CALM[1:])
    assert mortgage_path(
        tmp_path, definition, "shock mortgage by +100bp over 2" + CALM
    ) - calm == pytest.approx([0.5, 1, 1, 1])
    assert mortgage_path(tmp_path, definition, "shock mortgage to 9% over 2" + CALM)[1] == pytest.approx(9)


def test_shocks_start_from_the_floor_and_propagate_only_what_it_allows(folder):
    text = """
        scenario s { shock mortgage by -500bp; propagate = true }
        scenario t { shock mortgage to 5.9%; propagate = true }
        scenario u { shock mortgage by +100bp from 4; volatility mortgage by -100% }
        run r: simulate { models = linear; scenarios = [s, t, u]; horizon = 4; paths = 20_000
                          drift = historical; window = 2023..2024 }
    """
    falling = LEVELS.assign(mortgage=LEVELS.mortgage + 0.2 * np.arange(359, -1, -1))
    found = run_spec(with_data(folder, falling), variant("d.mortgage as rate { floor = 5.9% }") + text)
    assert outcome(found, "equity") == pytest.approx(outcome(found, "equity", scenario="t"))
    assert outcome(found, "mortgage", scenario="u") == pytest.approx([5.9, 5.9, 5.9, 6.9])


@pytest.mark.parametrize(("days", "steps"), [("D", 365), ("B", 252)])
def test_a_year_of_daily_data(tmp_path, days, steps):
    with_data(tmp_path, LEVELS.set_axis(pd.date_range(end="2024-12-31", periods=360, freq=days, name="day")))
    found = run_spec(tmp_path, BASE + "run r: simulate { models = linear; paths = 2 }")["r"]["outcomes"]
    assert found.step.max() == steps
    assert found.period.max().startswith("2025-12")


def test_a_portfolio_on_another_models_driver_and_a_shock_from_the_mean_are_flagged(folder):
    text = """
        model small: varx { targets = spread }
        scenario s { shock mortgage by +1bp }
        run r: simulate { models = [linear, small]; scenarios = s; portfolio = bonds; horizon = 4; paths = 20_000 }
    """
    rising = LEVELS.assign(mortgage=LEVELS.mortgage + 0.2 * np.arange(360))
    found = run_spec(with_data(folder, rising), variant("d.mortgage as rate { transform = none }") + text)
    messages = {finding.code: finding.message for finding in found.findings}
    assert "`mortgage`, which `small`" in messages["W0516"]
    assert "below its level" in messages["W0518"]


def test_a_shocked_target_that_an_rnn_does_not_feed_on_is_flagged(folder):
    text = """
        model net: rnn { targets = [homes, offices]; drivers = equity; ensemble = 1; hidden = 1; regularisation = 1 }
        scenario s { shock homes by -1% }
        run r: simulate { models = net; scenarios = s; horizon = 4; paths = 2 }
    """
    (finding,) = (found for found in run_spec(folder, BASE + text).findings if found.code == "W0512")
    assert "do not respond to `homes`" in finding.message


def test_a_stale_series_that_holds_the_origin_back_is_named(tmp_path):
    with_data(tmp_path, LEVELS.assign(equity=LEVELS.equity[:"2023-11"]))
    (finding,) = (found for found in simulate(tmp_path).findings if found.code == "W0519")
    assert finding.message.startswith("`equity` holds the origin at 2023-11")
    assert "W0519" not in codes(simulate(tmp_path, options="origin = 2023-11").findings)


def test_a_singular_window_is_handled(tmp_path):
    levels = LEVELS.copy()
    levels.loc["2021-01":, "unemployment"] = 4.0
    found = simulate(
        with_data(tmp_path, levels),
        "scenario s { shock unemployment by +1pp; propagate = true }",
        "scenarios = s; window = 2",
    )
    assert outcome(found, "unemployment", "p5") == pytest.approx([5] * 4)
    assert np.isfinite(found["r"]["outcomes"].p95).all()
    assert "W0508" in codes(found.findings)


def test_paths_that_are_not_finite_count_as_the_worst(folder):
    book = "portfolio odd { position a { value = 1; pnl = log(0.6 + change(mortgage)) } }"
    found = simulate(folder, book, "portfolio = odd; confidence = [90%, 99.9%]; limit = 1bn")
    (finding,) = (found for found in found.findings if found.code == "W0509")
    count = int(finding.message.split(": ")[1].split()[0].replace(",", ""))
    share = stats.norm.cdf(-0.6 / (2 * MOVES.mortgage[-36:].std()))
    assert count == pytest.approx(20_000 * share, rel=0.15)
    risk = found["r"]["risk"]
    assert list(np.isfinite(risk["var"])) == [True, False]
    assert not np.isfinite(risk.es).any()
    assert "W0510" in codes(found.findings)
    assert "NaN" not in found.to_json()


def test_a_sweep_is_its_run_at_each_point(folder):
    sweep = """
        scenario s { shock equity by -10% }
        scenario t extends s { shock mortgage by +200bp over 4; shock unemployment to 6% }
        run grid: sweep { run = r; scenario = s; vary mortgage by [+100bp, +200bp] over 4
                          vary unemployment to [5%, 6%] }
    """
    found = simulate(folder, sweep, "scenarios = t; portfolio = bonds")
    grid = found["grid"]["grid"]
    assert grid["var"].is_unique
    assert row(grid, shocks="mortgage by +200bp; unemployment to 6%")["var"] == found["r"]["risk"]["var"][0]
    assert list(found["grid"]["points"].query("point == 2")["size"]) == ["+100bp", "6%"]


@pytest.mark.parametrize(
    ("text", "options", "code"),
    [
        ("", "window = 1000", "W0503"),
        ("", "window = 2008", "W0517"),
        (
            "scenario s { shock mortgage by +800bp }\n"
            "portfolio p { position a { value = 1; yield = mortgage; duration = 20; convexity = 600 } }",
            "scenarios = s; portfolio = p",
            "W0829",
        ),
        ("scenario s { shock mortgage by +1bp over 12 }", "scenarios = s", "W0504"),
        ("", "confidence = 99.9%", "W0507"),
        ("scenario s { follow table for equity; volatility equity by +1% }", "scenarios = s", "W0512"),
        ("", "portfolio = bonds; limit = 1", "W0510"),
    ],
)
def test_findings(folder, text, options, code):
    assert code not in codes(simulate(folder).findings)
    assert code in codes(simulate(folder, text, options).findings)


RUN = "\nrun r: simulate { models = linear; scenarios = s }"


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        (BASE + "scenario s { path mortgage = [1, 2] }" + RUN, "E0215", "needs 12"),
        (BASE + "scenario s { follow table for equity }" + RUN, "E0506", "`equity` for 2025-05"),
        (
            variant("d.mortgage - 7 as rate") + "scenario s { shock mortgage by +50% }" + RUN,
            "E0505",
            "`mortgage`",
        ),
        (variant("d.mortgage - 4 as rate { transform = log_change }"), "E0403", "`mortgage` is -0."),
        (
            variant("d.mortgage as rate { transform = log }") + "scenario s { shock mortgage to 0% }" + RUN,
            "E0403",
            "to 0",
        ),
        (variant("d.mortgage * 0 + 1 as rate"), "E0405", "`mortgage`"),
        (BASE + "model m: varx { targets = homes; sample = 1995..2000 }", "E0401", "`homes` in 1995-01"),
        (BASE + "run r: simulate { models = linear; origin = 2030 }", "E0401", "2030-12"),
        (BASE + "run r: simulate { models = linear; window = 2020-01..2020-01 }", "E0502", "two periods"),
        (BASE + "run r: simulate { models = linear; horizon = 1200; paths = 1m }", "E0514", "GB"),
        (
            BASE
            + "model q: varx { targets = homes; frequency = quarterly }\nrun r: simulate { models = [linear, q] }",
            "E0501",
            "`q` is quarterly",
        ),
        (
            BASE
            + "variable s = d.homes as index { seasonal = true }\nmodel m: varx { targets = s; sample = 2000..2000 }",
            "E0404",
            "`s`",
        ),
    ],
    ids=lambda value: value if len(value) == 5 else "",
)
def test_refusals(folder, text, code, words):
    (found,) = run_errors(folder, text)
    assert found.code == code
    assert words in found.message


def test_a_gap_names_its_variable_and_period(tmp_path):
    levels = LEVELS.copy()
    levels.loc["2010-03", "spread"] = np.nan
    (found,) = run_errors(with_data(tmp_path, levels), BASE)
    assert (found.code, found.message) == ("E0402", "`spread` has a gap at 2010-03, which the sample needs")
