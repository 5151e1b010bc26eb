import numpy as np
import pandas as pd
import pytest
from data_support import open_store, refusal

from shockspec.compiler.ir.expressions import VariableRef
from support import codes, run_spec

V = VariableRef(name="v")


def walk(index, seed=0):
    steps = np.random.default_rng(seed).normal(0, 0.02, (len(index), 2))
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), index, ["x", "y"])


MONTHLY = walk(pd.period_range("2000-01", "2003-11", freq="M"))
QUARTERLY = walk(pd.period_range("2000Q1", "2004Q4", freq="Q"), 1)
DAILY = walk(pd.bdate_range("2000-01-03", "2000-09-29"), 2)


def same(ours, expected):
    assert ours.index.equals(expected.index)
    np.testing.assert_allclose(ours, expected, rtol=1e-13)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("-m.x + 2 * m.y ^ 0.5 / 3 - 1", -MONTHLY.x + 2 * MONTHLY.y**0.5 / 3 - 1),
        ("log(m.x) * exp(1)", np.log(MONTHLY.x) * np.e),
        ("min(m.x, m.y, 99) + max(m.x, m.y)", MONTHLY.min(axis=1).clip(upper=99) + MONTHLY.max(axis=1)),
        (
            "if(m.x > 100, sqrt(m.x - 100), abs(m.y - 99))",
            np.sqrt((MONTHLY.x - 100).abs()).where(MONTHLY.x > 100, (MONTHLY.y - 99).abs()),
        ),
        (
            "m.x > 100 and log(m.x - 100) < 1 or not m.y >= 95",
            (MONTHLY.x.between(100, 100 + np.e) | (MONTHLY.y < 95)) * 1.0,
        ),
        ("mean(m.x, m.y)", MONTHLY.mean(axis=1)),
        ("m.x / lag(m.x, 12)", (MONTHLY.x / MONTHLY.x.shift(12)).dropna()),
        ("compound(m.x / lag(m.x, 1) - 1)", 100 * MONTHLY.x[1:] / MONTHLY.x.iloc[0]),
    ],
)
def test_expressions_agree_with_pandas(tmp_path, expression, expected):
    store, findings = open_store(tmp_path, f"variable v = {expression} as level", m=MONTHLY)
    same(store.observations(V), expected)
    assert findings == []


def test_lag_counts_periods_not_rows(tmp_path):
    holed = MONTHLY.drop(MONTHLY.index[5])
    store, _ = open_store(tmp_path, "variable v = m.x - lag(m.x, 1) as level", m=holed)
    same(store.observations(V), holed.x.reindex(MONTHLY.index).diff().dropna())


@pytest.mark.parametrize(
    ("expression", "code", "words"),
    [
        ("log(d.x)", "E0330", "`v` is undefined in 2 periods between 2002 and 2003"),
        ("1 / d.x", "E0330", "`v` is undefined in 2002"),
        ("min(1 / d.x, 1)", "E0330", "2002"),
        ("lag(d.x, 3)", "E0332", "2001..2003"),
        ("d.x + d.y", "E0332", "no period in common"),
        ("compound(d.x)", "E0334", "-200% in 2003"),
    ],
)
def test_undefined_results_name_variable_and_period(tmp_path, expression, code, words):
    frame = pd.DataFrame({"x": [1, 0, -2, None], "y": [None, None, None, 1]}, range(2001, 2005))
    store, _ = open_store(tmp_path, f"variable v = {expression} as level", d=frame)
    found = refusal(lambda: store.observations(V))
    assert (found.code, words in found.message) == (code, True)


def test_doubtful_compounding(tmp_path):
    store, findings = open_store(
        tmp_path, "variable v = compound(m.x / 100) as index", m=MONTHLY.drop(MONTHLY.index[5])
    )
    store.observations(V)
    assert codes(findings) == ["W0346", "W0345"]


@pytest.mark.parametrize("how", ["last", "first", "mean", "sum"])
def test_resampling_agrees_with_pandas_and_drops_an_unfinished_period(tmp_path, how):
    weekly = walk(pd.date_range("2000-01-06", "2000-09-21", freq="W-THU"))
    lines = "".join(f"variable {name}_ = {name}.x as level {{ resample = {how} }}\n" for name in "mdw")
    store, _ = open_store(tmp_path, lines, m=MONTHLY, d=DAILY, w=weekly)
    same(store.levels(["m_"], "quarterly").m_, MONTHLY.x.groupby(MONTHLY.index.asfreq("Q")).agg(how)[:-1])
    same(store.levels(["d_"], "monthly").d_, DAILY.x.groupby(DAILY.index.to_period("M")).agg(how))
    same(store.levels(["d_"], "weekly").d_, DAILY.x.groupby(DAILY.index.to_period("W")).agg(how))
    same(store.levels(["w_"], "monthly").w_, weekly.x.groupby(weekly.index.to_period("M")).agg(how)[:-1])


