"""Each kind of statement and each diagnostic, on networks small enough to work by hand."""

import itertools
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import shockspec
from shockspec.runtime.coherent import likeliest, linear_program
from support import codes, row, run_errors, run_spec

PENSION = Path(shockspec.__file__).parent / "specs" / "pension.shock"
TWO = "event A { pnl = -100 }; event B { pnl = -10 }"


def text(statements, run="", events=TWO):
    lines = statements.replace("; ", "\n")
    return f"network n {{\n{events}\n{lines}\n}}\nrun r: coherent {{ network = n; {run} }}"


def answer(results, query="q"):
    return tuple(row(results["r"]["queries"], query=query)[["value", "lower", "upper"]])


def chain(size, pnl="-1"):
    events = "\n".join(f"event e{i} {{ pnl = {pnl} }}" for i in range(size))
    links = (
        f"e{i} -> e{i + 1}; P(e{i + 1} | e{i}) = 50%; P(e{i + 1} | not e{i}) = 1%" for i in range(size - 1)
    )
    return "; ".join(["P(e0) = 2%", *links]), events


@pytest.mark.parametrize(
    ("statements", "query", "expected"),
    [
        ("P(A) = 10%; P(B) = 30%", "P(A, B)", (0.03, 0, 0.1)),
        ("P(A) = 80%; P(not B) = 30%", "P(B | A)", (0.7, 0.625, 0.875)),
        ("P(A) in 1%..3%; P(B) = 1%", "P(A)", (0.03, 0.01, 0.03)),
        ("P(A) <= 2 * P(B); P(B) = 4%", "P(A)", (0.08, 0, 0.08)),
        ("P(A) = 2 * P(B); P(B) = 4%", "P(A)", (0.08, 0.08, 0.08)),
        ("P(A) >= 2 * P(B); P(B) = 30%", "P(A)", (0.6, 0.6, 1)),
        ("A -> B; P(A) = 10%; P(B) = 40%; A implies B", "P(B | not A)", (1 / 3, 1 / 3, 1 / 3)),
        ("A -> B; P(A) = 10%; P(B) = 45%; A excludes B", "P(B | not A)", (0.5, 0.5, 0.5)),
        ("A -> B; P(A) = 10%; P(B | A) = 20%; A independent B", "P(B)", (0.2, 0.02, 0.92)),
        ("P(A) = 10%; P(B) = 30%; tolerance = 10%", "P(A)", (0.1, 0.09, 0.19)),
        ("A -> B; P(A) = 1e-9; P(B | A) = 0.9; P(B | not A) = 1e-9", "P(A | B)", (9 / 19,) * 3),
        ("P(A) = 1e-9; P(not A) = 0.999999999; P(B) = 2e-9", "P(A | B)", (1e-9, 0, 0.5)),
        ("A -> B; P(A) = 1e-8; P(B) = 9e-9; P(B | A) = 0.9", "P(A | B)", (1, 1, 1)),
        ("A -> B; P(B) = 1%; P(B | A) = 50%; P(B | not A) = 0.5%", "P(A)", (1 / 99,) * 3),
    ],
)
def test_a_query_has_the_value_and_bounds_worked_by_hand(tmp_path, statements, query, expected):
    results = run_spec(tmp_path, text(statements, f"query q = {query}"))
    assert answer(results) == pytest.approx(expected, rel=1e-6, abs=1e-18)
    assert codes(results.findings) == ["N0719"] * (" in " in statements)


def test_the_study_s_case():
    results = shockspec.run(PENSION)
    assert not results.findings
    assert row(results["study"]["summary"], name="expected_pnl")["value"] == pytest.approx(
        -657_160_242, abs=1
    )
    assert row(results["study"]["joint"], events="B")["probability"] == pytest.approx(0.004681, abs=1e-6)
    both = row(results["stated"]["queries"], query="b_given_both")
    assert (both["lower"], both["upper"]) == pytest.approx((0, 0.0666 / 0.3))
    assert results["stated"]["checks"]["holds"].all()
    assert set(results["stated"]["checks"]["check"]) == {"range", "bayes", "triplet"}
    assert list(results["stated"]["beyond_loss"]["events"]) == ["B+D", "B+D+E", "B+D+E+F", "B+E", "B+E+F"]


