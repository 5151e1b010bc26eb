"""Ordinary inputs that once gave a misleading figure with no finding: version 1 warns, and version 2 is right."""

import numpy as np
import pytest
from simulation_support import ECONOMY, autoregression, path, spread, write_economy, write_levels

from support import codes, row, run_spec

Z = 2.326


def warnings(results, subject="r"):
    return [
        f.code
        for f in results.findings
        if f.subject == subject and f.severity == "warning" and f.code != "W0511"
    ]


def var(results, **where):
    return row(results["r"]["risk"], **where)["var"]


def bond_spec(variable, rest="", model=""):
    return f"""
    data d {{ file = "d.csv" }}
    variable y = d.y as rate {{ {variable} }}
    variable other = d.other as rate
    model m: varx {{ targets = other; drivers = y; {model} }}
    portfolio p {{ position bond {{ value = 100m; yield = y; duration = 1 }} }}
    run r: simulate {{ models = m; portfolio = p; paths = 20k; {rest} }}
    """


def write_rate(folder, levels, frequency="M"):
    other = np.random.default_rng(9).normal(size=len(levels)).cumsum()
    write_levels(folder, frequency=frequency, y=levels, other=other)


def test_a_clean_run_has_no_finding_in_version_2_and_one_note_in_version_1(tmp_path):
    write_rate(tmp_path, 5 + 0.1 * np.random.default_rng(1).normal(size=300).cumsum())
    assert codes(run_spec(tmp_path, bond_spec(""), language=2).findings) == []
    assert codes(run_spec(tmp_path, bond_spec("")).findings) == ["N0525"]


def test_a_shock_to_a_target_that_loses_its_spread_or_is_milder_than_its_model(tmp_path):
    write_economy(tmp_path, 300)
    text = (
        ECONOMY
        + """
    model m: varx { targets = homes; drivers = rate }
    scenario fall { shock homes by -15% over 4 }
    scenario cushioned { shock rate by +500bp; shock homes by -1% over 4 }
    run r: simulate { models = m; scenarios = fall; portfolio = book; paths = 10k }
    run both: simulate { models = m; scenarios = cushioned; portfolio = book; paths = 10k }
    run ladder: sweep { run = r; vary homes by [-15%, -20%] over 4 }
    """
    )
    old, new = (run_spec(tmp_path, text, language=language) for language in (1, 2))
    assert (warnings(old), warnings(old, "ladder"), warnings(new)) == (["W0521"], ["W0521"], [])
    assert "W0520" in warnings(old, "both")
    assert warnings(new, "both") == ["W0520"]


def test_a_persistent_driver(tmp_path):
    write_rate(tmp_path, 5 + autoregression(np.random.default_rng(0), 900, 0.8, 0.05).cumsum())
    old, new = (run_spec(tmp_path, bond_spec("", "drift = none"), language=language) for language in (1, 2))
    assert (warnings(old), warnings(new)) == (["W0532"], [])
    assert var(new) == pytest.approx(
        1e6 * Z * 0.05 * np.linalg.norm(np.cumsum(0.8 ** np.arange(12))), rel=0.2
    )


def test_a_rate_that_is_averaged_over_each_quarter(tmp_path):
    write_rate(tmp_path, 5 + 0.1 * np.random.default_rng(0).normal(size=1800).cumsum())
    text = bond_spec("", "drift = none", "frequency = quarterly")
    old, new = (run_spec(tmp_path, text, language=language) for language in (1, 2))
    assert (warnings(old), warnings(new)) == (["W0532"], [])
    assert var(new) == pytest.approx(1e6 * Z * 0.1 * 12**0.5, rel=0.12)


@pytest.mark.parametrize("language", [1, 2])
def test_an_interpolated_driver_and_an_origin_between_its_observations(tmp_path, language):
    write_rate(tmp_path, 5 + 0.1 * np.random.default_rng(0).normal(size=200).cumsum(), "Q")
    write_levels(tmp_path, "m.csv", "M", other=np.random.default_rng(1).normal(size=500).cumsum())
    text = bond_spec("resample = interpolate", model="frequency = monthly").replace("d.other", "e.other")
    text += 'data e { file = "m.csv" }'
    assert warnings(run_spec(tmp_path, text, language=language)) == ["W0532"]
    assert warnings(run_spec(tmp_path, text, language=language, overrides={"r.origin": "2024-11"})) == [
        "W0531",
        "W0532",
    ]


