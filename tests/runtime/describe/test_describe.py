import subprocess
import sys

import pytest

import shockspec
from shockspec.runtime.context import Context
from shockspec.runtime.data.store import DataStore
from shockspec.runtime.describe.run import survey
from support import codes, row, run_spec, write_spec

CSV = "Rates\nDatum;Ränta;Pris\n2005K1;1,5%;10\n2005K2;2,5%;x\n2005K4;5,0%;12\n"


def test_describe(tmp_path):
    (tmp_path / "d.csv").write_bytes(CSV.encode("cp1252"))
    spec = """
        data d { file = "d.csv" }
        variable r "Policy rate" = d["Ränta"] as rate
        variable held = r as rate { fill = forward }
        run look: describe { variables = [r, held] }
    """
    results = run_spec(tmp_path, spec)
    series, summary, files = (results["look"][name] for name in ("series", "summary", "files"))
    assert row(series, variable="held", period="2005Q3").value == 2.5
    figures = row(summary, variable="r")[["frequency", "start", "end", "gaps", "first_gap", "mean"]]
    assert figures.tolist() == ["quarterly", "2005Q1", "2005Q4", 1, "2005Q3", 3]
    assert row(summary, variable="held")[["gaps", "filled"]].tolist() == [0, 1]
    detected = row(files, data="d")[["encoding", "separator", "decimal", "header_row", "dates_in"]]
    assert detected.tolist() == ["cp1252", "semicolon", ",", 2, "column 1"]
    assert sorted(codes(results.findings)) == ["N0350", "W0343"]


def test_coarser_early_years_are_a_note(tmp_path):
    dates = [*map(str, range(1995, 2000)), "2000-01", "2000-02", "2000-03"]
    (tmp_path / "d.csv").write_text("date,x\n" + "".join(f"{date},1\n" for date in dates))
    spec = 'data d { file = "d.csv" }\nvariable v = d.x as level\nrun look: describe { variables = v }'
    (note,) = run_spec(tmp_path, spec).findings
    assert (note.code, note.message) == ("N0352", "`v` is monthly only from 2000-01")


def test_survey_reports_every_fault_at_once(tmp_path):
    (tmp_path / "d.csv").write_text(CSV, encoding="utf-8")
    (tmp_path / "s.csv").write_text("date,y\n2006Q1,1\n2006Q2,2\n")
    spec = """
        data d { file = "d.csv" }
        data s { file = "s.csv" }
        data unused { file = "absent.csv" }
        variable price = d.Pris as index
        variable r = d["Ränta"] as rate
        portfolio p { position a { value = 1; price = d.Kurs } }
        scenario bad { follow s for r }
    """
    program = shockspec.compile(write_spec(tmp_path, spec))
    findings = []
    with pytest.raises(shockspec.SpecError) as failure:
        survey(Context(program, DataStore(program, [], findings.append), None, findings.append))
    assert codes(failure.value.diagnostics) == ["E0315", "E0301", "E0320", "E0320"]


def test_reading_data_imports_neither_jax_nor_scipy():
    code = "import sys, shockspec.runtime.describe.run; print(*{'jax', 'scipy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.split() == []
