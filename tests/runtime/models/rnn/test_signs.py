"""`require`, on a sample in which both targets rise with the rate: offices only through homes."""

from dataclasses import replace

import numpy as np
import pytest

from shockspec.runtime.models.rnn import signs
from shockspec.runtime.models.rnn.kind import RNN
from support import codes, row


@pytest.fixture(scope="module")
def effects(forecast):
    """Changes [step, target, path] from raising a driver, by any size at any step, in wild surroundings."""

    def measure(model, driver):
        random = np.random.default_rng(7)
        deviation = model.sample.drivers.std(axis=0)[:, None]
        drivers = model.sample.drivers.mean(axis=0)[:, None] + 5 * deviation * random.normal(size=(4, 2, 48))
        raised = drivers.copy()
        raised[:, driver] += 3 * deviation[driver] * random.exponential(size=(4, 48))
        return forecast(model, raised) - forecast(model, drivers)

    return measure


def test_the_check_finds_what_projections_show(fit, forecast, require):
    model = fit()
    asked = model.spec.model_copy(update={"expectations": require("offices falls rate", "homes rises jobs")})
    ranges = signs.response_ranges(asked, model.sample, model._networks)
    # The rate moves offices by 0.8 × 0.6%. Jobs, which are held, add 1% to homes at each step.
    assert ranges[0] == pytest.approx([0.0048, 0.0048], abs=0.004)
    assert 0 < ranges[1, 0] < 0.01 < 0.03 < ranges[1, 1] < 0.05
    assert [signs.holds(*both, 0.01) for both in zip(asked.expectations, ranges, strict=True)] == [
        False,
        True,
    ]
    drivers = np.tile([[0.0], [model.sample.drivers[:, 1].mean()]], (4, 1, 48))
    drivers[0, 0, 1] = 3 * model.sample.drivers[:, 0].std(ddof=1)
    still, moved = forecast(model, drivers)[:, 1, :2].cumsum(axis=0).T
    assert np.all(
        (ranges[0, 0] - 1e-12 <= (moved - still) / 3) & ((moved - still) / 3 <= ranges[0, 1] + 1e-12)
    )


@pytest.mark.parametrize(
    "options", [{}, {"regularisation": "none", "max_iterations": 20}, {"trainer": "adam"}]
)
def test_a_chain_of_requirements_holds_far_outside_the_sample(fit, effects, options, require):
    lines = ("homes falls rate", "offices falls rate", "homes rises jobs", "offices rises jobs")
    model = fit(expectations=require(*lines), **options)
    assert effects(model, driver=0).max() <= 1e-15
    assert effects(model, driver=1).min() >= -1e-15
    checks = model.tables()["requirements"]
    assert checks["holds"].all()
    assert not checks["margin"].any()
    assert row(checks, target="offices", driver="jobs").highest > 0.02
    assert effects(fit(**options), driver=0).max() > 1e-3


def test_a_requirement_holds_through_own_lags(fit, simulated, effects, require):
    sample = simulated()
    swinging = sample.targets - 0.9 * np.roll(sample.targets, 1, axis=0)
    model = fit(replace(sample, targets=swinging), feeds=(), lags=1, expectations=require("homes rises rate"))
    changes = effects(model, driver=0)
    assert changes[:, 0].min() >= -1e-15 > changes[:, 1].min()


def test_a_requirement_that_the_sample_agrees_with_costs_no_skill(fit, require):
    free, bound = (fit(expectations=lines) for lines in ((), require("homes rises jobs")))
    assert bound.tables()["held_out"]["rmse"][0] < 1.02 * free.tables()["held_out"]["rmse"][0]
    assert bound.findings() == []


def test_a_requirement_met_by_no_effect_is_noted(fit, require):
    found = fit(expectations=require("homes falls rate")).findings()
    assert [one.code for one in found] == ["N0462", "N0460"]  # with less to learn, the same decay damps more


def test_a_margin_outweighs_the_side_effect_of_a_free_feed(fit, require):
    model = fit(expectations=require("offices falls rate"))
    check = row(model.tables()["requirements"], target="offices")
    assert check.holds
    assert 0 < check.margin < 1
    assert check.lowest < check.highest <= 0
    np.testing.assert_array_equal(model.estimates["weights_0"], fit().estimates["weights_0"])


def test_a_feed_that_no_margin_outweighs_is_cut_with_a_warning(fit, effects, require):
    # Offices may not move with the rate at all, yet they follow homes, which do.
    model = fit(expectations=require("offices falls rate", "offices rises rate"))
    (found,) = (found for found in model.findings() if found.code == "W0461")
    assert found.message.endswith("cutting `offices` off from `homes`")
    assert abs(effects(model, driver=0)[:, 1]).max() < 1e-15


def test_a_requirement_that_the_check_finds_broken_gets_a_warning(fit, require):
    free = fit()
    asked = free.spec.model_copy(update={"expectations": require("offices falls rate")})
    ranges = signs.response_ranges(asked, free.sample, free._networks)
    model = RNN.restore(
        asked, free.sample, free.estimates | {"response_ranges": ranges, "margins": np.zeros(1)}
    )
    assert codes(model.findings()) == ["W0459"]
    assert not row(model.tables()["requirements"], expected="falls").holds
