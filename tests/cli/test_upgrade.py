import codecs

import pytest
from review_support import command_line

import shockspec as api
from shockspec.compiler.ir.base import later_defaults
from shockspec.compiler.steps import KINDS
from shockspec.workflow.examples import FOLDER

AWKWARD = """shockspec 1  # the {old} one
data d { file = "a{b};.csv" }
variable r = (d.r +   # a comment }
  d["s; }"]) as rate  # no block {
variable s "Räntan {" = d.s as rate {}; variable t = d.t as rate { floor = 0%; }
variable u = d.u as rate { resample = first }
model m: varx
{
  targets = r  # last
  drivers = [s, t, u]
  # just before the brace
}
model n: rnn { targets = r
  drivers = s }
portfolio p { position a { value = 1; yield = r; duration = 1 } }
run a: simulate { models = m; window = 20 }
run b: reverse { model = m; portfolio = p; loss = 1 }
run c: validate { models = m; origins = 2000..2001 }
variable last = d.z as rate"""


@pytest.fixture
def shockspec(monkeypatch, capsys):
    return command_line(monkeypatch, capsys)


def meaning(path):
    return api.compile(path).model_dump(exclude={"language"})


def test_it_changes_the_version_alone_and_lists_the_defaults_that_move(shockspec, tmp_path):
    spec = tmp_path / "a.shock"
    spec.write_text(AWKWARD, "utf-8")
    done = shockspec("upgrade", spec)
    assert (done.code, spec.read_text("utf-8")) == (0, AWKWARD.replace("shockspec 1", "shockspec 2"))
    assert "  variable r: resample mean to last\n" in done.out
    assert (
        "  run a: dynamics independent to var, drift none to historical, coefficients fixed to drawn\n"
        in done.out
    )
    assert "variable u" not in done.out
    assert shockspec("upgrade", spec).out == f"{spec}: already at version 2\n"


def test_keep_changes_no_meaning_no_comment_and_not_how_the_file_is_saved(shockspec, tmp_path):
    spec = tmp_path / "a.shock"
    spec.write_bytes(codecs.BOM_UTF16_LE + AWKWARD.replace("\n", "\r\n").encode("utf-16-le"))
    before = meaning(spec)
    assert shockspec("upgrade", "--keep", spec).code == 0
    text = spec.read_bytes().decode("utf-16")
    assert (api.compile(spec).language, meaning(spec)) == (2, before)
    assert text.count("\n") == text.count("\r\n")
    assert [line.partition("#")[2] for line in text.splitlines() if "#" in line] == [
        line.partition("#")[2] for line in AWKWARD.splitlines() if "#" in line
    ]


@pytest.mark.parametrize("example", sorted(FOLDER.glob("*.shock")), ids=lambda path: path.stem)
def test_keep_leaves_every_example_tidy_and_with_its_meaning(shockspec, tmp_path, example):
    spec = tmp_path / example.name
    spec.write_text(example.read_text("utf-8").replace("shockspec 2", "shockspec 1", 1), "utf-8")
    before = meaning(spec)
    assert [shockspec(*words, spec).code for words in (["upgrade", "--keep"], ["fmt", "--check"])] == [0, 0]
    assert meaning(spec) == before


def test_every_default_that_changed_can_be_written_out():
    for kind in (*KINDS["model"].values(), *KINDS["run"].values()):
        assert [name for name in later_defaults(kind, 2) if kind.model_fields[name].default is None] == []


def test_a_declaration_takes_the_defaults_of_its_own_file(shockspec, tmp_path):
    shared = (
        'shockspec 1\ndata d { file = "d.csv" }\nvariable r = d.r as rate\nmodel m: varx { targets = r }\n'
    )
    (tmp_path / "shared.shock").write_text(shared)
    spec = tmp_path / "a.shock"
    spec.write_text('shockspec 1\nuse "shared.shock"\nrun a: simulate { models = m }\n')
    assert "shared.shock keeps its own defaults" in shockspec("upgrade", spec).out
    program = api.compile(spec, overrides={"m.driver_lags": 1, "a.paths": 10})
    assert (program.models["m"].lags, program.variables["r"].resample) == (1, "mean")
    assert program.runs["a"].dynamics == "var"


def test_a_spec_with_a_mistake_is_left_alone(shockspec, tmp_path):
    spec = tmp_path / "a.shock"
    spec.write_text(text := "shockspec 1\nmodel m: varx { targets = nothing }\n")
    assert (shockspec("upgrade", spec).code, spec.read_text()) == (1, text)
