"""Dates that are spaced, divided or left out in less usual ways."""

import pandas as pd
import pytest
from data_support import Reader, open_store

from support import codes, run_spec

MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"


def column(dates, header=",x"):
    return header + "\n" + "".join(f"{date},{n}.5\n" for n, date in enumerate(dates))


def numbered(periods):
    return {str(period): n + 0.5 for n, period in enumerate(periods)}


@pytest.mark.parametrize("years", [[2030, 2035, 2040], [2023, 2025, 2030, 2040, 2060], [1990, 2000, 2010]])
def test_years_that_are_several_apart(tmp_path, years):
    values = ",".join(map(str, numbered(years).values()))
    across = f"Path,Name,{','.join(map(str, years))}\nSlow,x,{values}\n"
    for content in (across, "Updated,2024-06-28\n" + across, column(years)):
        assert Reader(tmp_path, content).read("x") == numbered(years)


def test_five_year_steps_get_a_note_and_can_be_interpolated(tmp_path):
    (tmp_path / "d.csv").write_text("name,2030,2035,2040\nx,10,20,40\n")
    spec = 'data d { file = "d.csv" }\nvariable x = d.x as level %s\nrun look: describe { variables = x }'
    assert codes(run_spec(tmp_path, spec % "").findings) == ["N0352"]
    filled = run_spec(tmp_path, spec % "{ fill = interpolate }")["look"]["series"]
    assert filled.value.tolist() == [10, 12, 14, 16, 18, 20, 24, 28, 32, 36, 40]


def test_values_that_look_like_spaced_years_are_not_dates(tmp_path):
    assert Reader(tmp_path, "x,y\n1990,7\n1995,8\n2000,9\n").refusal("y").code == "E0307"


@pytest.mark.parametrize("header", [",x", "date,x"])
@pytest.mark.parametrize(
    "months",
    [
        ["2021-01", "2021-02", "2021-03"], ["Jan 2021", "Feb 2021", "Mar 2021"], [202101, 202102, 202103],
        ["2021.01", "2021.02", "2021.03"], ["2021 Jan", "Feb", "Mar"],
    ],
)  # fmt: skip
def test_years_followed_by_months(tmp_path, header, months):
    reader = Reader(tmp_path, column([2018, 2019, 2020, *months], header))
    expected = numbered(["2018-01", "2019-01", "2020-01", "2021-01", "2021-02", "2021-03"])
    assert (reader.read("x"), reader.findings) == (expected, [])


@pytest.mark.parametrize(("first", "whole"), [(2018, ""), (2018, "Annual"), (2018, "M13"), (1650, "")])
def test_years_followed_by_months_in_two_columns(tmp_path, first, whole):
    dates = [f"{year},{whole}" for year in range(first, 2021)] + ["2021,Jan", ",Feb", ",Mar"]
    read = Reader(tmp_path, column(dates, "Year,Period,x")).read("x")
    assert (len(read), list(read)[-4:]) == (len(dates), ["2020-01", "2021-01", "2021-02", "2021-03"])


def test_year_ends_followed_by_a_few_mid_months(tmp_path):
    dates = [f"{year}-12-31" for year in range(2010, 2021)] + ["2021-01-15", "2021-02-15", "2021-03-15"]
    assert Reader(tmp_path, column(dates)).read("x") == numbered(date[:7] for date in dates)


def test_a_year_that_is_written_once(tmp_path):
    content = ",x\n2020,\nQ3,0.5\nQ4,1.5\n\n2021,\n\nQ1,2.5\nQ2,3.5\n"
    assert Reader(tmp_path, content).read("x") == numbered(["2020Q3", "2020Q4", "2021Q1", "2021Q2"])
    unwritten = column(["2020 Oct", "2020 Nov", "Dec", "Jan", "2021 Feb"])
    assert Reader(tmp_path, unwritten).refusal("x").code == "E0310"


HALVES = [(2020, 2), (2021, 1), (2021, 2), (2022, 1), (2022, 2), (2023, 1)]


@pytest.mark.parametrize(
    ("header", "form"),
    [
        *((",x", form) for form in ("{0}H{1}", "{0}-S{1}", "H{1} {0}", "{1}H{2}", "{0} Half {1}")),
        ("Year,Half,x", "{0},{1}"),
        ("Year,Period,x", "{0},S0{1}"),
    ],
)
def test_half_years(tmp_path, header, form):
    reader = Reader(tmp_path, column([form.format(year, half, year % 100) for year, half in HALVES], header))
    assert reader.read("x") == numbered(f"{year}H{half}" for year, half in HALVES)
    assert reader.frequency("x") == "half-yearly"


def test_half_years_are_summed_lagged_and_interpolated_as_such(tmp_path):
    (tmp_path / "d.csv").write_text(column(f"{year}H{half}" for year, half in HALVES[1:]))
    spec = """
        data d { file = "d.csv" }
        variable total = d.x as level { resample = sum }
        variable step = d.x - lag(d.x, 1) as level
        variable smooth = d.x as level { resample = interpolate }
    """
    store, findings = open_store(tmp_path, spec)
    assert store.coarsest(["total"]) == "annual"
    assert store.levels(["total"], "annual").total.rename(str).to_dict() == {"2021": 2, "2022": 6}
    assert store.levels(["step"], "annual").step.tolist() == [1, 1]
    smooth = store.levels(["smooth"], "quarterly").smooth.rename(str)
    assert smooth.head(3).to_dict() == {"2021Q2": 0.5, "2021Q3": 1, "2021Q4": 1.5}
    assert codes(findings) == ["N0347"]  # `step` starts inside 2021


