import gc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from varx_support import DECLARATIONS, simulated, write_history

from shockspec.compiler.ir.base import later_defaults
from shockspec.compiler.ir.simulation import Simulate, Validate
from shockspec.runtime.output.summary import answer
from shockspec.runtime.results.sections import Subject
from shockspec.runtime.simulation import blocks, monte_carlo
from shockspec.runtime.simulation.driver_var import DriverVar
from shockspec.runtime.validation import simulated as per_origin
from support import codes, row, run_errors, run_spec

SAMPLE = simulated()
BOOK = """portfolio book {
  position shares { value = 100; price = a }
  position bonds { value = 200; yield = x; duration = 2 }
}
"""
MODEL = "model m: varx { targets = [a, b]; drivers = [x, z]; lags = 2 }\n"
ROLLING = "origins = 1984Q4..2018Q4; every = 4"


def validation(options, models=MODEL, declarations=DECLARATIONS + BOOK, names="m"):
    run = f"models = {names}; drivers = simulated; portfolio = book; paths = 10_000; {options}"
    return f"{declarations}{models}run v: validate {{ {run} }}\n"


def validated(folder, text, sample=SAMPLE, **options):
    write_history(folder, sample)
    return run_spec(folder, text, **options)


def about_run(results):
    return [finding for finding in results.findings if finding.code[1:3] == "05"]


@pytest.mark.parametrize(
    ("language", "options"),
    [(1, "seed = 3; window = 20; drift = historical"), (2, "confidence = [90%, 99%]")],
)
def test_each_origin_is_the_simulate_run_that_one_would_have_made(tmp_path, language, options):
    def models(suffix, end):
        return (
            f"model m{suffix}: varx {{ targets = [a, b]; drivers = [x, z]; lags = 2; sample = 1972..{end} }}\n"
            f"model n{suffix}: varx {{ targets = a; drivers = x; lags = 1; sample = 1975..{end} }}\n"
        )

    text = validation(f"origins = [1990Q4, 2005Q2]; {options}", models("", "2015"), names="[m, n]")
    for origin in ("1990Q4", "2005Q2"):
        text += models(origin, origin) + (
            f"run s{origin}: simulate {{ models = [m{origin}, n{origin}]; origin = {origin}; "
            f"portfolio = book; paths = 10_000; {options} }}\n"
        )
    results = validated(tmp_path, text, language=language)
    for origin in ("1990Q4", "2005Q2"):
        made = results[f"s{origin}"]
        found = {
            name: results["v"][name].query(f"origin == {origin!r}")
            for name in ("outcomes", "risk", "extremes")
        }
        fan, risk = ["p5", "p25", "p50", "p75", "p95"], ["var", "es", "std_error"]
        assert found["outcomes"][fan].to_numpy() == pytest.approx(
            made["outcomes"].query("step == 4")[fan].to_numpy(), rel=1e-12
        )
        assert found["risk"][risk].to_numpy() == pytest.approx(made["risk"][risk].to_numpy(), rel=1e-12)
        levels = found["extremes"].query("variable != 'a'").level
        assert list(levels) == pytest.approx(list(made["extremes"].query("variable != 'a'").value), rel=1e-12)


def test_the_options_have_the_defaults_of_simulate():
    shared = Simulate.model_fields.keys() & Validate.model_fields.keys() - {"kind"}
    for language in (1, 2):
        defaults = [
            {name: later_defaults(run, language).get(name, run.model_fields[name].default) for name in shared}
            for run in (Simulate, Validate)
        ]
        assert defaults[0] == defaults[1]


@pytest.mark.parametrize("language", [1, 2])
def test_later_data_does_not_reach_a_simulation(tmp_path, language):
    seasonal = DECLARATIONS.replace("d.z as level", "d.z as level { seasonal = true }")
    text = validation("origins = [1999Q4]", declarations=seasonal + BOOK)
    changed = replace(SAMPLE, targets=SAMPLE.targets.copy(), drivers=SAMPLE.drivers.copy())
    changed.targets[120:] *= -3
    changed.drivers[120:] *= 5
    before, after = (validated(tmp_path, text, data, language=language)["v"] for data in (SAMPLE, changed))
    for table, known in {
        "outcomes": ["start", "p5", "p50", "p95"],
        "forecasts": ["forecast", "naive", "lower", "upper"],
        "risk": ["var", "es"],
    }.items():
        assert before[table][known].equals(after[table][known])
    assert (before["outcomes"].actual != after["outcomes"].actual).all()


