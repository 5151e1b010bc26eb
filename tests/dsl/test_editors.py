import json
import re
from pathlib import Path

import pytest
from grammar_support import grammar

from shockspec.dsl.syntax import UNITS

EXTENSION = Path(__file__).parents[2] / "editors" / "vscode"
MANIFEST = json.loads((EXTENSION / "package.json").read_text(encoding="utf-8"))["contributes"]
TEXTMATE = json.loads((EXTENSION / MANIFEST["grammars"][0]["path"]).read_text(encoding="utf-8"))
RULES = [rule for group in TEXTMATE["repository"].values() for rule in group["patterns"] if "match" in rule]


def pattern(scope):
    return next(rule["match"] for rule in RULES if rule.get("name") == f"{scope}.shockspec")


def test_the_manifest_names_what_is_there():
    assert MANIFEST["grammars"][0]["scopeName"] == TEXTMATE["scopeName"]
    settings = json.loads((EXTENSION / MANIFEST["languages"][0]["configuration"]).read_text(encoding="utf-8"))
    assert settings["comments"] == {"lineComment": "#"}


def test_the_highlighted_words_are_the_keywords_of_the_language():
    keywords = {each.pattern.value for each in grammar().terminals if each.pattern.value.isalpha()}
    unescaped = (re.sub(r"\\.|\[[^]]*\]", " ", rule["match"]) for rule in RULES)
    words = {word for text in unescaped for word in re.findall("[A-Za-z]+", text)}
    assert words - {"true", "false", *UNITS} == keywords


@pytest.mark.parametrize("number", ["1_000", "1e-5", ".5", "99.5%", *(f"2{unit}" for unit in UNITS)])
def test_a_number_is_highlighted_with_its_unit(number):
    assert re.findall(pattern("constant.numeric"), f"x2 = {number}..") == [number]


def test_periods_are_told_from_arithmetic():
    line = "2018Q4..2018-12-31, 2018-12, 2000 - 10, 2000-10%"
    assert re.findall(pattern("constant.numeric.period"), line) == ["2018Q4", "2018-12-31", "2018-12"]


@pytest.mark.parametrize(
    ("line", "word", "scope"),
    [
        ("let rise = 1pp", "let", "storage.type"),
        ("for c in countries {", "for", "keyword.control"),
        ("for c in countries {", "in", "keyword.control"),
        ("variable ${c}x_$d = d.x as rate", "${c}x_$d", "entity.name.type"),
        ("shock ${c} by rise", "by", "keyword.control"),
        ('accept W0511 "why"', "accept", "keyword.control"),
        ("model all: joint {", "joint", "support.type"),
        ("portfolio all { include = [a] }", "include", "variable.other.property"),
        ("limit.severe = 1m", "limit", "variable.other.property"),
    ],
)
def test_words_are_highlighted_in_their_places(line, word, scope):
    captured = {
        (match[int(group)], capture["name"])
        for rule in RULES
        for match in re.finditer(rule["match"], line)
        for group, capture in rule.get("captures", {}).items()
    }
    assert (word, f"{scope}.shockspec") in captured


def test_the_extension_reads_only_settings_that_it_declares():
    read = re.findall(r'settings\.get\("(\w+)"\)', (EXTENSION / "extension.js").read_text(encoding="utf-8"))
    assert {f"shockspec.{name}" for name in read} == MANIFEST["configuration"]["properties"].keys()
