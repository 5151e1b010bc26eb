import numpy as np
import pandas as pd
import pytest
from data_support import Reader

from shockspec.runtime.data.periods import PANDAS_CODES
from shockspec.runtime.data.series.frequency import first_days, period_index, to_periods
from support import codes


def dated(folder, dates, **options):
    return Reader(folder, "when;x\n" + "".join(f"{date};{n}.5\n" for n, date in enumerate(dates)), **options)


MONTHS = pd.period_range("1998-11", periods=30, freq="M")
QUARTERS = pd.period_range("1998Q3", periods=12, freq="Q")
DAYS = pd.bdate_range("1999-12-20", periods=40).to_period("D")


@pytest.mark.parametrize(
    ("periods", "form"),
    [
        *((MONTHS, form) for form in (
            "%Y-%m", "%YM%m", "%Y%m", "%b %Y", "%B %Y", "%b-%y", "%Y%b", "%Y %b", "%m/%Y", "%Y.%m", "%Y:%m",
            "%Y-%m-01", "%Y-%m-%d", "%Y-%m-15", "%m/1/%Y", "01/%m/%Y", "01.%m.%Y", "%Y%m%d", "%Y-M%m",
        )),
        *((QUARTERS, form) for form in (
            "%Y Q%q", "%Y-Q%q", "Q%q %Y", "%YK%q", "%YQ%q", "%qQ%y", "%Y-%q", "%Y.%q", "%Y%q", "%Y-%m-%d",
            "%Y-%m", "%b %Y",
        )),
        *((DAYS, form) for form in (
            "%Y-%m-%d", "%Y%m%d", "%d %b %y", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y", "%b %d, %Y", "%d-%b-%Y",
            "%Y/%m/%d", "%Y-%m-%dT23:30:00-05:00", "%m/%d/%Y 4:00 PM", "%A, %d %B %Y", "%d%b%Y",
        )),
    ],
)  # fmt: skip
def test_forms_of_date(tmp_path, periods, form):
    reader = dated(tmp_path, periods.strftime(form))
    assert reader.read("x") == {str(period): n + 0.5 for n, period in enumerate(periods)}


@pytest.mark.parametrize("offset", [0, 0.5])
@pytest.mark.parametrize("digits", [2, 3, 4, 12])
def test_a_decimal_year_belongs_to_the_month_that_it_falls_in(tmp_path, offset, digits):
    years = [f"{month.year + (month.month - 1 + offset) / 12:.{digits}f}" for month in MONTHS]
    assert list(dated(tmp_path, years).read("x")) == list(MONTHS.astype(str))


def test_decimal_years_by_quarter_and_by_year(tmp_path):
    assert list(dated(tmp_path, [2005, 2005.25, 2005.5, 2005.75]).read("x"))[-1] == "2005Q4"
    assert list(dated(tmp_path, [2005.5, 2006.5, 2007.5]).read("x")) == ["2005", "2006", "2007"]


def test_spreadsheet_serial_numbers(tmp_path):
    serials = (DAYS.to_timestamp() - pd.Timestamp("1899-12-30")).days
    assert list(dated(tmp_path, serials).read("x")) == list(DAYS.astype(str))


def test_two_digit_years_stay_together(tmp_path):
    years = range(1950, 2025)
    assert list(dated(tmp_path, [f"31 Dec {y % 100:02}" for y in years]).read("x")) == list(map(str, years))


@pytest.mark.parametrize(
    ("header", "periods", "form"),
    [
        ("Year,Month", MONTHS, "%Y,%m"), ("Month,Year", MONTHS, "%b,%Y"), ("År,Kvartal", QUARTERS, "%Y,%q"),
        ("Year,Period", QUARTERS, "%Y,Q%q"), ("Year,Period", MONTHS, "%Y,M%m"), ("a,b", QUARTERS, "%Y,%q"),
        ("year,month,day", DAYS, "%Y,%m,%d"), ("Year,Quarter,Month", MONTHS, "%Y,%q,%m"),
    ],
)  # fmt: skip
def test_dates_in_several_columns(tmp_path, header, periods, form):
    content = f"{header},x\n" + "".join(f"{date},1.5\n" for date in periods.strftime(form))
    assert list(Reader(tmp_path, content).read("x")) == list(periods.astype(str))


def test_a_year_written_only_beside_its_first_quarter(tmp_path):
    content = "Year,Quarter,x\n2004,3,1\n,4,2\n2005,1,3\n,2,4\n"
    expected = {"2004Q3": 1, "2004Q4": 2, "2005Q1": 3, "2005Q2": 4}
    assert Reader(tmp_path, content).read("x") == expected
    assert Reader(tmp_path, content, date=("Quarter", "Year")).read("x") == expected


