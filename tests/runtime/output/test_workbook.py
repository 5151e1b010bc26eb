"""`results.xlsx`, read back with openpyxl and calamine."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook
from simulation_support import write_levels
from xlsxwriter import Workbook

import shockspec
from shockspec.runtime.output import sheets
from shockspec.runtime.output.workbook import to_xlsx
from shockspec.runtime.results.schema import UNDECLARED
from shockspec.runtime.results.tables import records, stored_apart
from shockspec.workflow.verification import verify
from support import write_spec

LONG = "a_run_with_a_name_that_no_sheet_can_hold"
SPEC = f"""
title "=1+1"
data d {{ file = "d.csv" }}
variable shares = d.shares as index
portfolio fund "The fund" {{ currency = "SEK"; position stock {{ value = 100m; price = shares }} }}
run daily "Daily risk": var {{ portfolio = fund; window = 250; confidence = 99.5%; limit = 1k }}
run {LONG}_1: describe {{ variables = shares }}
run {LONG}_2: describe {{ variables = shares }}
"""


@pytest.fixture(scope="module")
def spec(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workbook")
    write_levels(
        folder, frequency="B", shares=100 * np.exp(np.random.default_rng(0).normal(0, 0.01, 300).cumsum())
    )
    return write_spec(folder, SPEC)


@pytest.fixture(scope="module")
def results(spec):
    return shockspec.run(spec, out=spec.parent / "out", report=False, cache=False, xlsx=True)


@pytest.fixture(scope="module")
def book(spec, results):
    return openpyxl.load_workbook(spec.parent / "out/results.xlsx")


def listed(book):
    """The lines of the contents that are about tables."""
    return list(book["Contents"].iter_rows(min_row=7))


def test_the_contents_lead_to_every_table_whole(book, results):
    assert book.sheetnames[:4] == ["Contents", "Summary", "Findings", "Columns"]
    tables = [(name, table) for name in results for table in results[name]]
    for (name, table), (link, _, named, count, _) in zip(tables, listed(book), strict=True):
        assert (link.hyperlink.location, named.value) == (f"'{link.value}'!A1", table)
        sheet, rows = book[link.value], records(results[name][table])
        assert (sheet.freeze_panes, count.value) == ("A2", len(rows))
        header, *written = sheet.values
        for own, row in zip(written, rows, strict=True):
            rounded = {key: float(f"{cell:.16g}") for key, cell in row.items() if isinstance(cell, float)}
            assert dict(zip(header, own, strict=True)) == row | rounded


def test_numbers_are_shown_in_their_units(book):
    risk = {heading.value: cell for heading, cell in book["daily.risk"].iter_cols(max_row=2)}
    assert (risk["confidence"].value, risk["confidence"].number_format) == (0.995, "0.0####%")
    assert risk["var"].number_format == '#,##0 "SEK"'
    assert book["daily.risk"].column_dimensions[risk["var"].column_letter].width > len("2,500,000 SEK")
    facts = {name.value: cell for name, cell in book["daily.summary"].rows}
    assert facts["value"].number_format == '#,##0 "SEK"'
    assert ("daily", "risk", "var", "an amount in SEK") in [row[:4] for row in book["Columns"].values]


def test_the_summary_has_labels_numbers_and_limits(book, results):
    cells = [cell for row in book["Summary"].values for cell in row if cell is not None]
    assert (book["Summary"]["A1"].value, book["Summary"]["A1"].data_type) == ("=1+1", "s")
    assert "Daily risk" in cells
    assert pytest.approx(results["daily"]["risk"]["var"][0]) in cells
    assert any("BROKEN" in str(cell) for cell in cells)
    assert {row[3] for row in list(book["Findings"].values)[1:]} == {
        found.message for found in results.findings
    }


def test_the_same_results_give_the_same_bytes_and_verify(spec, results):
    content = (spec.parent / "out/results.xlsx").read_bytes()
    assert to_xlsx(shockspec.compile(spec), results) == content
    archive = zipfile.ZipFile(io.BytesIO(content))
    assert {member.date_time[0] for member in archive.infolist()} == {1980}
    assert archive.read("docProps/core.xml").count(b"2000-01-01") == 2
    assert verify(spec.parent / "out").reproduces


def test_no_row_is_dropped_in_silence(spec, results, monkeypatch):
    monkeypatch.setattr(sheets, "MAX_ROWS", 121)
    series = results[f"{LONG}_1"]["series"]
    tables = {"series": series, "paths": stored_apart(series.copy(), "parquet")}
    own = shockspec.Results({"daily": shockspec.Result("describe", tables)}, (), spec.parent)
    book = openpyxl.load_workbook(io.BytesIO(to_xlsx(shockspec.compile(spec), own)))
    *parts, apart = listed(book)
    assert [part[4].value.split(".")[0] for part in parts][1:] == [
        "Rows 121 to 240 of 300",
        "Rows 241 to 300 of 300",
    ]
    periods = [row[1] for part in parts for row in list(book[part[0].value].values)[1:]]
    assert periods == series.period.tolist()
    assert "tables/daily.paths.parquet" in apart[4].value


def written(cells, names=("one",)):
    file = io.BytesIO()
    with Workbook(file, {"in_memory": True}) as workbook:
        for sheet in map(sheets.Book(workbook).sheet, names):
            sheet.table(pd.DataFrame({"cell": pd.Series(cells, dtype=object)}), UNDECLARED)
    return CalamineWorkbook.from_filelike(io.BytesIO(file.getvalue()))


def read_back(cells):
    return [row[0] for row in written(cells).get_sheet_by_index(0).to_python()[1:]]


def test_text_stays_text():
    texts = [
        "=cmd|' /C calc'!A0",
        "{=A1}",
        "+1",
        "007",
        "1E5",
        "2024-12",
        "TRUE",
        "#N/A",
        " a ",
        "http://a.example",
    ]
    texts += ["a\x01b\r\nc", "_x0041_", "<r>&</r>", "日本 😀"]
    assert read_back(texts) == texts


def test_what_a_cell_cannot_hold():
    assert read_back([np.nan, None, np.inf, -np.inf, "\ud800", True]) == ["", "", "inf", "-inf", "?", True]
    assert read_back(["x" * 40_000])[0].endswith("(cut short: a cell holds no more)")


def test_sheets_have_names_that_excel_takes():
    names = written([1], ["Risk", "risk", "'a/b'", "😀" * 20, "😀" * 21]).sheet_names
    assert names == ["Risk", "risk~2", "_a_b_", "😀" * 15, "😀" * 14 + "~2"]


@pytest.mark.parametrize(("value", "unit"), [(2e-5, "fraction"), (0.99999, "fraction"), (3e-7, "number")])
def test_a_small_difference_is_not_shown_as_none(value, unit):
    assert sheets.number_format(value, unit, sheets.Money()) in ("0.00####%", "0.00E+00")


def test_a_workbook_needs_a_folder(spec):
    with pytest.raises(shockspec.SpecError, match="E0915"):
        shockspec.run(spec, xlsx=True)


def test_a_small_change_in_percent_keeps_its_digits():
    assert sheets.number_format(0.0003, "growth", sheets.Money()).startswith("+0.00####%;-0.00####%")
