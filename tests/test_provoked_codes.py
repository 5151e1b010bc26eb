"""The plugin that holds the suite to every diagnostic code, on a suite of its own with three codes."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

CONFTEST = """
import provoked_codes

provoked_codes.catalogue = lambda: CODES

def pytest_configure(config):
    config.pluginmanager.register(provoked_codes.ProvokedCodes(config))
"""
TESTS = """
from pathlib import Path
import pytest
from shockspec.dsl.diagnostics import SpecError, error
from shockspec.dsl.rewriting import replace_file
from shockspec.dsl.source import read_bytes

def test_reading():
    pytest.raises(SpecError, read_bytes, Path("absent"))

def test_writing():
    pytest.raises(SpecError, replace_file, Path("absent"), b"")

def test_only_naming():
    assert error("E0900", "made by a test")
"""


@pytest.mark.parametrize(
    ("codes", "arguments", "missing"),
    [
        (["E0101", "E0950", "E0900"], ["-n", "2", "-m", "not example"], ["E0900"]),
        (["E0101", "E0950"], [], []),
        (["E0101", "E0950"], ["-k", "reading"], []),
        (["E0900"], ["test_small.py"], []),
    ],
)
def test_only_a_whole_run_fails_for_a_code_that_the_product_never_gave(tmp_path, codes, arguments, missing):
    (tmp_path / "conftest.py").write_text(CONFTEST.replace("CODES", repr(codes)))
    (tmp_path / "test_small.py").write_text(TESTS)
    settings = {
        "PYTHONPATH": os.pathsep.join([str(Path(__file__).parent), *sys.path]),
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
    }
    line = [sys.executable, "-m", "pytest", "-q", "-p", "xdist", *arguments]
    done = subprocess.run(line, cwd=tmp_path, env=os.environ | settings, capture_output=True, text=True)
    said = [text.split("provokes ")[1] for text in done.stdout.splitlines() if "provokes" in text]
    assert (done.returncode, said) == (int(bool(missing)), missing), done.stdout
