import numpy as np
import pytest

from shockspec.runtime.output.comparison import Unmatched, compare
from shockspec.runtime.portfolio.risk import tail_risk


def document(findings=(), kind="simulate", **tables):
    return {"format": 1, "results": {"r": {"kind": kind, "tables": tables}}, "findings": list(findings)}


def risk(scenario="up", confidence=0.99, var=100.0, es=120.0):
    errors = {"std_error": 3.0, "es_std_error": 10.0}
    return {"scenario": scenario, "confidence": confidence, "var": var, "es": es, **errors}


def test_rows_are_matched_by_what_they_are_about_and_not_by_place():
    before = document(risk=[risk("a"), risk("b", var=7.0)])
    assert not compare(before, document(risk=[risk("b", var=7.0), risk("a")]))
    found = compare(before, document(risk=[risk("a", 0.995, 150.0), risk("b", var=7.0)]))
    assert not found.moved
    assert [(part.change, part.row) for part in found.unmatched] == [
        ("removed", {"scenario": "a", "confidence": 0.99}),
        ("added", {"scenario": "a", "confidence": 0.995}),
    ]


def test_each_figure_is_judged_by_its_own_error():
    var, es = compare(document(risk=[risk()]), document(risk=[risk(var=113.0, es=133.0)])).moved
    assert (var.column, var.change, var.beyond_error) == ("var", 13, True)
    assert var.std_error == pytest.approx(18**0.5)
    assert (es.column, es.change, es.beyond_error) == ("es", 13, False)


def test_new_draws_are_within_the_error_and_a_small_shift_is_beyond_it():
    def drawn(seed, shift=0.0):
        tail = tail_risk(np.random.default_rng(seed).standard_normal(20_000) + shift, 0.99)
        figures = {"var": tail.var, "es": tail.es, "std_error": tail.var_error, "es_std_error": tail.es_error}
        return document(risk=[risk() | figures])

    def beyond(shift):
        moved = [m for seed in range(100) for m in compare(drawn(seed), drawn(seed + 100, shift)).moved]
        return np.mean([figure.beyond_error for figure in moved if figure.headline])

    assert beyond(0.0) < 0.03
    assert beyond(0.25) > 0.95


def test_a_coefficients_error_is_not_monte_carlo_error():
    sides = (
        document(kind="varx", coefficients=[{"term": "gdp", "estimate": x, "std_error": 9.0}])
        for x in (1.0, 1.1)
    )
    [moved] = compare(*sides).moved
    assert (moved.beyond_error, moved.headline) == (None, False)


def test_headline_figures_come_first():
    sides = (
        document(other=[{"a": x}], summary=[{"name": "n", "value": str(x)}], risk=[risk(var=x)])
        for x in (1.0, 2.0)
    )
    assert [moved.table for moved in compare(*sides).moved] == ["risk", "summary", "other"]


def test_a_new_origin_moves_figures_and_does_not_replace_rows():
    sides = (
        document(outcomes=[{"step": 1, "period": p, "mean": x}]) for p, x in (("2019", 1.0), ("2020", None))
    )
    found = compare(*sides)
    assert [(m.column, m.change) for m in found.moved] == [("period", None), ("mean", None)]
    assert not found.unmatched


def test_rows_that_nothing_tells_apart_are_numbered():
    found = compare(document(t=[{"x": 0.5}, {"x": 1.5}]), document(t=[{"x": 0.5}, {"x": 2.5}, {"x": 3.5}]))
    assert [(moved.row, moved.change) for moved in found.moved] == [({"row": 2}, 1.0)]
    assert found.unmatched == [Unmatched("added", "r", "t", row={"row": 3})]


def test_results_tables_and_columns_come_and_go():
    before = document(t=[{"a": "x", "b": 1.0}], gone=[], history=[])
    after = document(t=[{"a": "x", "c": 1.0}], history=[{"variable": "x"}])
    after["results"]["new"] = {"kind": "var", "tables": {}}
    assert compare(before, after).unmatched == [
        Unmatched("added", "new"),
        Unmatched("removed", "r", "gone"),
        Unmatched("removed", "r", "t", "b"),
        Unmatched("added", "r", "t", "c"),
        Unmatched("added", "r", "history", row={"variable": "x"}),
    ]
    assert compare(document(), document(kind="var")).unmatched == [
        Unmatched(c, "r") for c in ("removed", "added")
    ]


def test_only_a_stated_tolerance_hides_a_difference():
    sides = document(risk=[risk()]), document(risk=[risk(var=100.00000000001)])
    assert compare(*sides)
    assert not compare(*sides, tolerance=1e-9)


def test_findings_are_compared_by_what_they_say():
    def finding(message, line=1):
        return {"code": "W0510", "subject": "r", "message": message, "span": {"line": line}}

    before = [finding("kept"), finding("VaR is 1,200"), finding("`a1` is gone")]
    after = [finding("kept", line=9), finding("VaR is 1,350.5"), finding("`a2` is gone")]
    changes = compare(document(before), document(after)).findings
    assert [(c.before, c.after) for c in changes] == [
        (before[1], after[1]),
        (None, after[2]),
        (before[2], None),
    ]


def test_dust_is_judged_by_the_amounts_about_it():
    def moved(value, before, after):
        summary = [{"name": "value", "value": value}]
        sides = (
            document(kind="replay", summary=summary, classes=[{"class": "a", "currency_pnl": pnl}])
            for pnl in (before, after)
        )
        return bool(compare(*sides, tolerance=1e-9))

    assert not moved(2e8, 2.98e-08, 0.0)
    assert moved(2e-3, 2.98e-08, 0.0)
    assert moved(1e11, 50.0, 51.0)


def test_a_large_figure_hides_no_move_of_another():
    def side(x):
        lines = [{"line": "assets", "mean": 1e15, "p5": 1e15}, {"line": "ratio", "mean": x, "p5": x}]
        return document(risk=[risk("blown up", var=1e200, es=1e200), risk(var=x)], lines=lines)

    assert [m.column for m in compare(side(1.0), side(1.1), 1e-9).moved] == ["var", "mean", "p5"]


def test_key_figures_come_before_a_models_summary_and_a_breach_counts_at_the_horizon():
    def side(x):
        run = document(breaches=[{"step": n, "probability": x} for n in (1, 2)], risk=[risk(var=x)])
        model = {"kind": "varx", "tables": {"summary": [{"name": "spectral_radius", "value": x}]}}
        return run | {"results": {"m": model, **run["results"]}}

    found = [(m.table, m.row.get("step"), m.key) for m in compare(side(0.1), side(0.2)).moved]
    assert found[:2] == [("risk", None, True), ("breaches", 2, True)]
    assert not any(key for *_, key in found[2:])
