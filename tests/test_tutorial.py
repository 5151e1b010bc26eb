"""Follows the tutorial as a reader does: its commands in a shell, and its edits in the spec."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

TUTORIAL = Path(__file__).parents[1] / "docs" / "tutorial.md"
BLOCKS = re.findall(r"^```(console|diff)\n(.*?)^```", TUTORIAL.read_text(encoding="utf-8"), re.M | re.S)
NUMBER = re.compile(r"(?<!\w)\d(?:[\d,_]*\d)?(?:\.\d+)?")


def edit(spec, patch):
    old, new = ("".join(line[1:] for line in patch.splitlines(True) if line[0] != sign) for sign in "+-")
    text = spec.read_text(encoding="utf-8")
    assert text.count(old) == 1, patch
    spec.write_text(text.replace(old, new), encoding="utf-8")


def words(line):
    return NUMBER.sub("0", line).split()


def numbers(line):
    return [float(number.replace(",", "")) for number in NUMBER.findall(line)]


def is_printed(shown, output):
    """The last digit shown may round the other way on another processor."""
    alike = (line for line in output.splitlines() if words(line) == words(shown))
    return any(numbers(line) == pytest.approx(numbers(shown), rel=2e-3) for line in alike)


@pytest.mark.skipif(os.name == "nt", reason="the tutorial is written for a POSIX shell")
def test_every_command_does_what_the_tutorial_says(tmp_path):
    settings = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    settings |= {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1"}
    for role in ("AUTHOR", "COMMITTER"):
        settings |= {f"GIT_{role}_NAME": "Test", f"GIT_{role}_EMAIL": "test@example.com"}
    step = re.compile(r"^\$ (.*)\n((?:[^$].*\n)*)(?:\$ echo \$\?\n(\d+)\n)?", re.M)
    commands = set()
    for kind, block in BLOCKS:
        if kind == "diff":
            edit(tmp_path / "starter.shock", block)
            continue
        for command, shown, code in step.findall(block):
            line = re.sub("^shockspec", f"{shlex.quote(sys.executable)} -m shockspec", command)
            done = subprocess.run(
                line, shell=True, cwd=tmp_path, env=settings, capture_output=True, text=True
            )
            output = done.stdout + done.stderr
            assert done.returncode == int(code or 0), f"{command}\n{output}"
            assert all(is_printed(each, output) for each in shown.splitlines()), f"{command}\n{output}"
            commands.add(command.split()[1])
    assert commands >= {"init", "run", "commit", "check", "fmt", "diff", "verify"}