def test_a_small_network_does_not_import_jax():
    script = f"import shockspec, sys; shockspec.run({str(PENSION)!r}); sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_a_when_adds_to_the_sum_and_has_its_own_contribution(tmp_path):
    tables = run_spec(tmp_path, text("P(A) = 10%; P(B) = 30%; when A, B { pnl = -1000 }"))["r"]
    assert row(tables["joint"], events="A+B")["pnl"] == -1110
    assert list(row(tables["summary"], name="expected_pnl"))[1:] == pytest.approx([-43, -113, -13])
    assert list(row(tables["contributions"], event="when A, B")[["expected_pnl", "es"]]) == [-30, 1000]


def test_a_loss_with_exactly_the_tail_s_chance_is_beyond_var(tmp_path):
    risk = run_spec(tmp_path, text("P(A) = 7%; P(B) = 0", "confidence = 93%"))["r"]["risk"].iloc[0]
    assert list(risk[["var", "var_lower", "var_upper"]]) == [0, 0, 0]
    assert list(risk[["es", "es_lower", "es_upper"]]) == pytest.approx([100] * 3)


def test_a_state_that_statements_rule_out_together_has_no_chance_at_all(tmp_path):
    joint = run_spec(tmp_path, text("A -> B; P(A) = 20%; P(B) = 10%; P(B | A) = 50%"))["r"]["joint"]
    assert row(joint, events="B")["probability"] == 0


def test_independence_is_kept_through_a_projection(tmp_path):
    statements = "P(A) = 10%; P(B) = 20%; P(C) = 5%; P(A | C) = 60%; P(B | C) = 70%; A independent B"
    results = run_spec(tmp_path, text(statements, "query q = P(A, B)", TWO + "; event C"))
    assert answer(results)[0] == pytest.approx(0.02)
    assert codes(results.findings) == ["W0713"]


def test_the_order_of_statements_does_not_change_the_figures(tmp_path):
    lines = ["P(A) = 10%", "P(B) = 20%", "P(B | A) = 50%"]
    found = {
        answer(run_spec(tmp_path, text("; ".join(order), "query q = P(A | B)")))
        for order in itertools.permutations(lines)
    }
    assert found == {(0.25, 0.25, 0.25)}


@pytest.mark.parametrize(("scale", "nearest"), [(1e-8, "9e-9"), (1e-9, "9e-10"), (0.1, "9%")])
def test_e0701_judges_rare_events_as_it_does_common_ones(tmp_path, scale, nearest):
    (found,) = run_errors(tmp_path, text(f"P(A) = {scale}; P(B) = {scale / 2}; P(B | A) = 0.9"))
    assert found.code == "E0701"
    assert "P(B | A) <= P(B) / P(A)" in found.message
    assert found.hint.endswith(f"`P(B) = {nearest}`")
    assert found.related[-1][1].endswith("`P(B | A) = 50%`")


@pytest.mark.parametrize(
    ("statements", "hint"),
    [
        ("P(A) = 1e-9; P(B) = 0.999e-9; A implies B", "e-"),
        ("P(A) = 1%; P(B | A) = 50%; A implies B", "`P(B | A) = 100%`"),
        ("P(A) = 30%; P(B) = 10%; P(B | A) = 90%; tolerance = 1%", "`P(B) = 27%`"),
        ("P(A) in 10%..20%; P(B) = 60%; P(A) >= 0.5 * P(B)", "`P(A) in 10%..30%`"),
        ("A implies B; not A implies B; B excludes A; B excludes not A", "remove one"),
    ],
)
def test_e0701_says_what_would_fit(tmp_path, statements, hint):
    (found,) = run_errors(tmp_path, text(statements))
    assert found.code == "E0701"
    assert hint in found.hint