def test_a_slow_undifferenced_rate_starts_from_today(tmp_path):
    levels = 3 * np.exp(autoregression(np.random.default_rng(0), 400, 0.97, 0.04))
    levels[-12:] *= np.linspace(1, 6 / levels[-1], 12)
    write_rate(tmp_path, levels, "Q")
    text = bond_spec("transform = log", "scenarios = up") + "scenario up { shock y by +350bp over 4 }"
    old, new = (run_spec(tmp_path, text, language=language) for language in (1, 2))
    assert (warnings(old), warnings(new)) == (["W0533"], [])
    assert path(new["r"], "up", "y")[-1] == pytest.approx(9.5, rel=0.005)


def test_a_floor_above_todays_level(tmp_path):
    walk = 0.05 * np.random.default_rng(0).normal(size=300).cumsum()
    write_rate(tmp_path, walk - walk[-1] - 0.6)
    old, new = (run_spec(tmp_path, bond_spec("floor = 0%"), language=language) for language in (1, 2))
    assert (warnings(old), warnings(new)) == (["W0523"], ["W0523"])
    assert var(new) == var(run_spec(tmp_path, bond_spec(""), language=2))


def test_propagate_from_a_calm_window_and_the_checks_on_what_it_moves(tmp_path):
    random = np.random.default_rng(3)
    rate, homes = 0.3 * random.normal(size=400), 0.01 * random.normal(size=400)
    rate[-40:] /= 100
    write_levels(
        tmp_path,
        frequency="M",
        rate=rate.cumsum(),
        homes=np.exp(homes.cumsum()),
        jobs=random.normal(size=400).cumsum(),
        growth=rate,
    )
    text = (
        ECONOMY
        + """
    model m: varx { targets = jobs; drivers = [rate, homes] }
    scenario up { shock rate by +150bp over 12; propagate = true }
    run r: simulate { models = m; scenarios = up; paths = 20k }
    """
    )
    old, new = (run_spec(tmp_path, text, language=language) for language in (1, 2))
    assert (warnings(old), warnings(new)) == (["W0526"], [])
    assert any(f.code == "W0511" and "`homes`" in f.message for f in old.findings)
    assert path(new["r"], "up", "homes")[-1] == pytest.approx(np.exp(homes.sum()), rel=0.05)


def test_propagate_does_not_hide_that_a_network_ignores_a_shocked_target(tmp_path):
    write_economy(tmp_path, 80)
    text = (
        ECONOMY
        + """
    model n: rnn { targets = [homes, jobs]; drivers = rate; ensemble = 1; hidden = 1; regularisation = 1 }
    scenario fall { shock homes by -10% over 4; propagate = true }
    run r: simulate { models = n; scenarios = fall; paths = 10k }
    """
    )
    assert "W0512" in warnings(run_spec(tmp_path, text))


@pytest.mark.parametrize(
    ("end", "homes", "found"),
    [
        ("2025-12", [97, 94, 92, 90], []),
        ("2025-12", [100, 97, 94, 92, 90], []),
        ("2025-12", [110, 107, 104, 101, 99], ["W0528"]),
        ("2025-12", [90, 80, 80, 81, 82, 83], ["W0527"]),
        ("2026-06", [97, 94, 92, 90, 80, 70], ["W0504"]),
        ("2026-06", [97, 94, 92, 90, 93, 99], []),
        ("2026-06", [100.2, 100.4, 100.6, 100.8, 101.1, 101.4], []),
        ("2026-06", [103, 106, 108, 110, 120, 130], ["W0504"]),
    ],
)
def test_a_followed_table_that_is_partly_unused_or_rebased(tmp_path, end, homes, found):
    write_economy(tmp_path, 100)
    write_levels(tmp_path, "s.csv", end=end, homes=homes)
    text = (
        ECONOMY
        + """
    data s { file = "s.csv" }
    model m: varx { targets = jobs; drivers = homes }
    scenario given { follow s for homes }
    run r: simulate { models = m; scenarios = given; paths = 10k }
    """
    )
    assert warnings(run_spec(tmp_path, text)) == found


@pytest.mark.parametrize("language", [1, 2])
def test_nothing_after_an_origin_inside_a_period_is_used(tmp_path, language):
    levels = 5 + 0.1 * np.random.default_rng(0).normal(size=240).cumsum()
    text = bond_spec("", "origin = 2024-10", "frequency = quarterly; sample = 2006..2024-10")
    figures = []
    for crash in (0, 9):
        write_rate(tmp_path, levels + crash * (np.arange(240) >= 238))
        results = run_spec(tmp_path, text, language=language)
        figures.append(var(results))
    assert figures[0] == figures[1]
    assert "N0522" in codes(results.findings)
    friday = run_spec(tmp_path, text, language=language, overrides={"r.origin": "2023-12-29"})
    assert row(friday["r"]["summary"], name="origin").value == "2023Q4"


