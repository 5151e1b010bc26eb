import gzip
import hashlib
import io
import sys
import zipfile
from datetime import date
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import xlwt
from data_support import Reader

from shockspec.compiler.ir.data import Data
from shockspec.compiler.ir.program import Program
from shockspec.runtime.data.reading import limits
from shockspec.runtime.data.store import DataStore
from support import codes, run_errors

CSV = b"date,x\n2005-01-31,1.234\n2005-02-28,2\n"
X = {"2005-01": 1.234, "2005-02": 2}
ROWS = [["date", "x"], [date(2005, 1, 31), 1.234], [date(2005, 2, 28), 2]]


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.csv", content)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def test_archives_and_workbooks_go_by_content_not_extension(tmp_path):
    book = workbook(notes=[["About"], ["Updated", date(2024, 1, 1)]], data=ROWS)
    for content in (gzip.compress(CSV), zipped(a=CSV, README="Hello"), book, zipped(a=book)):
        assert Reader(tmp_path, content).read("x") == X


def test_xls_ods_and_parquet(tmp_path):
    book = xlwt.Workbook()
    sheet, style = book.add_sheet("data"), xlwt.easyxf(num_format_str="D-MMM-YY")
    for row, (day, value) in enumerate(ROWS):
        sheet.write(row, 0, day, style)
        sheet.write(row, 1, value)
    book.save(tmp_path / "d.xls")
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0])
    frame.to_excel(tmp_path / "d.ods", index=False)
    frame.to_parquet(tmp_path / "d.parquet")
    frame.set_index(pd.period_range("2005-01", periods=2, freq="M"))[["x"]].to_parquet(
        tmp_path / "periods.parquet"
    )
    frame.set_index(pd.DatetimeIndex(frame.date, tz="Asia/Tokyo"))[["x"]].to_parquet(
        tmp_path / "zone.parquet"
    )
    for name in ("d.xls", "d.ods", "d.parquet", "periods.parquet", "zone.parquet"):
        assert Reader(tmp_path, None, name).read("x") == X


def test_a_typed_number_does_not_depend_on_the_decimal_mark(tmp_path):
    content = workbook(data=[*ROWS, ["2005-03-31", "1.234,5"]])
    assert Reader(tmp_path, content).read("x") == X | {"2005-03": 1234.5}


@pytest.mark.parametrize(
    "content",
    [workbook(a=[["year", "x"], [2001, 0], [2002, 0]], b=ROWS), zipped(a=b"", b=CSV)],
    ids=["xlsx", "zip"],
)
def test_several_sheets(tmp_path, content):
    found = Reader(tmp_path, content).refusal("x")
    assert (found.code, "sheet" in found.hint) == ("E0305", True)
    assert Reader(tmp_path, content, sheet="B").read("x") == X
    assert Reader(tmp_path, content, sheet="c").refusal("x").code == "E0305"


def test_positions_come_from_the_sheet_that_has_them(tmp_path):
    reader = Reader(tmp_path, workbook(cover=[["Our fund", "2024"]], held=[["name", "value"], [7, 1.5]]))
    assert reader.store.records("d.csv", ".", None, text={"name"}) == [(2, {"name": "7", "value": 1.5})]
    assert codes(reader.findings) == ["N0351"]


def test_positions_on_a_second_sheet_get_a_warning(tmp_path):
    reader = Reader(
        tmp_path, workbook(**{name: [["name", "value"], [name, 1]] for name in ("shares", "bonds")})
    )
    reader.store.records("d.csv", ".", None, text={"name"})
    assert codes(reader.findings) == ["W0353"]


def test_fiscal_quarters_in_parquet_are_dated_by_their_last_days(tmp_path):
    quarters = pd.period_range("2020Q1", periods=5, freq="Q-MAR", name="date")
    frame = pd.DataFrame({"x": [1.0, 2, 3, 4, 5]}, quarters)
    expected = {"2019Q2": 1, "2019Q3": 2, "2019Q4": 3, "2020Q1": 4, "2020Q2": 5}
    for saved in (frame, frame.reset_index()):
        assert Reader(tmp_path, saved.to_parquet()).read("x") == expected


def test_parquet_without_its_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    assert Reader(tmp_path, b"PAR1").refusal("x").code == "E0306"


def test_code_pages(tmp_path):
    def named(name, encoding):
        return f"date;{name}\n2001;1,5\n2002;2\n".encode(encoding)

    russian = "Индекс потребительских цен на товары и услуги"
    assert Reader(tmp_path, named(russian, "cp1251")).read(russian)["2001"] == 1.5
    assert "`encoding`" in Reader(tmp_path, named("Měna", "cp1250")).refusal("Měna").hint
    assert Reader(tmp_path, named("Měna", "cp1250"), encoding="cp1250").read("Měna")["2001"] == 1.5
    for stated in ("utf-8", "klingon", "hex"):
        assert Reader(tmp_path, named("år", "cp1252"), encoding=stated).refusal("år").code == "E0304"


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b" \n",
        b"<!DOCTYPE html><p>Not found",
        b"\x89PNG\x00\x00\x01",
        zipped(a=CSV)[:40],
        workbook(),
        b"PAR1",
    ],
    ids=["empty", "blank", "page", "image", "cut", "no cells", "parquet"],
)
def test_files_that_are_not_tables(tmp_path, content):
    assert Reader(tmp_path, content).refusal("x").code == "E0303"


@pytest.mark.parametrize(
    ("limit", "size", "content"),
    [
        ("MAX_BYTES", 500, CSV * 100),
        ("MAX_BYTES", 500, zipped(a=CSV * 100)),
        ("MAX_BYTES", 500, gzip.compress(CSV * 100)),
        ("MAX_ROWS", 2, CSV),
        ("MAX_COLUMNS", 1, CSV),
        ("MAX_CELLS", 5, CSV),
    ],
    ids=["file", "zip", "gzip", "rows", "columns", "cells"],
)
def test_limits(tmp_path, monkeypatch, limit, size, content):
    monkeypatch.setattr(limits, limit, size)
    assert Reader(tmp_path, content).refusal("x").code == "E0302"


def test_a_far_cell_is_refused_before_the_sheet_is_allocated(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "d.xlsx")
    assert Reader(tmp_path, None, "d.xlsx").refusal("x").code == "E0302"


def test_a_missing_file_shows_its_source_and_the_folders_tried(tmp_path):
    (tmp_path / "rates.csv").write_bytes(CSV)
    spec = """
        data d { file = "rate.csv"; source = "the central bank" }
        variable v = d.x as level
        run r: describe { variables = v }
    """
    (found,) = run_errors(tmp_path, spec, data_dirs=[tmp_path / "elsewhere"])
    assert found.code == "E0301"
    assert all(part in found.hint for part in ("the central bank", "elsewhere", "did you mean `rates.csv`"))


def test_a_file_is_read_once_from_the_first_folder_that_has_it(tmp_path, monkeypatch):
    for folder, content in (("near", CSV), ("far", CSV + b"2005-03-31,3\n")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "d.csv").write_bytes(content)
    data = {name: Data(name=name, file="d.csv") for name in "ab"}
    program = Program(data=data, sources={tmp_path / "near" / "x.shock": ""})
    store, reads = DataStore(program, [tmp_path / "far"], print), []
    read_bytes = Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: reads.append(path) or read_bytes(path))
    assert store.files() == []
    assert [len(store.table(name).layout.rows) for name in "ab"] == [2, 2]
    (file,) = store.files()
    assert (reads, file.name, file.sha256) == ([file.path], "d.csv", hashlib.sha256(CSV).hexdigest())