def test_a_replay_has_half_years_in_their_last_quarters(tmp_path):
    (tmp_path / "d.csv").write_text(",x\n2021H1,100\n2021H2,90\n2022H1,72\n2022H2,99\n")
    spec = """
        data d { file = "d.csv" }
        portfolio book { position a { value = 1000; price = d.x } }
        run crash: replay { portfolio = book; period = 2021-12-31..2022-06-30; missing_limit = 50% }
    """
    assert run_spec(tmp_path, spec)["crash"]["positions"].pnl.tolist() == pytest.approx([-200])


def test_sector_codes_are_not_half_years(tmp_path):
    content = "Year,Sector,Value\n2020,S1,1\n2020,S2,2\n2021,S1,3\n2021,S2,4\n"
    assert Reader(tmp_path, content, key=("Sector",)).read("S2") == {"2020": 2, "2021": 4}


GRID = pd.DataFrame(
    [[12 * year + month + 0.5 for month in range(12)] for year in range(3)],
    [2021, 2022, 2023],
    MONTHS.split(","),
)
MONTHLY = numbered(pd.period_range("2021-01", "2023-12", freq="M"))


@pytest.mark.parametrize(
    "frame", [GRID, GRID.T, GRID[::-1], GRID.assign(Annual=7), GRID.set_axis(range(1, 13), axis=1)]
)
def test_a_grid_of_years_and_months(tmp_path, frame):
    reader = Reader(tmp_path, frame.to_csv(index_label="Year"))
    assert (reader.read("monthly"), reader.findings) == (MONTHLY, [])


def test_one_column_of_a_grid(tmp_path):
    reader = Reader(tmp_path, GRID.to_csv())
    assert (reader.read("Jan"), reader.findings) == ({"2021": 0.5, "2022": 12.5, "2023": 24.5}, [])
    assert (reader.read(2), codes(reader.findings)) == (reader.read("Jan"), ["W0356"])


def test_unfinished_grids_of_several_series(tmp_path):
    content = "Series,Year,Q1,Q2,Q3,Q4\nx,2021,,0.5,1.5,\ny,2021,7,7,7,7\nx,2022,2.5,,,\ny,2022,7,,,\n"
    assert Reader(tmp_path, content, key=("Series",)).read("x") == numbered(["2021Q2", "2021Q3", "2022Q1"])


UNDATED = "Made up, base 100\n\nx y\nNA NA\n0.5 7\n1.5 8\n2.5 9\nTotal 24\n"


@pytest.mark.parametrize(
    ("first", "frequency", "periods"),
    [
        ("2019", None, ["2020", "2021", "2022"]),
        ("2019Q3", None, ["2019Q4", "2020Q1", "2020Q2"]),
        ("2019-11", None, ["2019-12", "2020-01", "2020-02"]),
        ("2019", "monthly", ["2019-02", "2019-03", "2019-04"]),
        ("2024-02-29", "daily", ["2024-03-01", "2024-03-04", "2024-03-05"]),
        ("2024-02-29", "weekly", ["2024-03-07", "2024-03-14", "2024-03-21"]),
    ],
)
def test_rows_counted_from_a_first_period(tmp_path, first, frequency, periods):
    reader = Reader(tmp_path, UNDATED, first_period=first, frequency=frequency)
    assert (reader.read("x"), reader.findings) == (numbered(periods), [])


@pytest.mark.parametrize(
    ("content", "options", "code"),
    [
        ("x\n1\n2\n\n3\n4\n", {"first_period": "2020"}, "E0310"),
        ("x,y\n1,1\nl,2\n3,3\n", {"first_period": "2020"}, "E0315"),
        ("x\nnone yet\n", {"first_period": "2020"}, "E0307"),
        (column(["2020-01", "2020-02"]), {"first_period": "2020"}, "E0309"),
        (UNDATED, {"first_period": "2020-01-01"}, "E0309"),
        (UNDATED, {"first_period": "2299"}, "E0309"),
        (UNDATED, {"frequency": "annual"}, "E0309"),
    ],
)
def test_rows_that_cannot_be_counted(tmp_path, content, options, code):
    assert Reader(tmp_path, content, **options).refusal("x").code == code


@pytest.mark.parametrize("fault", ["#NAME?", "#N/A Requesting Data...", "#VALUE!", "########", "Latest"])
def test_a_failed_date_in_the_first_row(tmp_path, fault):
    reader = Reader(tmp_path, column([fault, "2020-03", "2020-02"], "Dates,x"))
    assert (len(reader.read("x")), codes(reader.findings)) == (2, ["W0341"])


def test_a_row_without_a_date_is_one_finding(tmp_path):
    content = ",x,y\n2020,1,2\n2021,3,4\n\nThereafter,5,6\n"
    for ignored, found in [((), ["W0341"]), (("thereafter",), []), ((5,), [])]:
        reader = Reader(tmp_path, content, ignore_rows=ignored)
        assert (len(reader.read("x") | reader.read("y")), codes(reader.findings)) == (2, found)
    assert Reader(tmp_path, content, ignore_rows=(3,)).refusal("x").code == "E0309"
