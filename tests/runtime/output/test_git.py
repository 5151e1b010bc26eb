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


@pytest.mark.parametrize(
    ("link", "targets", "name"),
    [("now.csv", ("a.csv", "lib/deep/c.csv"), "now.csv"), ("now", ("lib/deep", "lib"), "now/c.csv")],
)
def test_a_link_must_lead_where_it_does_in_the_commit(top, link, targets, name):
    (top / "lib/c.csv").write_text("another quarter's")
    (top / link).symlink_to(targets[0])
    (top / "through.csv").symlink_to(name)
    committed(top)
    assert uncommitted(top, name, "through.csv") == []
    (top / link).unlink()
    (top / link).symlink_to(targets[1])
    assert uncommitted(top, name) == uncommitted(top, "through.csv") == [link]


def test_a_run_counts_a_link_to_its_data_but_not_one_to_the_repository(tmp_path):
    top = tmp_path / "top"
    top.mkdir()
    spec = project(top)
    (tmp_path / "home").symlink_to(top)
    (top / "market.csv").rename(top / "q3.csv")
    committed(top)
    (top / "market.csv").symlink_to("q3.csv")
    shockspec.run(tmp_path / "home" / spec.relative_to(top), out=tmp_path / "out", report=False)
    assert json.loads((tmp_path / "out/manifest.json").read_text())["git"]["uncommitted"] == ["market.csv"]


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
