import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from report_support import parts_of
from scipy import stats
from statsmodels.tsa.api import VAR
from varx_support import DECLARATIONS, simulated, write_history

from shockspec.compiler.ir.simulation import Validate
from shockspec.compiler.upgrade import upgrade
from shockspec.dsl.source import Source
from shockspec.runtime.execution.work import Work
from shockspec.runtime.output.summary import answer
from shockspec.runtime.results.sections import Subject
from shockspec.runtime.validation import conditional
from shockspec.runtime.validation.skill import skill_findings
from support import codes, row, run_errors, run_spec

SAMPLE = simulated()


def spec(run, model="", declarations=DECLARATIONS):
    return (
        f"{declarations}model m: varx {{ targets = [a, b]; drivers = [x, z]; lags = 2; {model} }}\n"
        f"run v: validate {{ models = m; {run} }}\n"
    )


def validated(folder, text, sample=SAMPLE):
    write_history(folder, sample)
    return run_spec(folder, text)


def with_targets(targets):
    return replace(SAMPLE, targets=targets)


def test_forecasts_and_bands_match_statsmodels(tmp_path):
    table = validated(tmp_path, spec("origins = [1994Q4]", "sample = 1975..1989"))["v"]["forecasts"]
    y, x = SAMPLE.targets, SAMPLE.drivers
    peer = VAR(y[20:100], x[20:100]).fit(2)
    path, lower, upper = peer.forecast_interval(y[98:100], 4, 0.1, x[100:104])
    summed, final = row(table, variable="a"), row(table, variable="b", period="1995Q4")
    assert (summed.forecast, final.forecast) == pytest.approx((path[:, 0].sum(), path[-1, 1]))
    assert (summed.actual, final.actual) == pytest.approx((y[100:104, 0].sum(), y[103, 1]))
    assert (summed.naive, final.naive) == pytest.approx(y[20:100].mean(axis=0) * [4, 1])
    assert (final.lower, final.upper) == pytest.approx((lower[-1, 1], upper[-1, 1]), abs=0.1)


def test_the_true_model_beats_the_mean_and_its_bands_are_honest(tmp_path):
    results = validated(tmp_path, spec("origins = 1984Q4..2018Q4; every = 4"))
    skill, forecasts = (
        row(results["v"]["skill"], variable="a"),
        results["v"]["forecasts"].query("variable == 'a'"),
    )
    assert skill.origins == 35
    assert skill.rmse == pytest.approx(np.sqrt(np.mean((forecasts.actual - forecasts.forecast) ** 2)))
    assert skill.ratio == pytest.approx(
        skill.rmse / np.sqrt(np.mean((forecasts.actual - forecasts.naive) ** 2))
    )
    assert skill.ratio < 0.9
    assert stats.binomtest(round(skill.coverage * 35), 35, 0.9).pvalue > 0.05
    assert codes(results.findings) == []


@pytest.mark.parametrize(
    "model",
    [
        "varx { lags = aic(3); shrinkage = auto; require a falls with z",
        "rnn { ensemble = 2; hidden = 2; max_iterations = 5",
    ],
    ids=["varx", "rnn"],
)
def test_later_data_does_not_reach_a_forecast(tmp_path, model):
    text = (
        DECLARATIONS.replace("as index", "as index { seasonal = true }")
        + f"model m: {model}; targets = [a, b]; drivers = [x, z]; sample = 1970..1984 }}\n"
        + "run v: validate { models = m; origins = [1982Q4] }"
    )
    changed = replace(SAMPLE, targets=SAMPLE.targets.copy(), drivers=SAMPLE.drivers.copy())
    changed.targets[52:] *= -3
    changed.drivers[56:] *= 5
    before, after = (validated(tmp_path, text, sample)["v"]["forecasts"] for sample in (SAMPLE, changed))
    known = ["forecast", "naive", "lower", "upper"]
    assert before[known].equals(after[known])
    assert (before.actual != after.actual).all()


