import errno
import os
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest
from project_support import contents

from shockspec import SpecError
from shockspec.dsl import diagnostics
from shockspec.runtime.output import filesystem
from shockspec.runtime.output import folder as module
from shockspec.runtime.output.folder import OutputFolder
from shockspec.runtime.output.manifest import Manifest, Place
from support import codes

posix = pytest.mark.skipif(os.name != "posix", reason="needs links, modes or fork")


def output(mark):
    files = {"results.json": mark.encode(), f"tables/{mark}.csv": b"a\r\n1\r\n", "report.html": mark.encode()}
    empty = dict.fromkeys(("specs", "overrides", "seeds", "versions", "machine"), {})  # noqa: RUF024
    manifest = Manifest(
        spec=Place(relative="a", given="a"), data=(), data_dirs=(), only=(), git=None, **empty
    )
    return files | {"manifest.json": manifest.with_checksums(files).to_json().encode()}


@pytest.fixture(params=["exchange", "two renames"])
def out(request, tmp_path, monkeypatch):
    """An earlier output, on a system that can exchange folders and on one that cannot."""
    if request.param == "two renames":
        monkeypatch.setattr(module, "exchange", lambda *_: False)
    OutputFolder(tmp_path / "out").replace(output("old"))
    return tmp_path / "out"


def refusal(action):
    with pytest.raises(SpecError) as failure:
        action()
    return failure.value.diagnostics


def test_an_earlier_output_is_replaced_whole_and_nothing_is_left_beside_it(out):
    (out / "report.html").unlink()
    OutputFolder(out).check()
    OutputFolder(out).replace(output("new"))
    assert contents(out) == output("new")
    assert list(out.parent.iterdir()) == [out]


def test_missing_parents_are_made_by_writing_and_not_by_checking(tmp_path):
    folder = OutputFolder(tmp_path / "a" / "b")
    folder.check()
    assert not list(tmp_path.iterdir())
    folder.replace(output("new"))
    assert contents(tmp_path / "a" / "b") == output("new")


@pytest.mark.parametrize(
    "name", ["notes.txt", ".gitignore", "tables/mine.csv", "slides/a.svg", "report.html", "manifest.json"]
)
def test_a_file_that_was_added_or_edited_is_never_lost(out, name):
    (out / name).parent.mkdir(exist_ok=True)
    (out / name).write_text("mine")
    before = contents(out)
    for action in (OutputFolder(out).check, lambda: OutputFolder(out).replace(output("new"))):
        (found,) = refusal(action)
        assert found.code == "E0900"
        assert name.removesuffix("/a.svg") in found.message
    assert contents(out) == before
    assert list(out.parent.iterdir()) == [out]


def test_a_note_in_the_manifest_counts_as_an_edit(out):
    path = out / "manifest.json"
    path.write_text(path.read_text().replace("{", '{"approved": true,', 1))
    assert "edited" in refusal(OutputFolder(out).check)[0].message


def test_a_folder_of_other_files_is_refused_even_if_they_have_our_names(tmp_path):
    (tmp_path / "results.json").write_text('{"format": 1}')
    assert codes(refusal(OutputFolder(tmp_path).check)) == ["E0900"]


def test_line_ends_that_git_changed_are_no_edit(out):
    (out / "tables/old.csv").write_bytes(b"a\n1\n")
    OutputFolder(out).replace(output("new"))
    assert contents(out) == output("new")


def test_a_file_browsers_litter_is_carried_over(out):
    (out / "tables/.DS_Store").write_bytes(b"view")
    OutputFolder(out).replace(output("new"))
    assert contents(out) == output("new") | {"tables/.DS_Store": b"view"}


def test_files_saved_just_after_the_last_check_are_kept(out, monkeypatch):
    exchange = module.exchange

    def late(*folders):
        (out / "notes.txt").write_text("mine")
        (out / "report.html").write_text("edited")
        return exchange(*folders)

    monkeypatch.setattr(module, "exchange", late)
    OutputFolder(out).replace(output("new"))
    assert contents(out) == output("new") | {"notes.txt": b"mine", "report.kept.html": b"edited"}


