"""Several episodes in one replay, the search for the worst, and a benchmark whose weights change."""

import numpy as np
import pandas as pd
import pytest

from support import codes, row

FUND = """
portfolio p { position x { value = 70; class = "E"; price = market }
              position y { value = 30; class = "B"; price = d.b }
              position put { value = 0; class = "H"; pnl = 30 * max(0, -growth(market)) } }
portfolio policy { position e { value = 60; class = "E"; price = d.a }
                   position b { value = 40; class = "B"; price = d.c } }
scenario fall { shock market by -90% }
data w { file = "weights.csv" }
"""
WEIGHTS = {
    "2019-12-15": (0.5, 0.5),
    "2020-03-14": (0.2, 0.8),
    "2020-04-02": (1.0, 0.0),
    "2021-05-05": (0.3, 0.7),
}


@pytest.fixture
def desk(desk):
    desk.write("weights.csv", pd.DataFrame(WEIGHTS, ["E", "B"]).T.rename_axis("date"))
    return desk


def replay(options, name="r"):
    return f"run {name}: replay {{ portfolio = p; {options} }}\n"


def test_each_episode_is_what_a_replay_of_it_alone_gives(desk):
    singles = {"2019Q2..2019Q3": "period", "2020..2020": "period", "fall": "scenario"}
    text = replay("versus = policy; periods = [2019Q2..2019Q3, 2020..2020]; scenarios = fall")
    text += "".join(
        replay(f"versus = policy; {how} = {what}", f"r{k}") for k, (what, how) in enumerate(singles.items())
    )
    results = desk.run(FUND + text)
    for k, name in enumerate(singles):
        assert row(results["r"]["episodes"], episode=name)["pnl"] == desk.summary(results[f"r{k}"])["pnl"]
        for table, column in (("positions", "pnl"), ("path", "pnl"), ("attribution", "total")):
            assert (
                results["r"][table].query("episode == @name")[column].tolist()
                == results[f"r{k}"][table][column].tolist()
            )
    assert desk.summary(results["r"])[["episode", "pnl"]].tolist() == ["fall", pytest.approx(-36)]


@pytest.mark.parametrize("which", ["scenario = fall", "scenarios = fall; periods = 2019-02..2019-02"])
def test_a_limit(desk, which):
    found = [
        codes(desk.run(FUND + replay(f"{which}; limit = {limit}")).findings).count("W0510")
        for limit in (35, 37)
    ]
    assert found == [1, 0]


@pytest.mark.parametrize(
    ("limits", "broken"),
    [
        ("limit = 5; limit.fall = 37", []),
        ("limit = 37; limit.dip = 3", ["dip"]),
        ("limit.fall = 35", ["fall"]),
    ],
)
def test_a_scenario_with_a_limit_of_its_own(desk, limits, broken):
    text = FUND + "scenario dip { shock market by -10% }\n" + replay(f"scenarios = [fall, dip]; {limits}")
    findings = desk.run(text).findings
    assert [found.message.split(":")[0] for found in findings if found.code == "W0510"] == broken
    assert codes(desk.errors(text.replace("limit.", "limit.x"))) == ["E0203"]


@pytest.mark.parametrize("every", [None, "W-WED", "ME"])
def test_the_search_finds_the_worst_losses_that_do_not_overlap(desk, every):
    desk.prices = desk.prices.resample(every).last().iloc[:-1] if every else desk.prices.iloc[:200]
    market, b, days = desk.prices["market"].to_numpy(), desk.prices["b"].to_numpy(), desk.prices.index
    stretches = sorted(
        (70 * (move := market[j] / market[i] - 1) + 30 * (b[j] / b[i] - 1) + 30 * max(0, -move), i, j)
        for i in range(len(days))
        for j in range(i + 1, min(i + 9, len(days)))
    )
    expected = []
    for pnl, i, j in stretches:
        if len(expected) < 3 and all(j <= start or i >= end for _, start, end in expected):
            expected.append((pnl, i, j))
    episodes = desk.run(FUND + replay("worst = 3; longest = 8"), 2)["r"]["episodes"]
    assert episodes["pnl"].tolist() == pytest.approx([pnl for pnl, _, _ in expected])
    assert all(
        str(days[i]).startswith(start) for (_, i, _), start in zip(expected, episodes["start"], strict=True)
    )


