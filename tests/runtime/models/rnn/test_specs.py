"""An `rnn` from spec text to tables."""

import numpy as np
import pandas as pd
import pytest

from support import row, run_errors, run_spec

KINDS = {"homes": "index", "offices": "index", "rate": "rate", "jobs": "level"}
VARIABLES = 'data d { file = "simulated.csv" }\n' + "".join(
    f"variable {name} = d.{name} as {kind}\n" for name, kind in KINDS.items()
)
MODEL = "targets = [homes, offices]; drivers = [rate, jobs]; feeds = homes; hidden = 4; ensemble = 4"


@pytest.fixture
def folder(tmp_path, simulated):
    sample = simulated()
    levels = np.column_stack(
        [100 * np.exp(sample.targets.cumsum(axis=0)), 5 + sample.drivers[:, 0].cumsum(), sample.drivers[:, 1]]
    )
    quarters = pd.period_range("1990Q1", periods=len(levels), freq="Q", name="quarter")
    pd.DataFrame(levels, quarters, list(KINDS)).to_csv(tmp_path / "simulated.csv")
    return tmp_path


def test_a_shock_to_a_feed_reaches_the_other_targets(folder):
    results = run_spec(
        folder,
        f"""{VARIABLES}
        model net: rnn {{ {MODEL}; require homes rises with jobs }}
        scenario still {{}}
        scenario fall {{ shock homes by -4% over 4 }}
        run ahead: simulate {{ models = net; scenarios = [still, fall]; paths = 2000 }}
        """,
    )

    def change(variable):
        still, fall = (
            row(results["ahead"]["outcomes"], scenario=name, variable=variable, step=4).p50
            for name in ("still", "fall")
        )
        return np.log(fall / still)

    assert change("homes") < -0.03
    assert change("offices") / change("homes") == pytest.approx(0.8, abs=0.2)
    net = results["net"]
    response, check = (row(net[table], driver="jobs") for table in ("expectations", "requirements"))
    assert 0 < check.lowest < response.response <= check.highest * (1 + 1e-9)
    assert net["fit"]["period"].iloc[0] == "1990Q2"


def test_only_a_scenario_that_saturates_the_networks_is_warned_of(folder):
    results = run_spec(
        folder,
        f"""{VARIABLES}
        model net: rnn {{ {MODEL}; residuals = none }}
        model line: varx {{ targets = [homes, offices]; drivers = [rate, jobs] }}
        scenario still {{ volatility [rate, jobs] by -99% }}
        scenario mild extends still {{ shock rate by -8bp over 4 }}
        scenario wild extends still {{ shock rate by -800bp over 4 }}
        run ahead: simulate {{ models = [net, line]; scenarios = [still, mild, wild]; paths = 2000 }}
        """,
    )
    (found,) = (found for found in results.findings if found.code == "W0464")
    assert found.message.startswith("`net` levels off under `wild`")
    medians = results["ahead"]["outcomes"].query("model == 'net' and variable == 'homes' and step == 4").p50
    mild, wild = np.log(medians.iloc[1:] / medians.iloc[0])
    reported = int(found.message.split("`homes` (")[1].split("%")[0]) / 100
    assert reported == pytest.approx(wild / (100 * mild), abs=0.01)


def test_a_refusal_points_at_the_option(folder):
    (found,) = run_errors(
        folder, VARIABLES + "model net: rnn { targets = homes; drivers = rate; hidden = 256 }"
    )
    assert found.code == "E0452"
    assert found.span.text[found.span.column - 1 :].startswith("256")
