"""Joint models, on simulated histories."""

import jax
import numpy as np
import pytest
from simulation_support import autoregression, path, spread, write_levels

from shockspec.runtime.execution.precision import double_precision
from shockspec.runtime.models.joint.noise import PartNoise, joint_noise
from shockspec.runtime.models.residuals import Residuals
from shockspec.runtime.models.volatility import StochasticVolatility
from support import codes, row, run_errors, run_spec

DATA = """
data d { file = "d.csv" }
variable x = d.x as rate
variable a = d.a as rate
variable b = d.b as rate
variable c = d.c as rate
model ma: varx { targets = a; drivers = x; lags = 0 }
model mb: varx { targets = b; lags = 0; sample = 1990Q1..2024Q4 }
model mc: varx { targets = c; drivers = a; lags = 0 }
"""
BOOK = "portfolio book { position p { value = 1; pnl = value * (change(a) + change(b)) } }\n"


@pytest.fixture
def folder(tmp_path):
    """`x` drives `a`, which drives `c`. The noise of `a` has a correlation of 0.6 with that of `b`."""
    random = np.random.default_rng(0)
    x, first, second, third = 0.1 * random.normal(size=(4, 200))
    a = 0.5 * x + first
    moves = {"x": x, "a": a, "b": 0.6 * first + 0.8 * second, "c": 2 * a + third}
    moves["s"] = autoregression(random, 200, 0.3, 0.1) + np.tile([0.5, -0.5, 0.2, -0.2], 50)
    write_levels(tmp_path, **{name: own.cumsum() - own.sum() + 5 for name, own in moves.items()})
    return tmp_path


def estimate(results, model, term):
    return row(results[model]["coefficients"], term=term).estimate


def sigma(results, model):
    return results[model]["equations"].sigma[0]


def of_model(result, name):
    return {"outcomes": result["outcomes"].query("model == @name")}


def test_correlation_and_its_effect_on_risk_and_on_shocks(folder):
    results = run_spec(
        folder,
        DATA
        + BOOK
        + """
        model both: joint { parts = [ma, mb] }
        scenario calm { path x = [5] }
        scenario pinned { path x = [5]; path a = [5.5] }
        run s: simulate { models = both; scenarios = [calm, pinned]; portfolio = book; horizon = 1; paths = 60k }
        """,
    )
    first, second = (results[name]["fit"].set_index("period").residual for name in ("ma", "mb"))
    rho = np.corrcoef(first[second.index], second)[0, 1]
    assert results["both"]["correlations"].correlation[0] == pytest.approx(rho)
    sa, sb = sigma(results, "ma"), sigma(results, "mb")
    risk = row(results["s"]["risk"], scenario="calm")
    deviation = np.sqrt(sa**2 + sb**2 + 2 * rho * sa * sb)
    assert risk["var"] + risk.mean_pnl == pytest.approx(2.3263 * deviation, rel=0.02)
    expected = 5 + estimate(results, "mb", "const") + rho * sb / sa * (0.5 - estimate(results, "ma", "const"))
    assert path(results["s"], "pinned", "b") == pytest.approx([expected], abs=0.002)
    assert spread(results["s"], "pinned", "b") == pytest.approx([sb * np.sqrt(1 - rho**2)], rel=0.02)
    assert path(results["s"], "pinned", "a", "p5") == pytest.approx([5.5])


def test_a_chain_matches_its_closed_form_forward_and_in_reverse(folder):
    results = run_spec(
        folder,
        DATA
        + """
        model chain: joint { parts = [mc, ma] }
        portfolio book { position p { value = 1; pnl = -value * change(c) } }
        scenario up { path x = [6, 7] }
        run s: simulate { models = chain; scenarios = up; horizon = 2; paths = 60k }
        run r: reverse { model = chain; portfolio = book; loss = 1; horizon = 1; window = 2000Q1..2024Q4 }
        """,
    )
    slope, rho = estimate(results, "mc", "a"), results["chain"]["correlations"].correlation[0]
    on_x, sa, sc = slope * estimate(results, "ma", "x"), slope * sigma(results, "ma"), sigma(results, "mc")
    drift = estimate(results, "mc", "const") + slope * estimate(results, "ma", "const")
    variance, steps = sa**2 + sc**2 + 2 * rho * sa * sc, np.array([1, 2])
    assert path(results["s"], "up", "c", "mean") == pytest.approx(5 + (drift + on_x) * steps, abs=0.004)
    assert spread(results["s"], "up", "c") == pytest.approx(np.sqrt(variance * steps), rel=0.02)
    of_x = np.diff(np.loadtxt(folder / "d.csv", delimiter=",", skiprows=1, usecols=1))[-100:].var(ddof=1)
    distance = (1 - drift) / np.sqrt(variance + on_x**2 * of_x)
    assert results["r"]["scenarios"].distance[0] == pytest.approx(distance, rel=1e-4)


