"""The command's output in narrow encodings, and into pipes that close."""

import errno
import io
import json
import os
import sys

import pytest

from shockspec import cli
from shockspec.cli import progress, streams
from support import write_spec


@pytest.fixture
def printed(monkeypatch):
    def call(encoding, *arguments):
        both = [io.TextIOWrapper(io.BytesIO(), encoding, write_through=True) for _ in range(2)]
        for name, value in (("stdout", both[0]), ("stderr", both[1]), ("argv", ["shockspec", *arguments])):
            monkeypatch.setattr(sys, name, value)
        with pytest.raises(SystemExit):
            cli.main()
        return [stream.buffer.getvalue().decode(encoding) for stream in both]

    return call


@pytest.mark.parametrize(
    ("encoding", "frame", "line"),
    [
        ("utf-8", "┌─ ", "2│ run r: describe { variables = räntor }  # 1–2 × 3 → 4 ≤ … ±€ 危"),
        ("cp1252", "+- ", r"2| run r: describe { variables = räntor }  # 1–2 × 3 -> 4 <= … ±€ \u5371"),
        ("cp437", "┌─ ", r"2│ run r: describe { variables = räntor }  # 1-2 x 3 -> 4 ≤ ... ±EUR \u5371"),
        ("ascii", "+- ", r"2| run r: describe { variables = rantor }  # 1-2 x 3 -> 4 <= ... +/-EUR \u5371"),
    ],
)
def test_what_an_encoding_lacks_is_printed_plainly_and_json_loses_nothing(
    printed, tmp_path, encoding, frame, line
):
    spec = str(write_spec(tmp_path, "run r: describe { variables = räntor }  # 1–2 × 3 → 4 ≤ … ±€ 危"))
    _, said = printed(encoding, "check", spec)
    assert [text.strip() for text in said.splitlines()[1:3]] == [f"{frame}{spec}:2:31", line]
    document, _ = printed(encoding, "check", spec, "--json")
    assert document.isascii()
    assert "`räntor`" in json.loads(document)["diagnostics"][0]["message"]


def test_the_progress_bar_is_readable_on_a_terminal_that_has_only_ascii(monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True)
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(progress, "_PATIENCE", -1)
    monkeypatch.setenv("TERM", "xterm")
    with streams.safe_streams(), progress.progress_bar() as show:
        show("weighing each statement", 1, 4)
    shown = terminal.buffer.getvalue().decode()
    assert ("weighing each statement" in shown, "25%" in shown, "\\u" in shown) == (True, True, False)


class ClosedOnWindows(io.FileIO):
    def write(self, content):
        if not os.path.samestat(os.fstat(self.fileno()), os.stat(os.devnull)):  # noqa: PTH116
            raise OSError(errno.EINVAL, "Invalid argument")
        return len(content)


@pytest.mark.parametrize(("platform", "status"), [("win32", 3), ("linux", 1)])
def test_einval_is_a_closed_pipe_only_on_windows(tmp_path, monkeypatch, platform, status):
    untidy = write_spec(tmp_path, 'title   "x"')
    monkeypatch.setattr(streams, "sys", type("System", (), vars(sys) | {"platform": platform}))
    monkeypatch.setattr(sys, "argv", ["shockspec", "fmt", "--check", str(untidy)])
    with io.TextIOWrapper(ClosedOnWindows(tmp_path / "pipe", "w"), "utf-8") as pipe:
        monkeypatch.setattr(sys, "stdout", pipe)
        with pytest.raises(SystemExit) as stop:
            cli.main()
    assert stop.value.code == status


def test_messages_that_nobody_reads_leave_the_exit_code(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["shockspec", "check", str(write_spec(tmp_path, "run r: descibe {}"))])
    with io.TextIOWrapper(ClosedOnWindows(tmp_path / "pipe", "w"), "utf-8") as pipe:
        monkeypatch.setattr(sys, "stderr", pipe)
        with pytest.raises(SystemExit) as stop:
            cli.main()
    assert stop.value.code == 1


def test_a_run_needs_no_standard_error(tmp_path, monkeypatch, capsys):
    (tmp_path / "d.csv").write_text("year,x\n2020,1\n2021,3\n2022,2\n")
    text = 'data d { file = "d.csv" }\nvariable x = d.x as rate\nrun r: describe { variables = x }'
    monkeypatch.setattr(sys, "argv", ["shockspec", "run", str(write_spec(tmp_path, text)), "--no-report"])
    monkeypatch.setattr(sys, "stderr", None)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit) as stop:
        cli.main()
    assert stop.value.code == 0
    assert "Wrote test.out" in capsys.readouterr().out


def test_an_interrupt_before_the_long_work_says_so(printed, tmp_path, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr("shockspec.compiler.pipeline.analyse", interrupt)
    assert printed("utf-8", "check", str(write_spec(tmp_path, ""))) == ["", "\ninterrupted\n"]
