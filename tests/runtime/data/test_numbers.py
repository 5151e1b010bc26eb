import numpy as np
import pytest
from data_support import Reader

from shockspec.runtime.data.reading.float_parser import read_plain
from support import codes


def column(folder, *cells, separator="\t", **options):
    rows = "".join(f'{2001 + n}{separator}"{cell}"\n' for n, cell in enumerate(cells))
    return Reader(folder, f"year{separator}x\n{rows}", **options)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,234.5", 1234.5), ("1.234,5", 1234.5), ("1 234,5", 1234.5), ("1\xa0234.5", 1234.5),
        ("1\u202f234", 1234), ("1'234.5", 1234.5), ("1,234,567", 1234567), ("12,34,567.5", 1234567.5),
        ("4.5%", 4.5), ("4,5 %", 4.5), ("−4.5", -4.5), ("(4.5)", -4.5), ("(4.5%)", -4.5), ("4.5-", -4.5),
        ("+4.5", 4.5), ("4.5 p", 4.5), ("4.5 bep", 4.5), ("4.5*", 4.5), ("4.5 (r)", 4.5), ("4.5E", 4.5),
        ("$4.50", 4.5), ("-$4.50", -4.5), ("4,5 €", 4.5), ("1.5e3", 1500), ("1,234E+03", 1234),
        (".5", 0.5), ("0,123", 0.123), ("１２.５", 12.5),
    ],
)  # fmt: skip
def test_numbers_as_people_write_them(tmp_path, cell, value):
    assert column(tmp_path, "1", cell).read("x") == {"2001": 1, "2002": value}


@pytest.mark.parametrize(
    "marker", ["", "NA", "N/A", "#N/A", "ND", ".", "..", ":", ": c", "-", "–", "NaN", "null"]
)
def test_missing_markers(tmp_path, marker):
    assert column(tmp_path, "1.5", marker, "2.5").read("x") == {"2001": 1.5, "2003": 2.5}


@pytest.mark.parametrize(
    "cell",
    ["closed", "1.5M", "2k", "40 bn", "3 m", "1.2B", "4.5¹", "1-2", "1.2.3", "1 2", "(-1)", "inf", "1e999",
     "#DIV/0!", "<0.1", "1_000", "2,5"],
)  # fmt: skip
def test_other_text_is_refused_with_its_place(tmp_path, cell):
    found = column(tmp_path, "1.5", cell, "2.5").refusal("x")
    assert found.code == "E0315"
    assert f"`{cell}` in row 3, column 2 of `d.csv`" in found.message


def test_text_in_an_unused_column_does_no_harm(tmp_path):
    assert Reader(tmp_path, "year,x,y\n2001,1,oops\n2002,2,3\n").read("x") == {"2001": 1, "2002": 2}


@pytest.mark.parametrize(
    ("cell", "separator"), [("1,234", ","), ("1,234", ";"), ("1,234", "\t"), ("1.234", ";")]
)
def test_an_open_decimal_mark_is_settled_by_the_option_named(tmp_path, cell, separator):
    found = column(tmp_path, cell, "5", separator=separator).refusal("x")
    assert (found.code, "decimal" in found.hint) == ("E0316", True)
    other = "." if cell[1] == "," else ","
    assert column(tmp_path, cell, "5", separator=separator, decimal=cell[1]).read("x")["2001"] == 1.234
    assert column(tmp_path, cell, "5", separator=separator, decimal=other).read("x")["2001"] == 1234


def test_three_decimals_are_doubted_only_with_cause(tmp_path):
    assert column(tmp_path, "4.125", "4.250").read("x")["2001"] == 4.125
    assert column(tmp_path, "987", "1.012").refusal("x").code == "E0316"


def test_other_columns_settle_the_decimal_mark(tmp_path):
    assert Reader(tmp_path, "year;x;y\n2001;1.234;0,5\n2002;1.300;1\n").read("x")["2001"] == 1234
    assert Reader(tmp_path, 'year,x,y\n2001,"1,234",0.5\n2002,2,1\n').read("x")["2001"] == 1234


def test_each_column_may_prove_its_own_mark(tmp_path):
    reader = Reader(tmp_path, "year;x;y;z\n2001;1.5;2,5;1,234\n2002;2;3;4\n")
    assert (reader.read("x")["2001"], reader.read("y")["2001"]) == (1.5, 2.5)
    assert reader.refusal("z").code == "E0316"


@pytest.mark.parametrize("marker", [-99.99, -999])
def test_an_undeclared_marker_is_warned_of(tmp_path, marker):
    reader = column(tmp_path, "1.5", marker, "-2.5")
    assert reader.read("x")["2002"] == marker
    assert codes(reader.findings) == ["W0340"]
    for declared in (marker, str(marker)):
        reader = column(tmp_path, "1.5", marker, "closed", "-2.5", missing=(declared, "Closed"))
        assert (list(reader.read("x")), reader.findings) == (["2001", "2004"], [])


def test_a_marker_among_like_values_is_a_value(tmp_path):
    reader = column(tmp_path, "-1200", "-999", "300")
    assert (reader.read("x")["2002"], reader.findings) == (-999, [])


def test_percent_among_fractions_is_warned_of(tmp_path):
    reader = column(tmp_path, "0.044", "0.046", "4.5%")
    reader.read("x")
    assert codes(reader.findings) == ["W0346"]


def test_bulk_reading_gives_the_same_bits_as_float():
    random = np.random.default_rng(0)
    numbers = random.normal(size=20_000) * 10.0 ** random.integers(-8, 20, 20_000)
    cells = [*map(repr, numbers.tolist())]
    cells += [
        f"{x:.{digits}f}"[:32] for x, digits in zip(numbers, random.integers(0, 24, 20_000), strict=True)
    ]
    cells += ["9007199254740993", "9007199254740992.5", "18446744073709551617", "-0", "0" * 25 + "1", "5."]
    sizes = np.array([len(cell) for cell in cells])
    text = ",".join(cells).encode() + bytes(32)
    values, unread = read_plain(text, np.cumsum(sizes + 1) - sizes - 1, sizes, ".")
    assert not unread.any()
    assert values.tobytes() == np.array([float(cell) for cell in cells]).tobytes()


@pytest.mark.parametrize("ragged", [False, True])
def test_a_wide_table_gives_the_same_numbers_once_it_is_read_whole(tmp_path, ragged):
    random = np.random.default_rng(0)
    cells = random.choice(["1.25", "-3", "4e2", " 7.5", "", "0.1234567890123456789"], (30, 83))
    cells[:, 80], cells[3, ::2] = "text", "NA"
    rows = [",".join([str(1990 + number), *row]) for number, row in enumerate(cells)]
    header = ",".join(["year", *(f"s{column}" for column in range(83))])
    reader = Reader(tmp_path, "\n".join([header, *(row.rstrip(",") if ragged else row for row in rows)]))
    for column in [*range(80), 81, 82]:
        expected = {
            str(1990 + n): float(cell) for n, cell in enumerate(cells[:, column]) if cell not in ("", "NA")
        }
        assert reader.read(f"s{column}") == expected
    assert reader.refusal("s80").code == "E0315"
