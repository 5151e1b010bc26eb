import pytest
from data_support import Reader, refusal

from support import codes

X = {"2005-01": 1.5, "2005-02": 2.5, "2005-03": 3.5}
BODY = "2005-01,1.5,7\n2005-02,2.5,8\n2005-03,3.5,9\n"


@pytest.mark.parametrize(
    "content",
    [
        "Rates, monthly\nDownloaded,2024-05-01\n\ndate,x,y\n" + BODY,
        "2024-05-01\n\ndate,x,y\n" + BODY + "\nUpdated:\n20211021 09:30\n",
        "date,x,y\n,percent,index\n" + BODY,
        "date,x,y\nTransform:,5,2\n" + BODY,
        "Title,Long name,Another\nSeries ID,x,y\n" + BODY,
        "Start,1990-01-01,1985-06-01\nName,x,y\n" + BODY,
        "date,x,y\n" + BODY + "Total,7.5,24\nSource: a, b and c; 2024\n",
        "date,x,y\n2005-01,1.5,7\n\n,,\n# revised, twice\n2005-02,2.5,8\nSubtotal,4,15\n2005-03,3.5,9\n",
        "date,x,y\n2005-01,1.5,7\ndate,x,y\n2005-02,2.5,8\n2005-03,3.5,9\n",
        ",,,\n,date,,x,\n,2005-03,,3.5,\n,2005-02,,2.5,\n,2005-01,,1.5,\n",
        "n,x,date\n2001,1.5,2005-01\n2002,2.5,2005-02\n2003,3.5,2005-03\n",
        "year,date,x\n2005,2005-01-31,1.5\n2005,2005-02-28,2.5\n2005,2005-03-31,3.5\n",
        "updated,period,x\n2024-01-01,2005-01,1.5\n2024-01-01,2005-02,2.5\n2024-01-01,2005-03,3.5\n",
        '"date","a\nlong ""name""", "x"\n2005-01,5" disk,1.5\n2005-02,"a,b",2.5\n2005-03,,3.5\n',
        "sep=|\ndate|x\n2005-01|1,5\n2005-02|2,5\n2005-03|3,5\n",
        "A title\n\n          x     y\n200501  1.5     7\n200502  2.5     8\n200503  3.5     9\n",
        "Date      Long name   x\nJan 2005  7           1.5\nFeb 2005  8           2.5\nMar 2005  9   3.5\n",
        "Year Month x\n2005 Jan 1.5\n2005 Feb 2.5\n2005 Mar 3.5\n",
        '"x"\t"y"\n' + BODY.replace(",", "\t"),
        "Title\n\nname,unit,2005M01,2005M02,2005M03,note\ny,kg,7,8,9,\nx,kg,1.5,2.5,3.5,new\n\nSource: us\n",
        ",2005,,\n,Jan,Feb,Mar\nx,1.5,2.5,3.5\n",
        "freq,geo\\TIME\t2005-03 \t2005-02 \t2005-01 \nM,x\t3.5 p\t2.5 \t1.5 \nM,y\t: \t: \t1 \n",
        "when,y,M,x\n2005-01,10.2005,1987,1.5\n2005-02,10.1990,2100,2.5\n2005-03,11.2010,2000,3.5\n",
        ",2005-01,2005-02,2005-03\nz,1,2,3\ny,2001,2002,2003\nx,1.5,2.5,3.5\n",
        "date, X ,y\n" + BODY,
    ],
)
def test_layouts_that_need_no_option(tmp_path, content):
    reader = Reader(tmp_path, content.encode())
    assert (reader.read("x"), reader.findings) == (X, [])


def test_years_across_the_top(tmp_path):
    content = (
        "Updated,2024-06-28\n\nCountry,Code,2001,2002,2003\nSweden,SWE,2010,2020,2030\nNorway,NOR,4,5,6\n"
    )
    reader = Reader(tmp_path, content)
    assert reader.read("SWE") == reader.read("Sweden") == {"2001": 2010, "2002": 2020, "2003": 2030}


def test_numbers_as_names_and_no_names_at_all(tmp_path):
    assert Reader(tmp_path, "Date,5,10\n" + BODY).read("5") == X
    assert Reader(tmp_path, BODY).read(2) == X


def test_names_differ_only_in_case_or_spacing(tmp_path):
    reader = Reader(tmp_path, "date,House\xa0 Prices,y\n" + BODY)
    assert reader.read("house prices") == reader.read("house_prices") == X
    found = reader.refusal("House price")
    assert (found.code, found.hint) == ("E0320", "did you mean `House  Prices`?")
    assert reader.refusal(1).code == reader.refusal(4).code == "E0320"


def test_two_columns_of_one_name(tmp_path):
    found = Reader(tmp_path, "date,x,x\n" + BODY).refusal("x")
    assert (found.code, "columns 2 and 3" in found.message, "d[2]" in found.hint) == ("E0321", True, True)
    reader = Reader(tmp_path, "date,ab,AB\n" + BODY)
    assert (reader.read("ab"), reader.refusal("Ab").code) == (X, "E0321")


def test_a_name_in_two_header_rows(tmp_path):
    reader = Reader(tmp_path, ",Open,,Close,\nDate,A,B,A,B\n2005,1,2,3,4\n2006,1,2,3,4\n")
    assert reader.read("Close", "B")["2005"] == 4
    assert reader.refusal("Close").code == reader.refusal("B").code == "E0321"