@pytest.mark.parametrize(
    ("end", "last"),
    [
        ("2024-03-28", "2024-03"),
        ("2024-03-27", "2024-02"),
        ("2024-12-30", "2024-12"),
        ("2024-10-30", "2024-09"),
    ],
)
def test_a_month_is_finished_on_its_last_trading_day(tmp_path, end, last):
    store, _ = open_store(tmp_path, "variable v = d.x as index", d=walk(pd.bdate_range("2024-01-02", end)))
    assert str(store.levels(["v"], "monthly").index[-1]) == last


def test_incomplete_periods(tmp_path):
    lines = """
        variable total = m.x as level { resample = sum }
        variable mended = m.x as level { resample = sum; fill = forward }
        variable v = m.x as level
    """
    store, findings = open_store(tmp_path, lines, m=MONTHLY.drop(MONTHLY.index[[0, 4]]))
    levels = store.levels(["total", "mended", "v"], "quarterly")
    x = MONTHLY.x.to_numpy()
    np.testing.assert_allclose(levels.iloc[0], [x[1:3].sum(), x[1:3].sum(), x[1:3].mean()])
    np.testing.assert_allclose(levels.iloc[1], [x[3] + x[5], 2 * x[3] + x[5], (x[3] + x[5]) / 2])
    assert codes(findings) == ["W0344", "N0350", "W0344", "N0347"]


def test_mixed_frequencies_in_one_expression(tmp_path):
    lines = """
        variable v = m.x / q.x as index
        variable rate = m.x as rate
        variable by_variable = rate / q.x as index
    """
    store, findings = open_store(tmp_path, lines, m=MONTHLY, q=QUARTERLY)
    quarters = MONTHLY.x.groupby(MONTHLY.index.asfreq("Q"))
    same(store.observations(V), (quarters.last()[:-1] / QUARTERLY.x).dropna())
    same(store.observations(VariableRef(name="by_variable")), (quarters.mean()[:-1] / QUARTERLY.x).dropna())
    assert (store.coarsest(["rate", "v"]), codes(findings)) == ("quarterly", ["N0348"])


def test_annual_early_and_monthly_later(tmp_path):
    years = [*range(1990, 2000), *(2000 + (np.arange(24) + 0.5) / 12)]
    frame = pd.DataFrame({"x": np.arange(34.0)}, years)
    store, _ = open_store(tmp_path, "variable v = d.x as level { fill = interpolate }", d=frame)
    assert store.levels(["v"], "annual").v.tolist() == [*range(10), 15.5, 27.5]
    assert (store.interpolated("v", "annual"), store.interpolated("v", "monthly")) == (False, True)


def test_gaps_and_fill(tmp_path):
    holed = MONTHLY.drop(MONTHLY.index[5:8])
    lines = """
        variable v = m.x as index
        variable forward = m.x as index { fill = forward }
        variable between = m.x as index { fill = interpolate }
        variable derived = 2 * between as index
    """
    store, _ = open_store(tmp_path, lines, m=holed)
    levels, gapped = store.levels(["v", "forward", "between"], "monthly"), holed.x.reindex(MONTHLY.index)
    same(levels.v, gapped)
    same(levels.forward, gapped.ffill())
    same(levels.between, gapped.interpolate())
    assert [store.interpolated(name, "monthly") for name in ("v", "forward", "derived")] == [
        False,
        False,
        True,
    ]


def test_a_finer_frequency_needs_interpolate(tmp_path):
    lines = "variable v = q.x as index\nvariable smooth = q.x as index { resample = interpolate }"
    store, _ = open_store(tmp_path, lines, q=QUARTERLY)
    assert refusal(lambda: store.levels(["v"], "monthly")).code == "E0331"
    months = pd.period_range("2000-03", "2004-12", freq="M")
    same(store.levels(["smooth"], "monthly").smooth, QUARTERLY.x.asfreq("M").reindex(months).interpolate())
    assert (store.interpolated("smooth", "monthly"), store.interpolated("smooth", "annual")) == (True, False)


def test_holidays_are_not_gaps_but_a_long_hole_is(tmp_path):
    a, b = DAILY.drop(DAILY.index[[20, 21]]), DAILY.drop(DAILY.index[[0, 30, *range(100, 120)]])
    store, _ = open_store(tmp_path, "variable v = a.x as index\nvariable w = b.x as index", a=a, b=b)
    both = store.levels(["v", "w"], "daily")
    assert both.index.equals(DAILY.index.delete([20, 21, 30]).to_period("D"))
    assert both.isna().sum().tolist() == [0, 21]
    assert store.levels(["w"], "daily").w.isna().any()


def test_weekly_early_and_daily_later(tmp_path):
    thinned = DAILY[(DAILY.index.day_of_week == 4) | (DAILY.index >= "2000-06-30")]
    store, findings = open_store(tmp_path, "variable v = d.x as index", d=thinned)
    same(store.levels(["v"], "daily").v, thinned.x.reindex(DAILY.index[4:]).to_period("D"))
    same(store.levels(["v"], "weekly").v, DAILY.x.groupby(DAILY.index.to_period("W")).last())
    assert findings == []
    spec = 'data d { file = "d.csv" }\nvariable v = d.x as index\nrun r: describe { variables = v }'
    (note,) = run_spec(tmp_path, spec).findings
    assert (note.code, note.message) == ("N0352", "`v` is daily only from 2000-06-30")


