"""A fund's holdings export, used as it is. All names and figures are made up."""

import re
from typing import get_args

import pytest

from shockspec.compiler.ir.portfolios import Position, PositionColumn
from shockspec.compiler.options import options_of
from support import codes, run_errors, run_spec

QUOTES = "date,MILL,DOCK-B,INDEX\n2023-03-01,40,10,100\n2023-03-02,36,11,98\n2023-03-03,30,12,95\n"
EXPORT = """Made-up Fund
As of,"Mar 01, 2023"

Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Price,CUSIP
MILL,TOTAL MILLS PLC,Paper,Equity,"3,000.00",60.00,40.00,55555E999
DOCK.B,DOCK CO B,Ports,Equity,"2,000.00",40.00,10.00,123456789
{more}
Holdings may change.
"""
MAPPED = 'columns = [value("Market Value"), class("Asset Class")]; prices = quotes'
PNL = {"TOTAL MILLS PLC": -750, "DOCK CO B": 400}
PLAIN = "position,value,price,pnl\nmill,3000,quotes.MILL,\nindex,2000,quotes.INDEX,\n"


def spec(folder, table, options):
    (folder / "quotes.csv").write_text(QUOTES)
    (folder / "holdings.csv").write_text(table)
    return f"""
        data quotes {{ file = "quotes.csv" }}
        portfolio fund {{ file = "holdings.csv"; {options} }}
        run fall: replay {{ portfolio = fund; period = 2023-03-01..2023-03-03 }}
    """


def replayed(folder, table, options=""):
    results = run_spec(folder, spec(folder, table, options))
    positions = results["fall"]["positions"]
    return dict(zip(positions.position, positions.pnl.round(6), strict=True)), codes(results.findings)


def refused(folder, table, options=""):
    (mistake,) = run_errors(folder, spec(folder, table, options))
    return mistake


def advised(mistake):
    return "; ".join(re.findall(r"`(\w+ = .*?)`", mistake.hint))


def test_the_hint_for_an_unedited_export_is_all_that_it_needs(tmp_path):
    mistake = refused(tmp_path, EXPORT.format(more=""))
    assert (mistake.code, advised(mistake)) == ("E0820", MAPPED)
    assert replayed(tmp_path, EXPORT.format(more=""), MAPPED) == (PNL, [])


def test_tickers_as_names(tmp_path):
    options = 'columns = [position("Ticker"), value("market value")]; prices = quotes'
    assert replayed(tmp_path, EXPORT.format(more=""), options)[0] == {"MILL": -750, "DOCK.B": 400}
    assert replayed(tmp_path, "ticker,value\nMILL,100\n", "prices = quotes")[0] == {"MILL": -25}


def test_a_ticker_without_a_series(tmp_path):
    table = EXPORT.format(more="NEW,NEW LTD,Ports,Equity,1000.00,1,5.00,1\n")
    mistake = refused(tmp_path, table, MAPPED)
    assert (mistake.code, "`NEW`" in mistake.message) == ("E0820", True)
    assert replayed(tmp_path, table, f"{MAPPED}; {advised(mistake)}") == (PNL, [])
    proxy = 'class "Equity" { proxy = quotes.INDEX; proxy_beta = 2 }'
    assert replayed(tmp_path, table, f"{MAPPED}; {proxy}") == (PNL | {"NEW LTD": -100}, ["W0825"])


def test_a_misspelt_option_is_not_skipped_with_the_other_columns(tmp_path):
    table = "Ticker,MV,Sector,Betas\nMILL,100,Paper,2\n"
    mistake = refused(tmp_path, table, 'columns = [value("MV")]; prices = quotes')
    assert (mistake.code, "did you mean `beta`" in mistake.hint) == ("E0820", True)
    assert replayed(tmp_path, table, 'columns = [value("MV"), beta("Betas")]; prices = quotes')[0] == {
        "MILL": -50
    }


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ('columns = [value("Market Val")]', "did you mean `Market Value`"),
        ('columns = [value("Market Value"), value("Price")]', "keep one"),
        ('columns = [value("Market Value"), ticker("Ticker")]', "`prices = "),
    ],
)
def test_faulty_mappings(tmp_path, options, words):
    mistake = refused(tmp_path, EXPORT.format(more=""), options)
    assert (mistake.code, words in mistake.hint) == ("E0820", True)


def test_every_option_of_a_position_can_be_mapped():
    assert set(options_of(Position)) <= set(get_args(PositionColumn))


@pytest.mark.parametrize("total", [',Total,,,"5,000.00",100,,\n', "Total,,,,5001,,,\n", ",,,,5000,100,,\n"])
def test_an_exports_total(tmp_path, total):
    assert replayed(tmp_path, EXPORT.format(more=total), MAPPED) == (PNL, ["N0826"])


