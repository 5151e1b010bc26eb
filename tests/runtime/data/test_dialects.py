"""One table, written in random dialects, reads back the same. Damaged, it gives a diagnostic at worst."""

import contextlib
import csv
import gzip
import io
import random
import zipfile

import openpyxl
import pandas as pd
import pytest
from data_support import Reader

from shockspec import SpecError

NAMES = ["House prices", "räntor", "S&P 500"]
FORMS = {
    "D": ["%Y-%m-%d", "%Y%m%d", "%d %b %y", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y"],
    "M": ["%Y-%m", "%YM%m", "%Y%m", "%b %Y", "%Y-%m-01", "%Y-%m-%d", "%m/%d/%Y"],
    "Q": ["%Y Q%q", "%Y-Q%q", "Q%q %Y", "%YK%q", "%Y-%m-%d"],
    "Y": ["%Y", "%Y-12-31"],
}


def simulated_table(draw):
    code, count = draw.choice("DMQY"), draw.randint(25, 40)
    start = f"{draw.randint(1970, 2015)}-{draw.randint(1, 12):02}-01"
    periods = (
        pd.bdate_range(start, periods=count).to_period("D")
        if code == "D"
        else pd.period_range(start, periods=count, freq=code)
    )
    columns = {
        name: [round(draw.gauss(0, scale), 2) for _ in periods]
        for name, scale in zip(NAMES, (2, 3e3, 2e6), strict=True)
    }
    late = draw.randint(0, 5)
    columns[NAMES[1]][:late] = [None] * late
    return code, periods, columns


def number_writer(draw):
    decimal, group = draw.choice([(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (",", "\xa0")])
    negative, suffix = draw.choice(["-{}", "−{}", "({})"]), draw.choice(["", "", "%", " p"])
    marker = draw.choice(["", "NA", "N/A", "#N/A", "ND", ".", "..", ":", "-"])

    def write(value):
        if value is None:
            return marker
        digits = f"{abs(value):,.2f}".translate({ord(","): group, ord("."): decimal})
        return (negative.format(digits) if value < 0 else digits) + suffix

    return write


def laid_out(draw, dates, columns):
    """Rows of cells, and the options that they need."""
    names = [draw.choice([name, name.upper(), f" {name} "]) for name in columns]
    body = [list(row) for row in zip(dates, *columns.values(), strict=True)][:: draw.choice([1, -1])]
    rows, options = [[draw.choice(["Date", "", "when"]), *names], *body], {}
    shape = draw.choice(["columns", "columns", "rows", "long"])
    if shape == "rows":
        rows = [list(row) for row in zip(*rows, strict=True)]
    elif shape == "long":
        rows = [
            ["series", "time", "obs"],
            *([name, row[0], row[n]] for n, name in enumerate(names, 1) for row in body),
        ]
        options = {"key": ("series",), "value": "obs"}
    elif draw.random() < 0.3:
        rows.insert(1, ["Unit", "index", "percent", "USD"])
    if draw.random() < 0.3:
        rows.insert(draw.randint(2, len(rows)), [])
    left, right = [""] * draw.choice([0, 0, 1]), [""] * draw.choice([0, 0, 2])
    above = draw.choice([[], [["Simulated data, 1970 to 2024"], []], [["Exported", "2024-05-01"], []]])
    below = draw.choice([[], [[], ["Source: a simulation; see note 1"]], [["* provisional"]]])
    return [*above, *([*left, *row, *right] for row in rows), *below], options


def saved(draw, rows):
    if draw.random() < 0.1:
        book, buffer = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append([cell or None for cell in row])
        book.save(buffer)
        return buffer.getvalue()
    text, separator = io.StringIO(), draw.choice(",;\t|")
    line_end, quoting = draw.choice(["\n", "\r\n", "\r"]), draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    text.write(draw.choice(["", "", f"sep={separator}{line_end}"]))
    csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=quoting).writerows(rows)
    encoding = draw.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
    raw = text.getvalue().replace("−", "-" if encoding == "cp1252" else "−").encode(encoding)
    if draw.random() < 0.1:
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            archive.writestr("folder/table.txt", raw)
        return draw.choice([buffer.getvalue(), gzip.compress(raw)])
    return raw


def generated(draw):
    code, periods, columns = simulated_table(draw)
    write = number_writer(draw)
    cells = {name: [write(value) for value in values] for name, values in columns.items()}
    rows, options = laid_out(draw, list(periods.strftime(draw.choice(FORMS[code]))), cells)
    expected = {
        name: {str(period): value for period, value in zip(periods, values, strict=True) if value is not None}
        for name, values in columns.items()
    }
    return rows, options, expected


def check_round_trip(folder, seed):
    draw = random.Random(seed)
    rows, options, expected = generated(draw)
    reader = Reader(folder, saved(draw, rows), **options)
    assert {name: reader.read(name) for name in NAMES} == expected, f"seed {seed}"
    assert reader.findings == [], f"seed {seed}"


ODD_CELLS = [
    "", '"', "\n", "\x00", "\x1f", "\x1b[2J", "-", "1e999", "9" * 400, "2005", "2005.5", "99999",
    "0000-00-00", "2005-W54", "Q9 2005", "Q0 2005", "13/13/13", "1/2/03", "Date", "Year", "Month", "Jan", "3",
    "Total", "²", "٢٠٠٥", "x" * 500, "a\\b", "1,234", "1.234", "(", "sep=", "-999", "2999-12-31",
    "1000-01-01", "5%", "22001399", "\u2028",
]  # fmt: skip
ODD_OPTIONS = {
    "header": [1, 2, 5, 40],
    "table": [1, 2],
    "sheet": [1, 2, "x"],
    "decimal": [".", ","],
    "date": [(1,), (2,), (1, 2), (3, 1, 2), (1, 1), ("Date",), (1, 2, 3, 4)],
    "key": [(1,), (2, 3), ("series",)],
    "value": [1, 3],
    "date_format": ["%d/%m/%Y", "%", "%Y%Y", "%y", "", "%q", "%H", "%Y", "%m"],
    "missing": [("",), (0.0, "2005")],
    "encoding": ["utf-16", "ascii", "idna", "unicode_escape", "utf-7", "\x00"],
}


def damage_cells(draw, rows):
    row = draw.choice(rows)
    match draw.randrange(6):
        case 0:
            rows.insert(draw.randrange(len(rows)), list(row))
        case 1:
            del rows[draw.randrange(1, len(rows) + 1) :]
        case 2:
            del row[draw.randint(0, len(row)) :]
        case 3:
            column, cell = draw.randrange(4), draw.choice(ODD_CELLS)
            for each in rows[draw.randrange(3) :]:
                each[column : column + draw.choice([1, 1, 1, 0])] = [cell]
        case _:
            at = draw.randint(0, len(row))
            row[at : at + 1] = [draw.choice(ODD_CELLS)]


def check_damaged(folder, seed):
    draw = random.Random(seed)
    rows, options, _ = generated(draw)
    for _ in range(draw.randint(0, 5)):
        damage_cells(draw, rows)
    try:
        raw = bytearray(saved(draw, rows))
    except (ValueError, csv.Error, openpyxl.utils.exceptions.IllegalCharacterError):
        raw = bytearray("\n".join(map(" ".join, rows)).encode())
    for _ in range(draw.choice([0, 0, 1, 8])):
        at = draw.randint(0, len(raw))
        raw[at : at + draw.randint(0, 3)] = draw.randbytes(draw.randint(0, 3))
    options |= {name: draw.choice(values) for name, values in ODD_OPTIONS.items() if draw.random() < 0.08}
    reader = Reader(folder, bytes(raw), **options)
    for key in (*NAMES, 2):
        with contextlib.suppress(SpecError):
            series = reader.store.observations(reader.column(key))
            assert series.index.is_unique, f"seed {seed}"
            assert series.index.is_monotonic_increasing, f"seed {seed}"
            assert series.abs().lt(float("inf")).all(), f"seed {seed}"
    with contextlib.suppress(SpecError):
        reader.store.records("d.csv", ".", None, text={"series"})


@pytest.mark.parametrize("check", [check_round_trip, check_damaged])
def test_seeded(tmp_path, check):
    for seed in range(150):
        check(tmp_path, seed)