@pytest.mark.parametrize("scale", [1, 1e-7])
def test_n0710_moves_only_what_must_move(tmp_path, scale):
    statements = (
        f"A -> B; P(A) = {scale / 10}; P(B) = {scale / 20}; P(B | A) = 50.5%; P(C) = 1e-9; tolerance = 1%"
    )
    results = run_spec(tmp_path, text(statements, events=TWO + "; event C"))
    table = results["r"]["statements"]
    assert list(table["status"]) == ["kept", "moved", "kept", "kept"]
    assert list(table["used"]) == pytest.approx([scale / 10, scale * 0.0505, 0.505, 1e-9], rel=1e-9, abs=0)
    assert not row(results["r"]["checks"], check="bayes")["holds"]
    assert codes(results.findings) == ["N0710"]


def test_the_study_s_triplet_check(tmp_path):
    statements = "P(A | B) = 50%; P(B | C) = 50%; P(C | A) = 50%; P(B | A) = 30%; P(C | B) = 30%; P(A) = 1%"
    (found,) = run_errors(tmp_path, text(statements, events=TWO + "; event C"))
    assert found.message.endswith("P(A | B) × P(B | C) × P(C | A) <= P(B | A) × P(C | B)")


def test_e0702_names_the_width_and_the_limit(tmp_path):
    events = "\n".join(f"event e{i}" for i in range(30))
    arrows = "; ".join(f"e{i} -> e{j}" for i, j in itertools.combinations(range(30), 2))
    (found,) = run_errors(tmp_path, text(arrows, events=events))
    assert found.code == "E0702"
    assert "its width is 29, and the limit is 12" in found.message
    (found,) = run_errors(tmp_path, text("; ".join(f"e{i} -> e29" for i in range(29)), events=events))
    assert "full table, its width is 29, and the limit is 16" in found.message


def test_e0703_gives_no_figures_from_answers_that_fail_their_check(tmp_path, monkeypatch):
    verdicts = iter([True])
    monkeypatch.setattr(linear_program.LinearProgram, "_meets_rows", lambda *_: next(verdicts, False))
    assert codes(run_errors(tmp_path, text("P(A) = 10%; P(B) = 30%"))) == ["E0703"]


@pytest.mark.parametrize(
    ("statements", "code", "words"),
    [
        ("A -> B; P(B) = 5%; P(B | A) = 50%; A implies B", "W0711", "only if `A` never happens"),
        ("A -> B; P(A) = 10%; P(B) = 10%; P(B | A) = 90%; A independent B", "W0712", "`A independent B`"),
        ("P(A) = 10%; P(B) = 10%; P(B | A) = 90%", "W0713", "gave way to `P(B | A) = 90%`"),
        ("A -> B; P(A) = 10%; P(B | A) = 90%", "W0714", "`P(B | not A)`"),
        ("P(A) = 10%; P(B) >= P(A)", "W0714", "`P(B)`"),
        ("A -> B; P(A, B) = 1%; P(B) = 2%", "W0714", "`P(A)`, so the central figures use 50%"),
        ("P(A) = 2%; P(B | A) = 60%", "W0714", "`P(B)`, so the central figures use 60%"),
        ("P(A) = 2 * P(B)", "W0714", "`P(A)`, so the central figures use 50%"),
        ("A -> B; P(B) = 2%; P(A | B) = 30%", "W0714", "`P(A)`, so the central figures use 50%"),
        ("A -> B; P(B) = 5%; P(B | A) = 40%", "W0714", "`P(A)`, so the central figures use 12.2"),
        ("A -> B; P(A) = 2%; P(B) = 2%; P(B | A) in 55%..95%", "N0719", "`P(B | A) = 55%`"),
    ],
)
def test_doubts_about_the_central_distribution(tmp_path, statements, code, words):
    (found,) = run_spec(tmp_path, text(statements)).findings
    assert found.code == code
    assert words in found.message


@pytest.mark.parametrize("tolerance", [0, 0.01])
def test_even_odds_that_follow_from_the_statements_are_no_guess(tmp_path, tolerance):
    statements = f"A -> B; P(A, B) = 1%; P(A, not B) = 49%; P(B) = 3%; tolerance = {tolerance}"
    assert not run_spec(tmp_path, text(statements)).findings