def test_more_origins_compile_nothing_more(tmp_path):
    def kernels():
        return [kernel.jitted._cache_size() for kernel in (conditional._paths, conditional._noise)]

    validated(tmp_path, spec("origins = [1990Q4]", "residuals = bootstrap"))
    compiled = kernels()
    validated(tmp_path, spec("origins = 1980..2010; every = 20", "residuals = bootstrap"))
    assert kernels() == compiled


def test_seasonal_means_are_added_back(tmp_path):
    seasons = np.tile([[0, 30], [0, -10], [0, -10], [0, -10]], (50, 1))
    text = spec(
        "origins = [1999Q1]",
        declarations=DECLARATIONS.replace("d.b as level", "d.b as level { seasonal = true }"),
    )
    found = row(
        validated(tmp_path, text, with_targets(SAMPLE.targets + seasons))["v"]["forecasts"], variable="b"
    )
    assert found.actual > 25
    assert abs(found.error) < 4


def test_a_model_without_noise_has_no_coverage(tmp_path):
    results = validated(tmp_path, spec("origins = [2000]", "residuals = none"))
    assert results["v"]["skill"].coverage.isna().all()
    assert "N0556" in codes(results.findings)


def test_a_second_run_refits_nothing_even_if_tasks_ran_elsewhere(tmp_path, monkeypatch):
    sent = []

    def elsewhere(self, task, items, label):
        sent.append(len(pickle.dumps((task, items))))
        assert task.keywords["work"].cache is None
        return map(task, items)

    monkeypatch.setattr(Work, "map", elsewhere)
    text = spec("origins = 2000..2001")
    first = validated(tmp_path, text)["v"]["forecasts"]
    monkeypatch.delattr("shockspec.runtime.models.varx.estimation.estimate")
    assert validated(tmp_path, text)["v"]["forecasts"].equals(first)
    assert len(sent) == 1


@pytest.mark.parametrize(
    ("origins", "code", "words"),
    [
        ("2010..2019", "E0550", "from 2019Q1 cannot be checked"),
        ("[1960Q1]", "E0550", "before the sample"),
        ("1971Q1..1980Q1", "E0411", "at the origin 1971Q1"),
        ("[1970Q1]", "E0411", "only 0 rows"),
    ],
)
def test_origins_that_cannot_be_used(tmp_path, origins, code, words):
    write_history(tmp_path, SAMPLE)
    [refused] = run_errors(tmp_path, spec(f"origins = {origins}"))
    assert refused.code == code
    assert words in refused.message


def test_a_model_that_breaks_down_is_warned_of(tmp_path):
    broken = SAMPLE.targets * np.where(np.arange(200) < 160, 1, -6)[:, None]
    results = validated(tmp_path, spec("origins = 2009Q4..2014Q4; every = 4"), with_targets(broken))
    assert {"W0554", "W0555"} <= set(codes(results.findings))


@pytest.mark.parametrize(("ratio", "expected"), [(1 + 1e-15, []), (1.01, ["W0554"])])
def test_a_tie_with_the_naive_forecast_is_not_a_defeat(ratio, expected):
    skill = pd.DataFrame([{"model": "m", "variable": "a", "ratio": ratio, "coverage": 0.9}])
    assert codes(skill_findings(Validate(name="v", models=("m",), origins=()), skill, 10)) == expected


def test_warnings_from_refits_are_counted(tmp_path):
    results = validated(tmp_path, spec("origins = [1973Q4, 1974Q4, 2000Q4]"))
    assert any(
        f.code == "N0553" and f.message.startswith("2 of 3 refits met W0415") for f in results.findings
    )


def test_interpolated_data_is_warned_of(tmp_path):
    levels = write_history(tmp_path, SAMPLE)
    levels.loc["1999Q4", "z"] = np.nan
    levels.to_csv(tmp_path / "history.csv")
    filled = DECLARATIONS.replace("d.z as level", "d.z as level { fill = interpolate }")
    assert "W0551" in codes(run_spec(tmp_path, spec("origins = [1999Q4]", declarations=filled)).findings)


def test_models_of_different_frequencies_are_warned_of(tmp_path):
    text = spec("origins = [2000]; horizon = 4").replace("models = m", "models = [m, slow]")
    results = validated(tmp_path, text + "model slow: varx { targets = a; frequency = annual }")
    assert "W0552" in codes(results.findings)
    assert row(results["v"]["forecasts"], model="slow").period == "2004"


