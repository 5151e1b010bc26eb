"""A table by years gives the same numbers however it is laid out, or says what is wrong."""

import openpyxl
import pytest

import shockspec
from shockspec.compiler.ir.expressions import TermColumn
from shockspec.runtime.data.reading.maturities import to_years
from shockspec.runtime.data.store import DataStore
from support import codes, write_spec


def read(folder, content, options="", key=("base",)):
    name = "table.csv" if isinstance(content, str) else "table.xlsx"
    if isinstance(content, str):
        (folder / name).write_text(content, encoding="utf-8")
    else:
        book = openpyxl.Workbook()
        for row in content:
            book.active.append(row)
        book.save(folder / name)
    program = shockspec.compile(write_spec(folder, f'data d {{ file = "{name}"; by = years; {options} }}'))
    years, values, _ = DataStore(program, (), lambda _: None).terms(TermColumn(data="d", key=key))
    return dict(zip(years.tolist(), values.tolist(), strict=True))


@pytest.mark.parametrize(
    ("cell", "years"),
    {
        "1": 1, "0.25": 0.25, "0,25": 0.25, "6M": 0.5, "10 Yr": 10, "1.5 Month": 0.125, "1Y6M": 1.5, "10-year": 10,
        "Year 3": 3, "73 days": 0.2, "O/N": 1 / 365, "2025": None, "4.5%": None, "-1": None, "1-2": None, "LLP": None,
        "2020-01": None, "1Q25": None, "1 2": None, "1.2.3": None, "": None,
    }.items(),
)  # fmt: skip
def test_maturities(cell, years):
    assert to_years(cell) == years


@pytest.mark.parametrize(
    "content",
    [
        "maturity,base,up\n0.5,2.1,3.1\n1,2.2,3.2\n10,2.5,3.5\n",
        "x,base\n10,2.5\n1,2.2\n0.5,2.1\n",
        ",base\n0.5,2.1\n1,2.2\n10,2.5\n",
        "Tenor;base\n6M;2,1\n1Y;2,2\n10Y;2,5\n",
        "Month,base\n6,2.1\n12,2.2\n120,2.5\n",
        "Zero rates after 3 months of stress\n\n,base\n0.5,2.1\n1,2.2\n10,2.5\n",
        ",year,base\n0,0.5,2.1\n1,1,2.2\n2,10,2.5\n",
        "base,years\n2.1,0.5\n2.2,1\n2.5,10\n",
        "year,up,base\n0.5,3,2.1\n1,3,2.2\n5,3,\n10,3,2.5\nTotal,12,6.8\nSource: invented,,\n",
        "maturity,0.5,1,10\nbase,2.1,2.2,2.5\nup,3.1,3.2,3.5\n",
        "Invented rates\n,0.5,1,10\nup,3.1,3.2,3.5\nbase,2.1,2.2,2.5\n",
        "Curve,Currency,6 Mo,1 Yr,10 Yr\nbase,EUR,2.1,2.2,2.5\n",
        [[], [None, "Menu", "base", "up"], [None, None, "A_1", "B_1"], [None, "Coupons", 1, 2], [None, "LLP", 20, 30],
         [None, 0.5, 2.1, 3], [None, 1, 2.2, 3], [None, 10, 2.5, 3]],
    ],
)  # fmt: skip
def test_layouts(tmp_path, content):
    assert read(tmp_path, content) == {0.5: 2.1, 1: 2.2, 10: 2.5}


def test_a_row_of_a_daily_file_is_a_curve(tmp_path):
    content = "Date,6 Mo,1 Yr\n12/31/24,4.2,4.1\n12/30/24,4.3,4.4\n"
    assert read(tmp_path, content, key=("12/30/24",)) == {0.5: 4.3, 1: 4.4}


def test_a_corner_above_dates_gives_no_unit(tmp_path):
    assert read(tmp_path, "Month,1,10\n2024-12,4.2,4.1\n", key=("2024-12",)) == {1: 4.2, 10: 4.1}


def test_options_settle_a_layout(tmp_path):
    assert read(tmp_path, "id,when,base\n1,5,7\n2,6,8\n", 'date = "when"') == {5: 7, 6: 8}
    assert read(tmp_path, "1,7\n2,8\n", key=2) == {1: 7, 2: 8}
    assert read(tmp_path, "year,base\n1,7\n30+,8\n", 'ignore_rows = "30+"') == {1: 7}


@pytest.mark.parametrize(
    ("content", "code"),
    [
        ("year,base\n2025,1\n2026,2\n", "E0370"),
        ("date,other,base\n2020-01-31,1.5,2\n2020-02-29,1.6,2\n", "E0370"),
        ("bucket,other,base\n0-1,100,5\n1-2,200,6\n", "E0370"),
        ("name,0-1,1-2\nother,100,200\nbase,5,6\n", "E0370"),
        ("year,base\n1,2\n2,3\n30+,4\n", "E0310"),
        ("year,base\n<1,2\n2,3\n", "E0310"),
        ("year,base\nfirst,2\n2,3\n", "E0310"),
        ("year,base\n1,2\n,3\n3,4\n", "E0310"),
        ("year,base\n1,2\n12M,3\n", "E0313"),
        ("year,base\n1,2\n2,oops\n", "E0315"),
        ("year,bse\n1,2\n2,3\n", "E0320"),
        ("year,base,base\n1,2,3\n2,3,4\n", "E0321"),
        ([["Menu"], [1, 0.01, 0.01, 0.01], [2, 0.01, 0.01, 0.01], [3, 0.01, 0.01, 0.01]], "E0371"),
    ],
)
def test_faults(tmp_path, content, code):
    with pytest.raises(shockspec.SpecError) as refusal:
        read(tmp_path, content)
    assert codes(refusal.value.diagnostics) == [code]
