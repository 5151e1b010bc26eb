"""The tables that every dynamic model has, through whole specs."""

from importlib.resources import files

import numpy as np
import pytest
from varx_support import DECLARATIONS, simulated, write_history

import shockspec
from shockspec.runtime.models import dynamic, varx
from shockspec.runtime.models.varx.signs import SignedSlopes
from support import codes, row, run_errors, run_spec

SAMPLE = simulated()


def spec(options=""):
    return DECLARATIONS + f"model m: varx {{ targets = [a, b]; drivers = [x, z]; {options} }}\n"


@pytest.fixture
def folder(tmp_path):
    write_history(tmp_path, SAMPLE)
    return tmp_path


def test_the_summary_describes_the_sample_and_then_the_fit(folder):
    tables = run_spec(folder, spec("lags = 2; sample = 1980..1999; residuals = student"))["m"]
    summary = dict(tables["summary"].to_numpy())
    assert list(summary.items())[:3] == [
        ("sample", "1980Q1..1999Q4"),
        ("frequency", "quarterly"),
        ("rows", 80),
    ]
    assert (summary["observations"], summary["stable"]) == (78, True)
    assert summary["student_degrees"] > 10
    first = tables["fit"].iloc[0]
    assert (first.period, first.actual) == ("1980Q3", pytest.approx(SAMPLE.targets[42, 0]))


def test_a_differenced_driver_moves_once_and_a_level_is_held(folder):
    tables = run_spec(folder, spec())["m"]
    slopes = tables["coefficients"].estimate.to_numpy().reshape(2, 5)
    for column, (driver, path) in enumerate({"x": [1, 0, 0, 0], "z": [1, 1, 1, 1]}.items()):
        state, expected = np.zeros(2), []
        for move in np.array(path) * SAMPLE.drivers[:, column].std(ddof=1):
            state = slopes[:, 3:] @ state + slopes[:, 1 + column] * move
            expected.append(state)
        found = tables["responses"][tables["responses"].driver == driver].response.to_numpy().reshape(2, 4)
        np.testing.assert_allclose(found[0], np.cumsum(expected, axis=0)[:, 0])
        np.testing.assert_allclose(found[1], np.array(expected)[:, 1])


def test_expectations_are_checked_at_every_step(folder):
    results = run_spec(folder, spec("expect a falls with [x, z]; expect b rises with x"))
    table = results["m"]["expectations"]
    assert list(table.holds) == [True, False, False]
    assert table.response[1] == row(results["m"]["responses"], target="a", driver="z", step=4).response
    assert codes(results.findings).count("W0430") == 2


def test_a_requirement_is_imposed(folder):
    results = run_spec(folder, spec("require a falls with z"))
    assert row(results["m"]["expectations"], holds=True, required=True).response <= 0
    assert row(results["m"]["coefficients"], target="a", term="z").unconstrained > 0
    assert not {"W0430", "W0431"} & set(codes(results.findings))


def test_a_requirement_is_checked_after_the_fit(folder, monkeypatch):
    monkeypatch.setattr(varx.estimation, "constrained_slopes", lambda *arguments: SignedSlopes(arguments[3]))
    assert "W0431" in codes(run_spec(folder, spec("require a falls with z")).findings)


def test_a_model_without_drivers_has_no_responses(folder):
    tables = run_spec(folder, DECLARATIONS + "model m: varx { targets = [a, b] }")["m"]
    assert tables["responses"].empty
    assert len(tables["impulses"]) == 16


def test_a_constant_driver_is_refused(folder):
    text = (
        DECLARATIONS + "variable flat = d.z * 0 + 3 as level\nmodel m: varx { targets = a; drivers = flat }"
    )
    assert codes(run_errors(folder, text)) == ["E0405"]


def test_a_second_run_neither_fits_nor_projects(folder, monkeypatch):
    first = run_spec(folder, spec("require a falls with z"))["m"]
    monkeypatch.delattr("shockspec.runtime.models.varx.estimation.estimate")
    monkeypatch.delattr(dynamic, "driver_responses")
    second = run_spec(folder, spec("require a falls with z"))["m"]
    assert all(second[name].equals(first[name]) for name in ("summary", "coefficients", "responses"))


def test_the_fed_example_says_which_files_to_download():
    with pytest.raises(shockspec.SpecError) as refused:
        shockspec.run(files("shockspec.specs") / "fed.shock")
    assert "download Historic Domestic" in str(refused.value)
