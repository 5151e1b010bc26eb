"""A table gives the same result whether it was saved as a workbook or as CSV."""

import io
import re
import zipfile
from datetime import date

import openpyxl
import pytest
import xlwt
from data_support import Reader
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from odf.text import P

from support import codes, row, run_errors, run_spec


def split(cell):
    """A cell as CSV shows it, into what a workbook holds and whether it is formatted as percent."""
    if re.fullmatch(r"-?[\d.]+%?", cell):
        return float(cell.replace("%", "e-2")), "%" in cell
    return cell, False


def as_csv(rows):
    return "".join(",".join(cells) + "\n" for cells in rows).encode()


def saved(book):
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def as_xlsx(rows, percent="0.0%"):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("R&D")
    for number, cells in enumerate(rows, 1):
        for column, (value, is_percent) in enumerate(map(split, cells), 1):
            sheet.cell(number, column, value).number_format = percent if is_percent else "General"
    return saved(book)


def as_xls(rows):
    book, styles = xlwt.Workbook(), [xlwt.easyxf(), xlwt.easyxf(num_format_str="0.00%")]
    sheet = book.add_sheet("data")
    for number, cells in enumerate(rows):
        for column, (value, is_percent) in enumerate(map(split, cells)):
            if str(value).startswith("#"):
                sheet.row(number).set_cell_error(column, {"#N/A": "#N/A!"}.get(value, value))
            else:
                sheet.write(number, column, value, styles[is_percent])
    return saved(book)


def as_ods(rows):
    book, sheet = OpenDocumentSpreadsheet(), Table(name="data")
    sheet.addElement(TableRow(numberrowsrepeated=2))
    for cells in rows:
        sheet.addElement(line := TableRow())
        line.addElement(TableCell(numbercolumnsrepeated=3))
        for shown in cells:
            value, is_percent = split(shown)
            if isinstance(value, float):
                cell = TableCell(valuetype="percentage" if is_percent else "float", value=value)
            else:  # LibreOffice gives an error an empty value
                cell = TableCell(valuetype="string", stringvalue="" if shown.startswith("#") else shown)
            cell.addElement(P(text=shown))
            line.addElement(cell)
    book.spreadsheet.addElement(sheet)
    return saved(book)


def rewritten(content, part, pattern, replacement):
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(buffer := io.BytesIO(), "w") as new:
        for name in old.namelist():
            text = old.read(name)
            new.writestr(name, re.sub(pattern, replacement, text) if part in name else text)
    return buffer.getvalue()


every_format = pytest.mark.parametrize("save", [as_csv, as_xlsx, as_xls, as_ods])
RATES = [["year", "x", "y"], ["2001", "7%", "0.07"], ["2002", "#N/A", "1"], ["2003", "-4.35%", "#DIV/0!"]]
X = {"2001": 7, "2003": -4.35}


@every_format
def test_percentages_and_errors(tmp_path, save):
    reader = Reader(tmp_path, save(RATES))
    assert (reader.read("x"), reader.findings) == (X, [])
    found = reader.refusal("y")
    assert (found.code, found.message.startswith("`#DIV/0!` in row")) == ("E0315", True)


@every_format
def test_a_column_that_is_only_partly_in_percent(tmp_path, save):
    reader = Reader(tmp_path, save([["x", "2001", "2002", "2003"], ["rate", "4.5%", "4.6%", "0.047"]]))
    reader.read("rate")
    assert codes(reader.findings) == ["W0346"]


@pytest.mark.parametrize(
    ("number_format", "value"),
    [("0%", 7), ('[Red]0.0\\ %;(0.0%);"-"', 7), ('0.0"%"', 0.07), ("0.0\\%", 0.07), ("0.0_%", 0.07)],
)
def test_only_a_bare_percent_sign_scales(tmp_path, number_format, value):
    assert Reader(tmp_path, as_xlsx(RATES, number_format)).read("x")["2001"] == value


@pytest.mark.parametrize("address", [rb' r="\d+"', rb' r="[A-Z]\d+"', rb' r="\w+"'])
def test_rows_or_cells_without_addresses(tmp_path, address):
    content = rewritten(as_xlsx([["Title"], [], *RATES]), "worksheets/", address, b"")
    assert Reader(tmp_path, content).read("x") == X


