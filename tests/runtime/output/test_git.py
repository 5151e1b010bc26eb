"""Whether the commit in a manifest holds the files that a run read."""

import json

import pytest
from project_support import committed, git, project

import shockspec
from shockspec.runtime.output.git import git_state
from shockspec.runtime.output.manifest import Manifest, sha256


@pytest.fixture
def top(tmp_path):
    top = tmp_path / "top"
    (top / "lib/deep").mkdir(parents=True)
    for name in ("a.shock", "a.csv", "lib/b.shock", "lib/deep/c.csv"):
        (top / name).write_text(f"{name}\n")
    return top


def uncommitted(top, *names):
    found = git_state(
        *({top / n: sha256((top / n).read_bytes()) for n in side} for side in (["a.shock"], names))
    )
    assert found.dirty == bool(found.uncommitted)
    return list(found.uncommitted)


@pytest.mark.parametrize("name", ["lib/b.shock", "lib/deep/c.csv"])
def test_a_file_in_a_submodule_must_be_as_in_the_recorded_commit(top, name):
    for folder in ("lib/deep", "lib", "."):
        committed(top / folder)
    files = ("a.csv", "lib/b.shock", "lib/deep/c.csv")
    (top / "lib/notes.txt").write_text("not read")
    assert uncommitted(top, *files) == []
    (top / name).write_text("edited")
    assert uncommitted(top, *files) == [name]
    committed((top / name).parent)
    assert uncommitted(top, *files) == [name]


def test_files_that_the_commit_does_not_hold(top):
    (top / ".gitignore").write_text("a.csv\ndeep/\n")
    committed(top)
    for name in ("new.shock", "../outside.csv"):
        (top / name).write_text("x")
    names = ["a.csv", "lib/deep/c.csv", "new.shock"]
    assert uncommitted(top, "lib/b.shock", *names, "../outside.csv") == [*names, "outside.csv"]


def test_an_edit_that_git_is_told_to_overlook(top):
    committed(top)
    git(top, "update-index", "--assume-unchanged", "a.csv")
    (top / "a.csv").write_text("edited")
    assert uncommitted(top, "a.csv") == ["a.csv"]


def test_the_line_ends_of_a_checkout_are_no_edit(top):
    (top / "lib/b.shock").write_bytes(b"committed so\r\n")
    committed(top)
    git(top, "config", "core.autocrlf", "true")
    (top / "a.csv").write_bytes(b"a.csv\r\n")
    assert uncommitted(top, "a.csv", "lib/b.shock") == []


def test_the_manifest_names_them_and_one_without_the_list_keeps_its_checksum(tmp_path):
    spec = project(tmp_path)
    (tmp_path / ".gitignore").write_text("*.csv\n")
    committed(tmp_path)
    shockspec.run(spec, out=tmp_path / "out", report=False)
    document = json.loads((tmp_path / "out/manifest.json").read_text())
    manifest = Manifest.model_validate(document)
    assert not manifest.edited
    assert manifest.provenance()["Git commit"].endswith("with uncommitted changes (market.csv)")
    del document["git"]["uncommitted"], document["checksum"]
    checksum = sha256(json.dumps(document, sort_keys=True).encode())
    assert not Manifest.model_validate(document | {"checksum": checksum}).edited