def test_a_shock_that_is_sized_on_later_data(tmp_path):
    write_rate(tmp_path, 5 + 0.1 * np.random.default_rng(0).normal(size=240).cumsum())
    text = bond_spec("", "origin = 2015-12; scenarios = up", "sample = 2006..2015")
    text += "model t: tail { variable = y }\nscenario up { shock y by quantile(t, 20) }"
    assert [f.message for f in run_spec(tmp_path, text).findings if f.code == "N0502"] == [
        "`quantile(t, 20)` rests on data to 2024-12, after the origin 2015-12"
    ]


@pytest.mark.parametrize("language", [1, 2])
def test_volatility_beside_a_pinned_target_is_the_conditional_normal(tmp_path, language):
    moves = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 500)
    write_levels(tmp_path, a=moves[:, 0].cumsum() - moves[:, 0].sum(), b=moves[:, 1].cumsum())
    text = """
    data d { file = "d.csv" }
    variable a = d.a as rate
    variable b = d.b as rate
    model m: varx { targets = [a, b]; lags = 0; residuals = normal }
    scenario off { path a = [2%]; volatility b by -100% }
    scenario double { path a = [2%]; volatility b by +100% }
    run r: simulate { models = m; scenarios = [off, double]; horizon = 1; paths = 40k }
    """
    run, covariance = run_spec(tmp_path, text, language=language)["r"], np.cov(moves[1:].T)
    left = np.sqrt(covariance[1, 1] - covariance[0, 1] ** 2 / covariance[0, 0])
    assert spread(run, "double", "b")[0] == pytest.approx(2 * left, rel=0.03)
    assert spread(run, "off", "b")[0] < 0.06  # what is left is the doubt about the constant


def test_an_outlier_that_dominates_the_window(tmp_path):
    moves = 0.1 * np.random.default_rng(0).normal(size=140)
    moves[-19:-17] = 9, -4
    write_rate(tmp_path, 5 + moves.cumsum(), "Q")
    old, new = (run_spec(tmp_path, bond_spec(""), language=language) for language in (1, 2))
    assert warnings(old) == ["W0530"]
    assert [f.message for f in new.findings if f.code == "N0529"] == [
        "an outlier in 2020Q2 makes up most of the variance of `y` in the window"
    ]
    assert spread(new["r"], "baseline", "y")[-1] < spread(old["r"], "baseline", "y")[-1] / 3


def test_a_negative_var_and_a_loss_beyond_a_positions_value(tmp_path):
    write_rate(tmp_path, 5 + 0.1 * np.random.default_rng(0).normal(size=240).cumsum())
    text = bond_spec("", "scenarios = [down, up]").replace("duration = 1", "duration = 30")
    text += "scenario down { shock y by -300bp }\nscenario up { shock y by +400bp }"
    assert warnings(run_spec(tmp_path, text)) == ["W0827", "W0828"]


def test_a_run_that_starts_from_an_outlier_and_sinks_onto_its_floor(tmp_path):
    moves = autoregression(np.random.default_rng(0), 200, 0.8, 0.02)
    moves[-1] = -2
    write_rate(tmp_path, moves.cumsum() - moves.sum() + 0.1)
    assert warnings(run_spec(tmp_path, bond_spec("floor = 0%"), language=2)) == ["W0541", "W0827", "W0542"]


def test_a_sudden_shock_that_moves_another_target_against_its_history(tmp_path):
    random = np.random.default_rng(0)
    cycle, blip = autoregression(random, 400, 0.8), random.normal(size=400)
    earlier = np.append(0, cycle[:-1])
    write_levels(tmp_path, a=(earlier + 2 * blip).cumsum(), b=(earlier - 2 * blip).cumsum())
    text = """
    data d { file = "d.csv" }
    variable a = d.a as rate
    variable b = d.b as rate
    model m: varx { targets = [a, b]; lags = 0 }
    scenario sudden { shock a by +60pp }
    run r: simulate { models = m; scenarios = sudden; horizon = 8; paths = 10k }
    """
    assert warnings(run_spec(tmp_path, text, language=2)) == ["W0540"]


def test_a_shock_to_a_driver_that_a_requirement_has_silenced(tmp_path):
    write_economy(tmp_path, 200)
    text = (
        ECONOMY
        + """
    model m: varx { targets = homes; drivers = rate; require homes rises with rate }
    scenario up { shock rate by +100bp }
    run r: simulate { models = m; scenarios = up; portfolio = book; paths = 10k }
    """
    )
    assert warnings(run_spec(tmp_path, text)) == ["W0512"]
    short = run_spec(tmp_path, text, overrides={"m.sample": "2022..2024", "m.shrinkage": "auto"}, only="m")
    assert "W0415" in warnings(short, "m")


