import pytest

from support import codes, run_spec

SPEC = """
data h { file = "h.csv" }
data f { file = "f.csv" }
variable v = h[2] as rate
scenario s { follow f for v }
portfolio p { position bond { value = 100; yield = v; duration = 1 } }
run r: replay { portfolio = p; scenario = s }
"""


@pytest.mark.parametrize(
    ("history", "table", "column", "warned"),
    [
        ("date,bill,jobs", "date,jobs,Bill", 3, False),
        ("date,bill,jobs", "date,oil,gold", 2, True),
        (",Bill,Jobs\ndate,Percent,Percent", ",Jobs,Bill\ndate,Percent,Percent", 3, False),
        (",Bill,Jobs\ndate,Percent,Percent", "date,Jobs,Bill", 3, False),
        (",Bill,Jobs\ndate,Percent,Count", ",Oil,Gold\ndate,Percent,USD", 2, True),
        (",US,US\ndate,bill,jobs", ",UK,US\ndate,bill,bill", 3, False),
        (",US,UK\ndate,bill,bill", ",UK,US\ndate,bill,bill", 3, False),
        (",Past,Past\ndate,bill,jobs", ",Adverse,Adverse\ndate,jobs,bill", 3, False),
        ("date,bill,jobs", "date,bill,bill", 2, True),
        ("date,rate,rate", "date,rate,rate", 2, False),
        ("", "date,jobs,bill", 2, True),
        ("date,bill,jobs", "", 2, True),
        ("", "", 2, False),
    ],
)
def test_a_column_read_by_number_is_followed_by_its_headings(tmp_path, history, table, column, warned):
    past = "".join(f"\n2024-{month:02},{1 + (12 - month) / 8},{4 + month / 8}" for month in range(1, 13))
    (tmp_path / "h.csv").write_text((history + past).lstrip("\n"), encoding="utf-8")
    ahead = "\n2025-01,1.5,2.5\n2025-02,1.7,2.7\n2025-03,2.0,3.0"
    (tmp_path / "f.csv").write_text((table + ahead).lstrip("\n"), encoding="utf-8")
    results = run_spec(tmp_path, SPEC)
    assert ("W0359" in codes(results.findings)) == warned
    assert results["r"]["positions"].pnl.sum() == pytest.approx(1 - column)
