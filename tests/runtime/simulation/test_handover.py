"""`keep_paths` and `keep_medians`: the paths behind a run's figures, and medians that `follow` reads back."""

import json

import numpy as np
import pandas as pd
import pytest
from simulation_support import write_economy, write_levels

import shockspec
from shockspec.runtime.output import csv_files
from shockspec.runtime.output.reading import read_manifest
from shockspec.runtime.simulation import handover
from shockspec.workflow.verification import verify
from support import codes, row, run_errors, run_spec, write_spec

PATHS = 8_400  # more than one batch
# `rate` and `homes` have their columns' names but not their values, so an expression read twice would show.
SPEC = f"""
data d {{ file = "d.csv" }}
variable rate = d.rate + 30 as rate
variable homes = compound(d.growth / 400) as index
variable cost = homes * rate as level
variable jobs = d[3] as rate
portfolio book {{ position flats {{ value = 100m; price = homes }} }}
model m: varx {{ targets = homes; drivers = rate }}
scenario calm {{ }}
scenario up {{ shock rate by 2pp over 2 }}
run year: simulate {{
  models = m; scenarios = [calm, up]; portfolio = book; horizon = 2
  paths = {PATHS}; keep_paths = {PATHS}; keep_medians = true
}}
"""
KEYS = ["model", "scenario", "variable", "step"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("handover")
    write_economy(folder, rows=120)
    write_spec(folder, SPEC)
    return folder


@pytest.fixture(scope="module")
def results(folder):
    return shockspec.run(folder / "test.shock", out=folder / "out", report=False, cache=False)


def rerun(folder, out=None, **options):
    overrides = {f"year.{name}": value for name, value in options.items()}
    return shockspec.run(folder / "test.shock", overrides=overrides, out=out, report=False)


def test_percentiles_and_var_come_back_from_the_file(folder, results):
    paths = pd.read_csv(folder / "out/tables/year.paths.csv")
    assert list(paths) == ["model", "scenario", "path", "step", "period", "variable", "value"]
    assert paths.values.tolist() == results["year"]["paths"].values.tolist()
    assert set(paths.variable) == {"homes", "rate", "cost"}
    outcomes = results["year"]["outcomes"].set_index([*KEYS, "period"]).sort_index()
    grouped = paths.groupby([*KEYS, "period"]).value
    for level in (5, 50, 95):
        np.testing.assert_allclose(grouped.quantile(level / 100), outcomes[f"p{level}"], rtol=1e-14)
    wide = paths[paths.scenario == "up"].pivot(index=["step", "path"], columns="variable", values="value")
    np.testing.assert_allclose(wide.cost, wide.homes * wide.rate, rtol=1e-14)
    today = row(results["year"]["history"], variable="homes", period="2024Q4").value
    losses = 100e6 * (1 - wide.homes[2] / today)
    var = np.quantile(losses, 0.99, method="inverted_cdf")
    risk = row(results["year"]["risk"], scenario="up")
    assert (var, losses[losses > var].mean()) == pytest.approx((risk["var"], risk.es), rel=1e-10)


def test_paths_depend_on_nothing_else_and_change_no_figure(folder, results, monkeypatch):
    assert "paths" not in json.loads(results.to_json())["results"]["year"]["tables"]
    without = rerun(folder, keep_paths=0)  # which fills the cache
    assert "paths" not in without["year"]
    assert without.to_json() == results.to_json()
    monkeypatch.setattr("shockspec.runtime.execution.work.cores", lambda: 1)
    first = results["year"]["paths"].query("path <= 7").reset_index(drop=True)
    for paths in (PATHS, 600):
        assert rerun(folder, keep_paths=7, paths=paths)["year"]["paths"].equals(first)


def test_parquet_replaces_csv_and_verifies_whoever_wrote_it(folder, tmp_path):
    out, name = tmp_path / "out", "tables/year.paths.parquet"
    rerun(folder, out, keep_paths=5)
    table = rerun(folder, out, keep_paths=5, paths_format="parquet")["year"]["paths"]
    assert [path.name for path in out.glob("tables/*.paths.*")] == ["year.paths.parquet"]
    stored = pd.read_parquet(out / name)
    assert stored.values.tolist() == table.values.tolist()

    def differences_with(table):
        table.to_parquet(out / name, compression=None)
        manifest = read_manifest(out).model_copy(update={"versions": {}})
        files = {each: (out / each).read_bytes() for each in manifest.outputs}
        (out / "manifest.json").write_text(manifest.with_checksums(files).to_json())
        return [found.name for found in verify(out).differences if found.fails]

    assert differences_with(stored) == []
    assert differences_with(stored.assign(value=stored.value + 1)) == [name]


def test_more_than_are_drawn_or_can_be_held(folder, monkeypatch):
    found = rerun(folder, paths=600)
    assert "W0534" in codes(found.findings)
    assert found["year"]["paths"].path.max() == 600
    monkeypatch.setattr(handover, "MAX_ROWS", 1200)
    with pytest.raises(shockspec.SpecError, match="keep at most 100 paths"):
        rerun(folder)
    monkeypatch.setattr(handover, "find_spec", lambda _: None)
    with pytest.raises(shockspec.SpecError, match="E0306"):
        rerun(folder, paths_format="parquet")


def test_a_long_file_has_no_seams(monkeypatch):
    monkeypatch.setattr(csv_files, "_ROWS_AT_ONCE", 2)
    table = pd.DataFrame({"a": pd.Categorical(["=x", None, "y"]), "b": [1.5, np.inf, -2.0]})
    written = csv_files.to_csv(table, csv_files.Schema("", (), {}))
    assert written.decode("utf-8-sig").split() == ["a,b", "'=x,1.5", ",", "y,-2.0"]


def following(variables):
    return (
        SPEC.replace("shock rate by 2pp over 2", f"follow saved for {variables}").replace(
            f"keep_paths = {PATHS}", "seed = 1"
        )
        + 'data saved { file = "out/medians/year.m.up.csv" }'
    )


def test_follow_reads_medians_back_unedited(folder, results):
    again = shockspec.run(write_spec(folder, following("[rate, homes]"), "again.shock"))
    before, after = (
        each["year"]["outcomes"].query("scenario == 'up' and variable != 'cost'") for each in (results, again)
    )
    for column in ("p5", "p95"):
        np.testing.assert_allclose(after[column], before.p50, rtol=1e-12)
    assert after.followed.tolist() == before.p50.tolist()
    assert set(codes(again.findings)) <= set(codes(results.findings))


def test_a_numbered_column_is_not_sought_among_medians(folder, results, tmp_path):
    spec = following("jobs").replace("drivers = rate", "drivers = [rate, jobs]")
    assert codes(run_errors(tmp_path, spec, data_dirs=folder)) == ["E0320"]


@pytest.mark.parametrize("frequency", ["B", "M", "Y"])
def test_one_step_of_medians_is_read_at_any_frequency(tmp_path, frequency):
    walks = np.random.default_rng(0).normal(size=(2, 60)).cumsum(axis=1) + 50
    write_levels(tmp_path, frequency=frequency, end="2024-05", a=walks[0], b=walks[1])
    spec = """
        data d { file = "d.csv" }
        data saved { file = "out/medians/r.m.s.csv" }
        variable a = d.a as index
        variable b = d.b as index
        model m: varx { targets = a; drivers = b }
        scenario s { shock b by -5% }
        run r: simulate { models = m; scenarios = s; horizon = 1; paths = 500; keep_medians = true }
    """
    saved = run_spec(tmp_path, spec, out=tmp_path / "out", report=False)["r"]["medians"]
    again = run_spec(tmp_path, spec.replace("shock b by -5%", "follow saved for b"))["r"]["outcomes"]
    assert row(again, variable="b").p5 == pytest.approx(row(saved, variable="b", step=1).value, rel=1e-12)
