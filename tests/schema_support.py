"""Holds every table that any test computes to its declared schema."""

from shockspec.runtime.kinds import kind_of
from shockspec.runtime.results.tables import records

TYPES = {"text": str, "period": str, "flag": bool, "count": (int, float), "option": (str, int, float)}
# rows that share their keys are told apart by their place
IN_ORDER = {("simulate", "distribution"), ("coherent", "statements")}


def check_tables(kind, tables):
    for name, table in tables.items():
        place, schema = f"{kind}.{name}", kind_of(kind).tables[name]
        assert list(table) == [column for column in schema.columns if column in table], place
        keys = [key for key in schema.keys if key in table]
        if keys and len(table) and (kind, name) not in IN_ORDER:
            assert not table.duplicated(keys).any(), f"{keys} do not identify the rows of {place}"
        for row in records(table.head(50)):
            assert not schema.rows or row["name"] in schema.rows, f"{place} lacks {row['name']}"
            for column, cell in row.items():
                unit = schema.unit(column, row)
                assert cell is None or isinstance(cell, TYPES.get(unit, (int, float))), (place, column, row)
