"""A report of every kind of model and run, whose labels are all markup."""

import re
import xml.etree.ElementTree as ET
from html.parser import HTMLParser

import pytest
from report_support import parts_of, sheets_of_first_page

from shockspec.runtime.results.formatting import number_text
from shockspec.workflow.examples import FOLDER
from support import run_spec

ODD = "<script>alert(1)</script> $5 & $x^{ [red]"
SPEC = f"""
title "{ODD}"
data d "{ODD}" {{ file = "data/simulated_property.csv"; source = "{ODD}" }}
variable homes "{ODD}" = d.homes as index
variable 利率 = d.mortgage as rate
model _linear "{ODD}": varx {{ targets = homes; drivers = 利率; expect homes rises with 利率 }}
model worst: tail {{ variable = homes; frequency = annual; steps = [20]; buffer = residual }}
scenario up "{ODD}\x1b" {{ shock 利率 by +300bp over 4 }}
portfolio book {{
  currency = "<b>$"
  position flats {{ value = 20bn; class = "{ODD}"; price = homes }}
  position bonds {{ value = -5bn; class = "Bonds"; yield = 利率; duration = 6 }}
}}
portfolio other {{ position flats {{ value = 1bn; class = "{ODD}"; price = d.offices }} }}
network n {{
  event a "{ODD}" {{ pnl = year.up }}
  event b {{ pnl = past }}
  a -> b
  P(a) = 5%; P(b) in 1%..2%
}}
run year "{ODD}": simulate {{
  models = _linear; scenarios = up; portfolio = book; horizon = 4; paths = 20k; limit = 1m
}}
run grid: sweep {{ run = year; vary 利率 by [+100bp, +200bp] }}
run skill: validate {{ models = _linear; origins = [2020-12, 2022-12]; horizon = 4 }}
run back: reverse {{ model = _linear; portfolio = book; loss = 1bn; horizon = 4 }}
run odds: quantiles {{ model = worst; odds = [10, 50] }}
run weighed: coherent {{ network = n }}
run past: replay {{ portfolio = book; versus = other; period = 2001-08..2002-08 }}
run instant: replay {{ portfolio = book; scenario = up }}
run market: var {{ portfolio = book; methods = [historical, delta_normal] }}
run record: backtest {{ portfolio = book; window = 100 }}
run look: describe {{ variables = homes }}
"""


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    return folder / "out", run_spec(folder, SPEC, data_dirs=FOLDER, out=folder / "out", cache=False)


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_page_is_self_contained_and_labels_stay_text(written):
    page = Page((written[0] / "report.html").read_text(encoding="utf-8"))
    assert not page.tags & {"script", "b", "link", "iframe"}
    assert all(link.startswith(("#", "data:image/svg+xml")) for link in page.links)
    assert ODD in page.text
    assert "\x1b" not in page.text


def test_the_first_page_has_the_losses_and_the_appendix_has_the_findings(written):
    folder, results = written
    first, body, appendix = parts_of(folder)
    year = results["year"]
    assert f"gives a gain of {number_text(year['risk'].mean_pnl[0], 3)}" in first
    assert (
        "With no shock, the 1-in-100 outcome over 4 months (VaR at 99%) is a loss of "
        f"{number_text(year['unshocked']['var'][0], 3)}" in first
    )
    assert "1-in-100 loss (VaR at 99%), any shock included" in first
    assert "Broken VaR at 99%, any shock included, is" in first
    assert results.findings
    assert all(finding.code in appendix and finding.code not in first + body for finding in results.findings)
    assert "rises by 300bp over 4 months" in body
    assert "ljung_box" in appendix
    assert "ljung" not in (first + body).lower()


def test_every_result_has_figures_of_its_own_whose_labels_stay_text(written):
    folder, results = written
    texts = {path.name: list(ET.parse(path).getroot().itertext()) for path in (folder / "figures").iterdir()}
    assert {name.split(".")[0] for name in texts} == set(results)
    assert ODD in texts["year.up.fan.homes.svg"]
    assert any(
        re.fullmatch(r"<script>.*: [\d.]+ \([-+][\d.]+%\)", text) for text in texts["year.up.fan.homes.svg"]
    )
    assert any(": ES" in text for text in texts["year.up.losses.svg"])


def test_a_report_survives_paths_that_blow_up(tmp_path):
    rows = "".join(f"{1950 + year},{1.5**year + (-1) ** year}\n" for year in range(20))
    (tmp_path / "boom.csv").write_text("year,x\n" + rows)
    spec = """
        data d { file = "boom.csv" }
        variable x = exp(d.x / 100) as index
        model m: varx { targets = x }
        portfolio p { position a { value = -1; price = x } }
        run r: simulate { models = m; portfolio = p; horizon = 40; paths = 1000 }
    """
    run_spec(tmp_path, spec, out=tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "not finite" in page
    assert "W0509" in page


@pytest.mark.parametrize(("width", "media"), [(1400, "screen"), (360, "screen"), (690, "print")])
def test_in_a_browser(written, browser, width, media):
    size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": media})
    browser.get((written[0] / "report.html").as_uri())
    measure = browser.execute_script
    assert browser.title == ODD
    assert measure("return document.documentElement.scrollWidth") <= width
    drawn = measure(
        "return [...document.images].filter(image => image.naturalWidth && image.width > 280).length"
    )
    assert drawn == len(list((written[0] / "figures").iterdir())) + 1 if media == "screen" else drawn > 10
    assert measure("return performance.getEntriesByType('resource').length") == 0
    assert (
        measure("return document.querySelector('#first-page h2 + p + p').getBoundingClientRect().bottom")
        < 900
    )
    assert browser.get_log("browser") == []


def test_the_first_page_prints_on_one_sheet(written, browser):
    assert sheets_of_first_page(browser, written[0]) == {"A4": 1, "Letter": 1}
