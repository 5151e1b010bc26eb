"""What `shockspec run` leaves on disk, with the real command."""

import json
import os
import signal
import subprocess
import sys

import pytest
from project_support import COMMAND, SIMULATED, command, contents, project

import shockspec
from shockspec.runtime.cache.disk import cache_root

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")


def test_the_default_folder_is_here_and_a_run_that_needs_no_jax_does_not_import_it(tmp_path):
    project(tmp_path / "specs")
    traced = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    done = command("run", "specs/stress.shock", "--no-report", cwd=tmp_path, env=traced)
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "Wrote stress.out")
    assert not (tmp_path / "stress.out/report.html").exists()
    imported = {line.split()[-1] for line in done.stderr.splitlines() if line}
    assert "pandas" in imported
    assert not imported & {"jax", "matplotlib", "distributed"}


def test_the_report_and_the_workbook_are_written_and_accounted_for(tmp_path):
    project(tmp_path)
    said = command("run", "stress.shock", "--xlsx", cwd=tmp_path).stdout.splitlines()[-1]
    manifest = json.loads((tmp_path / "stress.out/manifest.json").read_text())
    for name in ("report.html", "results.xlsx"):
        assert name in said
        assert name in manifest["outputs"]
    assert manifest["specs"]["stress.shock"][:12] in (tmp_path / "stress.out/report.html").read_text("utf-8")


def test_two_runs_at_once_and_a_warm_one_give_the_bytes_of_a_run_without_caches(tmp_path):
    expected = shockspec.run(project(tmp_path, SIMULATED), cache=False).to_json()
    arguments = ("run", "stress.shock", "--json", "--no-report")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    both = [subprocess.Popen([*COMMAND, *arguments], cwd=tmp_path, **pipes) for _ in range(2)]
    said = [process.communicate(timeout=120) for process in both]
    assert [process.returncode for process in both] == [0, 0]
    assert {path.split("/")[0] for path in contents(cache_root())} == {"fits", "kernels"}
    warm = command(*arguments, cwd=tmp_path)
    assert said == [(warm.stdout, warm.stderr)] * 2
    assert warm.stdout == expected == (tmp_path / "stress.out/results.json").read_text()
    assert warm.stderr.endswith("Wrote stress.out\n")


@pytest.mark.parametrize("flags", [(), ("--no-cache",)])
def test_an_unusable_cache_is_noted_unless_none_is_wanted(tmp_path, monkeypatch, flags):
    monkeypatch.setenv("SHOCKSPEC_CACHE", str(project(tmp_path)))
    done = command("run", "stress.shock", "--no-report", "--strict", *flags, cwd=tmp_path)
    assert (done.returncode, "N0920" in done.stderr) == (0, not flags)


@posix
def test_a_disk_that_fills_leaves_the_previous_output(tmp_path):
    shockspec.run(project(tmp_path), out=tmp_path / "stress.out", report=False)
    before = contents(tmp_path)
    script = (
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); import shockspec.__main__"
    )
    line = [sys.executable, "-B", "-c", script, "run", "stress.shock", "--no-report"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.startswith("error[E0901]: cannot write `stress.out`: file too large")
    assert contents(tmp_path) == before


# Stands for a compiler or a solver: many minutes in native code, where Python sees no signal.
STUCK_IN_THREADS = """
import hashlib, os
from shockspec.runtime.describe import run as describe

def task(_):
    os.write(1, b"working\\n")
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)

describe.run = lambda spec, context: list(context.work.map(task, range(TASKS), "work"))
import shockspec.__main__
"""


@posix
@pytest.mark.parametrize("tasks", ["1", "8"])
def test_ctrl_c_does_not_wait_for_native_code(tmp_path, tasks):
    shockspec.run(project(tmp_path), out=tmp_path / "stress.out", report=False)
    before = contents(tmp_path)
    # A shell's background jobs inherit a deafness to Ctrl-C.
    script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)" + STUCK_IN_THREADS
    line = [sys.executable, "-c", script.replace("TASKS", tasks), "run", "stress.shock"]
    with subprocess.Popen(line, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == b"working\n"
            process.send_signal(signal.SIGINT)
            _, said = process.communicate(timeout=20)
        finally:
            process.kill()
    assert (process.returncode, said.strip()) == (130, b"interrupted")
    assert contents(tmp_path) == before


@pytest.mark.parametrize("flags", [(), ("--no-report",)])
def test_a_mistake_met_while_the_report_loads_is_reported_as_usual(tmp_path, flags):
    late = "run late: simulate { models = linear; origin = 2040Q1 }"
    project(tmp_path, SIMULATED + late)
    traced = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    done = command("run", "stress.shock", "--no-cache", *flags, cwd=tmp_path, env=traced)
    assert done.returncode == 1
    assert "2040Q1" in done.stderr
    assert "Traceback" not in done.stderr
    assert ("matplotlib" in done.stderr) == (not flags)