def test_w0715_a_query_on_an_impossible_condition_has_no_figures(tmp_path):
    statements = "A -> B; P(A) = 20%; P(B) = 10%; P(B | A) = 50%; P(C) = 1%"
    results = run_spec(tmp_path, text(statements, "query q = P(C | B, not A)", TWO + "; event C"))
    assert all(map(pd.isna, answer(results)))
    assert codes(results.findings) == ["W0715"]


def test_a_query_on_forty_events_at_once_has_exact_bounds(tmp_path):
    statements, events = chain(40)
    calm = ", ".join(f"not e{i}" for i in range(40))
    results = run_spec(tmp_path, text(statements, f"query q = P({calm})", events))
    # Calm ends where an event happens and the one before did not. Those 40 ways can be made disjoint.
    chances = list(itertools.accumulate(range(38), lambda p, _: 0.5 * p + 0.01 * (1 - p), initial=0.02))
    value, lower, upper = answer(results)
    assert value == pytest.approx(0.98 * 0.99**39)
    assert lower == pytest.approx(0.98 - sum(0.01 * (1 - p) for p in chances))
    assert upper == pytest.approx(0.98 - 0.01 * 0.98)
    assert row(results["r"]["summary"], name="method")["value"] == "sampled"
    assert len(results["r"]["joint"]) == 100


def test_w0716_a_sample_that_cannot_see_the_tail(tmp_path):
    statements, events = chain(39)
    statements, events = statements + "; P(ruin) = 1e-7", events + "\nevent ruin { pnl = -1bn }"
    (found,) = run_spec(tmp_path, text(statements, events=events)).findings
    assert (found.code, "`ruin`" in found.message) == ("W0716", True)
    (found,) = run_spec(tmp_path, text(statements, "paths = 500", events)).findings
    assert "only 5 of 500 paths" in found.message


def test_n0717_an_unproven_list_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(likeliest, "_BEAMS", (4,))
    statements, events = chain(7)
    assert codes(run_spec(tmp_path, text(statements, "loss = 3", events)).findings) == ["N0717"]


def test_n0718_effects_are_left_out_of_a_very_large_network(tmp_path):
    statements, events = chain(65)
    results = run_spec(tmp_path, text(statements, events=events))
    assert codes(results.findings) == ["N0718"]
    assert results["r"]["statements"]["effect"].isna().all()


def other_runs(folder):
    prices = (f"{2000 + i}-12-31,{100 + 10 * i + 7 * (i % 3) + 5 * (i % 2)}" for i in range(30))
    (folder / "prices.csv").write_text("\n".join(["date,stock", *prices]))
    return """
        data d { file = "prices.csv" }
        variable stock = d.stock as index
        model m: varx { targets = stock; lags = 1 }
        scenario crash { shock stock by -30% over 1 }
        scenario dip { shock stock by -5% over 1 }
        portfolio book { position shares { value = 1000; price = stock } }
        run past: replay { portfolio = book; period = 2001-12-31..2002-12-31 }
        run ahead: simulate { models = m; scenarios = [dip, crash]; portfolio = book; window = 20 }
        network n {
          event A { pnl = past }; event B { pnl = ahead.crash }
          P(A) = 10%; P(B) = 20%
        }
        run r: coherent { network = n }
    """


def test_events_take_their_pnl_from_other_runs(tmp_path):
    results = run_spec(tmp_path, other_runs(tmp_path))
    crash = row(results["ahead"]["risk"], scenario="crash")["mean_pnl"]
    assert list(results["r"]["events"]["pnl"]) == pytest.approx([1000 * (134 / 122 - 1), crash])


def test_e0704_points_at_a_run_whose_mean_pnl_is_not_finite(tmp_path):
    spec = other_runs(tmp_path).replace("price = stock", "pnl = value * log(1 + 10 * growth(stock))")
    (found,) = run_errors(tmp_path, spec)
    assert found.code == "E0704"
    assert found.span.text[found.span.column - 1 : found.span.end_column - 1] == "ahead.crash"