def test_a_normal_driver_and_its_pnl_score_as_their_closed_forms(tmp_path):
    levels = write_history(tmp_path, SAMPLE)
    bonds = "portfolio book { position bonds { value = 200; yield = x; duration = 2 } }\n"
    text = validation(f"{ROLLING}; confidence = 90%", declarations=DECLARATIONS + bonds)
    result = run_spec(tmp_path, text)["v"]
    origins = pd.period_range("1984Q4", "2018Q4", freq="Q")[::4]
    deviation = 2 * levels.x.diff().rolling(36).std()[origins].to_numpy()
    move = levels.x[origins + 4].to_numpy() - levels.x[origins].to_numpy()
    z = move / deviation
    exact = deviation * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi))
    rate, pnl = result["outcomes"].query("variable == 'x'"), result["pnl"]
    assert list(rate.pit) == pytest.approx(stats.norm.cdf(z), abs=0.015)
    assert list(rate.crps) == pytest.approx(exact, rel=0.04)
    assert list(pnl.actual) == pytest.approx(-4 * move)
    assert list(pnl.pit) == pytest.approx(list(1 - rate.pit), abs=1e-6)
    assert list(pnl.crps) == pytest.approx(list(4 * rate.crps))
    assert list(pnl.p5) == pytest.approx(list(-4 * (rate.p95 - rate.start)), rel=0.01)
    for name in ("x", "book"):  # a rise is what hurts in a rate
        passed = row(result["exceedances"], variable=name)
        assert (passed.exceedances, passed.expected) == pytest.approx(((rate.pit > 0.9).sum(), 3.5))
        assert passed.p_value == pytest.approx(stats.binom.sf(passed.exceedances - 1, 35, 0.1))
        held = row(result["calibration"], variable=name)
        assert held.coverage_50 == pytest.approx(rate.pit.between(0.25, 0.75).mean())
        assert held.coverage_90 == pytest.approx(rate.pit.between(0.05, 0.95).mean())
    index = result["outcomes"].query("variable == 'a'")
    assert row(result["exceedances"], variable="a").exceedances == (index.pit < 0.1).sum()
    forecasts = result["forecasts"].query("variable == 'a'")
    for moved, level in (("actual", "actual"), ("forecast", "p50"), ("lower", "p5")):
        assert list(forecasts[moved]) == pytest.approx(list(np.log(index[level] / index.start)))


def test_a_short_answer_keeps_the_portfolio(tmp_path):
    results = validated(tmp_path, validation("origins = 2010Q4..2013Q4; every = 4"))
    tables = answer(Subject.of(results["v"])).tables
    assert [table.columns(1)[0].texts for table in tables] == [["book"], ["book"]]


def test_a_right_simulation_gets_no_finding(tmp_path):
    assert about_run(validated(tmp_path, validation(ROLLING))) == []


def test_independent_draws_of_persistent_drivers_get_one_warning(tmp_path):
    drivers = SAMPLE.drivers.copy()
    drivers[:, 0] = signal.lfilter([0.2], [1, -0.85], drivers[:, 0])
    persistent = replace(SAMPLE, drivers=drivers)
    [found] = about_run(validated(tmp_path, validation(ROLLING), persistent))
    assert found.code == "W0558"
    assert "`x`" in found.message
    assert "`dynamics = var`" in found.hint
    assert about_run(validated(tmp_path, validation(ROLLING), persistent, language=2)) == []


def test_ranges_that_are_too_wide_get_a_note(tmp_path):
    calmer = SAMPLE.drivers * np.where(np.arange(200) < 40, 1, 0.1)[:, None] ** [1, 0]
    text = validation(f"{ROLLING}; window = all")
    [found] = about_run(validated(tmp_path, text, replace(SAMPLE, drivers=calmer)))
    assert found.code == "N0559"
    assert "`x`" in found.message


def test_a_rate_that_stands_still_is_neither_a_miss_nor_too_wide(tmp_path):
    pegged = SAMPLE.drivers * (np.arange(200) < 20)[:, None] ** [1, 0]
    logged = DECLARATIONS.replace("d.x as rate", "d.x as rate { transform = log_change; shift = 30 }")
    results = validated(
        tmp_path, validation(ROLLING, declarations=logged + BOOK), replace(SAMPLE, drivers=pegged)
    )
    assert row(results["v"]["exceedances"], variable="x").exceedances == 0
    assert row(results["v"]["calibration"], variable="x").mean_pit == pytest.approx(0.5)
    assert row(results["v"]["skill"], variable="x").coverage == 1
    assert about_run(results) == []


def test_what_the_simulations_meet_is_said_once(tmp_path):
    results = validated(tmp_path, validation("origins = 1982Q4..1985Q4; window = 60; confidence = 99.9%"))
    assert sorted(codes(about_run(results))) == ["N0553", "N0556", "W0507"]
    assert any("8 of 13 simulations met W0503, the first at 1982Q4" in f.message for f in results.findings)