@pytest.mark.parametrize(("how", "found"), [("mean", ["N0347"]), ("first", ["N0347"]), ("last", [])])
def test_data_that_starts_inside_a_period(tmp_path, how, found):
    store, findings = open_store(tmp_path, f"variable v = m.x as level {{ resample = {how} }}", m=MONTHLY[2:])
    store.levels(["v"], "quarterly")
    assert codes(findings) == found


@pytest.mark.parametrize(
    ("other", "words"),
    [(DAILY.drop(DAILY.index[1]), "skips `a.x` in 2000-01-04"), (MONTHLY, "the daily `a.x`")],
)
def test_returns_that_are_lost_in_joining_series(tmp_path, other, words):
    store, findings = open_store(
        tmp_path, "variable v = compound((a.x + b.x) / 1e5) as index", a=DAILY, b=other
    )
    store.observations(V)
    assert (findings[-1].code, words in findings[-1].message) == ("W0345", True)


def test_an_irregular_rate_is_carried_forward_before_it_is_averaged(tmp_path):
    changes = pd.DataFrame(
        {"x": [1.0, 2, 3, 4]}, pd.to_datetime(["2021-01-01", "2021-02-15", "2021-07-07", "2021-07-21"])
    )
    lines = "variable v = d.x as rate\nvariable held = d.x as rate { fill = forward }"
    store, _ = open_store(tmp_path, lines, d=changes)
    assert store.frequency(V) == "irregular"
    assert refusal(lambda: store.levels(["v"], "daily")).code == "E0331"
    assert store.levels(["held"], "monthly").held.tolist() == [1, 1.5, 2, 2, 2, 2]


def test_an_irregular_rate_in_an_expression(tmp_path):
    days = pd.to_datetime(["2000-01-03", "2000-02-15", "2000-07-07", "2000-07-21", "2000-12-29"])
    changes = pd.DataFrame({"x": [1.0, 2, 3, 4, 5]}, days)
    lines = "variable v = d.x - p.x as rate { fill = forward }\nvariable bare = p.x as rate"
    store, findings = open_store(tmp_path, lines, d=DAILY, p=changes)
    same(store.observations(V), (DAILY.x - changes.x.reindex(DAILY.index).ffill()).to_period("D"))
    store.levels(["bare"], "annual")
    assert "`fill = forward`" in findings[0].hint


def test_a_daily_lag_does_not_reach_across_a_gap(tmp_path):
    holed = DAILY.drop(DAILY.index[30:60])
    store, _ = open_store(tmp_path, "variable v = d.x - lag(d.x, 2) as level", d=holed)
    same(store.observations(V), holed.x.reindex(DAILY.index).diff(2).dropna().to_period("D"))


def test_two_tables_columns_of_one_name_cannot_follow_one_column(tmp_path):
    store, _ = open_store(tmp_path, "variable v = a.x - b.x as rate", a=QUARTERLY, b=QUARTERLY, s=QUARTERLY)
    assert refusal(lambda: store.followed("v", "s", "quarterly", None)).code == "E0321"


def test_a_long_chain_of_variables(tmp_path):
    lines = "".join(f"variable v{n + 1} = mean(v{n}, v{n}) as level\n" for n in range(45))
    store, _ = open_store(tmp_path, "variable v0 = m.x as level\n" + lines, m=MONTHLY)
    same(store.followed("v45", "m", "monthly", None), MONTHLY.x)


FOLLOWED = """
    variable v = h.x - h[3] as level
    variable growth = h.x / lag(h.x, 4) as level
    variable total = compound(h.y / 10_000) as index
"""


def test_following_carries_on_from_the_history(tmp_path):
    store, _ = open_store(tmp_path, FOLLOWED, h=QUARTERLY[:12], s=QUARTERLY[12:][["y", "x"]])
    x, y = QUARTERLY.x, QUARTERLY.y
    same(store.followed("v", "s", "quarterly", None), (x - y)[12:])
    same(store.followed("growth", "s", "quarterly", None), (x / x.shift(4))[12:])
    same(store.followed("total", "s", "quarterly", None), 100 * (1 + y / 10_000).cumprod()[12:])


def test_tables_that_cannot_be_followed(tmp_path):
    store, _ = open_store(tmp_path, FOLLOWED, h=QUARTERLY[:12], late=QUARTERLY[13:][["y"]], m=MONTHLY[36:])
    assert refusal(lambda: store.followed("growth", "late", "quarterly", None)).code == "E0320"
    assert refusal(lambda: store.followed("total", "late", "quarterly", None)).code == "E0333"
    assert refusal(lambda: store.followed("growth", "m", "quarterly", None)).code == "E0333"
