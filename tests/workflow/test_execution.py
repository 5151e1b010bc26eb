import hashlib
import json
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from project_support import DATA, DESCRIBED, SIMULATED, committed, contents, project

import shockspec
from shockspec.runtime.cache.disk import cache_root
from shockspec.runtime.output.reading import read_manifest
from support import write_spec


def manifest_of(spec, out, **options):
    shockspec.run(spec, out=out, report=False, **options)
    return read_manifest(out)


def test_nothing_is_written_unless_asked_and_no_kernels_are_kept(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shockspec.run(project(tmp_path, SIMULATED), only="linear")
    assert sorted(os.listdir()) == ["market.csv", "stress.shock"]  # noqa: PTH208
    assert [path.name for path in cache_root().iterdir()] == ["fits"]


def test_the_folder_has_each_table_and_network_and_is_the_same_bytes_again(tmp_path):
    text = DATA + "".join(f"run {name}: describe {{ variables = homes }}\n" for name in ("past", "Past"))
    text += "network n { event crash { pnl = -1bn }; P(crash) = 2% }\nrun aux: coherent { network = n }\n"
    spec, out = project(tmp_path, text), tmp_path / "out"
    results = shockspec.run(spec, out=out, report=False)
    written = contents(out)
    stems = {"past": "past", "Past": "Past-2", "aux": "aux_"}
    tables = {f"tables/{stems[name]}.{table}.csv" for name in results for table in results[name]}
    assert set(written) == {"results.json", "manifest.json", "networks/aux_.bif", *tables}
    assert written["results.json"] == results.to_json().encode()
    assert b"variable crash" in written["networks/aux_.bif"]
    assert list(pd.read_csv(out / "tables/past.series.csv")["value"]) == list(
        results["past"]["series"]["value"]
    )
    shockspec.run(spec, out=out, report=False, cache=False)
    assert contents(out) == written


def test_the_manifest_records_all_that_the_figures_depend_on(tmp_path):
    project(tmp_path / "data")
    (tmp_path / "lib").mkdir()
    used = write_spec(tmp_path / "lib", DATA, "base.shock")
    spec = write_spec(tmp_path, SIMULATED.replace(DATA, 'use "lib/base.shock"\n'))
    out = tmp_path / "out"
    manifest = manifest_of(spec, out, data_dirs=tmp_path / "data", only="ahead", overrides={"ahead.seed": 7})

    def digest(path):
        return hashlib.sha256(path.read_bytes()).hexdigest()

    document = json.loads((out / "manifest.json").read_text())
    assert document["format"] == 1
    assert document["spec"]["relative"] == "../test.shock"
    assert document["specs"] == {"test.shock": digest(spec), "lib/base.shock": digest(used)}
    assert document["data"] == [
        {"file": "market.csv", "folder": "lib", "sha256": digest(tmp_path / "data/market.csv")}
    ]
    assert document["data_dirs"] == [{"relative": "data", "given": (tmp_path / "data").as_posix()}]
    assert (document["only"], document["overrides"]) == (["ahead"], {"ahead.seed": "7"})
    assert document["seeds"] == {"ahead": 7}
    assert (document["versions"]["numpy"], document["versions"]["pandas"]) == (np.__version__, pd.__version__)
    assert document["outputs"] == {
        name: digest(out / name) for name in contents(out) if name != "manifest.json"
    }
    assert manifest.provenance()["Overrides"] == "ahead.seed=7"


@pytest.mark.parametrize(
    ("touched", "dirty"), [("notes.txt", False), ("specs/stress.shock", True), ("specs/market.csv", True)]
)
def test_dirty_means_that_an_input_is_not_as_committed(tmp_path, touched, dirty):
    spec = project(tmp_path / "specs")
    (tmp_path / "notes.txt").write_text("notes")
    commit = committed(tmp_path)
    with (tmp_path / touched).open("a") as file:
        file.write("\n")
    found = manifest_of(spec, tmp_path / "out").git
    assert (found.commit, found.dirty, found.spec) == (commit, dirty, "specs/stress.shock")


def test_a_run_needs_no_git(tmp_path, monkeypatch):
    spec = project(tmp_path)
    committed(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert manifest_of(spec, tmp_path / "out").git is None


def test_an_unusable_folder_is_refused_before_any_data_is_read(tmp_path):
    spec = write_spec(tmp_path, DESCRIBED)
    with pytest.raises(shockspec.SpecError, match="E0900"):
        shockspec.run(spec, out=tmp_path)


def test_a_failed_run_leaves_the_previous_output(tmp_path):
    spec, out = project(tmp_path), tmp_path / "out"
    manifest_of(spec, out)
    before = contents(out)
    (tmp_path / "market.csv").unlink()
    with pytest.raises(shockspec.SpecError):
        manifest_of(spec, out)
    assert contents(out) == before


def test_an_input_that_is_put_back_during_the_run_is_still_dirty(tmp_path):
    spec = project(tmp_path, SIMULATED)
    committed(tmp_path)
    clean = spec.read_text()
    spec.write_text(clean.replace("+100bp", "+300bp"))
    shockspec.run(spec, out=tmp_path / "out", report=False, progress=lambda *_: spec.write_text(clean))
    assert json.loads((tmp_path / "out/manifest.json").read_text())["git"]["dirty"]


def test_litter_in_a_folder_that_comes_and_goes_blocks_no_run(tmp_path):
    spec, out = project(tmp_path), tmp_path / "out"
    shockspec.run(spec, out=out)
    (out / "figures" / ".DS_Store").touch()
    for report in (False, False, True, True):
        shockspec.run(spec, out=out, report=report)
    assert sorted(path.name for path in out.iterdir() if path.is_dir()) == ["figures", "tables"]


def test_reports_from_several_threads_are_alike_and_leave_matplotlib_alone(tmp_path):
    import matplotlib

    spec, settings = project(tmp_path), dict(matplotlib.rcParams.copy())
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda name: shockspec.run(spec, out=tmp_path / name), "abc"))
    assert len({(tmp_path / name / "report.html").read_bytes() for name in "abc"}) == 1
    assert {**matplotlib.rcParams.copy(), "backend": None} == {**settings, "backend": None}
    assert results[0] == results[1]


def test_a_link_that_leads_nowhere_but_to_itself_is_refused(tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(shockspec.SpecError, match="E0902"):
        shockspec.run(project(tmp_path), out=tmp_path / "loop")