def test_more_origins_compile_and_hold_nothing_more(tmp_path, monkeypatch):
    held = []

    def counting(*arguments):
        held.append(sum(isinstance(found, DriverVar) for found in gc.get_objects()))
        return monte_carlo.simulate_statistics(*arguments)

    validated(tmp_path, validation("origins = [1990Q4]"), language=2)
    compiled = blocks._draw_blocks.jitted._cache_size()
    gc.collect()
    monkeypatch.setattr(per_origin, "simulate_statistics", counting)
    validated(tmp_path, validation("origins = 1985..2010; every = 25"), language=2)
    assert blocks._draw_blocks.jitted._cache_size() == compiled
    assert len(held) == 5
    assert len(set(held)) == 1


@pytest.mark.parametrize(("spacing", "origin"), [("B", "2021-03-05"), ("W-FRI", "2021-03-07")])
def test_days_and_weeks_start_from_the_last_quote(tmp_path, spacing, origin):
    levels = write_history(tmp_path, SAMPLE)
    levels.index = pd.date_range(end="2021-06-25", periods=len(levels), freq=spacing, name="date")
    levels.to_csv(tmp_path / "history.csv")
    result = run_spec(tmp_path, validation("origins = [2021-03-06, 2021-03-07]; horizon = 4"))["v"]
    found, today = row(result["outcomes"], variable="x", origin=origin), levels.index.get_loc("2021-03-05")
    assert (found.start, found.actual) == pytest.approx(list(levels.x.iloc[[today, today + 4]]))


@pytest.mark.parametrize(
    "option",
    ["portfolio = book", "paths = 5000", "confidence = 99%", "seed = 1", "window = 20", "drift = historical"],
)
def test_an_option_of_the_simulation_is_refused_with_actual_drivers(tmp_path, option):
    text = f"{DECLARATIONS}{BOOK}{MODEL}run v: validate {{ models = m; origins = [2000]; {option} }}"
    [refused] = run_errors(tmp_path, text)
    assert (refused.code, refused.hint) == ("E0209", "add `drivers = simulated`")


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (validation("origins = [2000]", "model m: varx { targets = b; drivers = x }\n"), "E0216"),
        (validation("origins = [2019Q2]"), "E0550"),
        (
            validation(
                "origins = [2000]",
                MODEL + MODEL.replace("m:", "n:").replace("lags = 2", "frequency = annual"),
                names="[m, n]",
            ),
            "E0501",
        ),
        (
            validation(
                "origins = [2000]",
                declarations=DECLARATIONS
                + "portfolio book { position p { value = 1; pnl = log(change(x)) } }\n",
            ),
            "E0557",
        ),
    ],
    ids=["uncovered", "too late", "two frequencies", "undefined pnl"],
)
def test_what_cannot_be_scored_is_refused(tmp_path, text, code):
    write_history(tmp_path, SAMPLE)
    assert codes(run_errors(tmp_path, text)) == [code]


def test_the_report_draws_bands_and_where_outcomes_fell_or_else_one_origins_path(tmp_path):
    once = "run once: validate { models = m; origins = [2000Q4] }"
    validated(tmp_path, validation("origins = [1990Q4, 2000Q4]") + once, out=tmp_path / "out")
    figures = {path.stem: path.read_text(encoding="utf-8") for path in (tmp_path / "out/figures").iterdir()}
    assert {"v.pit", "v.pit.a", "v.pit.x", "v.forecasts.x"} <= figures.keys()
    assert "m: VaR at 99%" in figures["v.pnl"]
    assert all(f"2001Q{quarter}" in figures["once.forecasts.a"] for quarter in range(1, 5))


def test_cash_flows_are_valued_under_the_moves_and_the_time_that_followed(tmp_path):
    (tmp_path / "terms.csv").write_text("years,rate,flow\n1,3,0\n5,3,100\n", encoding="utf-8")
    book = (
        'data terms { file = "terms.csv"; by = years }\n'
        "curve flat { rates = terms.rate; moves = x }\n"
        "portfolio book { position bond { cashflows = terms.flow; curve = flat } }\n"
    )
    result = validated(tmp_path, validation("origins = [1990Q4]", declarations=DECLARATIONS + book))["v"]
    rate, pnl = row(result["outcomes"], variable="x"), row(result["pnl"])
    for level, made in ((rate.actual, pnl.actual), (rate.p95, pnl.p5)):
        assert made == pytest.approx(100 / (1.03 + (level - rate.start) / 100) ** 4 - 100 / 1.03**5, rel=0.01)
