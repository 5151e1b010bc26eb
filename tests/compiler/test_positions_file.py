import pytest

import shockspec
from shockspec.compiler.positions_file import with_positions
from support import codes, run_spec, write_spec

HEAD = """
data d { file = "prices.csv" }
variable market = d.market as index
variable rate = d.rate as rate
variable spread = d.spread as rate
"""


@pytest.fixture
def read(tmp_path):
    def read(*rows, inline=""):
        program = shockspec.compile(
            write_spec(tmp_path, HEAD + f'portfolio p {{ file = "p.csv"; {inline} }}')
        )
        return with_positions(program, program.portfolios["p"], list(enumerate(rows, start=2))).positions

    return read


def refusal(read, *rows, **options):
    with pytest.raises(shockspec.SpecError) as caught:
        read(*rows, **options)
    return list(caught.value.diagnostics)


def share(name, **cells):
    return {"position": name, "value": 1.0, "price": "market"} | cells


def test_rows_mean_what_the_same_blocks_mean(read, tmp_path):
    defaults = 'class "Equity" { proxy = market; proxy_beta = 1.5 }'
    inline = f"""portfolio p {{
        {defaults}
        position brk "Berkshire" {{
            value = 150m; class = "Equity"; price = d["BRK-B"]; fx = d[3]; hedged = 50%
        }}
        position bond {{ value = -2500.5; yield = [rate, spread]; duration = 4.5 }}
        position put {{ value = 0; pnl = 1m * max(0, -10% - growth(market)) }}
        position cash {{ value = 1e21; pnl = 0 }}
    }}"""
    expected = shockspec.compile(write_spec(tmp_path, HEAD + inline)).portfolios["p"].positions
    brk = {"label": "Berkshire", "class": "Equity", "price": 'd["BRK-B"]', "fx": "d[3]", "hedged": "50%"}
    assert expected == read(
        {"position": "brk", "value": "150m"} | brk,
        {"position": "bond", "value": -2500.5, "yield": "[rate, spread]", "duration": 4.5},
        {"position": "put", "value": 0.0, "pnl": "1m * max(0, -10% - growth(market))"},
        {"position": "cash", "value": 1e21, "pnl": 0.0},
        inline=defaults,
    )


def test_a_spreadsheet_s_habits(read):
    cells = {
        "Name": " AT&T Inc. ",
        "VALUE": 5.0,
        "Price": "d.T",
        "Proxy": "market",
        "Proxy beta": 2.0,
        "ISIN": "x",
    }
    [position] = read(
        cells | {"duration": 0.0, "hedged": 0.0}, {}, {"ISIN": "y"}, inline='ignore_columns = "isin"'
    )
    assert (position.name, position.value, position.proxy_beta, position.duration) == (
        "AT&T Inc.",
        5,
        2,
        None,
    )


def test_every_mistake_is_told_with_its_file_row_and_column(read):
    mistakes = refusal(
        read,
        share("a", price="markte"),
        share("b", value="1 000 kr"),
        share("c", fx="market", hedged=50.0),
        share("a"),
        {"value": 9.0},
        share("d", price="rate"),
        {"position": "e", "value": 1.0, "yield": "rate"},
        share("f", value=float("inf")),
    )
    assert [(m.code, m.span.file, m.message.split(":")[0]) for m in mistakes] == [
        ("E0203", "p.csv", "row 2, column `price`"),
        ("E0821", "p.csv", "row 3, column `value`"),
        ("E0207", "p.csv", "row 4, column `hedged`"),
        ("E0202", "p.csv", "row 5, column `position`"),
        ("E0821", "p.csv", "row 6, column `position`"),
        ("E0206", "p.csv", "row 7, column `price`"),
        ("E0209", "p.csv", "row 8, column `yield`"),
        ("E0205", "p.csv", "row 9, column `value`"),
    ]
    assert mistakes[0].hint == "did you mean `market`?"


def test_a_row_may_not_repeat_an_inline_position(read):
    [mistake] = refusal(read, share("a"), inline="position a { value = 1; price = market }")
    assert (mistake.code, mistake.related[0][0].file.endswith("test.shock")) == ("E0202", True)


def test_a_mistake_down_a_whole_column_is_told_once(read):
    [mistake] = refusal(read, *(share(f"p{k}", price="markte") for k in range(50)))
    assert mistake.message.startswith("rows 2, 3, 4, 5, 6, 7, 8, 9, 10, 11 and 40 more, column `price`")


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([share("a", hedge=0.5)], "did you mean `hedged`?"),
        ([share("a", Value=2.0)], "both `value` and `Value`"),
        ([{"position": "a", "price": "market"}], "no filled column `value`"),
        ([], "holds no positions"),
    ],
)
def test_wrong_columns(read, rows, words):
    [mistake] = refusal(read, *rows)
    assert mistake.code == "E0820"
    assert words in mistake.message + mistake.hint


