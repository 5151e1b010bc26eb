"""The registry of kinds, and the recipe in the docs for adding one."""

import os
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from shockspec.compiler.steps import KINDS as IR_KINDS
from shockspec.runtime.kinds import KINDS, kind_of
from support import write_spec

ROOT = Path(__file__).parents[2]


def test_both_registries_name_the_same_kinds():
    assert set(KINDS) == {*IR_KINDS["model"], *IR_KINDS["run"]}


@pytest.mark.parametrize("name", KINDS)
def test_schemas_are_whole(name):
    kind = kind_of(name)
    assert set(kind.leading) <= set(kind.tables)
    for table, schema in kind.tables.items():
        columns = {**schema.columns, **schema.rows}
        assert schema.help, table
        assert schema.keys, table
        assert set(schema.keys) <= set(schema.columns), table
        assert [name for name, column in columns.items() if not column.help] == [], table
        assert {column.error_of for column in columns.values()} <= {None, *columns}, table


def test_reading_schemas_loads_no_heavy_library():
    code = (
        "import sys; from shockspec.runtime.kinds import KINDS, kind_of; list(map(kind_of, KINDS)); "
        "print([name for name in ('jax', 'matplotlib', 'scipy') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-P", "-c", code], text=True).strip() == "[]"


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert text.count(old) == 1
    path.write_text(text.replace(old, new), "utf-8")


def test_a_kind_added_by_the_recipe_runs_prints_diffs_and_is_reported(tmp_path):
    package = tmp_path / "shockspec"
    skipped = shutil.ignore_patterns(".*", "*.out", "*.egg-info", "build", "dist", "docs", "tests")
    shutil.copytree(ROOT, package, ignore=skipped)
    recipe = (ROOT / "docs" / "development.md").read_text("utf-8")
    ir_class, module, entry = map(textwrap.dedent, re.findall(r"(?s)```python\n(.*?) *```", recipe))
    with (package / "compiler/ir/data.py").open("a", encoding="utf-8") as file:
        file.write(ir_class)
    edit(package / "compiler/ir/program.py", "from .data import ", "from .data import Latest, ")
    edit(package / "compiler/ir/program.py", "Describe | ", "Latest | Describe | ")
    (package / "runtime/describe/latest.py").write_text(module, "utf-8")
    edit(package / "runtime/kinds.py", "KINDS = {\n", "KINDS = {\n" + entry)

    def command(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        line = [sys.executable, "-P", "-m", "shockspec", *arguments]
        return subprocess.run(line, cwd=tmp_path, env=environment, capture_output=True, text=True)

    for out, names, latest in (("before", "a, b", 41.5), ("after", "b, a", 43.25)):
        (tmp_path / "d.csv").write_text(f"date,a,b\n2020,1,2\n2021,{latest},7\n")
        variables = 'data d { file = "d.csv" }\nvariable a = d.a as level\nvariable b = d.b as level\n'
        write_spec(tmp_path, variables + f"run now: latest {{ variables = [{names}] }}")
        done = command("run", "test.shock", "--out", out, "--verbose")
        assert done.returncode == 0, done.stderr
    assert re.search(r"now \(latest\)\s+Levels\s+variable +level\s+b +7\s+a +43.25", done.stdout)
    assert re.search(r"(?s)result-now.*43.25.*d.csv", (tmp_path / "after/report.html").read_text("utf-8"))
    moved = command("diff", "before", "after")
    assert moved.returncode == 3
    assert re.search(r"now.levels\n.*\n +a +level +41.50 +43.25.*\n\nFigures that moved: 1\.", moved.stdout)
