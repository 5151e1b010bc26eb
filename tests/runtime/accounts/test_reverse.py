"""`reverse` to a breach, against the closed form for a random walk."""

import math
import re

import pytest
from accounts_support import BASE, DEVIATION, HISTORY, warnings_of
from report_support import parts_of
from scipy import stats

from support import codes, row, run_spec


def reverse(folder, lines, options="", **others):
    HISTORY.to_csv(folder / "history.csv")
    run = f"run r: reverse {{ model = m; accounts = a; horizon = 4; window = 80; {options} }}"
    return run_spec(folder, f"{BASE}accounts a {{\n{lines}\n}}\n{run}", **others)


@pytest.mark.parametrize(
    ("condition", "step"),
    [
        ("cover < 90%", 4),
        ("not (cover >= 90% or step > 2)", 2),
        ("lag(thin) or cost > 5bn", 3),
    ],
)
def test_the_nearest_path_climbs_evenly_for_as_long_as_it_may(tmp_path, condition, step):
    lines = f"""
    flow cost = if(short < 4%, 1m * sqrt(4 - short) / 1pp, 0)
    ratio cover = (100m - 10m * change(short) - 0 * lag(spent)) / 100m {{ start = 100% }}
    stock spent = lag(spent) + cost {{ start = 0 }}
    stock thin = cover < 90%
    breach low = {condition}"""
    result = reverse(tmp_path, lines)["r"]
    way = row(result["scenarios"], rank=1)
    assert (way.step, way.distance) == (
        4 if step == 3 else step,
        pytest.approx(1 / (DEVIATION * math.sqrt(step)), rel=1e-4),
    )
    assert row(result["lines"], rank=1, line="cover", step=step).value == pytest.approx(0.9, rel=1e-6)
    if step == 2:
        both = stats.multivariate_normal(cov=[[1, 1], [1, 2]]).cdf([1 / DEVIATION] * 2)
        assert row(result["summary"], name="probability").value == pytest.approx(1 - both, abs=0.001)


def test_a_breach_that_cannot_happen_and_one_that_needs_no_shock(tmp_path):
    lines = "ratio share = 50% + 1% * step; breach never = share < 10%; breach soon = share > 52.5%"
    never = reverse(tmp_path, lines, "breach = never", out=tmp_path / "never")
    assert (codes(warnings_of(never)), len(never["r"]["scenarios"])) == (["W0570"], 0)
    soon = reverse(tmp_path, lines, "breach = soon", out=tmp_path / "soon")
    assert codes(warnings_of(soon)) == ["W0571"]
    assert soon["r"]["scenarios"][["distance", "step"]].to_numpy().tolist() == [[0, 3]]


def test_the_first_page_sets_a_move_beside_the_expected_one_and_says_what_the_chance_is_of(tmp_path):
    reverse(tmp_path, "breach high = short > 6%", out=tmp_path / "out")
    first = parts_of(tmp_path / "out")[0]
    assert re.search(r"“short” \(\+1.00pp, against \S?0(\.00)?pp expected\)", first)
    assert "the chance of the breach by any path is 1 in" in first
