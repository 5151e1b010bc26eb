"""`shockspec.run` on a spec's text, and on DataFrames in place of files."""

import hashlib
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import shockspec
from shockspec.runtime.data.store import DataStore
from shockspec.runtime.output.reading import read_manifest
from shockspec.workflow.verification import verify
from support import codes, write_spec

VALUES = {"a": [1.1, 2.345, np.nan, 400.0, 5.5], "b": [1, 2, 3, 4, 5]}
DAYS = pd.bdate_range("2024-01-03", periods=5)
DAILY = pd.DataFrame(VALUES, DAYS)
COLUMN = DAILY.reset_index(names="date")
INDEXED = {
    "days": DAILY,
    "named": DAILY.rename_axis("when"),
    "reversed": DAILY[::-1],
    "midnight in Tokyo": DAILY.tz_localize("Asia/Tokyo"),
    "evening in New York": DAILY.shift(23, "h").tz_localize("America/New_York"),
    "date objects": DAILY.set_axis(DAYS.date),
    "month ends": DAILY.set_axis(pd.date_range("2020-01", periods=5, freq="ME")),
    **{code: DAILY.set_axis(pd.period_range("2020-01-06", periods=5, freq=code)) for code in "DMQY"},
    "years": DAILY.set_axis(pd.RangeIndex(2001, 2006)),
    "nullable": DAILY.convert_dtypes(),
    "arrow": DAILY.convert_dtypes(dtype_backend="pyarrow"),
    "single": DAILY.astype({"a": "float32", "b": "Float32"}),
    "objects": DAILY.astype(object),
    "categories": DAILY.astype("category"),
    "text": DAILY.astype(str),
    "two headers": pd.concat({"prices": DAILY}, axis=1),
    "in rows": DAILY.T,
}
UNINDEXED = {
    "column": COLUMN,
    "last column": COLUMN[["a", "b", "date"]],
    "filtered": COLUMN.iloc[1:],
    "rows numbered like years": COLUMN.set_axis(range(2001, 2006)),
    "column of periods": COLUMN.assign(date=pd.period_range("2020Q1", periods=5, freq="Q")),
    "column with a zone": COLUMN.assign(date=DAYS.tz_localize("Europe/Oslo")),
}


def spec(options="", a="d.a"):
    return f"""shockspec 2
        data d {{ {options} }}
        variable a = {a} as level
        variable b = d.b as level
        run look: describe {{ variables = [a, b] }}
    """


def described(text, **data):
    """The tables, but for the one that says where they came from."""
    result = shockspec.run(text=text, data=data)["look"]
    return shockspec.Result(result.kind, {name: result[name] for name in result if name != "files"})


def refusal(*arguments, **options):
    with pytest.raises(shockspec.SpecError) as refused:
        shockspec.run(*arguments, **options)
    return refused.value.diagnostics[0]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", INDEXED | UNINDEXED)
def test_a_frame_gives_what_its_csv_gives(name):
    frame = (INDEXED | UNINDEXED)[name]
    before = frame.copy()
    frame.to_csv("d.csv", index=name in INDEXED)
    assert described(spec(), d=frame) == described(spec('file = "d.csv"'))
    pd.testing.assert_frame_equal(frame, before)


def read(frame, options=""):
    return described(spec(options), d=frame)


def test_options_of_the_file_do_not_bind_the_frame():
    options = (
        'file = "no.xlsx"; sheet = 2; header = 3; date = "Datum"; date_format = "%d.%m.%Y"; decimal = ","'
    )
    assert read(DAILY, options) == read(DAILY)
    assert read(DAILY, "first_period = 1990Q1") == read(DAILY)
    assert read(COLUMN.set_axis(DAYS.shift(9)), 'date = "date"') == read(DAILY)


def test_weeks_and_fiscal_quarters_are_dated_by_their_last_days():
    for code in ("W-FRI", "Q-MAR"):
        periods = pd.period_range("2020-01-06", periods=5, freq=code)
        assert read(DAILY.set_axis(periods)) == read(DAILY.set_axis(periods.end_time))


def test_long_form_in_a_multiindex():
    program = shockspec.compile(text=spec('file = "none"; key = "series"'))
    long = DAILY.rename_axis(index="date", columns="series").stack().to_frame("value")
    series = DataStore(program, (), print, {"d": long}).observations(program.variables["b"].expression)
    assert series.tolist() == VALUES["b"]