def test_a_part_keeps_its_own_distribution_with_seasons_and_drawn_coefficients(folder):
    results = run_spec(
        folder,
        DATA
        + """
        variable s = d.s as rate { seasonal = true }
        variable low = d.b as rate { floor = 4.9 }
        model first: varx { targets = a; drivers = s; lags = 1 }
        model second: varx { targets = low; drivers = s; lags = 1; sample = 2015Q1..2024Q4 }
        model both: joint { parts = [first, second] }
        run r: simulate { models = [both, second]; paths = 60k }
        """,
        language=2,
    )
    together, alone = (of_model(results["r"], name) for name in ("both", "second"))
    for column in ("p5", "p50", "p95"):
        expected = path(alone, "baseline", "low", column)
        assert path(together, "baseline", "low", column) == pytest.approx(expected, abs=0.008)
    assert path(together, "baseline", "low", "p5")[-1] == pytest.approx(4.9)


@pytest.mark.parametrize("dynamics", ["independent", "var"])
def test_a_later_part_sees_a_target_at_its_floor(folder, dynamics):
    text = DATA.replace("d.a as rate", "d.a as rate { floor = 4.9 }") + (
        f"""
        model chain: joint {{ parts = [ma, mc] }}
        scenario down {{ path x = [0] }}
        run s: simulate {{ models = chain; scenarios = down; horizon = 1; paths = 20k; dynamics = {dynamics} }}
        """
    )
    results = run_spec(folder, text)
    expected = 5 + estimate(results, "mc", "const") - 0.1 * estimate(results, "mc", "a")
    assert path(results["s"], "down", "c", "mean") == pytest.approx([expected], abs=0.003)


def test_a_varx_drives_a_network_under_a_shock_and_a_sweep(folder):
    results = run_spec(
        folder,
        DATA
        + """
        model net: rnn { targets = c; drivers = a; ensemble = 2; sample = 2005Q1..2024Q4 }
        model chain: joint { parts = [ma, net] }
        portfolio book { position p { value = 1; pnl = -value * change(c) } }
        scenario up { shock a by +20bp }
        run s: simulate { models = chain; scenarios = up; portfolio = book; horizon = 2; paths = 4k }
        run w: sweep { run = s; vary a by [+10bp, +20bp] }
        """,
        language=2,
    )
    assert path(results["s"], "up", "a") == pytest.approx([5.2, 5.2], abs=0.02)
    a, c = np.diff(np.loadtxt(folder / "d.csv", delimiter=",", skiprows=1, usecols=(2, 4)), axis=0)[-80:].T
    slope, constant = np.polyfit(a, c, 1)
    assert path(results["s"], "up", "c")[0] == pytest.approx(5 + constant + 0.2 * slope, abs=0.02)
    assert -np.diff(results["w"]["grid"].mean_pnl) == pytest.approx([0.1 * slope], abs=0.04)


def test_validation_refits_each_part_on_its_own_sample(folder):
    results = run_spec(
        folder,
        DATA
        + BOOK
        + """
        model both: joint { parts = [ma, mb] }
        run v: validate { models = [both, ma, mb]; origins = [2010Q4, 2020Q4]; horizon = 1 }
        run w: validate {
          models = both; origins = [2010Q4, 2020Q4]; horizon = 1; drivers = simulated; portfolio = book; paths = 20k
        }
        """,
    )
    together, apart = (results["v"]["forecasts"].query(f"model {sign} 'both'") for sign in ("==", "!="))
    assert together.forecast.to_numpy() == pytest.approx(apart.forecast.to_numpy())
    assert together.upper.to_numpy() == pytest.approx(apart.upper.to_numpy(), rel=0.08)
    simulated = results["w"]["forecasts"].query("variable == 'b'")
    assert simulated.upper.to_numpy() == pytest.approx(apart.upper.to_numpy()[2:], rel=0.08)


