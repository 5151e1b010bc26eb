"""Files with more than one column of dates."""

import pandas as pd
import pytest
from data_support import Reader

GOLD = ["2023-05-02", "2023-05-03", "2023-05-04", "2023-05-05", "2023-05-08"]
OIL = ["2023-05-04", "2023-05-05", "2023-05-08", "2023-05-09", "2023-05-10", "2023-05-11"]


def serials(dates):
    return list((pd.to_datetime(dates) - pd.Timestamp("1899-12-30")).days)


def pairs(header, first=GOLD, second=OIL, layout="{},{},,{},{}"):
    gold = [(date, n + 0.5) for n, date in enumerate(first)] + [("", "")] * (len(second) - len(first))
    rows = (layout.format(*gold[n], date, n + 70.5) for n, date in enumerate(second))
    return "\n".join([header, *rows]) + "\n"


def assert_own_dates(reader, gold="gold", oil="oil", second=OIL):
    assert reader.read(gold) == {date: n + 0.5 for n, date in enumerate(GOLD)}
    assert reader.read(oil) == {date: n + 70.5 for n, date in enumerate(second)}
    assert reader.findings == []


@pytest.mark.parametrize("written", [list, serials])
@pytest.mark.parametrize(
    "header",
    [
        "Date,gold,,Dates,oil",
        "Date,gold,,Time,oil",
        ",gold,,,oil",
        "Prices\n,gold,,,oil",
        "gold,,,oil,\nDate,PX_LAST,,Date,PX_LAST",
    ],
)
def test_each_series_goes_by_its_own_dates(tmp_path, header, written):
    assert_own_dates(Reader(tmp_path, pairs(header, written(GOLD), written(OIL))))


@pytest.mark.parametrize("header", ["Date,gold,Date.1,oil", "gold date,gold,oil date,oil", ",gold,,oil"])
def test_pairs_with_nothing_between_them(tmp_path, header):
    assert_own_dates(Reader(tmp_path, pairs(header, layout="{},{},{},{}")))


def test_values_to_the_left_of_their_dates(tmp_path):
    assert_own_dates(Reader(tmp_path, pairs("gold,Date,oil,Date", layout="{1},{0},{3},{2}")))


def test_names_over_the_dates_alone(tmp_path):
    assert_own_dates(Reader(tmp_path, pairs("gold,,,oil,")), 2, 5)


def test_irregular_serials_beside_formatted_dates(tmp_path):
    thin = ["2023-05-04", "2023-05-17", "2023-05-19", "2023-07-09", "2023-07-30", "2023-11-11"]
    assert_own_dates(Reader(tmp_path, pairs("Date,gold,,,oil", second=serials(thin))), second=thin)


def test_a_pair_far_from_both_edges(tmp_path):
    days = pd.bdate_range("2023-01-02", periods=6).strftime("%Y-%m-%d")
    header = ",".join(f"Date,s{n}" for n in range(45))
    rows = (",".join(f"{days[row + (n == 32)]},{row}.5" for n in range(45)) for row in range(5))
    assert next(iter(Reader(tmp_path, "\n".join([header, *rows])).read("s32"))) == "2023-01-03"


@pytest.mark.parametrize("header", ["Date,gold,,Dates,oil", ",gold,,,oil", "Fixed,gold,,Settled,oil"])
def test_a_stated_column_does_not_date_the_table_before_it(tmp_path, header):
    reader = Reader(tmp_path, pairs(header), date=(4,))
    assert list(reader.read("oil")) == OIL
    found = reader.refusal("gold")
    assert (found.code, "`2023-05-04` and `2023-05-02` in row 2" in found.message) == ("E0312", True)


@pytest.mark.parametrize("units", ["", "\nday,percent,day,percent"])
def test_another_kind_of_date_is_never_taken_unasked(tmp_path, units):
    content = pairs("Date,coupon,Reset,yield" + units, second=OIL[:5], layout="{},{},{},{}")
    assert Reader(tmp_path, content).refusal("yield").code == "E0312"
    assert list(Reader(tmp_path, content, date=(1,)).read("yield")) == GOLD


def test_rising_values_are_not_serials(tmp_path):
    content = "Date,a,jobs,b\n" + "".join(f"{date},1.5,{45000 + n},2.5\n" for n, date in enumerate(GOLD))
    assert list(Reader(tmp_path, content).read("b")) == GOLD


def test_dates_in_titles_do_not_make_a_column_of_dates(tmp_path):
    content = "From,2023-05-02\nTo,2023-05-08\n\nDate,a,b\n" + "".join(f"{date},1.5,2.5\n" for date in GOLD)
    assert Reader(tmp_path, content).read("b") == dict.fromkeys(GOLD, 2.5)


def test_a_start_and_an_end_in_the_same_period_need_no_choice(tmp_path):
    content = "From,To,x\n2023-01-01,2023-03-31,1\n2023-04-01,2023-06-30,2\n2023-07-01,2023-09-30,3\n"
    assert Reader(tmp_path, content).read("x") == {"2023Q1": 1, "2023Q2": 2, "2023Q3": 3}


def test_a_total_under_all_the_tables(tmp_path):
    assert_own_dates(Reader(tmp_path, pairs("Date,gold,,Date,oil") + "Total,12.5,,,438\n"))


@pytest.mark.parametrize("written", [list, serials])
@pytest.mark.parametrize("header", ["Date A,gold,Date B,oil", "Date (gold),gold,Date (oil),oil"])
def test_dates_that_are_told_apart_by_a_tag(tmp_path, header, written):
    assert_own_dates(Reader(tmp_path, pairs(header, written(GOLD), written(OIL), "{},{},{},{}")))


@pytest.mark.parametrize(
    ("header", "layout", "written", "own"),
    [
        ("Date,gold,Datum,oil", "{},{},{},{}", list, 3),
        ("Date,gold,Stichtag,oil", "{},{},{},{}", serials, 3),
        ("gold,Date,oil,Datum", "{1},{0},{3},{2}", list, 4),
    ],
)
def test_a_series_beside_other_dates_than_the_stated_ones(tmp_path, header, layout, written, own):
    content = pairs(header, second=written(OIL[:5]), layout=layout)
    for stated, sound, doubted in ((("Date",), "gold", "oil"), ((own,), "oil", "gold")):
        reader = Reader(tmp_path, content, date=stated)
        reader.read(sound)
        assert reader.findings == []
        reader.read(doubted)
        assert [found.code for found in reader.findings] == ["W0358"]
        assert (f"`date = {own}`" in reader.findings[0].hint) == (doubted == "oil")


@pytest.mark.parametrize(
    "content",
    [
        pairs("Date,Settled,gold,oil", second=OIL[:5], layout="{0},{2},{1},{3}"),
        pairs("Date,gold,Maturity,oil", second=[OIL[0]] * 3 + [OIL[1]] * 2, layout="{},{},{},{}"),
        pairs("Date,gold,Datum,oil", second=GOLD, layout="{},{},{},{}"),
    ],
)
def test_other_dates_that_raise_no_doubt(tmp_path, content):
    assert_own_dates(Reader(tmp_path, content, date=("Date",)), second=GOLD)