@pytest.mark.parametrize(
    "table",
    [
        PLAIN + "Total,5000,,\n",
        PLAIN + "Grand total,5000,,0\n",
        PLAIN.replace("mill,", "Fund total,5000,,\nmill,"),
        PLAIN.replace("index,", "Total paper,3000,,\nindex,") + "Subtotal,2000,,\nTotal,5000,,\n",
    ],
)
def test_totals_are_left_out_with_one_note(tmp_path, table):
    assert replayed(tmp_path, table) == ({"mill": -750, "index": -100}, ["N0826"])


def test_positions_that_are_called_total(tmp_path):
    table = PLAIN + "Total,5000,quotes.INDEX,\nTotal cash,70,,0\n"
    assert replayed(tmp_path, table) == ({"mill": -750, "index": -100, "Total": -250, "Total cash": 0}, [])


def test_a_total_that_does_not_add_up(tmp_path):
    mistake = refused(tmp_path, PLAIN + "Total,9000,,\n")
    assert (mistake.code, "looks like a total" in mistake.message) == ("E0821", True)
    assert replayed(tmp_path, PLAIN + "Total,9000,,\n", advised(mistake)) == (
        {"mill": -750, "index": -100},
        [],
    )


def test_an_identifier_is_not_read_as_a_number(tmp_path):
    table = "position,CUSIP,value,price\nmill,55555E999,3000,quotes.MILL\n"
    mistake = refused(tmp_path, table)
    assert mistake.code == "E0820"
    assert replayed(tmp_path, table, advised(mistake)) == ({"mill": -750}, [])


VALUES = 'columns = [value("MV")]; prices = quotes'


@pytest.mark.parametrize(("value", "found"), [("200", ["N0869"]), ("0.2k", ["N0869"]), ("-200", [])])
def test_a_column_says_which_rows_are_short(tmp_path, value, found):
    table = f"Ticker,MV,Long/Short,Term\nMILL,400,Long,Short\nINDEX,{value},Short,Long\n"
    assert replayed(tmp_path, table, VALUES) == ({"MILL": -100, "INDEX": 10}, found)
    kept, _ = replayed(tmp_path, table, f'{VALUES}; ignore_columns = ["Long/Short"]')
    assert kept["INDEX"] == (-10 if found else 10)


@pytest.mark.parametrize(
    ("second", "options", "found"),
    [
        ("JPY,", "", ["W0822"]),
        ("USD,", 'currency = "EUR"', ["W0822"]),
        ("USD,", 'currency = "USD"', []),
        ("JPY,quotes.INDEX", "", []),
        ("JPY,", 'ignore_columns = ["Market Currency"]', []),
    ],
)
def test_a_column_of_currencies(tmp_path, second, options, found):
    table = f"Ticker,MV,Market Currency,fx\nMILL,100,USD,\nINDEX,200,{second}\n"
    assert replayed(tmp_path, table, f"{VALUES}; {options}")[1] == found


def test_share_classes_quoted_yields_and_net_assets(tmp_path):
    table = "Ticker,Name,MV,Yield\nMILL,Mill,100,2.1%\nINDEX,Mill,200,0\n,Net Assets,300,\n"
    assert replayed(tmp_path, table, VALUES) == ({"Mill (MILL)": -25, "Mill (INDEX)": -10}, ["N0826"])


def test_lots_of_one_ticker(tmp_path):
    table = "Ticker,MV,Bought,beta\nMILL,100,May,\nINDEX,200,May,\nMILL,300,June,\n"
    assert replayed(tmp_path, table, VALUES) == ({"MILL": -100, "INDEX": -10}, ["N0872"])
    unlike = {"MILL (row 2)": -100, "INDEX": -10, "MILL (row 5)": 10, "MILL (row 6)": -20}
    assert replayed(tmp_path, table + "MILL,-40,July,\nMILL,40,July,2\n", VALUES) == (unlike, ["N0872"])


@pytest.mark.parametrize(
    ("row", "options", "pnl", "found"),
    [
        ("USD,Cash,", 'currency = "USD"', 0, ["N0870"]),
        ("USD,,", 'currency = "USD"', 0, ["N0870"]),
        ("USD,Cash,quotes.USD", 'currency = "EUR"', -5, ["N0870"]),
        ("USD,Cash,", "", -5, ["W0871"]),
        ("USD,Cash,", 'currency = "EUR"', -5, ["W0871"]),
        ("USD,Equity,", 'currency = "USD"', -5, []),
    ],
)
def test_cash_whose_ticker_is_also_a_series(tmp_path, row, options, pnl, found):
    text = spec(tmp_path, f"MV,Ticker,Class,fx\n100,MILL,Equity,\n100,{row}\n", f"{VALUES}; {options}")
    (tmp_path / "quotes.csv").write_text(QUOTES.replace("INDEX", "USD"))
    results = run_spec(tmp_path, text)
    assert results["fall"]["positions"].pnl.tolist() == pytest.approx([-25, pnl])
    assert codes(results.findings) == found
