"""A simulation's section, when it has more scenarios than the report charts."""

import re
import xml.etree.ElementTree as ET

import pytest
from report_support import parts_of

from shockspec.workflow.examples import FOLDER
from support import run_spec

SIZES = [2, 30, 4, 20, 6, 8, 10, 1, 3]
SPEC = f"""
data d {{ file = "data/simulated_property.csv" }}
variable homes = d.homes as index
model m: varx {{ targets = homes; lags = 1 }}
for n in {SIZES} {{ scenario down_$n "Down by $n" {{ shock homes by -1% * $n }} }}
portfolio book {{ position flats {{ value = 1bn; price = homes }} }}
run r: simulate {{
  models = m; scenarios = [down_$n for n in {SIZES}]; portfolio = book; horizon = 2; paths = 1k
}}
report {{ charted = 2 }}
"""


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scenarios")
    run_spec(folder, SPEC, data_dirs=FOLDER, out=folder / "out")
    return folder / "out"


def test_the_worst_are_charted_and_the_rest_tabulated(out):
    assert {path.name for path in out.glob("figures/*.fan.*")} == {
        "r.down_30.fan.homes.svg",
        "r.down_20.fan.homes.svg",
    }
    rest = parts_of(out)[1].split("not charted")[1]
    assert re.findall(r"Down by (\d+)", rest) == ["10", "8", "6", "4", "3", "2", "1"]


@pytest.mark.parametrize("chart", ["fan.homes", "losses"])
def test_scenarios_share_their_axes(out, chart):
    def ticks(scenario):
        texts = ET.parse(out / f"figures/r.{scenario}.{chart}.svg").iterfind(".//{*}text")
        return [(text.text, text.get("x"), text.get("y")) for text in texts if re.match(r"-?\d", text.text)]

    assert len(ticks("down_30")) > 2
    assert ticks("down_30") == ticks("down_20")