@posix
def test_a_link_stays_a_link_and_a_private_folder_stays_private(out):
    out.chmod(0o700)
    link = out.with_name("link")
    link.symlink_to(out)
    OutputFolder(link).replace(output("new"))
    assert link.is_symlink()
    assert contents(out) == output("new")
    assert stat.S_IMODE(out.stat().st_mode) == 0o700


@posix
def test_a_link_in_place_of_our_folder_is_not_followed(out):
    (out / "tables").rename(out.with_name("kept"))
    (out / "tables").symlink_to(out.with_name("kept"))
    assert codes(refusal(OutputFolder(out).check)) == ["E0900"]


def test_what_cannot_be_replaced_is_refused(tmp_path, monkeypatch):
    (tmp_path / "file").write_text("mine")
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    assert codes(refusal(OutputFolder(tmp_path / "file").check)) == ["E0902"]
    assert codes(refusal(OutputFolder(Path()).check)) == ["E0902"]
    assert codes(refusal(OutputFolder(tmp_path / "file" / "out").check)) == ["E0901"]
    assert codes(refusal(OutputFolder(tmp_path / ("long" * 100)).check)) == ["E0901"]


def test_a_read_only_folder_is_refused(out, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # a mode would not bind a test that runs as root
    (found,) = refusal(OutputFolder(out).check)
    assert (found.code, found.message) == ("E0901", f"cannot write `{out}`: permission denied")


def fail_at(step, fault, patch):
    """Make `fault` happen in place of the call with this number, among those that change the disk."""
    calls = iter(range(10**6))

    def guarded(function):
        return lambda *args, **options: fault() if next(calls) == step else function(*args, **options)

    for owner, names in (
        (os, ("mkdir", "rename", "unlink", "rmdir")),
        (Path, ["open"]),
        (module, ["exchange"]),
    ):
        for name in names:
            patch.setattr(owner, name, guarded(getattr(owner, name)))
    return calls


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_a_fault_at_any_step_leaves_one_whole_output(out, fault):
    def strike():
        raise fault

    outcomes = set()
    for step in range(100):
        with pytest.MonkeyPatch.context() as patch:
            calls = fail_at(step, strike, patch)
            try:
                OutputFolder(out).replace(output("new"))
                expected = [output("new")]
            except SpecError:
                expected = [output("old")]
            except KeyboardInterrupt:
                expected = [output("old"), output("new")]
        assert contents(out) in expected
        outcomes.add(contents(out)["results.json"])
        OutputFolder(out).replace(output("old"))
        assert contents(out) == output("old")
        assert list(out.parent.iterdir()) == [out]
        if next(calls) <= step:
            break
    assert step > 15
    assert outcomes == {b"old", b"new"}


KILLED_AT_EACH_STEP = """
import os, runpy, signal, sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace
tests = runpy.run_path(sys.argv[1])
output, contents, OutputFolder = tests["output"], tests["contents"], tests["OutputFolder"]
out = Path(sys.argv[2])
if sys.argv[3] == "two renames":
    tests["module"].exchange = lambda *_: False
for step in range(100):
    if os.fork() == 0:
        tests["fail_at"](step, lambda: os.kill(os.getpid(), signal.SIGKILL), tests["pytest"].MonkeyPatch())
        OutputFolder(out).replace(output("new"))
        os._exit(0)
    if os.wait()[1] == 0:
        break
    if sys.argv[3] == "two renames":
        OutputFolder(out).check()  # the next run puts the previous output back
    assert contents(out) in (output("old"), output("new")), step
    OutputFolder(out).replace(output("old"))
    assert contents(out) == output("old") and list(out.parent.iterdir()) == [out], step
print(step)
"""


@posix
def test_a_kill_at_any_step_leaves_one_whole_output(out, request):
    line = [sys.executable, "-c", KILLED_AT_EACH_STEP, __file__, out, request.node.callspec.id]
    paths = {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run(line, capture_output=True, text=True, env=os.environ | paths)
    assert done.returncode == 0, done.stderr
    assert 15 < int(done.stdout) < 99


def test_runs_at_once_take_turns(out, monkeypatch):
    # Without the process's own lock, threads meet only at the file lock, as processes do.
    monkeypatch.setattr(module, "WRITING", module.suppress())

    def run(mark):
        for _ in range(15):
            OutputFolder(out).check()
            OutputFolder(out).replace(output(mark))

    with ThreadPoolExecutor(4) as executor:
        list(executor.map(run, "abcd"))
    assert contents(out) in map(output, "abcd")
    assert list(out.parent.iterdir()) == [out]


@posix
def test_a_file_system_without_locks_can_still_be_written_to(out, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", refuse)
    OutputFolder(out).replace(output("new"))
    assert contents(out) == output("new")
    assert list(out.parent.iterdir()) == [out]


def test_a_file_in_place_of_the_staging_folder_is_reported_and_kept(out):
    (out.parent / ".out.shockspec").write_text("mine")
    assert codes(refusal(OutputFolder(out).check)) == ["E0901"]
    assert (out.parent / ".out.shockspec").read_text() == "mine"


@pytest.fixture
def held(tmp_path, monkeypatch):
    """An earlier output under Windows' rules. What is put in this list is open in another program."""
    opened, rename = [], Path.rename
    OutputFolder(tmp_path / "stress.out").replace(output("old"))

    def guarded(path, target):
        if any(each.is_relative_to(path) for each in opened):
            failure = PermissionError(errno.EACCES, "Access is denied")
            failure.winerror = 32 if path in opened else 5
            raise failure
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", guarded)
    monkeypatch.setattr(filesystem, "time", SimpleNamespace(sleep=lambda _: None))
    for each in (module, filesystem, diagnostics):
        monkeypatch.setattr(each, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.chdir(tmp_path)
    return opened


def test_a_file_that_is_open_in_excel_is_reported_before_the_work(held, tmp_path):
    held.append(tmp_path / "stress.out/tables/old.csv")
    (found,) = refusal(OutputFolder(Path("stress.out")).check)
    assert found.code == "E0904"
    assert found.message == "`stress.out/tables/old.csv` is open in Excel or another program"
    assert contents(tmp_path) == {f"stress.out/{name}": content for name, content in output("old").items()}


@pytest.mark.parametrize("opened", ["tables/old.csv", "."])
def test_both_outputs_are_kept_if_something_is_opened_during_the_run(held, tmp_path, opened):
    folder = OutputFolder(Path("stress.out"))
    folder.check()
    held.append(tmp_path / "stress.out" / opened)
    for spare in ("stress-2.out", "stress-3.out"):
        (found,) = refusal(partial(folder.replace, output(spare)))
        assert (found.code, found.hint.endswith(f"output is in `{spare}`")) == ("E0904", True)
    assert {path.name: contents(path) for path in tmp_path.iterdir()} == {
        "stress.out": output("old"),
        "stress-2.out": output("stress-2.out"),
        "stress-3.out": output("stress-3.out"),
    }


@pytest.mark.parametrize("scanned", ["stress.out/report.html", ".stress.out.shockspec/scrap/report.html"])
def test_a_file_that_a_virus_scanner_holds_for_a_moment_is_waited_for(held, tmp_path, scanned):
    held.append(tmp_path / scanned)
    filesystem.time.sleep = lambda _: held.clear()
    OutputFolder(Path("stress.out")).replace(output("new"))
    assert (contents(tmp_path / "stress.out"), held) == (output("new"), [])


def test_any_file_that_windows_refuses_may_be_open_in_excel(held):
    assert "open in Excel" in diagnostics.reason(PermissionError(errno.EACCES, "Permission denied"))
    assert "Excel" not in diagnostics.reason(FileNotFoundError(errno.ENOENT, "No such file"))
