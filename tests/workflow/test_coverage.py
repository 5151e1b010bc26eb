import pandas as pd
import pytest

import shockspec
from shockspec.workflow.examples import FOLDER
from shockspec.workflow.inputs import survey_inputs
from support import codes, run_errors, write_spec

SETTING = """
data us { file = "data/us_macro.csv" }
data plan { file = "plan.csv" }
variable jobless = us.unemp as rate
variable bills = us.tbilrate as rate
model m: varx { targets = jobless; drivers = bills }
model n: varx { targets = bills }
model both: joint { parts = [m, n] }
portfolio p { position a { value = 1m; yield = bills; duration = 5 } }
scenario planned { follow plan for bills }
"""
SWEEP = """
run r: simulate {{ models = m; portfolio = p; paths = 500 }}
run s: sweep {{ run = r; scenario = planned; {} }}
"""


@pytest.fixture
def folder(tmp_path):
    """The history ends in 2009Q3, and the plan three quarters later."""
    plan = pd.DataFrame({"date": ["2009Q4", "2010Q1", "2010Q2"], "tbilrate": [1.0, 2.0, 3.0]})
    plan.to_csv(tmp_path / "plan.csv", index=False)
    return tmp_path


@pytest.mark.parametrize(
    ("runs", "code"),
    [
        ("run r: simulate { models = m; scenarios = planned }", "E0506"),
        ("run r: simulate { models = both; scenarios = planned }", "E0506"),
        ("run r: simulate { models = m; scenarios = planned; horizon = 2; origin = 2009Q2 }", "E0506"),
        (SWEEP.format("vary jobless by [+1pp]"), "E0506"),
        (
            "scenario brief { path bills = [1, 2] }\nrun r: simulate { models = m; scenarios = brief }",
            "E0215",
        ),
        ("run r: simulate { models = m; origin = 2015Q1 }", "E0401"),
        ("run r: reverse { model = m; portfolio = p; loss = 1k; origin = 2015Q1 }", "E0401"),
    ],
)
def test_a_check_of_the_data_refuses_what_the_run_would(folder, runs, code):
    with pytest.raises(shockspec.SpecError) as refusal:
        survey_inputs(shockspec.compile(write_spec(folder, SETTING + runs)), [FOLDER])
    assert codes(refusal.value.diagnostics) == [code]
    assert list(refusal.value.diagnostics) == run_errors(folder, SETTING + runs, data_dirs=[FOLDER])


@pytest.mark.parametrize(
    "runs",
    [
        "run r: simulate { models = m; scenarios = planned; horizon = 3; paths = 500 }",
        SWEEP.format("vary bills by [+1pp]"),
    ],
)
def test_it_passes_what_the_run_would(folder, runs):
    spec = write_spec(folder, SETTING + runs)
    tables, _ = survey_inputs(shockspec.compile(spec), [FOLDER])
    assert tables
    assert "r" in shockspec.run(spec, data_dirs=[FOLDER])
