"""Installs each dependency at its lower bound in pyproject.toml, extras too, and runs tests that use it."""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
TOOLS = ("hypothesis", "odfpy", "openpyxl", "pytest", "pytest-xdist", "xlwt")

DEMO = "test_docs.py::test_example_runs_from_a_copy_or_says_what_to_download[demo]"
FILES = "runtime/data/test_files.py"
WORKBOOKS = "runtime/data/test_cell_formats.py"
EXERCISED_BY = {
    "charset-normalizer": [FILES],
    "dask": ["runtime/execution/test_cluster.py::TestWithOneWorker"],
    "filelock": ["runtime/output/test_folder.py::test_runs_at_once_take_turns"],
    "highspy": [DEMO],
    "jax": [DEMO],
    "jinja2": [DEMO],
    "lark": ["dsl/test_parser_tables.py"],
    "markupsafe": [DEMO],
    "matplotlib": [DEMO],
    "networkx": ["runtime/coherent/test_metamorphic.py::test_scaling_all_pnl_scales_risk"],
    "numpy": [DEMO],
    "optax": [
        "runtime/models/rnn/test_trainers.py::test_a_trainer_ends_at_an_optimum_within_the_bounds[adam]"
    ],
    "pandas": [DEMO, FILES],
    "platformdirs": ["runtime/cache/test_disk.py::test_the_default_is_the_systems_cache_folder"],
    "pyarrow": [FILES],
    "pydantic": [DEMO, "cli/test_commands.py::test_compile_prints_the_ir_or_its_schema"],
    "pygls": ["lsp/test_server.py"],
    "python-calamine": [WORKBOOKS, FILES, "runtime/output/test_workbook.py::test_text_stays_text"],
    "rich": ["cli/test_streams.py"],
    "scipy": [DEMO],
    "threadpoolctl": [DEMO],
    "typer": [
        "cli/test_commands.py::test_help_shows_each_commands_arguments_and_no_markup",
        "cli/test_commands.py::test_exit_codes",
        "cli/test_commands.py::test_shell_completion",
        "cli/test_commands.py::test_check_loads_no_numerical_library",
    ],
    "xlrd": [WORKBOOKS],
    "xlsxwriter": ["runtime/output/test_workbook.py"],
}


def name_of(requirement: str) -> str:
    return re.split(r"[^\w.-]", requirement)[0].lower()


def lowest_pins() -> dict[str, str]:
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [
        each
        for extra, listed in project["optional-dependencies"].items()
        if extra != "dev"
        for each in listed
    ]
    pins = {name_of(each): each.replace(">=", "==") for each in (*project["dependencies"], *extras)}
    if lacking := [name for name, pin in pins.items() if "==" not in pin or name not in EXERCISED_BY]:
        sys.exit(
            f"Give a lower bound in pyproject.toml, and a test in .ci/lowest.py, for {', '.join(lacking)}."
        )
    return pins


def install(folder: Path, pins: list[str]) -> Path:
    """What the pinned packages need in turn is left at its newest, as it would be for a user."""
    venv.create(folder, symlinks=True)
    python = folder / "bin" / "python"
    constraints = (CHECKOUT / "constraints.txt").read_text(encoding="utf-8").split()
    tools = [pin for pin in constraints if name_of(pin) in TOOLS]
    pip = [sys.executable, "-m", "pip", "--python", str(python), "install", "--quiet", "--no-compile"]
    subprocess.run([*pip, *pins, *tools], check=True)
    (next(folder.glob("lib/*/site-packages")) / "shockspec").symlink_to(CHECKOUT)
    return python


def main() -> int:
    pins = lowest_pins()
    tests = dict.fromkeys(f"tests/{test}" for name in pins for test in EXERCISED_BY[name])
    # Several processes import each library, and only the first should compile it.
    settings = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.TemporaryDirectory() as folder:
        python = install(Path(folder), list(pins.values()))
        line = [
            str(python),
            "-P",
            "-m",
            "pytest",
            "-q",
            "-n2",
            "--dist=loadfile",
            "--disable-warnings",
            *tests,
        ]
        return subprocess.run(line, cwd=CHECKOUT, env=settings).returncode


if __name__ == "__main__":
    sys.exit(main())
