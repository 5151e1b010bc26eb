"""Open ranges, limits by scenario and `accept`, on simulated data."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from report_support import parts_of
from review_support import command_line

from support import codes, run_errors, run_spec, write_spec

SPEC = """
data d { file = "simulated.csv" }
variable a = d.a as index
variable r = d.r as rate
portfolio p { position x { value = 1m; price = a }; position y { value = 1m; yield = r; duration = 5 } }
scenario up { shock r by +20pp }
scenario worse extends up { volatility r by +10% }
"""
MODEL = "model m: varx { targets = a; drivers = r }\n"
YEAR = MODEL + "run year: simulate { models = m; scenarios = [up, worse]; portfolio = p; paths = 200; %s }\n"


@pytest.fixture
def folder(tmp_path):
    """Months from 2000 to 2019. `r` starts a year late and ends half a year early."""
    steps = np.random.default_rng(0).normal(size=(2, 240)).cumsum(axis=1)
    table = pd.DataFrame({"a": 100 * np.exp(steps[0] / 50), "r": 5 + steps[1] / 10})
    table.loc[:11, "r"] = table.loc[234:, "r"] = np.nan
    table.set_index(pd.period_range("2000-01", periods=240, freq="M")).to_csv(
        tmp_path / "simulated.csv", index_label="date"
    )
    return tmp_path


SIMULATE = MODEL + "run x: simulate { models = m; paths = 200; origin = 2015-12; window = %s }"
VALIDATE = MODEL + "run x: validate { models = m; every = 24; origins = %s }"
RANGES = [
    ("model x: varx { targets = a; drivers = r; sample = %s }", "2008..", "2008..2019-06"),
    ("model x: varx { targets = a; drivers = r; sample = %s }", "..2015", "2001-02..2015"),
    (SIMULATE, "2008..", "2008..2015-12"),
    (SIMULATE, "..2012", "2001-02..2012"),
    (VALIDATE.replace("24", "12"), "2016-06..", "2016-06..2018-06"),
    (VALIDATE, "..2011-01", "2006-02..2011-01"),
    ("run x: var { portfolio = p; methods = historical; window = %s }", "2005..", "2005..2019-06"),
    ("run x: var { portfolio = p; methods = historical; window = %s }", "..2015", "2001-02..2015"),
    ("run x: backtest { portfolio = p; window = 100; period = %s }", "2012..", "2012..2019-06"),
    ("run x: backtest { portfolio = p; window = 100; period = %s }", "..2015", "2009-06..2015"),
    ("run x: replay { portfolio = p; period = %s }", "2008-03..", "2008-03..2019-06"),
    ("run x: replay { portfolio = p; worst = 1; search = %s }", "2008-03..", "2008-03..2019-06"),
    ("run x: replay { portfolio = p; period = %s }", "..2008-03", "2001-01..2008-03"),
]


@pytest.mark.parametrize(("text", "open_range", "closed"), RANGES)
def test_an_open_range_reaches_as_far_as_the_data(folder, text, open_range, closed):
    assert run_spec(folder, SPEC + text % open_range)["x"] == run_spec(folder, SPEC + text % closed)["x"]


@pytest.mark.parametrize("text", dict.fromkeys(text for text, *_ in RANGES))
@pytest.mark.parametrize("outside", ["2030..", "..1990"])
def test_an_open_range_outside_the_data_is_refused(folder, text, outside):
    assert set(codes(run_errors(folder, SPEC + text % outside))) <= {"E0401", "E0550", "E0801"}


def test_a_scenario_has_its_own_limit_in_place_of_the_general_one(folder):
    def broken(limits):
        findings = run_spec(folder, SPEC + YEAR % limits, out=folder / "out").findings
        return [(found.span.typed, "`up`" in found.message) for found in findings if found.code == "W0510"]

    assert broken("limit = 1; limit.worse = 1bn") == [("1", True)]
    assert broken("limit.worse = 2") == [("2", False)]
    assert re.search(r"Broken [^“]* for “worse”, against a limit of 2", parts_of(folder / "out")[0])


def test_only_the_named_scenario_is_accepted_and_not_one_that_extends_it(folder):
    findings = run_spec(folder, SPEC + YEAR % "" + 'accept W0511 for up "meant"').findings
    assert [found.accepted for found in findings if found.code == "W0511"] == ["meant", None]
    assert "N0262" not in codes(findings)


def test_an_accepted_warning_is_kept_with_its_reason_and_passes_strict(folder, monkeypatch, capsys):
    shockspec = command_line(monkeypatch, capsys)
    text = SPEC + YEAR % ""
    arguments = ("run", write_spec(folder, text), "--strict", "--out", folder / "out")
    assert shockspec(*arguments).code == 3
    warned = sorted({found.code for found in run_spec(folder, text).findings if found.severity == "warning"})
    write_spec(folder, text + f'for w in [{", ".join(warned)}] {{ accept $w for year "seen <b>" }}')
    outcome = shockspec(*arguments)
    assert outcome.code == 0
    assert "accepted[W0511]" in outcome.err
    assert "reason: seen <b>" in outcome.err
    findings = json.loads((folder / "out" / "results.json").read_text())["findings"]
    assert {found["accepted"] for found in findings if found["severity"] == "warning"} == {"seen <b>"}
    assert "Accepted:</strong> seen &lt;b&gt;" in (folder / "out" / "report.html").read_text()


def test_an_accept_that_matches_nothing_gets_a_note_unless_its_run_was_left_out(folder):
    text = SPEC + YEAR % "" + 'accept W0517 for up "old"'
    assert "N0262" in codes(run_spec(folder, text).findings)
    assert "N0262" not in codes(run_spec(folder, text, only="m").findings)