def test_a_search_of_too_little_history(desk):
    assert "N0868" in codes(desk.run(FUND + replay("worst = 50; search = 2020-01..2020-01")).findings)
    desk.prices["market"] = desk.prices["b"] = np.arange(1.0, len(desk.prices) + 1)
    assert codes(desk.errors(FUND + replay("worst = 1"))) == ["E0801"]


def month_ends(prices):
    return prices.groupby(prices.index.to_period("M")).tail(1)


@pytest.mark.parametrize("quoted", [lambda c: c["2021-10":], lambda c: c[:"2019-02"], month_ends])
def test_a_tiny_position_leaves_the_worst_episodes_as_they_are(desk, quoted):
    desk.prices["c"] = quoted(desk.prices["c"])
    tiny = FUND.replace("position put", "position tiny { value = 0.0001; price = d.c }; position put")
    without, held = (desk.run(book + replay("worst = 2"), 2)["r"]["episodes"] for book in (FUND, tiny))
    assert held[["start", "end"]].equals(without[["start", "end"]])
    assert held["pnl"].tolist() == pytest.approx(without["pnl"].tolist(), abs=1e-3)


def test_a_series_that_takes_dates_from_the_search_is_named(desk):
    whole = desk.prices["b"].copy()
    for quotes, code, words in (
        (whole[:"2019-06"], "W0840", "the search ends in 2019-06-28 with `d.b`"),
        (month_ends(whole), "N0833", "the search is in monthly moves, since `d.b`"),
    ):
        desk.prices["b"] = quotes
        findings = desk.run(FUND + replay("worst = 1"), 2).findings
        assert [found.code for found in findings if words in found.message] == [code]


def test_an_event_says_which_episode_it_means(desk):
    head = FUND + "scenario dip { shock market by -10% }\n" + replay("scenarios = [fall, dip]")
    text = "network n {{ event E {{ pnl = {} }}; P(E) = 0.5 }}\nrun c: coherent {{ network = n }}"
    for source, loss in (("r.worst", 36), ("r.dip", 4)):
        assert desk.run(head + text.format(source))["c"]["risk"]["var"][0] == pytest.approx(loss)
    assert codes(desk.errors(head + text.format("r"))) == ["E0205"]
    assert codes(desk.errors(head.replace("dip", "worst") + text.format("r.worst"))) == ["E0205"]


@pytest.mark.parametrize(
    "options",
    [
        "period = 2020..2020; worst = 2",
        "period = 2020..2020; longest = 5",
        "period = 2020..2020; versus_rebalance = monthly",
        "scenario = fall; versus = policy; versus_weights = w",
    ],
)
def test_options_that_do_not_go_together(desk, options):
    assert codes(desk.errors(FUND + replay(options))) == ["E0209"]


def traded(prices, weights, monthly):
    """The benchmark's value on each day, by counting its shares."""
    value, target, values, shares = 100.0, np.array([0.6, 0.4]), [], None
    for day, following in zip(prices.index, [*prices.index[1:], prices.index[-1]], strict=True):
        value = value if shares is None else shares @ prices.loc[day]
        due = [
            pair
            for date, pair in weights.items()
            if pd.Timestamp(date) < following and (shares is None or pd.Timestamp(date) >= day)
        ]
        target = np.array(due[-1]) if due else target
        if due or shares is None or (monthly and following.month != day.month):
            shares = value * target / prices.loc[day]
        values.append(value)
    return values


