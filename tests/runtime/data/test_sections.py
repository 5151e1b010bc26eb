"""History, projections and scenarios in one table."""

import pytest
from data_support import Reader

from support import codes, row, run_spec

HISTORY = {"2021": 1.5, "2022": 2.5, "2023": 3.5}
AHEAD = {"2024": -4.5, "2025": -5.5}
PAST, FUTURE = "2021,1.5\n2022,2.5\n2023,3.5\n", "2024,-4.5\n2025,-5.5\n"
LABELLED = [
    f"year,x\nHistorical data,\n{PAST}Projections,\n{FUTURE}",
    "year,x,remark\n" + f"{PAST}Projections,\n{FUTURE}".replace("\n", ",checked\n"),
    f"year,x\n{PAST}\n# forecasts\n{FUTURE}",
    "year,x\nForecast\n2025,-5.5\n2024,-4.5\nOutturn\n2023,3.5\n2022,2.5\n2021,1.5\n",
    "kind,year,x\nActual,2021,1.5\nActual,2022,2.5\nActual,2023,3.5\nBaseline,2024,-4.5\nBaseline,2025,-5.5\n",
    "year,x,note\n2021,1.5,\n2022,2.5,\n2023,3.5,\n2024,-4.5,forecast\n2025,-5.5,forecast\n",
    ",,,,Projections,\n,2021,2022,2023,2024,2025\nx,1.5,2.5,3.5,-4.5,-5.5\n",
]


@pytest.mark.parametrize("content", LABELLED)
@pytest.mark.parametrize(
    ("choice", "values", "found"),
    [("warn", HISTORY | AHEAD, ["W0355"]), ("keep", HISTORY | AHEAD, []), ("drop", HISTORY, ["N0357"])],
)
def test_projections_after_history(tmp_path, content, choice, values, found):
    reader = Reader(tmp_path, content, projections=choice)
    assert (reader.read("x"), codes(reader.findings)) == (values, found)


@pytest.mark.parametrize(
    "content",
    [
        f"year,x\nAdverse scenario\n{PAST}{FUTURE}",
        f"Forecasts\nyear,x\n{PAST}{FUTURE}",
        f"year,x\n{PAST}New method\n{FUTURE}",
        f"year,x\n{PAST}{FUTURE}Forecasts are published in May\n",
        "year,x,note\n2021,1.5,\n2022,2.5,below forecast\n2023,3.5,\n2024,-4.5,\n2025,-5.5,\n",
    ],
)
def test_other_labels_change_nothing(tmp_path, content):
    reader = Reader(tmp_path, content, projections="drop")
    assert (reader.read("x"), reader.findings) == (HISTORY | AHEAD, [])


@pytest.mark.parametrize(
    "content",
    [
        f"year,x\nHistory\n{PAST}Mild\n2024,4\n2025,5\nSevere\n{FUTURE}",
        ",History,,,Mild,,Severe,\n,2021,2022,2023,2024,2025,2024,2025\nx,1.5,2.5,3.5,4,5,-4.5,-5.5\n",
        ",Mild,Mild,Severe,Severe,Worst,Worst\n,2024,2025,2024,2025,2024,2025\ny,0,0,0,0,0,0\nx,4,5,-4.5,-5.5,1,1\n",
    ],
)
def test_scenarios_that_repeat_their_dates(tmp_path, content):
    reader = Reader(tmp_path, content)
    assert reader.read("x", "Severe") == reader.read("severe", "x") == AHEAD
    assert Reader(tmp_path, content, section="Severe").read("x") == AHEAD
    assert reader.refusal("x").code == "E0313"
    found = Reader(tmp_path, content, section="Sever").refusal("x")
    assert (found.code, found.hint) == ("E0309", "did you mean `Severe`?")


@pytest.mark.parametrize(("language", "end", "code"), [(1, "2025", "W0355"), (2, "2023", "N0357")])
def test_the_default_of_each_version_and_one_finding_for_all_series(tmp_path, language, end, code):
    (tmp_path / "d.csv").write_text(LABELLED[0])
    spec = """
        data d { file = "d.csv" }
        variable a = d.x as level
        variable b = d[2] as level
        run look: describe { variables = [a, b] }
    """
    results = run_spec(tmp_path, spec, language=language)
    assert (row(results["look"]["summary"], variable="b").end, codes(results.findings)) == (end, [code])


def test_a_scenario_follows_the_projections_that_history_leaves_out(tmp_path):
    (tmp_path / "d.csv").write_text("year,x\n2022,90\n2023,100\nProjections\n2024,80\n2025,70\n")
    spec = """
        data d { file = "d.csv"; projections = drop }
        variable x = d.x as index
        scenario slump { follow d for x }
        portfolio book { position a { value = 1000; price = x } }
        run crash: replay { portfolio = book; scenario = slump }
    """
    assert run_spec(tmp_path, spec)["crash"]["positions"].pnl.tolist() == pytest.approx([-300])
