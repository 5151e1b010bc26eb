import json
import subprocess
import sys

import pytest

import shockspec
from shockspec import api, cli
from shockspec.workflow.examples import FOLDER
from support import write_spec

LOOK = """
data d { file = "data/us_macro.csv" }
variable jobless "\x1b[2J[red]" = d.unemp as rate
portfolio p { position a { value = 1m; class = "\x1b[2J[bold]Bonds"; yield = jobless; duration = 5 } }
run look: describe { variables = jobless }
run past: replay { portfolio = p; period = 2007Q4..2008Q4 }
run risk: var { portfolio = p; window = 120 }
"""


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["shockspec", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return (stop.value.code, *capsys.readouterr())

    return call


@pytest.fixture
def run(command, tmp_path):
    return lambda *more: command(
        "run", write_spec(tmp_path, LOOK), "--data-dir", FOLDER, "--no-report", *more
    )


def test_run_prints_a_summary_in_which_labels_stay_text(run, tmp_path):
    status, out, _ = run("--verbose")
    assert status == 0
    assert out.index("past (replay)") < out.index("past: p, worth 1.000 m")
    assert "past (replay): portfolio p, 2007Q4 to 2008Q4" in out
    assert "\\x1b[2J[bold]Bonds" in out
    assert "\x1b" not in out
    assert (tmp_path / "test.out" / "tables" / "look.series.csv").exists()


def test_by_default_findings_are_grouped_and_only_the_answers_follow(run):
    few = (
        "--set",
        "risk.methods=[monte_carlo]",
        "--set",
        "risk.paths=200",
        "--set",
        "risk.confidence=[98%, 99%]",
    )
    limit = ("--set", "risk.limit=1")
    status, out, said = run(*few, *limit)
    [broken] = [line for line in said.splitlines() if "W0510" in line]
    assert (status, broken.endswith("the first of 2)"), "┌─" in said) == (3, True, False)
    assert ("is BROKEN" in out, "By class" in out, "\x1b" in out) == (True, False, False)
    _, out, said = run(*few, *limit, "--verbose")
    assert (said.count("warning[W0510]"), "┌─" in said, "By class" in out) == (2, True, True)


def test_json_is_the_results_file_and_only_narrows_it(run, tmp_path):
    status, out, _ = run("--json", "--only", "past")
    assert (status, list(json.loads(out)["results"])) == (0, ["past"])
    assert out == (tmp_path / "test.out" / "results.json").read_text()


@pytest.mark.parametrize(
    ("more", "status"),
    [
        (["--strict", "--set", "risk.methods=monte_carlo", "--set", "risk.paths=200"], 3),
        (["--set", "risk.methods=monte_carlo", "--set", "risk.paths=200"], 0),
        (["--strict", "--only", "look"], 0),
        (["--set", "risk.limit=1"], 3),
        (["--set", "risk.limit=1bn"], 0),
        (["--set", "risk.limit=-1"], 1),
        (["--only", "nothing"], 1),
        (["--set", "limit"], 2),
        (["--fast"], 2),
    ],
)
def test_exit_codes(run, more, status):
    found, _, err = run(*more)
    assert found == status
    assert "Traceback" not in err


def test_a_bug_is_the_only_traceback(run, monkeypatch):
    monkeypatch.setattr(api, "run", lambda *_, **__: 1 / 0)
    status, _, err = run()
    assert status == 70
    assert "ZeroDivisionError" in err


def test_check_reports_every_spec_as_text_or_json(command, tmp_path):
    good, bad = (
        write_spec(tmp_path, LOOK, "good.shock"),
        write_spec(tmp_path, "run r: describe { variables = x }"),
    )
    status, out, err = command("check", bad, good, "absent.shock")
    assert (status, out, err.count("error[")) == (1, f"{good}: ok\n", 2)
    status, out, _ = command("check", bad, "--json")
    assert (status, [found["code"] for found in json.loads(out)["diagnostics"]]) == (1, ["E0203"])
    assert json.loads(command("run", bad, "--json")[1]) == json.loads(out)


def test_check_opens_data_only_when_asked(command, tmp_path):
    spec = write_spec(tmp_path, LOOK)
    assert (command("check", spec)[0], command("check", spec, "--data")[0]) == (0, 1)
    status, out, _ = command("check", spec, "--data", "--data-dir", FOLDER)
    assert status == 0
    assert "quarterly  1959Q1  2009Q3" in out
    early = write_spec(tmp_path, LOOK + "model m: varx { targets = jobless; sample = 1900..1950 }")
    assert "E0401" in command("check", early, "--data", "--data-dir", FOLDER)[2]


def test_compile_prints_the_ir_or_its_schema(command, tmp_path):
    program = json.loads(command("compile", write_spec(tmp_path, LOOK), "--set", "risk.window=30")[1])
    assert (
        program["runs"]["risk"]["window"],
        program["portfolios"]["p"]["positions"][0]["yield"][0]["name"],
    ) == (30, "jobless")
    assert set(json.loads(command("compile", "--schema")[1])["properties"]) == set(program)


def test_init_never_overwrites(command, tmp_path):
    assert command("init", "demo", "work")[0] == command("init", "demo", "work")[0] == 0
    (tmp_path / "work" / "demo.shock").write_text("mine")
    status, _, err = command("init", "demo", "work")
    assert (status, "E0110" in err, (tmp_path / "work" / "demo.shock").read_text()) == (1, True, "mine")
    assert "did you mean `demo`" in command("init", "dmo")[2]
    assert "pension" in command("init", "--list")[1]


def test_explain_and_version(command):
    assert "case-sensitive" in command("explain", "e0203")[1]
    assert command("explain", "X1")[0] == 2
    assert command("--version")[:2] == (0, f"shockspec {shockspec.__version__}\n")


def test_help_shows_each_commands_arguments_and_no_markup(command):
    for name in ("run", "check", "fmt", "upgrade", "verify"):
        status, shown, _ = command(name, "--help")
        assert (status, "[required]" in shown, "\\[" in shown) == (0, True, False), name


def test_a_file_in_place_of_the_cache_is_noted(run, tmp_path, monkeypatch):
    monkeypatch.setenv("SHOCKSPEC_CACHE", str(write_spec(tmp_path, "", "cache")))
    status, _, said = run("--only", "look")
    assert (status, "N0920" in said) == (0, True)


def test_shell_completion(command, monkeypatch):
    for name, value in {
        "_SHOCKSPEC_COMPLETE": "complete_bash",
        "COMP_WORDS": "shockspec run --no-c",
        "COMP_CWORD": "2",
    }.items():
        monkeypatch.setenv(name, value)
    assert command()[1].split() == ["--no-cache"]


def test_check_loads_no_numerical_library():
    arguments = [sys.executable, "-X", "importtime", "-m", "shockspec", "check", FOLDER / "demo.shock"]
    loaded = subprocess.run(arguments, capture_output=True, text=True, check=True).stderr
    packages = {line.split("|")[-1].strip().split(".")[0] for line in loaded.splitlines()}
    assert "pydantic" in packages
    assert not packages & {"jax", "numpy", "pandas", "scipy", "matplotlib", "rich", "lark"}


def test_the_python_api_leaves_jax_settings_alone_and_writes_nothing(tmp_path, monkeypatch):
    import jax

    monkeypatch.chdir(tmp_path)
    results = shockspec.run(FOLDER / "demo.shock", only="linear")
    assert (list(results), results["linear"].kind, len(results["linear"]["coefficients"])) == (
        ["linear"],
        "varx",
        3 * (1 + 3 + 3 * 12),
    )
    assert not jax.config.jax_enable_x64
    assert list(tmp_path.iterdir()) == []
    with pytest.raises(KeyError, match="did you mean `coefficients`"):
        results["linear"]["coeficients"]


def test_the_last_of_overlapping_settings_wins(command, tmp_path):
    settings = ["--set=run.window=30", "--set=risk.window=40", "--set=run.window=50"]
    assert (
        json.loads(command("compile", write_spec(tmp_path, LOOK), *settings)[1])["runs"]["risk"]["window"]
        == 50
    )


def test_a_repository_that_gives_no_commit_is_noted(run, tmp_path):
    assert "N0921" not in run()[2]
    (tmp_path / ".git").mkdir()
    assert "N0921" in run()[2]


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_closed_pipe_keeps_the_exit_code_and_a_full_disk_is_an_error(tmp_path):
    untidy = write_spec(tmp_path, 'title   "x"')
    line = f"{sys.executable} -m shockspec fmt --check {untidy}"
    closed = subprocess.run(["bash", "-c", f"set -o pipefail; {line} | true"], capture_output=True, text=True)
    assert (closed.returncode, closed.stderr) == (3, "")
    full = subprocess.run(["bash", "-c", f"{line} >/dev/full"], capture_output=True, text=True)
    assert (full.returncode, full.stderr.split(":")[0]) == (1, "error[E0903]")