@pytest.mark.parametrize("overlays", ["[]", '["H"]'])
@pytest.mark.parametrize(
    "options",
    ["versus_weights = w", "versus_rebalance = monthly", "versus_weights = w; versus_rebalance = monthly"],
)
def test_a_benchmark_that_is_reallocated(desk, options, overlays):
    tables = desk.run(
        FUND + replay(f"versus = policy; period = 2020-01-02..2020-12-31; overlays = {overlays}; {options}")
    )["r"]
    prices = desk.prices.loc["2020-01-02":"2020-12-31", ["a", "c"]]
    expected = traded(prices, WEIGHTS if "weights" in options else {}, "rebalance" in options)
    np.testing.assert_allclose(tables["path"].query("portfolio == 'policy'")["value"], expected)
    assert tables["classes"].query("portfolio == 'policy'")["pnl"].sum() == pytest.approx(expected[-1] - 100)
    assert tables["attribution"]["total"].sum() == pytest.approx(desk.summary(tables)["return_difference"])
    assert row(tables["attribution"], **{"class": "E"})["versus_return"] == pytest.approx(
        desk.growth("a", "2020-01-02", "2020-12-31")
    )


def test_weights_that_change_nothing_give_the_plain_attribution(desk):
    (desk.folder / "weights.csv").write_text("month,e,b\n2019-12,60,40\n2020-12,10,90\n")
    options = "versus = policy; period = 2020-01-02..2020-12-31"
    results = desk.run(FUND + replay(options) + replay(options + "; versus_weights = w", "again"))
    pd.testing.assert_frame_equal(results["again"]["attribution"], results["r"]["attribution"])


def test_the_same_holdings_in_other_weights_differ_only_by_allocation(desk):
    text = """portfolio same { position e { value = 6; class = "E"; price = d.a }
                               position b { value = 4; class = "B"; price = d.c } }
              run r: replay { portfolio = same; versus = policy; versus_weights = w; period = 2020..2020 }"""
    effects = desk.run(FUND + text)["r"]["attribution"]
    np.testing.assert_allclose(effects[["selection", "interaction"]], 0, atol=1e-12)
    assert effects["allocation"].abs().min() > 1e-4


@pytest.mark.parametrize(
    "rows",
    [
        "date,E,B\n2020-02-03,50,40",
        "date,E,Other\n2020-02-03,50,50",
        "date,E,B\n2020-02-03,50,50\n2020-02-03,40,60",
    ],
)
def test_weights_that_are_refused(desk, rows):
    (desk.folder / "weights.csv").write_text(rows + "\n")
    assert codes(desk.errors(FUND + replay("versus = policy; versus_weights = w; period = 2020..2020"))) == [
        "E0866"
    ]


def test_weights_that_all_come_later(desk):
    assert "W0867" in codes(
        desk.run(FUND + replay("versus = policy; versus_weights = w; period = 2019Q2..2019Q2")).findings
    )


def with_crash(desk):
    """The market falls by 5% on each of the ten weekdays from 2020-03-02."""
    falls = desk.prices.index.isin(pd.bdate_range("2020-03-02", periods=10))
    desk.prices["market"] *= 0.95 ** falls.cumsum()


@pytest.mark.parametrize(
    ("column", "lacking", "options", "words"),
    [
        ("b", slice("2020-03-04", "2020-03-11"), "", "with last quotes in its gaps"),
        ("b", slice("2020-02-20", "2020-03-25"), "", "is passed over"),
        ("a", slice(None, "2021-01-01"), "versus = policy", "without `policy`"),
    ],
)
def test_a_worst_episode_that_the_data_does_not_cover(desk, column, lacking, options, words):
    with_crash(desk)
    desk.prices.loc[lacking, column] = np.nan
    results = desk.run(FUND + replay(f"worst = 2; longest = 30; {options}"), 2)
    worst = results["r"]["episodes"].iloc[0]
    market, bonds = (desk.growth(name, worst.start, worst.end) for name in ("market", "b"))
    assert worst.start < "2020-03-04" < "2020-03-11" < worst.end
    assert worst.pnl == pytest.approx(40 * market + 30 * bonds)
    assert [found.code for found in results.findings if words in found.message][:1] == ["W0873"]
