"""`diff --markdown`, read back by a Markdown parser."""

import io
import json
import sys
from pathlib import Path

import pytest
from markdown_it import MarkdownIt
from review_support import command_line

from shockspec.dsl.diagnostics import Diagnostic, as_json
from support import write_spec

AWKWARD = [
    "a|b", r"a\|b", "`x` and ``y``", "<img src=x>", "@team", "#12", "*bold* _it_ ~no~", "[a](b)", "&amp;", "$x$",
    "www.example.com", ":smile:", "</details>", "ends\\",
]  # fmt: skip


@pytest.fixture
def shockspec(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    return command_line(monkeypatch, capsys)


def output(name, scenarios, var, findings=()):
    risk = [{"scenario": scenario, "var": var} for scenario in scenarios]
    results = {
        "m": {"kind": "varx", "tables": {"summary": [{"name": "spectral_radius", "value": var / 1e7}]}},
        "r": {"kind": "simulate", "tables": {"risk": risk}},
    }
    Path(name).mkdir()
    Path(name, "results.json").write_text(json.dumps({"format": 1, "results": results, "findings": findings}))
    return name


def read(markdown):
    """The text of each cell, item and paragraph. None may hold markup, or a bare mention."""
    tokens = MarkdownIt("commonmark").enable(["table", "strikethrough"]).parse(markdown)
    inline = [token.children for token in tokens if token.type == "inline"]
    pieces = [piece for children in inline for piece in children]
    assert {piece.type for piece in pieces} == {"text", "code_inline"}
    assert not any(mark in p.content for p in pieces if p.type == "text" for mark in ("@", "#", "$", "www."))
    return ["".join(piece.content for piece in children) for children in inline]


def test_users_text_stays_text_in_tables_and_findings(shockspec):
    findings = [as_json(Diagnostic("W0510", f"`a` is {text}")) for text in AWKWARD]
    done = shockspec(
        "diff", output("a", AWKWARD, 1e6), output("b", AWKWARD, 2e6, findings), "--markdown", "--all"
    )
    texts = read(done.out)
    assert (done.code, set(AWKWARD) <= set(texts)) == (3, True)
    assert texts.index("r.risk") < texts.index("m.summary")


def test_and_in_the_changes_to_a_spec(shockspec):
    label = " ".join(text for text in AWKWARD if "\\" not in text)
    specs = [
        write_spec(Path(), f'scenario s "{text}" {{}}', name) for name, text in (("a", "x"), ("b", label))
    ]
    assert f'scenario s: label "x" to "{label}"' in read(shockspec("diff", *specs, "--markdown").out)


def test_what_is_long_is_folded_and_cut_with_a_count(shockspec):
    many = "".join(f"scenario s{number} {{}}\n" for number in range(130))
    specs = [write_spec(Path(), text, name) for name, text in (("a", ""), ("b", many))]
    cut, whole = (shockspec("diff", *specs, "--markdown", *more).out for more in ([], ["--all"]))
    assert "<details><summary>130 lines</summary>" in cut
    assert (cut.count("added"), "And 30 more" in cut, whole.count("added")) == (100, True, 130)


def test_the_whole_fits_in_a_comment(shockspec):
    names = [f"{number} " + "long " * 2000 for number in range(12)]
    done = shockspec("diff", output("a", names, 1e6), output("b", names, 2e6), "--markdown")
    assert (len(done.out) < 65_536, "Sections that did not fit: 1." in done.out) == (True, True)


def test_a_redirected_comment_is_utf8_in_any_code_page(shockspec, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252")
    for name in ("stdout", "__stdout__"):
        monkeypatch.setattr(sys, name, stream)
    shockspec("diff", output("a", ["räntor ± 危"], 1e6), output("b", ["räntor ± 危"], 2e6), "--markdown")
    assert "räntor ± 危" in read(stream.buffer.getvalue().decode("utf-8"))


def test_it_is_not_also_json(shockspec):
    assert shockspec("diff", "a", "b", "--markdown", "--json").code == 2