def test_a_mean_that_a_few_paths_make(tmp_path):
    moves = 0.1 * np.random.default_rng(0).standard_t(3, 300)
    write_levels(tmp_path, y=np.exp(moves.cumsum()))
    text = """
    data d { file = "d.csv" }
    variable y = d.y as index
    model m: varx { targets = y }
    run r: simulate { models = m; horizon = 160; paths = 10k }
    """
    assert warnings(run_spec(tmp_path, text, language=2)) == ["W0543"]


def test_a_freak_move_of_a_target_whose_history_is_shorter_than_the_window(tmp_path):
    levels = 0.1 * np.random.default_rng(0).normal(size=(2, 200)).cumsum(axis=1)
    levels[1, :100], levels[1, -1] = np.nan, 9
    write_levels(tmp_path, y=levels[0], other=levels[1])
    assert warnings(run_spec(tmp_path, bond_spec(""), language=2)) == ["W0541"]


@pytest.mark.parametrize(
    ("heading", "followed", "found", "shown"),
    [
        ("losses", "losses", [], True),
        ("value", "losses", ["W0359"], True),
        ("jobless", "[jobless, losses]", ["W0359"], True),
        ("jobless", "jobless", [], False),
    ],
)
def test_a_column_read_by_number_is_not_quietly_taken_for_another(tmp_path, heading, followed, found, shown):
    jobless, losses = 5 + 0.3 * np.random.default_rng(0).normal(size=(2, 100)).cumsum(axis=1)
    write_levels(tmp_path, "h.csv", jobless=jobless)
    write_levels(tmp_path, "cards.csv", losses=losses)
    write_levels(tmp_path, "s.csv", end="2025-12", **{heading: [5.1, 5.2, 5.3, 5.4]})
    text = f"""
    data h {{ file = "h.csv" }}
    data cards {{ file = "cards.csv" }}
    data s {{ file = "s.csv" }}
    variable jobless = h.jobless as rate
    variable losses = cards[2] as rate
    model m: varx {{ targets = losses; drivers = jobless }}
    scenario given {{ follow s for {followed} }}
    run r: simulate {{ models = m; scenarios = given; paths = 1k }}
    """
    results = run_spec(tmp_path, text)
    assert [code for code in warnings(results) if code in ("W0359", "W0513")] == found
    assert results["r"]["outcomes"].query("variable == 'losses'").followed.notna().any() == shown


@pytest.mark.parametrize(
    ("pnl", "wild"),
    [
        ("-exp(2.5 * change(y) ^ 2)", "make ES at 99% ("),
        ("exp(2.5 * change(y) ^ 2) - 20", "make the mean P&L ("),
        ("-1e-30 * exp(2.5 * change(y) ^ 2)", None),
        ("change(y)", None),
        ("change(y) + 3", None),
        ("0 * change(y)", None),
    ],
)
def test_an_es_or_a_mean_pnl_that_a_few_paths_make(tmp_path, pnl, wild):
    write_rate(tmp_path, 5 + 0.29 * np.random.default_rng(1).normal(size=300).cumsum())
    text = bond_spec("", "window = all").replace("yield = y; duration = 1", f"pnl = value * ({pnl})")
    found = [each.message for each in run_spec(tmp_path, text).findings if each.code == "W0543"]
    assert [wild in message for message in found] == ([True] if wild else [])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("portfolio = both", "`short` by `m` under `baseline`"),
        ("portfolio = short; scenarios = still", "`short` by `m` with no shock"),
        ("portfolio = short; confidence = [99%, 99.97%]", "ES at 99% ("),
        ("portfolio = vast", "`vast` by `m`"),
    ],
)
def test_a_wild_es_is_reported_wherever_it_is_shown(tmp_path, options, words):
    write_rate(tmp_path, 5 + 0.29 * np.random.default_rng(1).normal(size=300).cumsum())
    text = (
        bond_spec("", "window = all").replace("portfolio = p", options)
        + """
    scenario still { path y = [5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5] }
    portfolio short { position a { value = -1m; pnl = value * exp(2.5 * change(y) ^ 2) } }
    portfolio long { position a { value = 1m; pnl = value * exp(2.5 * change(y) ^ 2) } }
    portfolio both { include = [short, long] }
    portfolio vast { position a { value = -1m; pnl = value * exp(130 * change(y)) } }
    """
    )
    results = run_spec(tmp_path, text)
    (found,) = (each.message for each in results.findings if each.code == "W0543")
    assert words in found
    assert (results["r"]["risk"].query("es > 1e100").es_std_error != 0).all()
