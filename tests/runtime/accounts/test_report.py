"""What the report and the terminal make of accounts, whichever sorts of line they have."""

import re

import pytest
from accounts_support import run_accounts

from shockspec.runtime.output.summary import views


@pytest.mark.parametrize(
    ("lines", "headline", "view", "figure"),
    [
        ("breach up = step > 1", ">100% *<", "Chance of a breach", "r.breach.up"),
        ("ratio share = 50% - 10% * step", ">30% *<", "Ratios and their lowest", "r.baseline.line.share"),
        ("ratio never = 1 / (step - step)", ">– *<", "Ratios and their lowest", "r.baseline.line.never"),
        ("stock cash = lag(cash) + 1m { start = 0 }", ">2.00 m *<", "From opening", "r.baseline.waterfall.m"),
    ],
)
def test_accounts_come_first(tmp_path, lines, headline, view, figure):
    results = run_accounts(tmp_path, lines, horizon=2, out=tmp_path / "out")
    assert re.search(f'class="amount"{headline}', (tmp_path / "out" / "report.html").read_text("utf-8"))
    assert views(results["r"])[0].title.startswith(view)
    assert (tmp_path / "out" / "figures" / f"{figure}.svg").exists()
