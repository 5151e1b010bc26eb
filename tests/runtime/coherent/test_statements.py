"""Each kind of statement and each diagnostic, on networks small enough to work by hand."""

import itertools
import random
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import bernoulli

import shockspec
from shockspec.runtime.coherent import likeliest, linear_program, solution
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
    assert codes(results.findings) == ["N0719"] * any(sign in statements for sign in (" in ", "<=", ">="))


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


@pytest.mark.parametrize("extra", ["", "; P(B) = 5%; P(B) = 5%", "; P(A, B) <= P(A)", "; event C; P(C) = 1%"])
def test_n0710_prefers_a_rise_to_an_equal_fall(tmp_path, extra):
    statements = f"A -> B; P(A) = 5.02%; P(B) = 5%; A implies B; tolerance = 1%{extra}"
    events = run_spec(tmp_path, text(statements))["r"]["events"]
    assert list(events["probability"][:2]) == pytest.approx([0.0502, 0.0502])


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


def test_a_network_that_is_narrow_enough_only_in_its_declared_order_is_solved(tmp_path, monkeypatch):
    monkeypatch.setattr(solution, "MAX_WIDTH", 5)  # the canonical order gives 6
    pairs = random.Random(255).sample(list(itertools.combinations(range(12), 2)), 27)
    statements = "; ".join(f"P(e{first}, e{second}) <= 50%" for first, second in pairs)
    results = run_spec(tmp_path, text(statements, events="; ".join(f"event e{i}" for i in range(12))))
    assert list(results["r"]["events"]["probability"]) == [0.5] * 12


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
        ("A -> B; P(A) = 10%; P(B) = 3%", "N0719", "`P(B | A)`, so the central figures give that arrow no"),
        ("A -> B; P(A) = 10%; P(A | B) = 30%", "W0714", "`P(B | not A)`, `P(B | A)`, so"),
        ("P(B) = 4%; P(A) <= 2 * P(B)", "N0719", "use `P(A) = 2 * P(B)`"),
        ("A -> B; P(B) = 2%; P(A | B) = 30%", "W0714", "`P(A)`, so the central figures use 50%"),
        ("A -> B; P(B) = 5%; P(B | A) = 40%", "W0714", "`P(A)`, so the central figures use 12.2"),
        ("A -> B; P(A) = 2%; P(B) = 2%; P(B | A) in 55%..95%", "N0719", "`P(B | A) = 55%`"),
    ],
)
def test_doubts_about_the_central_distribution(tmp_path, statements, code, words):
    (found,) = run_spec(tmp_path, text(statements)).findings
    assert found.code == code
    assert words in found.message


THREE = TWO + "; event C { pnl = -1 }"
CHAIN = "A -> B -> C; P(A) = 10%; P(B | A) = 40%; P(B | not A) = 1%"
FORK = "[A, B] -> C; P(A) = 10%; P(B) = 5%"


@pytest.mark.parametrize(
    ("statements", "entries", "bounds"),
    [
        (f"{CHAIN}; P(C | A) = 20%", "`P(C | not B)`, `P(C | B)`", "2% to 92%"),
        (f"{CHAIN}; P(C | not A) = 2%", "`P(C | not B)`, `P(C | B)`", "1.8% to 11.8%"),
        ("B -> C; P(A) = 10%; P(B) = 5%; P(C | A) = 60%", "`P(C | not B)`, `P(C | B)`", "6% to 96%"),
        (
            f"{FORK}; P(C | A) = 30%; P(C | B) = 20%; P(C | not A, not B) = 1%",
            "`P(C | not A, B)`",
            "3.86% to",
        ),
    ],
)
def test_w0714_an_open_probability_is_reported_wherever_it_lands(tmp_path, statements, entries, bounds):
    (found,) = run_spec(tmp_path, text(statements, events=THREE)).findings
    assert found.code == "W0714"
    assert f"settles {entries}" in found.message
    assert f"`P(C)` be {bounds}" in found.hint


@pytest.mark.parametrize(
    "statements",
    [
        f"{CHAIN}; P(C | B) = 20%; P(C) = 3%",
        f"{CHAIN}; P(C | A) = 20%; P(C | not A) = 2%",
        f"{CHAIN}; C implies B; P(C | B) = 20%",
        f"{FORK}; P(C | A) = 30%; P(C | not A, B) = 20%; P(C | not A, not B) = 1%",
    ],
)
def test_an_event_that_the_statements_and_the_graph_settle_has_no_finding(tmp_path, statements):
    assert not run_spec(tmp_path, text(statements, events=THREE)).findings


def test_n0719_points_at_an_idle_arrow_beside_the_ranges(tmp_path):
    (found,) = run_spec(tmp_path, text("A -> B; P(A) = 10%; P(B) in 1%..3%")).findings
    assert found.message.endswith("use `P(B) = 3%`")
    assert [caption for _, caption in found.related] == [
        "no statement settles `P(B | A)`, so that arrow has no effect"
    ]


