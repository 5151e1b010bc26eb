"""Made-up numbers, laid out as publishers and spreadsheets do."""

import pandas as pd
import pytest
from data_support import Reader

from support import codes

QUARTERS = {"2023Q1": 1.5, "2023Q2": 2}
DAYS = {"2024-01-04": 1.5, "2024-01-05": 2}
MONTHS = {"2005-09": 1.5, "2005-10": 2}


@pytest.mark.parametrize(
    ("content", "name", "expected"),
    [
        (
            '"region","Index, 1981=100 2023K1","Index, 1981=100 2023K2"\n"00 Riket",1.5,2\n',
            "00 Riket",
            QUARTERS,
        ),
        ("Period;Medel\n2023 Kvartal 1;1,5\n2023 Kvartal 2;2\n", "Medel", QUARTERS),
        ("Zeit;x\n1. Quartal 2023;1,5\n2. Quartal 2023;2\n", "x", QUARTERS),
        ("Date,Bank Rate     [a]     IUDBEDR\n05 Jan 24,2\n04 Jan 24,1.5\n", "IUDBEDR", DAYS),
        ("DATE,US dollar (EXR.D.USD.EUR)\n2024-01-04,1.5\n2024-01-05,2\n", "EXR.D.USD.EUR", DAYS),
        ("Dátum;x\n2024. 01. 04.;1,5\n2024. 01. 05.;2\n", "x", DAYS),
        ("vecka;x\n2024V01;1,5\n2024V02;2\n", "x", {"2024-01-04": 1.5, "2024-01-11": 2}),
        ("Data;x\nset/05;1,5\nout/05;2\n", "x", MONTHS),
        ("Månad;x\nsep-05;1,50 kr\nokt-05;2,00 kr\nnov-05;#SAKNAS!\n", "x", MONTHS),
        ("Month,x\nSep-05, $1.50 \nOct-05, $-   \n", "x", MONTHS | {"2005-10": 0}),
    ],
)
def test_layouts(tmp_path, content, name, expected):
    reader = Reader(tmp_path, content)
    assert (reader.read(name), reader.findings) == (expected, [])


def test_securities_side_by_side_go_by_the_title_over_their_dates(tmp_path):
    content = """
        SPX Index,,,SX5E Index,
        Date,PX_LAST,,Date,PX_LAST
        2024-01-03,7,,2024-01-04,1.5
        2024-01-04,8,,2024-01-05,2
    """
    assert Reader(tmp_path, content).read("SPX Index") == {"2024-01-03": 7, "2024-01-04": 8}
    assert Reader(tmp_path, content).read("SX5E Index") == DAYS
    assert "`date = 4`" in Reader(tmp_path, content, date=(1,)).refusal("SX5E Index").hint
    assert Reader(tmp_path, content, date=(4,)).read("SX5E Index") == DAYS


def test_annual_totals_from_before_the_quarters_are_not_taken_for_quarters(tmp_path):
    years = "".join(f"{year},400\n" for year in range(1950, 1957))
    quarters = "".join(f"{year} Q{quarter},100\n" for year in (1955, 1956) for quarter in (1, 2, 3, 4))
    assert list(Reader(tmp_path, "CDID,ABMI\n" + years + quarters).read("ABMI").values()) == [100] * 8


@pytest.mark.parametrize(
    ("dated", "latest", "last"),
    [
        ("MS", "2021-06-14", ("2021-05", 4)),
        ("MS", "2021-06-30", ("2021-06", 6)),
        ("BME", "2021-07-14", ("2021-06", 5)),
        ("QE", "2022-08-12", ("2022Q2", 5)),
    ],
)
def test_the_latest_quote_is_not_a_whole_period(tmp_path, dated, latest, last):
    days = [*pd.date_range("2021-01-01", periods=6, freq=dated).strftime("%Y-%m-%d"), latest]
    reader = Reader(tmp_path, "Date,Close\n" + "".join(f"{day},{n}\n" for n, day in enumerate(days)))
    assert (reader.read("Close").popitem(), codes(reader.findings)) == (last, ["N0354"])


def test_month_starts_with_the_month_first_between_points(tmp_path):
    rows = "".join(f"{month:02}.01.{year},1\n" for year in (2022, 2023) for month in range(1, 13))
    assert Reader(tmp_path, "date,x\n" + rows).frequency("x") == "monthly"


@pytest.mark.parametrize(
    ("content", "code"),
    [
        ("year,x\n2005-06,1\n2006-07,2\n2007-08,3\n", "E0310"),
        ("date,x,y\n2024-01,1,234.5,\n2024-02,990,3\n2024-03,991,4\n", "E0314"),
    ],
    ids=["financial years", "a split number before an empty cell"],
)
def test_what_would_be_misread(tmp_path, content, code):
    found = Reader(tmp_path, content).refusal("x")
    assert (found.code, "row 2" in found.message) == (code, True)
