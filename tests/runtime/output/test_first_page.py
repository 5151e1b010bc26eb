"""The report's first page, and what a `report` block makes of the rest. Replays need no JAX, so these are quick."""

import re

import pytest
from report_support import parts_of, sheets, sheets_of_first_page

from shockspec.dsl.codes import catalogue
from shockspec.runtime.output.report.caveats import DOUBTS
from support import run_spec

PRICES = "date,x,y,young\n" + "".join(
    f"{2000 + year},{100 - 3 * year + year % 2},{50 + year},{year if year > 7 else ''}\n"
    for year in range(12)
)
BASE = """
data d { file = "d.csv" }
variable x "Shares" = d.x as index
variable y "Bonds" = d.y as index
scenario crash "A crash" { shock x by -20% }
portfolio book "The fund" {
  currency = "EUR"
  position a "Listed shares" { value = 10m; price = x }
  position b { value = 90m; price = y }
}
"""
TWO_RUNS = """
run first "First run": replay { portfolio = book; scenario = crash }
run second "Second run": replay { portfolio = book; period = 2001..2005; limit = 1 }
run look "The data": describe { variables = x }
"""


def report(folder, text, **options):
    (folder / "d.csv").write_text(PRICES)
    run_spec(folder, BASE + text, language=2, out=folder / "out", **options)
    return parts_of(folder / "out")


def test_a_replay_says_beside_its_figure_how_much_was_not_shocked(tmp_path):
    first, body, _ = report(tmp_path, "run r: replay { portfolio = book; scenario = crash; limit = 3m }")
    assert (
        "“A crash” gives a loss of 2.00 m EUR (2% of its value), but 90% of the book was not shocked" in first
    )
    assert "Holds The loss is 2.000 m EUR" in first
    assert "Shares fall by 20%" in body
    assert "Listed shares" in (tmp_path / "out/figures/r.positions.svg").read_text("utf-8")


def test_positions_keep_the_labels_of_their_file_in_a_group_too(tmp_path):
    (tmp_path / "p.csv").write_text("position,label,value,price\np1,Nordic equity,5m,x\n")
    books = 'portfolio filed { file = "p.csv"; currency = "EUR" }\nportfolio all { include = [filed, book] }'
    report(tmp_path, books + "\nrun r: replay { portfolio = all; scenario = crash }")
    assert "Nordic equity" in (tmp_path / "out/figures/r.positions.svg").read_text("utf-8")


@pytest.mark.parametrize("owed", [99, 70])
def test_a_book_of_assets_less_liabilities_has_no_return(tmp_path, owed):
    book = f"""portfolio net {{
      position a {{ value = 100m; price = x; class = "Assets" }}
      position b {{ value = -{owed}m; price = y; class = "Owed" }}
    }}"""
    report(tmp_path, book + "\nrun r: replay { portfolio = net; period = 2001..2004 }")
    page = (tmp_path / "out/report.html").read_text("utf-8").split("<body>")[1]
    assert "of its value" not in page
    assert max(float(size.replace(",", "")) for size in re.findall(r">-([\d,.]+)%<", page)) < 15
    assert "Return" not in (tmp_path / "out/figures/r.path.svg").read_text("utf-8")


def test_portfolios_stand_side_by_side(tmp_path):
    other = 'portfolio other "The rival" { currency = "EUR"; position a { value = 50m; price = x } }'
    first, body, _ = report(
        tmp_path, other + "\nrun r: replay { portfolio = [book, other]; scenario = crash }"
    )
    assert "a loss of 10.0 m EUR (20% of its value) for “The rival”" in first
    assert re.search("The fund: value The fund: P&L change The rival: value The rival: P&L change", body)


def test_a_replay_is_set_beside_its_benchmark(tmp_path):
    other = 'portfolio other "The rival" { currency = "EUR"; position a { value = 50m; price = x } }'
    first, _, _ = report(
        tmp_path, other + "\nrun r: replay { portfolio = book; versus = other; scenario = crash }"
    )
    assert "“The rival” ends with a loss of 10.0 m EUR (20% of its value)" in first