def test_w0714_a_comparison_alone_settles_neither_event(tmp_path):
    results = run_spec(tmp_path, text("P(A) = 2 * P(B)"))
    assert codes(results.findings) == ["W0714", "W0714"]
    best = minimize_scalar(lambda b: -bernoulli.entropy([b, 2 * b]).sum(), bounds=(0.01, 0.49)).x
    assert list(results["r"]["events"]["probability"]) == pytest.approx([2 * best, best], rel=1e-4)


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ("P(A) in 2%..30%; P(B) in 2%..30%; P(A, B) = 0.81%", [0.09, 0.09]),
        ("P(A) in 1e-11..1%; P(B) in 1e-11..1%; P(A, B) = 1e-12", [1e-6, 1e-6]),
        ("P(A) in 1%..90%; P(B) in 1%..90%; P(A, B) >= 36%", [0.6, 0.6]),
        ("P(A) in 2%..8%; P(B) in 2%..30%; P(B | A) = 5%", [0.08, 0.05]),
        ("P(A) in 2%..8%; P(B) in 2%..30%; P(A | B) = 5%", [0.05, 0.3]),
        ("P(A) in 2%..30%; P(B) = 10%; P(A, B) = 0.5%", [0.05, 0.1]),
    ],
)
def test_events_at_one_depth_share_a_statement_and_stay_independent(tmp_path, statements, expected):
    results = run_spec(tmp_path, text(statements))
    assert list(results["r"]["events"]["probability"]) == pytest.approx(expected, rel=1e-8)
    assert codes(results.findings) == ["N0719"]


@pytest.mark.parametrize(("known", "capped"), ["AB", "BA"])
def test_an_exclusion_does_not_make_an_event_impossible(tmp_path, known, capped):
    results = run_spec(tmp_path, text(f"P({known}) = 10%; P({capped}) <= 5%; A excludes B"))
    assert row(results["r"]["events"], event=capped)["probability"] == pytest.approx(0.9 * 0.05)
    assert "W0713" in codes(results.findings)


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ("P(A) = 4%; P(B) = 4%; P(C) = 1%; A implies B; B implies A", [None, None, -1e-4]),
        ("P(A) = 4%; P(B) = 4%; P(C) = 1%; A implies B", [-0.04, -0.004, -1e-4]),
        ("P(A) = 4%; P(B) = 4%; P(C) = 4%; A implies B; B implies C; C implies A", [None] * 3),
        (
            "P(A) = 10%; P(B) = 14%; P(C) = 1%; P(B | A) = 50%; P(B | not A) = 10%",
            [None, None, -1e-4, None, None],
        ),
    ],
)
def test_a_value_that_cannot_move_alone_has_no_effect(tmp_path, statements, expected):
    effects = run_spec(tmp_path, text(f"A -> B; {statements}", events=THREE))["r"]["statements"]["effect"]
    assert [None if pd.isna(effect) else effect for effect in effects[: len(expected)]] == expected


def test_a_negative_loss_is_refused(tmp_path):
    (found,) = run_errors(tmp_path, text("P(A) = 1%; P(B) = 1%", "loss = -50"))
    assert (found.code, found.message) == ("E0207", "`loss` must be at least 0")


def test_losses_that_differ_only_by_rounding_share_the_tail(tmp_path):
    events = "event A { pnl = -0.1 }; event B { pnl = -0.2 }; event C { pnl = -0.3 }"
    statements = "A -> [B, C]; A implies B; P(A) = 2%; P(B) = 2%; P(C) = 2%; A excludes C"
    tables = run_spec(tmp_path, text(statements, events=events))["r"]
    assert list(tables["contributions"]["tail_probability"]) == pytest.approx([0.5] * 3)
    assert list(tables["losses"]["loss"]) == [0, 0.3]


def test_an_event_called_none_is_not_the_state_without_events(tmp_path):
    joint = run_spec(tmp_path, text("P(none) = 10%", events="event none { pnl = -1 }"))["r"]["joint"]
    assert dict(zip(joint["events"], joint["probability"], strict=True)) == {"(none)": 0.9, "none": 0.1}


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


def test_w0716_a_loss_that_the_draws_never_reach(tmp_path):
    statements, events = chain(20)
    results = run_spec(tmp_path, text(statements, "loss = 20", events))
    assert results["r"]["beyond_loss"]["probability"][0] == pytest.approx(0.02 * 0.5**19)
    (found,) = results.findings
    assert (found.code, "only 0 of 100,000 paths lose 20" in found.message) == ("W0716", True)
    assert not run_spec(tmp_path, text(statements, "loss = 21", events)).findings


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


def test_pnl_in_two_currencies_is_not_added_up(tmp_path):
    abroad = """
        portfolio abroad { currency = "EUR"; position shares { value = 1000; price = stock } }
        run there: replay { portfolio = abroad; period = 2001-12-31..2002-12-31 }
    """
    spec = other_runs(tmp_path).replace("book {", 'book { currency = "USD";').replace("ahead.crash", "there")
    (found,) = run_errors(tmp_path, spec + abroad)
    assert (found.code, found.message) == ("E0206", "`there` is in EUR, but `past` is in USD")


def test_e0704_points_at_a_run_whose_mean_pnl_is_not_finite(tmp_path):
    spec = other_runs(tmp_path).replace("price = stock", "pnl = value * log(1 + 10 * growth(stock))")
    (found,) = run_errors(tmp_path, spec)
    assert found.code == "E0704"
    assert found.span.text[found.span.column - 1 : found.span.end_column - 1] == "ahead.crash"


def test_a_graph_that_gives_way_reports_progress_for_each_statement(tmp_path):
    shown = []
    spec = text("P(A) = 10%; P(B) = 10%; P(B | A) = 90%")
    results = run_spec(tmp_path, spec, progress=lambda *step: shown.append(step))
    assert "W0713" in codes(results.findings)
    assert shown[0][:2] == ("filling the tables", 0)
    assert [step[1:] for step in shown if step[0] == "weighing each statement"] == [(n, 3) for n in range(4)]