@pytest.mark.parametrize(
    "content",
    [
        "First\ndate,x,y\n2005-01,0,0\n2005-02,0,0\n\nSecond\ndate,x,y\n" + BODY,
        "First\n,x,y\n2005,0,0\n2006,0,0\nSecond\n,x,y\n" + BODY,
        "First\n,2005-01,2005-02\nx,0,0\n\nSecond\n,2005-01,2005-02,2005-03\nx,1.5,2.5,3.5\n",
    ],
)
def test_stacked_tables(tmp_path, content):
    assert Reader(tmp_path, content).refusal("x").code == "E0308"
    assert set(Reader(tmp_path, content, table=1).read("x").values()) == {0}
    assert Reader(tmp_path, content, table=2).read("x") == X
    assert Reader(tmp_path, content, table=3).refusal("x").code == "E0308"


def test_stacked_tables_whose_names_are_numbers(tmp_path):
    assert Reader(tmp_path, "A\n,1,2\n2005,0,0\n2006,0,0\n\nB\n,1,2\n" + BODY, table=2).read("1") == X


def test_tables_side_by_side(tmp_path):
    content = "Date,y,,Date,x\n2001,7,,2005-01,1.5\n2002,8,,2005-02,2.5\n2003,9,,2005-03,3.5\n"
    assert Reader(tmp_path, content).read("y") == {"2001": 7, "2002": 8, "2003": 9}
    found = Reader(tmp_path, content, date=(1,)).refusal("x")
    assert (found.code, "`date = 4`" in found.hint) == ("E0312", True)
    assert Reader(tmp_path, content, date=(4,)).read("x") == X
    assert Reader(tmp_path, content, date=(4,)).refusal("y").code == "E0312"


LONG = """
    area,subject,time,Value,flag
    SE,real,2005-02,2.5,
    SE,nominal,2005-02,9,p
    NO,real,2005-Q1,8,
    SE,real,2005-01,1.5,
    SE,real,2005-03,3.5,
    NO,real,2005-Q2,7,
"""


def test_long_form(tmp_path):
    for options in ({"key": ("area", "subject"), "value": "Value"}, {"key": (1, 2)}, {"value": "value"}):
        reader = Reader(tmp_path, LONG, **options)
        assert reader.read("SE", "real") == X
        assert reader.read("NO") == {"2005Q1": 8, "2005Q2": 7}
        assert reader.refusal("SE").code == "E0321"


def test_long_form_without_its_options_says_which_to_add(tmp_path):
    assert 'key = ["area", "subject"]' in Reader(tmp_path, LONG).refusal("SE", "real").hint
    found = Reader(tmp_path, LONG, key=("area",)).refusal("SE")
    assert (found.code, '"subject"' in found.hint) == ("E0313", True)


@pytest.mark.parametrize("options", [{"header": 9}, {"date": (9,)}, {"date": ("day",)}, {"key": ("area",)}])
def test_options_that_do_not_fit(tmp_path, options):
    assert Reader(tmp_path, "date,x,y\n" + BODY, **options).refusal("x").code == "E0309"


@pytest.mark.parametrize(
    "content",
    [
        "date,x,y\n2005-01,1.5,7\n2005-02,1,234.5,8\n",
        "date,x\n2005-01,1,5\n2005-02,2,5\n",
        "date,x,y,\n2005-01,1.5,7,\n2005-02,1,234.5,8,\n",
        "date x y\n2005-01 1.5 7\n2005-02     8\n",
        "date x long name\n2005-01 1.5 7\n2005-02 2.5 8\n",
        'date,x,note\n2005-01,1.5,"open\n2005-02,2.5,\n2005-03,3.5,"shut\n',
    ],
)
def test_cells_out_of_line_are_refused(tmp_path, content):
    assert Reader(tmp_path, content).refusal("x").code == "E0314"


def test_a_short_row_is_warned_of(tmp_path):
    reader = Reader(tmp_path, "date,x,y\n" + BODY + "2005-04,4\n")
    assert (len(reader.read("y")), codes(reader.findings)) == (3, ["W0342"])


def test_an_empty_series(tmp_path):
    assert Reader(tmp_path, "date,x,y\n2005,NA,1\n2006,,2\n").refusal("x").code == "E0322"


def test_records(tmp_path):
    content = "Holdings\n\nName;Value;Hedged;Class\n007;1.234,5;50%;A, B\n\nb;150 bp;n/a;NA\n\nSource: us\n"
    rows = Reader(tmp_path, content).store.records("d.csv", ".", None, text={"name", "class"})
    assert rows == [
        (4, {"Name": "007", "Value": 1234.5, "Hedged": 0.5, "Class": "A, B"}),
        (6, {"Name": "b", "Value": "150 bp", "Hedged": "n/a", "Class": "NA"}),
    ]


@pytest.mark.parametrize(
    ("content", "code"),
    [
        ('name,value\na,"1,234"\n', "E0316"),
        ("name,value\na,1,234\n", "E0314"),
        ("name,Value,value\na,1,2\n", "E0321"),
    ],
)
def test_faulty_records(tmp_path, content, code):
    store = Reader(tmp_path, content).store
    assert refusal(lambda: store.records("d.csv", ".", None, text={"name"})).code == code