@pytest.mark.parametrize(
    "kinds", ["normal normal", "student normal", "normal bootstrap", "bootstrap bootstrap", "lasting lasting"]
)
@double_precision
def test_noise_has_the_covariance_of_the_residuals_whatever_its_kinds(kinds):
    random, paths = np.random.default_rng(1), 200_000
    errors = random.standard_t(7, size=(300, 1)) * 0.8 + random.standard_t(5, size=(300, 3)) * [1, 0.7, 1]
    errors = (errors - errors.mean(axis=0)) * [1, 50, 0.01]
    blocks, parts = np.hsplit(errors, [2]), []
    for kind, own in zip(kinds.split(), blocks, strict=True):
        covariance = own.T @ own / len(own)
        lasting = StochasticVolatility.fit(own, covariance, 4) if kind == "lasting" else None
        covariance = lasting.root @ lasting.root.T if lasting else covariance
        parts.append(PartNoise(Residuals.of("normal" if lasting else kind, own, covariance), lasting))
    noise, volatility = joint_noise(parts, blocks)
    normals, own, common = (random.normal(size=(1, rows, paths)) for rows in (3, 3, 1))
    scales = volatility.scales(common, own, 1) if volatility else None
    drawn = np.asarray(noise.draw(normals, jax.random.key(0), scales))[0]
    assert drawn.std(axis=1) == pytest.approx(np.sqrt(np.diag(noise.covariance)), rel=0.02)
    assert np.corrcoef(drawn)[2] == pytest.approx(np.corrcoef(errors.T)[2], abs=0.015)


def test_a_part_without_noise_gets_none_and_passes_a_pin_on(folder):
    text = DATA.replace("drivers = x;", "drivers = x; residuals = none;") + (
        """
        model all: joint { parts = [ma, mb, mc] }
        scenario other { path x = [5]; path b = [6] }
        scenario own { path a = [6] }
        run s: simulate { models = all; scenarios = [other, own]; horizon = 1; paths = 20k }
        """
    )
    results = run_spec(folder, text)
    assert path(results["s"], "other", "a", "p5") == pytest.approx([5 + estimate(results, "ma", "const")])
    expected = 5 + estimate(results, "mc", "const") + estimate(results, "mc", "a")
    assert path(results["s"], "own", "c", "mean") == pytest.approx([expected], abs=0.003)


@pytest.mark.parametrize(
    ("other", "code"),
    [
        ("varx { targets = x; drivers = a }", "E0210"),
        ("varx { targets = a }", "E0211"),
        ("tail { variable = b }", "E0214"),
        ("joint { parts = [mb] }", "E0214"),
        ("varx { targets = b; frequency = annual }", "E0501"),
        ("varx { targets = b; sample = 2023Q1..2024Q4 }", "E0406"),
    ],
)
def test_parts_that_cannot_be_joined_are_refused_once(folder, other, code):
    text = f"model other: {other}\nmodel j: joint {{ parts = [ma, other] }}\nrun s: simulate {{ models = j }}"
    assert codes(run_errors(folder, DATA + text)) == [code]


def test_a_driver_that_is_computed_from_another_parts_target_gets_a_warning(folder):
    text = """
        variable gap = a - x as rate
        variable twice = 2 * gap as rate
        variable apart = x - d.s as rate
        model loose: varx { targets = c; drivers = [twice, apart]; lags = 0 }
        model broken: joint { parts = [ma, loose] }
        model linked: joint { parts = [ma, mc] }
        """
    (found,) = [each for each in run_spec(folder, DATA + text).findings if each.code == "W0407"]
    assert (found.subject, found.span.written) == ("broken", "twice")
    assert "a move in `a` does not reach it" in found.message
