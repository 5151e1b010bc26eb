import json
import shutil

import pytest
from project_support import SIMULATED, committed, contents, git, project
from typer.testing import CliRunner

import shockspec
from shockspec.cli.app import app
from shockspec.runtime.cache.disk import cache_root
from shockspec.runtime.numerics.environment import versions
from shockspec.runtime.output.reading import read_manifest
from shockspec.workflow import execution, verification


def verify(*arguments):
    result = CliRunner().invoke(app, ["verify", *map(str, arguments)], catch_exceptions=False)
    return result.exit_code, result.stdout


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


@pytest.fixture
def out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shockspec.run(project(tmp_path / "repo"), out=tmp_path / "repo/stress.out", report=False)
    return tmp_path / "repo/stress.out"


def test_settings_are_replayed_and_nothing_is_written_or_cached(tmp_path):
    spec, out = project(tmp_path, SIMULATED), tmp_path / "out"
    shockspec.run(
        spec, out=out, report=False, cache=False, only="linear", overrides={"linear.shrinkage": 0.5}
    )
    before = contents(tmp_path)
    status, said = verify(out)
    assert (status, len(said.splitlines())) == (0, 1)
    assert "reproduces" in said
    assert (contents(tmp_path), list(cache_root().iterdir())) == (before, [])


def test_a_changed_scenario_is_named_with_the_figures_that_it_moves(tmp_path):
    spec, out = project(tmp_path, SIMULATED), tmp_path / "out"
    commit = committed(tmp_path)
    shockspec.run(spec, out=out, report=False)
    edit(spec, "+100bp", "+300bp")
    status, said = verify(out)
    assert status == 3
    for part in ("does not reproduce", "`stress.shock` has changed", "ahead.risk", "beyond"):
        assert part in said
    assert commit[:12] in said
    document = json.loads(verify(out, "--json")[1])
    assert (document["reproduces"], document["same_results"]) == (False, False)
    assert [found["about"] for found in document["differences"]] == ["spec", "results"]
    assert {moved["result"] for moved in document["results"]["moved"]} == {"ahead"}


def test_changed_data(out):
    edit(out.parent / "market.csv", "2010Q1,", "2010Q1,1")
    status, said = verify(out)
    assert status == 3
    assert "the data file `market.csv` has changed" in said
    assert "homes 2010Q1 value" in " ".join(verify(out, "--all")[1].split())


def test_a_change_that_moves_no_figure_is_still_a_difference(out):
    edit(out.parent / "stress.shock", "as rate", "as rate # percent")
    status, said = verify(out)
    assert status == 3
    assert "still gives the recorded results" in said


@pytest.mark.parametrize("name", ["results.json", "tables/history.series.csv", "manifest.json"])
def test_edited_outputs(out, name):
    edit(out / name, *(("seeds", 'x": 1, "seeds') if name == "manifest.json" else ("2010Q1", "1910Q1")))
    status, said = verify(out)
    assert status == 3
    assert f"`{name}` was edited" in said


def test_damaged_and_missing_outputs(out):
    (out / "results.json").write_text("{")
    (out / "tables/history.series.csv").unlink()
    status, said = verify(out)
    assert status == 3
    assert "`results.json` was edited" in said
    assert "`tables/history.series.csv` is missing" in said


@pytest.mark.parametrize("name", ["results.json", "tables/history.series.csv"])
def test_a_manifest_that_was_made_to_agree_with_an_edit_does_not_hide_it(out, name):
    edit(out / name, "2010Q1", "1910Q1")
    files = contents(out)
    del files["manifest.json"]
    (out / "manifest.json").write_text(read_manifest(out).with_checksums(files).to_json())
    status, said = verify(out)
    assert status == 3
    assert f"the rerun gives another `{name}`" in said


def test_other_versions_and_added_files_are_only_noted(out, monkeypatch):
    monkeypatch.setattr(execution, "versions", lambda: versions() | {"numpy": "1.0"})
    shockspec.run(out.parent / "stress.shock", out=out, report=False)
    (out / "notes.txt").write_text("approved")
    status, said = verify(out)
    assert status == 0
    assert "note: numpy was 1.0, and is now" in said
    assert "note: `notes.txt`" in said


@pytest.mark.parametrize(("factor", "is_rounding"), [(1 + 1e-14, True), (1 + 1e-5, False)])
def test_other_last_digits_are_told_from_other_figures(out, monkeypatch, factor, is_rounding):
    def rerun(*arguments, **options):
        done = execution.carry_out(*arguments, **options)
        done.results["history"]["summary"]["mean"] *= factor
        return done

    monkeypatch.setattr(verification, "carry_out", rerun)
    status, said = verify(out)
    assert (status, "more than rounding" in said, "history.summary" in said) == (
        3,
        is_rounding,
        not is_rounding,
    )
    assert "history.summary" in verify(out, "--all")[1]


def test_a_clone_with_other_line_ends_reproduces(out, tmp_path):
    committed(out.parent)
    git(tmp_path, "clone", "-q", "-c", "core.autocrlf=true", "repo", "deep/clone")
    (tmp_path / "repo").rename(tmp_path / "gone")
    assert b"\r\n" in (tmp_path / "deep/clone/market.csv").read_bytes()
    assert verify("deep/clone/stress.out")[0] == 0


def test_an_output_that_was_sent_alone_finds_its_spec_in_the_repository_at_hand(out, tmp_path, monkeypatch):
    committed(out.parent)
    shockspec.run(out.parent / "stress.shock", out=out, report=False)
    sent = shutil.move(out, tmp_path / "sent")
    moved = out.parent.rename(tmp_path / "moved")
    with pytest.raises(shockspec.SpecError, match="E0913"):
        verification.verify(tmp_path / "sent")
    assert verify(sent, "--spec", moved / "stress.shock")[0] == 0
    monkeypatch.chdir(moved)
    assert verify(sent)[0] == 0


def test_data_folders_move_with_the_project_or_can_be_named(out, tmp_path):
    data = out.parent / "downloads"
    data.mkdir()
    shutil.move(out.parent / "market.csv", data)
    shockspec.run(out.parent / "stress.shock", data_dirs=data, out=out, report=False)
    out.parent.rename(tmp_path / "moved")
    assert verify("moved/stress.out")[0] == 0
    shutil.move("moved/downloads", "elsewhere")
    status, said = verify("moved/stress.out")
    assert status == 1
    assert "the data file `market.csv` is missing" in said
    assert verify("moved/stress.out", "--data-dir", "elsewhere")[0] == 0