def test_a_forecast_that_overflows_is_refused(tmp_path):
    sample = simulated(420)
    sample.targets[:20, 1] += 9.0 ** np.arange(20) / 1e6
    write_history(tmp_path, sample)
    text = (
        DECLARATIONS
        + "model m: varx { targets = b }\nrun v: validate { models = m; origins = [1974Q4]; horizon = 400 }"
    )
    assert codes(run_errors(tmp_path, text)) == ["E0557"]


def test_every_step_matches_statsmodels_and_leaves_skill_alone(tmp_path):
    last, every = (
        validated(tmp_path, spec(f"origins = [1990Q4, 1994Q4]; {steps}"))["v"]
        for steps in ("", "steps = all")
    )
    y, x = SAMPLE.targets, SAMPLE.drivers
    path = VAR(y[:100], x[:100]).fit(2).forecast(y[98:100], 4, x[100:104])
    assert list(last["holdout"].forecast) == pytest.approx([*path[:, 0].cumsum(), *path[:, 1]])
    assert list(last["holdout"].actual) == pytest.approx([*y[100:104, 0].cumsum(), *y[100:104, 1]])
    for table, rows in (("holdout", "origin == '1994Q4'"), ("forecasts", "step == 4")):
        assert every["forecasts"].query(rows).reset_index(drop=True).equals(last[table])
    assert every["skill"].equals(last["skill"])


def test_version_2_has_the_bands_of_a_scenario_that_pins_the_drivers(tmp_path):
    levels = write_history(tmp_path, SAMPLE).loc["1978Q1":"1978Q4"]
    x, z = (", ".join(f"{value:.9f}" for value in levels[name]) for name in "xz")
    text = spec("origins = [1977Q4]", "sample = 1970..1977") + (
        "run known: validate { models = m; origins = [1977Q4]; coefficients = fixed }\n"
        f"scenario actual {{ path x = [{x}]; path z = [{z}] }}\n"
        "run s: simulate { models = m; scenarios = actual; origin = 1977Q4; paths = 20_000 }"
    )
    results = run_spec(tmp_path, text, language=2)
    drawn, known = (results[name]["forecasts"].query("variable == 'b'") for name in ("v", "known"))
    fan = results["s"]["outcomes"].query("variable == 'b'")
    width = (drawn.upper - drawn.lower).to_numpy()
    assert width == pytest.approx((fan.p95 - fan.p5).to_numpy(), rel=0.05)
    assert width.mean() > 1.05 * (known.upper - known.lower).mean()
    assert list(drawn.forecast) == pytest.approx(list(known.forecast))


def test_an_upgrade_that_keeps_the_figures_writes_no_option_that_is_refused(tmp_path):
    before = validated(tmp_path, spec("origins = [1990Q4]"))["v"]["forecasts"]
    path = tmp_path / "test.shock"
    text = upgrade(path, Source(path.name, path.read_text(encoding="utf-8")), keep=True).text
    after = run_spec(tmp_path, text.removeprefix("shockspec 2\n"), language=2)["v"]["forecasts"]
    assert after.equals(before)


def test_a_single_forecast_that_missed_is_shown_beside_the_outcome_and_reaches_the_board(tmp_path):
    targets = SAMPLE.targets.copy()
    targets[100:104, 1] += 50
    write_history(tmp_path, with_targets(targets))
    text = spec("origins = [1994Q4]") + "run r: simulate { models = m; paths = 100 }"
    results = run_spec(tmp_path, text, out=tmp_path / "out")
    (missed,) = (each.message for each in results.findings if each.code == "N0560")
    assert "`b` ended outside" in missed
    first, _, appendix = parts_of(tmp_path / "out")
    assert "Tried on the past in “v”, a model missed what happened" in first
    index, level = (row(results["v"]["forecasts"], variable=name) for name in "ab")
    shown = answer(Subject.of(results["v"])).tables[-1]
    assert shown.title in appendix
    assert [each["actual"].value for each in shown.rows] == pytest.approx(
        [np.expm1(index.actual), level.actual]
    )
