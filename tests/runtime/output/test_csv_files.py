import codecs
import csv
import io

import numpy as np
import pandas as pd
import pytest

from shockspec.runtime.output.csv_files import to_csv
from shockspec.runtime.results.schema import UNDECLARED, Column
from shockspec.runtime.results.schema import table as table_schema
from shockspec.runtime.results.tables import summary_table


def cells(table, delimiter=","):
    return list(
        csv.reader(
            io.StringIO(to_csv(table, UNDECLARED).decode("utf-8-sig"), newline=""), delimiter=delimiter
        )
    )


@pytest.mark.parametrize("text", ["=1+1", "+100bp", "-A1", "@SUM(A1)", "  =1+1", "\tA1", "＝1+1"])
def test_formulas_stay_text_in_cells_and_headings(text):
    for (cell,) in cells(pd.DataFrame({text: [text]})):
        assert cell.startswith("'")
        assert cell.replace("'", "") == text


def test_no_formula_starts_where_a_semicolon_parts_the_cells():
    assert cells(pd.DataFrame({"a": ["x;=1+1"], "b": [1]}), ";")[1] == ["x", "'=1+1,1"]


def test_each_kind_of_cell():
    table = summary_table(loss=-2.5, rows=-3, gap=None, void=np.nan, holds=True, events="B+D", ord='rä, "x"')
    assert [value for _, value in cells(table)[1:]] == ["-2.5", "-3", "", "", "true", "B+D", 'rä, "x"']
    assert to_csv(table, UNDECLARED).startswith(codecs.BOM_UTF8 + b"name,value\r\n")


def test_numbers_come_back_exactly():
    table = pd.DataFrame({"pnl": np.random.default_rng(0).standard_normal(50) * np.logspace(-20, 20, 50)})
    assert [float(cell) for (cell,) in cells(table)[1:]] == list(table["pnl"])


def test_an_empty_table_has_its_headings():
    assert cells(pd.DataFrame(columns=["target", "driver"])) == [["target", "driver"]]


def test_the_header_follows_the_schema_even_without_rows():
    schema = table_schema("Losses.", "name", name=Column("text", "Whose."), loss=Column("money", "How much."))
    for table in (pd.DataFrame(), pd.DataFrame({"loss": [1.5], "name": ["a"]})):
        assert to_csv(table, schema).decode("utf-8-sig").startswith("name,loss\r\n")