def test_a_number_too_large_for_its_date_format_stays_a_number(tmp_path):
    content = as_xlsx([["year", "x"], ["2001", "2020013100%"], ["2002", "1"]], percent="yyyy-mm-dd")
    assert Reader(tmp_path, content).read("x") == {"2001": 20200131, "2002": 1}


def test_a_formula_without_a_stored_result(tmp_path):
    found = Reader(tmp_path, as_xlsx([["year", "x"], ["2001", "1"], ["2002", "=B2*2"]])).refusal("x")
    assert ("row 3, column 2" in found.message, "save it" in found.hint) == (True, True)


SPEC = """
    data d { file = "prices.csv" }
    variable market = d.market as index
    portfolio p { file = "held" }
    run r: replay { portfolio = p; period = 2020-01-01..2020-01-02 }
"""


def hold(folder, save, **cells):
    (folder / "prices.csv").write_text("date,market\n2020-01-01,100\n2020-01-02,90\n")
    cells = {"position": "a", "value": "100", "price": "market"} | cells
    (folder / "held").write_bytes(save([list(cells), list(cells.values())]))


@every_format
@pytest.mark.parametrize(("beta", "pnl"), [("50%", -5), ("-", -10)])
def test_a_position_s_percentage_is_a_fraction_and_a_dash_is_not_set(tmp_path, save, beta, pnl):
    hold(tmp_path, save, beta=beta, fx="-")
    assert row(run_spec(tmp_path, SPEC)["r"]["positions"], position="a").pnl == pytest.approx(pnl)


@every_format
@pytest.mark.parametrize(
    ("column", "cell"),
    [("beta", "#N/A"), ("beta", "#REF!"), ("beta", "n.a."), ("beta", "NaN"), ("class", "#N/A")],
)
def test_a_failed_lookup_refuses_the_position(tmp_path, save, column, cell):
    hold(tmp_path, save, **{column: cell})
    (found,) = run_errors(tmp_path, SPEC)
    assert f"column `{column}`" in found.message


def test_a_wider_table_of_positions_does_not_hide_the_one_above_it(tmp_path):
    hold(tmp_path, as_csv)
    (tmp_path / "held").write_text(
        "position,value,price,\na,1,market,\n,,,\nposition,value,price,fx\nb,1,market,\n"
    )
    assert "row 4" in run_errors(tmp_path, SPEC)[0].message


@every_format
def test_compounding_cells_in_percent(tmp_path, save):
    (tmp_path / "d").write_bytes(save([["year", "x"], ["2001", "0.2%"], ["2002", "0.1%"]]))
    spec = 'data d { file = "d" }\nvariable v = compound(d.x %s) as index\nrun r: describe { variables = v }'
    assert codes(run_spec(tmp_path, spec % "").findings) == ["W0346"]
    assert codes(run_spec(tmp_path, spec % "/ 100").findings) == []


def xlsx_from_1904(rows):
    return rewritten(as_xlsx(rows), "xl/workbook.xml", rb"<workbookPr\b", b'<workbookPr date1904="1"')


def xls_from_1904(rows):
    book = xlwt.Workbook()
    book.dates_1904, sheet = True, book.add_sheet("data")
    for number, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            sheet.write(number, column, split(cell)[0])
    return saved(book)


def ods_from_1904(rows):
    day = b'<table:null-date table:date-value="1904-01-01"/>'
    setting = b"<table:calculation-settings>%s</table:calculation-settings>" % day
    return rewritten(as_ods(rows), "content.xml", b"<table:table ", setting + b"<table:table ")


@pytest.mark.parametrize("save", [xlsx_from_1904, xls_from_1904, ods_from_1904])
def test_serials_count_from_the_workbooks_own_first_day(tmp_path, save):
    days = [date(2022, 3, day) for day in (1, 2, 3)]
    rows = [["date", "x"], *([str((day - date(1904, 1, 1)).days), "1.5"] for day in days)]
    assert list(Reader(tmp_path, save(rows)).read("x")) == list(map(str, days))
