"""A hint must work when it is followed: each is pasted into the spec, which must then read the right values."""

import re

import pytest

import shockspec
from support import run_spec

SPEC = 'data d {{ file = "d.csv"; {options} }}\nvariable v = {series} as level\nrun look: describe {{ variables = v }}'
QUARTERS = {"2021Q1": 1.5, "2021Q2": 2.5, "2021Q3": 3.5}
ROWS = "2021Q1,1.5\n2021Q2,2.5\n2021Q3,3.5\n"
WIDE = "2021Q1,1.5,7,7\n2021Q2,2.5,7,7\n2021Q3,3.5,7,7\n"


def attempt(folder, series, options):
    """The values, if the spec ran, and its first error or warning."""
    text = SPEC.format(
        series=series, options="; ".join(f"{name} = {value}" for name, value in options.items())
    )
    try:
        results = run_spec(folder, text)
    except shockspec.SpecError as refusal:
        return None, refusal.diagnostics[0]
    table = results["look"]["series"]
    warnings = (finding for finding in results.findings if finding.code[0] == "W")
    return dict(zip(table.period, table.value, strict=True)), next(warnings, None)


def followed(hint, series, options):
    """The spec after the first option that a hint spells out, or else with its first series or name."""
    advice = (re.search(r"`(\w+ = .*?)`", hint) or re.search("`(.*?)`", hint))[1]
    if option := re.fullmatch(r"(\w+) = (.*)", advice):
        return series, options | {option[1]: option[2]}
    return advice if re.match(r"d[.\[]", advice) else f'd["{advice}"]', options


CASES = {
    "start and end": (
        "From,Until,x\n2020-12-31,2021-03-31,1.5\n2021-03-31,2021-06-30,2.5\n2021-06-30,2021-09-30,3.5\n",
        "d.x", {}, "E0312",
    ),
    "another table's dates": (
        "Date,x,,Dates,y\n2021Q1,1.5,,2001Q1,7\n2021Q2,2.5,,2001Q2,7\n2021Q3,3.5,,2001Q3,7\n",
        "d.x", {"date": "4"}, "E0312",
    ),
    "no dates": ("From 2021 Q1\nx,y\n1.5,7\n2.5,7\n3.5,7\n", "d.x", {}, "E0307"),
    "a date only in the title": ("2021Q1\nx,y\n1.5,7\n2.5,7\n3.5,7\n", "d.x", {}, "E0307"),
    "an empty row among counted ones": ("x\n1.5\n\n2.5\n3.5\n", "d.x", {"first_period": "2021Q1"}, "E0310"),
    "a footnote mark in a lower header": (",Loans,,Cards\n,Flats 1,Shops 2,\n" + WIDE, "d.Flats", {}, "E0320"),
    "a name that needs two headers": (",Open,,Close\nDate,AB,CD,AB\n" + WIDE, 'd["Open", "ABC"]', {}, "E0320"),
    "a group's name": (",Loans,,Cards\n,Flats,Shops,\n" + WIDE, "d.Loans", {}, "E0321"),
    "no names": (ROWS, "d.x", {}, "E0320"),
    "a slip in a key": (
        "a,b,date,value\n" + "".join(f"SE,real,{row}\nNO,real,{row[:6]},7\n" for row in ROWS.split()),
        'd["SE", "reel"]', {"key": "[1, 2]"}, "E0320",
    ),
    "long form": (
        "a,date,value\n" + "".join(f"SE,{row}\nNO,{row[:6]},7\n" for row in ROWS.split()), "d.value", {}, "E0313",
    ),
    "a grid by name": ("Year,Q1,Q2,Q3,Q4\n2020,,,,\n2021,1.5,2.5,3.5,\n", "d.x", {}, "E0320"),
    "a grid by number": ("Year,Q1,Q2,Q3,Q4\n2020,,,,\n2021,1.5,2.5,3.5,\n", "d[2]", {}, "W0356"),
    "a footer": (",x\n" + ROWS + '"The ""long"" run",9\n,8\n', "d.x", {}, "W0341"),
    "a row of numbers among the dates": (",x\n" + ROWS.replace("2021Q3", "Revised,9\n2021Q3"), "d.x", {}, "E0310"),
    "projections": (",x\n" + ROWS + "Projections\n2021Q4,9\n", "d.x", {}, "W0355"),
    "scenarios": (",x\nMild\n2021Q1,7\n2021Q2,7\nSevere\n" + ROWS, "d.x", {}, "E0313"),
    "stacked tables": ("date,x\n" + ROWS + "\ndate,y\n" + ROWS, "d.x", {}, "E0308"),
    "text for no value": (",x\n" + ROWS + '2021Q4,"not ""due"""\n', "d.x", {}, "E0315"),
    "a marker": (",x\n" + ROWS + "2021Q4,-999\n", "d.x", {}, "W0340"),
    "an open decimal mark": (";x\n2021Q1;1.500\n2021Q2;2.500\n2021Q3;3.500\n", "d.x", {}, "E0316"),
    "an open order": (",x\n01/02/2021,1.5\n01/05/2021,2.5\n01/08/2021,3.5\n", "d.x", {}, "E0311"),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_a_hint_works_when_it_is_followed(tmp_path, case):
    content, series, options, code = CASES[case]
    (tmp_path / "d.csv").write_text(content)
    _, finding = attempt(tmp_path, series, options)
    assert finding.code == code
    values, finding = attempt(tmp_path, *followed(finding.hint, series, options))
    if case == "long form":  # the series is then named by its key, which the next hint offers
        values, finding = attempt(tmp_path, *followed(finding.hint, series, {"key": '["a"]'}))
    assert (values, finding) == (QUARTERS, None)


def test_an_unread_date_is_quoted(tmp_path):
    (tmp_path / "d.csv").write_text(",x\nto 31_03_21,1.5\nto 30_06_21,2.5\nto 30_09_21,3.5\n")
    _, finding = attempt(tmp_path, "d.x", {})
    assert "`to 30_06_21` in row 3, column 1 is a date, give its `date_format`" in finding.hint
    assert attempt(tmp_path, "d.x", {"date_format": '"to %d_%m_%y"'}) == (QUARTERS, None)


@pytest.mark.parametrize(
    "header", ["Date 2y  5y 9y", "# Date 2y 5y 9y", "Date,2y,5y,9y", "Day  2y  5 y  9 y"]
)
def test_a_header_typed_with_other_separators_needs_no_hint(tmp_path, header):
    (tmp_path / "d.csv").write_text(header + "\n" + WIDE.replace(",", "\t").replace(".", ","))
    assert attempt(tmp_path, 'd["2y"]', {}) == (QUARTERS, None)


def test_a_header_with_too_few_names(tmp_path):
    (tmp_path / "d.csv").write_text("Date x\n" + WIDE.replace(",", "\t"))
    _, finding = attempt(tmp_path, "d.x", {"header": "1"})
    assert finding.hint.startswith("name every column in row 1, with a tab between names")