def test_an_open_order_is_settled_by_the_option_named(tmp_path):
    dates = ["01/02/2024", "01/03/2024", "01/04/2024"]
    found = dated(tmp_path, dates).refusal("x")
    assert (found.code, "row 2, column 1" in found.message, "%d/%m/%Y" in found.hint) == ("E0311", True, True)
    assert next(iter(dated(tmp_path, dates, date_format="%d/%m/%Y").read("x"))) == "2024-02"
    assert next(iter(dated(tmp_path, dates, date_format="%m/%d/%Y").read("x"))) == "2024-01-02"


def test_a_two_digit_year_that_may_come_first(tmp_path):
    dates = pd.bdate_range("2005-01-03", periods=40).strftime("%y-%m-%d")
    assert dated(tmp_path, dates).refusal("x").code == "E0311"
    assert next(iter(dated(tmp_path, dates, date_format="%y-%m-%d").read("x"))) == "2005-01-03"


def test_dates_that_a_spreadsheet_half_converted(tmp_path):
    assert (
        dated(tmp_path, ["2024-11-01", "2024-12-01", "13/01/2024", "14/01/2024"]).refusal("x").code == "E0311"
    )


@pytest.mark.parametrize("position", [0, 2, 4])
@pytest.mark.parametrize("fault", ["2005-02-30", "2005-13-01", "2005-O3-01", "205-03-01"])
def test_a_faulty_date_is_never_skipped(tmp_path, position, fault):
    dates = [f"2005-{month:02}-01" for month in range(1, 6)]
    dates[position] = fault
    found = dated(tmp_path, dates).refusal("x")
    assert (found.code, f"row {position + 2}," in found.message) == ("E0310", True)


def test_a_value_without_a_date(tmp_path):
    assert dated(tmp_path, ["2005-01", "", "2005-03"]).refusal("x").code == "E0310"
    reader = dated(tmp_path, ["2005-01", "2005-02", ""])
    assert (len(reader.read("x")), codes(reader.findings)) == (2, ["W0341"])


def test_an_unusual_format(tmp_path):
    dates = ["day 031 of 2005", "day 059 of 2005", "day 090 of 2005"]
    assert dated(tmp_path, dates).refusal("x").code == "E0307"
    assert list(dated(tmp_path, dates, date_format="day %j of %Y").read("x"))[-1] == "2005-03"
    assert dated(tmp_path, ["1/31/2005", "2/28/2005"], date_format="%d/%m/%Y").refusal("x").code == "E0310"


@pytest.mark.parametrize(
    ("code", "frequency"),
    [("B", "daily"), ("D", "daily"), ("W-FRI", "weekly"), ("MS", "monthly"), ("BME", "monthly"),
     ("WOM-3FRI", "monthly"), ("QS", "quarterly"), ("BQE", "quarterly"), ("YE-JUN", "annual"),
     ("17D", "irregular")],
)  # fmt: skip
@pytest.mark.parametrize("skipped", [[], [4, 9]])
def test_frequency(tmp_path, code, frequency, skipped):
    dates = pd.date_range("2003-01-01", periods=20, freq=code).delete(skipped)
    assert dated(tmp_path, dates.strftime("%Y-%m-%d")).frequency("x") == frequency


def test_each_column_has_its_own_frequency(tmp_path):
    rows = (f"{month},1,{2 if month.month % 3 == 0 else ''}\n" for month in MONTHS)
    reader = Reader(tmp_path, "date,x,y\n" + "".join(rows))
    assert (reader.frequency("x"), reader.frequency("y")) == ("monthly", "quarterly")


def test_one_period_twice(tmp_path):
    dates = ["2005-01-31", "2005-02-01", "2005-02-28", "2005-03-31", "2005-04-30", "2005-05-31"]
    found = dated(tmp_path, dates).refusal("x")
    assert found.code == "E0313"
    assert "2005-02: 1.5 in row 3, column 2 and 2.5 in row 4, column 2" in found.message
    assert Reader(tmp_path, "year,x\n2001,1\n2002,2\n2002,2\n").read("x") == {"2001": 1, "2002": 2}


def test_years_listed_among_their_quarters_are_left_out(tmp_path):
    reader = dated(tmp_path, ["2004", "2005", "2004 Q3", "2004 Q4", "2005 Q1"])
    assert reader.read("x") == {"2004Q3": 2.5, "2004Q4": 3.5, "2005Q1": 4.5}
    assert codes(reader.findings) == ["N0349"]


@pytest.mark.parametrize("frequency", PANDAS_CODES)
def test_periods_are_numbered_as_in_pandas(frequency):
    days = np.arange(-30_000, 30_000, 11)
    expected = pd.DatetimeIndex(days.astype("datetime64[D]")).to_period(PANDAS_CODES[frequency])
    assert period_index(to_periods(days, frequency), frequency).equals(expected)
    assert (first_days(expected.asi8, frequency) == expected.asfreq("D", "start").asi8).all()
