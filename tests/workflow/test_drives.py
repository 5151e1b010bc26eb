"""Whole commands on a stand-in for Windows' drives: folders between which `relpath` finds no way.

`Z` is a link to `server/share`, as a mapped drive is to `resolve`.
"""

import json
import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from project_support import DATA, project
from pygls.workspace import PositionCodec

import shockspec
from shockspec.cli.init import init
from shockspec.cli.upgrade import upgrade
from shockspec.dsl import paths
from shockspec.lsp.documents import Project
from shockspec.runtime.output.manifest import DataFile
from shockspec.workflow.verification import verify
from support import codes, write_spec

# A constant `pnl` gives a finding, whose place is in the used file.
LIBRARY = (
    DATA
    + """
portfolio book { position flats { value = 1m; price = homes; pnl = 5 } }
"""
)
RUN = "run risk: var { portfolio = book; window = 20; confidence = 95% }"


@pytest.fixture
def drives(tmp_path, monkeypatch):
    for name in ("C", "D", "server/share/team", "server/other"):
        (tmp_path / name).mkdir(parents=True)
    (tmp_path / "Z").symlink_to("server/share")
    unpatched = os.path.relpath

    def splitdrive(path):
        drive = str(tmp_path / Path(path).relative_to(tmp_path).parts[0])
        return drive, path.removeprefix(drive)

    def relpath(path, start=os.curdir):
        ends = [os.path.abspath(end) for end in (path, start)]  # noqa: PTH100
        if len({splitdrive(end)[0] for end in ends if end.startswith(f"{tmp_path}/")}) > 1:
            raise ValueError("path is on another mount")
        return unpatched(path, start)

    monkeypatch.setattr(os.path, "relpath", relpath)
    rules = SimpleNamespace(**vars(os.path) | {"splitdrive": splitdrive})
    monkeypatch.setattr(paths, "os", SimpleNamespace(**vars(os) | {"path": rules}))
    monkeypatch.chdir(tmp_path / "C")
    return tmp_path


def manifest_of(folder):
    return json.loads((folder / "manifest.json").read_bytes())


def test_a_spec_uses_a_file_on_another_drive_and_its_output_on_a_third_verifies(drives):
    library = project(drives / "D", LIBRARY)
    spec, out = write_spec(drives / "C", f'use "{library}"\n{RUN}'), drives / "Z/team/test.out"
    results = shockspec.run(spec.name, out=out, report=False)
    assert {found["span"]["file"] for found in json.loads(results.to_json())["findings"]} == {str(library)}
    manifest = manifest_of(out)
    assert (manifest["spec"]["relative"], [*manifest["specs"]]) == (str(spec), ["test.shock", str(library)])
    assert verify(out).reproduces
    (drives / "D/market.csv").write_text("period,homes\n")
    assert ("data", str(drives / "D/market.csv")) in [found[:2] for found in verify(out).differences]


@pytest.mark.parametrize(
    ("folder", "recorded"),
    [("Z/data", "../data"), ("server/share/data", "../data"), ("server/other", None), ("D", None)],
)
def test_a_data_folder_is_recorded_so_that_it_is_found_from_a_mapped_drive(drives, folder, recorded):
    project(drives / folder)
    spec = write_spec(drives / "Z/team", LIBRARY + RUN)
    shockspec.run(spec, data_dirs=[drives / folder], out="test.out", report=False)
    manifest = manifest_of(Path("test.out"))
    assert manifest["data_dirs"][0]["relative"] == (recorded or str(drives / folder))
    verdict = verify(Path("test.out"))
    assert (verdict.reproduces, verdict.spec) == (True, spec)  # named by its letter, not by the share


def test_the_folder_that_the_command_runs_in_is_known_by_its_other_name(drives, monkeypatch):
    spec = project(drives / "C")
    monkeypatch.chdir(drives / "server/share/team")
    with pytest.raises(shockspec.SpecError) as refusal:
        shockspec.run(spec, out=drives / "Z/team")
    assert codes(refusal.value.diagnostics) == ["E0902"]


def test_a_spec_that_uses_another_drive_is_upgraded_and_analysed_for_an_editor(drives, capsys):
    library = project(drives / "Z/team", DATA)
    spec = write_spec(drives / "D", f'use "{library}"\nrun look: describe {{ variables = homes }}')
    upgrade([spec], keep=True)
    assert spec.read_text().startswith("shockspec 2")
    assert f"{library} keeps its own defaults" in capsys.readouterr().out
    editor = Project(PositionCodec())
    editor.update(spec.as_uri(), spec.read_text())
    assert not editor.analysis(spec).diagnostics
    by_share = drives / "server/share/team" / library.name
    editor.update(by_share.as_uri(), "shockspec 1\n")
    assert "homes" in editor.analysis(spec).diagnostics[0].message
    assert editor.document(str(library)).uri == by_share.as_uri()


def test_init_gives_a_command_that_can_be_pasted(drives, capsys):
    init("starter", drives / "Z/My Work")
    assert capsys.readouterr().out.endswith(f'shockspec run "{drives}/Z/My Work/starter.shock"\n')


def test_a_data_file_with_a_drive_is_not_named_as_if_under_the_specs_folder():
    assert DataFile(file="D:/data/a.csv", folder="parts", sha256="").name == "D:/data/a.csv"
