"""The odds of stated moves."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from support import codes, row, run_errors, run_spec

STUDY = "steps = [20]; buffer = residual"


def spec(run, variable="index", model=STUDY):
    return f"""variable x = d.x as {variable}
model m: tail {{ variable = x; {model} }}
run q: quantiles {{ model = m; {run} }}
"""


def odds(results, method, column="odds"):
    return row(results["q"]["moves"], method=method)[column]


@pytest.mark.parametrize("horizon", [1, 3])
def test_the_bases_odds_are_the_normal_distributions(tmp_path, data_of, prices, growth, horizon):
    results = run_spec(tmp_path, data_of(x=prices) + spec(f"moves = -5%; horizon = {horizon}"))
    law = stats.norm(horizon * growth.mean(), horizon**0.5 * growth.std(ddof=1))
    assert odds(results, "base") == pytest.approx(1 / law.cdf(np.log(0.95)))
    assert odds(results, "base", "level") == pytest.approx(0.95 * prices[-1])
    assert "quantiles" not in results["q"]


def test_the_empirical_odds_count_the_moves_that_were_as_bad(tmp_path, data_of):
    changes = np.round(np.random.default_rng(2).standard_normal(80) * 2) / 4
    data = data_of(x=20 + np.r_[0, changes].cumsum())
    results = run_spec(tmp_path, data + spec("moves = +50bp", "rate", f"{STUDY}; process = random_walk"))
    assert odds(results, "empirical", "probability") == pytest.approx(np.mean(changes >= 0.5))


@pytest.mark.parametrize("horizon", [1, 4])
@pytest.mark.parametrize(
    ("variable", "written"),
    [
        ("index { seasonal = true }", "{:.10f}%"),
        ("rate { transform = log_change; shift = 2% }", "{:.10f}pp"),
        ("level", "{:.10f}"),
    ],
)
def test_a_1_in_200_move_has_odds_of_200(tmp_path, data_of, prices, variable, written, horizon):
    data, asked = data_of("Q", x=prices), f"horizon = {horizon}; paths = 20k"
    found = run_spec(tmp_path, data + spec(f"odds = 200; {asked}", variable, ""), language=2)["q"][
        "quantiles"
    ]
    found = found.dropna(subset="change")
    sizes = ", ".join(written.format(each * (100 if "%" in written else 1)) for each in found["change"])
    again = run_spec(tmp_path, data + spec(f"moves = [{sizes}]; {asked}", variable, ""), language=2)
    table = again["q"]["moves"].pivot(index="move", columns="method", values="odds")
    for move, method in zip(again["q"]["moves"]["move"].unique(), found["method"], strict=True):
        assert table.at[move, method] == pytest.approx(200, rel=0.015)  # one path in a hundred


def test_a_rate_may_move_by_a_share_of_itself(tmp_path, data_of, prices):
    data = data_of(x=prices / prices[-1] * 4)
    table = run_spec(tmp_path, data + spec("moves = [+5%, +20bp]", "rate"))["q"]["moves"]
    assert table["probability"][:4].to_numpy() == pytest.approx(table["probability"][4:], nan_ok=True)


@pytest.mark.parametrize(
    ("code", "run", "floor", "probability"),
    [
        ("W0627", "moves = -60%", 0.5, 0),
        ("W0612", "moves = -60%", 0, np.nan),
        ("W0613", "moves = -30%; horizon = 2; paths = 1000", 0, np.nan),
        ("W0616", "moves = 60%", 0, 1),
    ],
)
def test_moves_without_useful_odds_say_why(tmp_path, data_of, prices, code, run, floor, probability):
    results = run_spec(tmp_path, data_of(x=prices / prices[-1]) + spec(run, f"index {{ floor = {floor} }}"))
    assert odds(results, "mapped", "probability") == pytest.approx(probability, nan_ok=True)
    assert pd.isna(odds(results, "mapped")) == (probability != 1)
    assert code in codes(results.findings)


@pytest.mark.parametrize(
    ("code", "text"),
    [
        ("E0208", spec("horizon = 2")),
        ("E0206", spec("moves = -25")),
        ("E0206", spec("moves = 2", "rate")),
        ("E0206", spec("moves = -2%", "level")),
        ("E0207", spec("moves = -100%")),
        ("E0505", spec("moves = +10%", "rate")),
    ],
)
def test_refusals(tmp_path, data_of, prices, code, text):
    assert codes(run_errors(tmp_path, data_of(x=-prices) + text)) == [code]
