"""What the report and the terminal make of accounts, whichever sorts of line they have."""

import re

import pytest
from accounts_support import run_accounts
from report_support import parts_of

from shockspec.runtime.output.summary import views
from support import row


@pytest.mark.parametrize(
    ("lines", "headline", "view", "figure"),
    [
        (
            "breach up = step > 1",
            "The chance of the breach “up” is 100% with no shock",
            "Chance of a breach",
            "r.breach.up",
        ),
        (
            "ratio share = 50% - 10% * step",
            "“share” is 50% today, and typically 30% at its lowest",
            "Ratios and their lowest",
            "r.baseline.line.share",
        ),
        (
            "ratio never = 1 / (step - step)",
            "“never” is undefined",
            "Ratios and their lowest",
            "r.baseline.line.never",
        ),
        (
            "stock cash = lag(cash) + 1m { start = 0 }",
            "“cash” averages 2.00 m",
            "From opening",
            "r.baseline.waterfall.m",
        ),
    ],
)
def test_accounts_come_first(tmp_path, lines, headline, view, figure):
    results = run_accounts(tmp_path, lines, horizon=2, out=tmp_path / "out")
    assert headline in parts_of(tmp_path / "out")[0]
    assert views(results["r"])[0].title.startswith(view)
    assert (tmp_path / "out" / "figures" / f"{figure}.svg").exists()


def headline_of(folder, lines, options="", more=""):
    run_accounts(folder, lines, options, more, horizon=2, out=folder / "out")
    return parts_of(folder / "out")[0]


def test_of_equal_chances_the_headline_has_the_case_that_came_nearest(tmp_path):
    lines = "ratio other = 50%; ratio share = short / 100; breach low = share < 1%"
    scenarios = "scenario mild { path short = [4%, 4%] }\nscenario harsh { path short = [2%, 3%] }"
    text = headline_of(tmp_path, lines, "scenarios = [mild, harsh]", scenarios)
    assert (
        "typically 2% at its lowest under “harsh”. The chance of the breach “low” is 0% in that case" in text
    )


def test_the_headline_agrees_with_the_exit_code_about_a_limit(tmp_path):
    lines = "ratio share = 1 / (2 - step); breach often = step > 0; breach low = share < 1% { limit = 5% }"
    text = headline_of(tmp_path, lines)
    assert "undefined on a further 100% of paths" in text
    assert "Broken The chance of “low” is 100%" in text
    assert "against a limit of 5%" in text


def test_the_first_page_gives_the_sizes_that_the_spec_does_not_and_explains_an_empty_base_case(tmp_path):
    (tmp_path / "table.csv").write_text("quarter,short\n2021Q1,8\n2021Q2,6\n")
    more = """
    data table { file = "table.csv" }
    model worst: tail { variable = price }
    scenario given { follow table for short }
    scenario rare { shock price by quantile(worst, 20) }
    portfolio book "The fund" { position shares { value = 1m; price = price } }
    run sized: quantiles { model = worst; odds = 20; horizon = 1 }
    """
    lines = "stock funds = value(book) + 1m; ratio cover = funds / 1m"
    options = "scenarios = [given, rare]; portfolio = book"
    results = run_accounts(tmp_path, lines, options, more, horizon=2, out=tmp_path / "out")
    text, fall = parts_of(tmp_path / "out")[0], row(results["sized"]["quantiles"], method="mapped").change
    assert "At the furthest: short +3.00pp." in text
    told = re.search(r"At the furthest: price (\S+)%", text)[1]
    assert float(told) / 100 == pytest.approx(fall, abs=0.003)
    assert "The accounts were not projected with no shock." in text
    assert "Value of The fund" in (tmp_path / "out/figures/r.rare.waterfall.m.svg").read_text("utf-8")