def test_a_caveat_is_in_plain_words_until_it_is_accepted(tmp_path):
    text = """
        portfolio new { position a { value = 9m; price = x }; position b { value = 1m; price = d.young } }
        run r "Old days": replay { portfolio = new; period = 2001..2004; materiality = 2m }
    """
    first, _, appendix = report(tmp_path, text)
    assert "Some positions lack price history and are taken not to move in “Old days”" in first
    assert "W0831" in appendix
    first, _, appendix = report(tmp_path, text + 'accept W0831 "It is small"')
    assert "lack price history" not in first
    assert "1 finding was reviewed and accepted" in first
    assert "It is small" in appendix


def test_each_caveat_is_for_codes_that_exist():
    codes = [code for doubt in DOUBTS for code in doubt.codes.split()]
    assert len(codes) == len(set(codes))
    assert set(codes) <= set(catalogue())


def test_by_default_diagnostics_go_to_the_appendix(tmp_path):
    first, body, appendix = report(tmp_path, TWO_RUNS)
    assert re.search("First run.*Second run", body)
    assert "The data" not in first + body
    assert re.search("Findings.*The data.*Data and provenance", appendix)


BLOCK = """
report {
  comment  = "Our <b>view</b> & *more*"
  sections = [look, why, first]
  appendix = [provenance, findings]
  note why "Why we ask" { text = ["One {{ 1 + 1 }}.", "Two."] }
  note aside { about = first; text = "An aside." }
}
"""


def test_a_report_block_chooses_and_orders_but_hides_no_limit(tmp_path):
    rally = TWO_RUNS.replace("portfolio = book; period", "portfolio = short; period")
    short = "portfolio short { position a { value = 1m; price = x } }"
    first, body, appendix = report(tmp_path, short + rally + BLOCK)
    assert "Our <b>view</b> & *more*" in first
    assert re.search(r"The data.*Why we ask One \{\{ 1 \+ 1 \}\}\. Two\. First run.*An aside\.", body)
    assert "Second run" not in body
    assert re.search(r"Broken The loss is .*\(Second run\)", first)
    assert re.search("Data and provenance.*Findings", appendix)


def test_a_section_that_was_not_computed_is_left_out(tmp_path):
    first, body, appendix = report(
        tmp_path, TWO_RUNS + "report { sections = second; appendix = [] }", only=["first"]
    )
    assert "run" not in body
    assert "No limits were tested" in first
    assert not appendix


def crowded(word, scenarios):
    """Ten runs, one of many scenarios, with limits, a caveat and a comment, and this word in every label."""
    label, numbers = word * (300 // len(word)), list(range(1, scenarios + 1))
    return f"""
        title "{label}"
        report {{ comment = "{(label * 2)[:400]}" }}
        portfolio wide "{label}" {{
          position a {{ value = 9m; price = x }}; position b {{ value = 1m; price = d.young }}
        }}
        for n in {numbers} {{ scenario s$n "$n {label}" {{ shock x by -0.25% * $n }} }}
        run many "{label}": replay {{ portfolio = book; scenarios = [s$n for n in {numbers}]; limit = 100k }}
        for n in {numbers[:9]} {{
          run r$n "{label}": replay {{ portfolio = wide; period = 2001..2001; materiality = 2m; limit = $n }}
        }}
    """


@pytest.mark.parametrize(("word", "scenarios"), [("a long label ", 200), ("WWWWWWWWW住宅価格 ", 30)])
def test_a_crowded_first_page_prints_on_one_sheet(tmp_path, browser, word, scenarios):
    first, body, _ = report(tmp_path, crowded(word, scenarios))
    assert f"Of {scenarios} replays, the worst is “{scenarios} " in first
    assert "Broken" in first
    assert "lack price history" in first
    assert f"{scenarios - 25} milder rows" in body
    assert sheets_of_first_page(browser, tmp_path / "out") == {"A4": 1, "Letter": 1}


def test_a_report_with_no_loss_is_short(tmp_path, browser):
    first, _, _ = report(tmp_path, "run r: replay { portfolio = book; period = 2001..2005 }")
    assert "gives a gain of" in first
    assert sheets_of_first_page(browser, tmp_path / "out") == {"A4": 1, "Letter": 1}
    browser.get((tmp_path / "out/report.html").as_uri())
    assert sheets(browser) == 3