CURVE = """shockspec 2
    data d { by = years }
    curve c { rates = d.spot }
    run look: describe { curves = c }
"""
RATES = pd.DataFrame({"spot": [2.1, 2.3, 2.6], "other": [1.0, 2.0, 3.0]}, index=[1, 2, 5])


@pytest.mark.parametrize(
    "frame",
    [
        RATES,
        RATES.set_axis([1.0, 2.0, 5.0]),
        RATES.set_axis(["12M", "2Y", "5 Yr"]),
        RATES.reset_index(names="maturity"),
        RATES.reset_index(names="maturity").set_axis([3, 4, 8]),
        RATES.set_axis(["1Y", "2Y", "5Y"]).T,
    ],
)
def test_a_frame_by_years(frame):
    RATES.to_csv("d.csv")
    from_file = described(CURVE.replace("by =", 'file = "d.csv"; by ='))
    assert described(CURVE, d=frame) == from_file


def test_maturities_that_could_be_in_two_places_are_not_guessed():
    assert refusal(text=CURVE, data={"d": RATES.reset_index(names="x").set_axis([3, 4, 8])}).code == "E0370"


def test_the_cache_tells_frames_apart():
    text = spec().replace(
        "run look: describe { variables = [a, b] }", "model m: varx { targets = a; drivers = b }"
    )
    first = pd.DataFrame(
        np.random.default_rng(0).normal(size=(60, 2)),
        pd.period_range("2000", periods=60, freq="Q"),
        ["a", "b"],
    )
    text = text.replace("shockspec 2", "shockspec 1")
    before = shockspec.run(text=text, data={"d": first})
    first.iloc[30, 0] += 1
    after = shockspec.run(text=text, data={"d": first})
    assert before != after == shockspec.run(text=text, data={"d": first}, cache=False)


def test_mistakes_in_the_arguments():
    assert (
        refusal(text=spec().replace(" d ", " market "), data={"markt": DAILY}).hint
        == "did you mean `market`?"
    )
    assert refusal(spec()).hint == "pass it as `text=`"
    for options in ({}, {"text": b""}, {"path": "a", "text": ""}):
        assert refusal(**options).code == "E0915"
    for data in (DAILY, {"d": "d.csv"}):
        assert refusal(text=spec(), data=data).code == "E0915"
    assert refusal(text=spec(), data={"d": DAILY[:0]}).code == "E0303"
    assert refusal(text=spec(), data={"d": DAILY.replace(5.5, np.inf)}).code == "E0315"
    found = refusal(text=spec(a="d.aa"), data={"d": DAILY})
    assert (found.message, found.span.file, found.span.line) == (
        '`data["d"]` has no series `aa`',
        "<text>",
        3,
    )


def test_text_is_verified_from_the_folder_that_it_ran_in(tmp_path, monkeypatch):
    DAILY.to_csv("d.csv")
    used = write_spec(tmp_path, 'data d { file = "d.csv" }', "used.shock")
    shockspec.run(text=spec().replace("data d {  }", 'use "used.shock"'), out="out")
    monkeypatch.chdir(tmp_path.parent)
    assert verify(tmp_path / "out").reproduces
    used.write_text(used.read_text() + "\n")
    assert [found.name for found in verify(tmp_path / "out").differences] == ["used.shock"]


def test_frames_are_hashed_and_verify_says_what_it_cannot_redo(tmp_path):
    DAILY.to_csv("d.csv", lineterminator="\n")
    Path("s.shock").write_text(spec('file = "d.csv"'))
    shockspec.run("s.shock", data={"d": DAILY}, out="out", report=False)
    manifest = read_manifest(Path("out"))
    assert (manifest.data, manifest.frames) == (
        (),
        {"d": hashlib.sha256(Path("d.csv").read_bytes()).hexdigest()},
    )
    Path("out/results.json").write_text("{}")
    verdict = verify(Path("out"))
    assert (codes(verdict.errors), verdict.reproduces) == (["E0914"], False)
    assert [found.name for found in verdict.differences] == ["results.json"]


def test_the_example_in_the_docs():
    page = (Path(__file__).parents[2] / "docs/handover.md").read_text("utf-8")
    names = {}
    exec(re.findall(r"(?s)```python\n(.*?)```", page)[0], names)
    assert list(names["results"]) == ["look"]
