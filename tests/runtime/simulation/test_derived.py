"""Variables that are computed from projected ones, on simulated histories."""

import numpy as np
import pytest
from simulation_support import ECONOMY, path, write_economy

from support import codes, row, run_errors, run_spec

MODEL = ECONOMY + "model m: varx { targets = homes; drivers = [rate, jobs] }\n"
ANNUAL = MODEL.replace("drivers =", "frequency = annual; drivers =")


@pytest.fixture
def levels(tmp_path):
    return write_economy(tmp_path, rows=160)


def test_formulas_follow_pinned_paths_and_their_own_past(tmp_path, levels):
    result = run_spec(
        tmp_path,
        MODEL
        + """
        variable twice = 2 * gap as rate
        variable gap = rate - jobs as rate { floor = -2.5 }
        variable yearly = rate - lag(rate, 2) as rate
        variable cash = compound(lag(rate) / 400) as index
        scenario s { path rate = [5, 6, 7]; path jobs = [6, 9, 6] }
        run r: simulate { models = m; scenarios = s; horizon = 3; paths = 1k }
        """,
    )["r"]
    assert list(result["extremes"].variable) == ["homes", "rate", "jobs", "gap", "twice", "yearly", "cash"]
    assert set(result["outcomes"].query("variable == 'gap'").role) == {"derived"}
    assert path(result, "s", "twice") == pytest.approx([-2, -5, 2])
    rates = np.append(levels.rate, [5, 6, 7])
    assert path(result, "s", "yearly") == pytest.approx(rates[-3:] - rates[-5:-2])
    assert path(result, "s", "cash") == pytest.approx(100 * np.cumprod(1 + rates[:-1] / 400)[-3:])


def test_every_run_values_a_derived_variable_as_it_does_the_same_formula(tmp_path, levels):
    runs = """
        run s_$p: simulate { models = m; portfolio = $p; accounts = a_$p; horizon = 2; paths = 2k }
        run r_$p: reverse { model = m; portfolio = $p; loss = 10; horizon = 2 }
        run v_$p: validate { models = m; portfolio = $p; origins = [2020Q4]; drivers = simulated; paths = 2k }
    """
    results = run_spec(
        tmp_path,
        MODEL
        + """
        variable squared = homes ^ 2 as index
        portfolio derived { position p { value = 100; price = squared } }
        portfolio direct { position p { value = 100; pnl = value * ((1 + growth(homes)) ^ 2 - 1) } }
        accounts a_derived { stock worth = squared }
        accounts a_direct { stock worth = homes ^ 2 }
        for p in [derived, direct] {"""
        + runs
        + "}",
    )
    for run, table, column in (
        ("s", "risk", "var"),
        ("s", "lines", "mean"),
        ("r", "scenarios", "distance"),
        ("v", "risk", "var"),
        ("v", "risk", "loss"),
    ):
        derived, direct = (results[f"{run}_{name}"][table][column].dropna() for name in ("derived", "direct"))
        assert len(derived) > 0
        assert derived.to_numpy() == pytest.approx(direct.to_numpy(), rel=1e-5)
    assert row(results["r_derived"]["moves"], rank=1, variable="squared").move == pytest.approx(
        -0.1, rel=1e-3
    )


def test_unused_variables_change_no_figure_and_bring_no_finding(tmp_path, levels):
    run = "run r: simulate { models = m; portfolio = book; paths = 2k; horizon = 2; window = 30 }\n"
    unused = """
        variable sometimes = sqrt(rate - 3.9) as level
        variable never = log(-homes) as level
        variable quarterly = lag(rate) as rate
        variable later = quarterly + 1 as rate
    """
    plain, declared = (
        run_spec(tmp_path, ANNUAL + run),
        run_spec(tmp_path, ANNUAL + run + unused, out=tmp_path / "out"),
    )
    assert codes(declared.findings) == codes(plain.findings)
    assert declared["r"]["risk"]["var"][0] == pytest.approx(plain["r"]["risk"]["var"][0], rel=1e-12)
    assert set(declared["r"]["outcomes"].variable) - {"sometimes"} == {"homes", "rate", "jobs"}


@pytest.mark.parametrize(
    ("formula", "scenario", "code", "words"),
    [
        ("lag(rate)", "", "E0503", "is quarterly, and the run is annual"),
        ("log(-homes)", "", "E0503", "undefined at the origin"),
        ("rate - d.jobs", "", "E0216", "not projected"),
        ("rate - jobs", "shock x by +1pp", "E0213", "computes `x` from `rate`"),
    ],
)
def test_what_cannot_be_computed_or_moved_is_refused(tmp_path, levels, formula, scenario, code, words):
    text = f"""
        variable x = {formula} as rate
        variable y = 2 * x as rate
        portfolio bonds {{ position p {{ value = 1m; yield = y; duration = 5 }} }}
        scenario s {{ {scenario} }}
        run r: simulate {{ models = m; portfolio = bonds; scenarios = s; window = 30 }}
    """
    (found,) = run_errors(tmp_path, ANNUAL + text)
    assert found.code == code
    assert words in found.message