def test_a_file_in_a_whole_run(tmp_path):
    (tmp_path / "prices.csv").write_text("date,market\n2020-01-01,100\n2020-01-02,90\n2020-01-03,80\n")
    (tmp_path / "p.csv").write_text(
        "position;class;value;price;beta;fx;hedged\n007;1;1000,5;market;1,5;market;100%\n"
    )
    text = """portfolio p { file = "p.csv" }
              run r: replay { portfolio = p; period = 2020-01-01..2020-01-03 }"""
    results = run_spec(tmp_path, HEAD + text)
    [found] = results["r"]["positions"][["position", "class", "pnl"]].to_numpy().tolist()
    assert found == ["007", "1", pytest.approx(-300.15)]
    assert codes(results.findings) == []


def replayed(folder, table, options="", runs="", language=1):
    """Positions from a file, through a fall of 10% in `market`."""
    (folder / "prices.csv").write_text("date,market,rate,spread\n2020-01-01,100,1,1\n2020-01-02,90,1,1\n")
    (folder / "p.csv").write_text(table, encoding="utf-8")
    text = f"""portfolio p {{ file = "p.csv"; {options} }}
               run r: replay {{ portfolio = p; period = 2020-01-01..2020-01-02; {runs} }}
               portfolio q {{ position all {{ value = 5; class = "equity"; price = market; beta = 2 }} }}"""
    return run_spec(folder, HEAD + text, language=language)


@pytest.mark.parametrize(("language", "pnl", "found"), [(1, -10, ["W0824"]), (2, 0, [])])
def test_an_accounting_dash_is_zero_or_is_named(tmp_path, language, pnl, found):
    table = """position,value,price,beta,yield,duration,note
               a,100,market,-,-,-,-
               sold,-,market,2,-,-,-
               bond,50,-,-,rate,3,-
               -,-,-,-,-,-,-"""
    results = replayed(tmp_path, table.replace(" ", ""), language=language)
    assert results["r"]["positions"]["pnl"].tolist() == pytest.approx([pnl, 0, 0])
    assert codes(results.findings) == found


@pytest.mark.parametrize(
    ("first", "second", "currency", "found"),
    [
        ("€10", "¥800", "", ["W0822"]),
        ("kr 10", "$8", "", ["W0822"]),
        ("$10", "8", 'currency = "EUR"', ["W0822"]),
        ("$10", "($8)", 'currency = "CAD"', []),
        ("€10", "8", 'currency = "euros"', []),
    ],
)
def test_currency_signs_must_agree(tmp_path, first, second, currency, found):
    table = f"position,value,price\na,{first},market\nb,{second},market\n"
    assert codes(replayed(tmp_path, table, currency).findings) == found


def test_a_broker_s_gain_to_date_is_named_and_can_be_skipped(tmp_path):
    table = "Position,Value,Price,PnL\na,100,market,-64\nb,100,market,0\nfee,1,,-1\n"
    [found] = replayed(tmp_path, table).findings
    assert (found.code, found.message.endswith("adds -64 to every outcome of `p`, in `a`")) == ("W0823", True)
    skipped = replayed(tmp_path, table.removesuffix("fee,1,,-1\n"), 'ignore_columns = ["pnl"]')
    assert (skipped["r"]["positions"]["pnl"].sum(), skipped.findings) == (pytest.approx(-20), ())


@pytest.mark.parametrize("order", [1, -1])
def test_classes_that_differ_in_case_are_one(tmp_path, order):
    rows = ["a,EQUITY,100,market", "b,Equity,50,market"][::order]
    tables = replayed(tmp_path, "\n".join(["position,class,value,price", *rows]), runs="versus = q")["r"]
    assert tables["classes"][["class", "value"]].to_numpy().tolist() == [["Equity", 150], ["equity", 5]]
    [effects] = tables["attribution"].to_dict("records")
    assert (effects["allocation"], effects["selection"]) == pytest.approx((0, 0.1))


def test_a_class_block_reaches_its_positions_in_any_case(read):
    [position] = read(
        share("a", **{"class": "REAL  estate"}), inline='class "Real estate" { proxy = d.rate }'
    )
    assert (position.asset_class, str(position.proxy)) == ("Real estate", "d.rate")
