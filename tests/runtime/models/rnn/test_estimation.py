"""Whole fits: what they learn, what they report, and what they refuse."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from shockspec.compiler.ir.varx import Varx
from shockspec.dsl.diagnostics import SpecError
from shockspec.runtime.execution import compiling
from shockspec.runtime.execution.work import Work
from shockspec.runtime.models.interface import Sample
from shockspec.runtime.models.rnn import optimisers
from shockspec.runtime.models.rnn.estimation import training_bytes
from shockspec.runtime.models.rnn.kind import RNN
from shockspec.runtime.models.rnn.network import CHUNK
from shockspec.runtime.models.rnn.optimisers import Stop
from shockspec.runtime.models.rnn.projection import Projection
from shockspec.runtime.models.rnn.signs import bounds
from shockspec.runtime.models.rnn.training import TrainingSet, padded_length
from shockspec.runtime.models.rnn.wiring import Scaler, Wiring
from shockspec.runtime.models.varx.kind import VARX
from support import codes, row


@pytest.fixture(scope="module")
def usual(fit):
    return fit()


def head(sample, rows):
    return replace(sample, targets=sample.targets[:rows], drivers=sample.drivers[:rows])


def refusal(fit, **options):
    with pytest.raises(SpecError) as caught:
        fit(**options)
    return caught.value.diagnostics


def test_it_recovers_an_asymmetric_system_that_a_varx_cannot(fit, forecast):
    random = np.random.default_rng(3)
    drivers = random.normal(size=(320, 2))
    # Rises in the rate hurt, now and in the next period. Falls do nothing.
    pain = np.maximum(drivers[:, 0], 0)
    homes = -1.5 * pain - 0.6 * np.roll(pain, 1) + 0.4 * drivers[:, 1]
    targets = np.column_stack([homes, 0.5 * homes]) + random.normal(0, 0.15, (320, 2))
    sample = head(Sample(targets, drivers, (True,) * 4, 4), 120)
    neural = fit(sample, regularisation="auto")
    linear = Varx(name="linear", targets=neural.spec.targets, drivers=neural.spec.drivers, driver_lags=1)
    linear = VARX.restore(linear, sample, VARX.estimate(linear, sample, Work()))

    errors = [
        forecast(model, drivers[120:, :, None], sample)[:, 0, 0] - homes[120:] for model in (neural, linear)
    ]
    assert np.linalg.norm(errors[0]) < 0.6 * np.linalg.norm(errors[1])
    moves = np.zeros((200, 2, 3))
    moves[0, 0] = [-2, 0, 2]
    fall, still, rise = forecast(neural, moves)[:4, 0].sum(axis=0)
    assert rise - still == pytest.approx(-4.2, abs=0.7)
    assert abs(fall - still) < 0.7


def test_decay_is_chosen_for_each_target(fit, simulated):
    sample = simulated(60)
    drivers = np.random.default_rng(5).normal(size=(60, 8))
    targets = np.column_stack([np.tanh(2 * drivers[:, 0]), sample.targets[:, 1]])
    model = fit(Sample(targets, drivers, (True,) * 10, 4), drivers=tuple("abcdefgh"), regularisation="auto")
    clean, noise = model.estimates["decays"]
    assert list(clean) == [0.125, 0.25, 0.0625, 0.5]
    assert noise.min() > 0.25
    assert "`offices`" in next(found.message for found in model.findings() if found.code == "N0457")


def test_the_size_follows_the_inputs(spec, simulated):
    wiring = Wiring.of(spec(drivers=tuple("abcdefghi"), hidden=None), simulated())
    assert [(shape.inputs, shape.hidden, shape.weights) for shape in wiring.shapes] == [
        (9, 11, 243),
        (10, 11, 254),
    ]


def test_tables_describe_every_network(usual):
    tables = usual.tables()
    offices = row(tables["architecture"], target="offices")
    assert (offices.inputs, offices.hidden, offices.weights, offices.terms) == (3, 4, 37, "rate, jobs, homes")
    assert list(tables["training"]["member"]) == [1, 2, 3, 4] * 2
    assert set(tables["training"]["stop"]) == {"converged"}
    assert row(tables["summary"], name="networks").value == 8
    assert usual.findings() == []


def test_the_projector_reproduces_the_trained_fit(usual, forecast):
    # `homes` has the fewer inputs, so this also shows that its padding is idle and is taken off correctly.
    sample, fitted = usual.sample, usual.tables()["fit"].query("target == 'homes'")["fitted"]
    found = forecast(usual, sample.drivers[96:, :, None], head(sample, 96))
    np.testing.assert_allclose(found[:, 0, 0], fitted[96:], rtol=1e-10)


def test_padding_changes_no_weight(spec, simulated):
    def homes(**options):
        model = spec(hidden=None, ensemble=1, max_iterations=5, **options)
        return RNN.estimate(model, simulated(), Work())["weights_0"]

    # With a feed, `offices` has one more input and one more unit than `homes`.
    np.testing.assert_allclose(homes(), homes(feeds=()), atol=1e-9)


def test_noise_has_the_size_and_correlation_of_the_true_errors(fit, simulated):
    covariance = fit(simulated(128), feeds=(), regularisation="auto").residuals.covariance
    deviations = np.sqrt(np.diag(covariance))
    np.testing.assert_allclose(deviations, [0.005, 0.005], rtol=0.15)
    assert covariance[0, 1] / deviations.prod() == pytest.approx(0.8, abs=0.1)


def test_an_exact_fit_still_has_the_noise_of_new_data(fit, simulated, forecast):
    model, fresh = fit(simulated(24), regularisation="none", ensemble=20), simulated(200, seed=9)
    error = np.std(fresh.targets[:, 0] - forecast(model, fresh.drivers[..., None])[:, 0, 0])
    assert model.tables()["held_out"]["training_rmse"][0] < 0.1 * error
    assert 0.7 * error < model.residuals.root[0, 0] < 2 * error


def test_a_fit_does_not_depend_on_the_workers_or_on_the_other_members(usual, fit):
    alone = fit(work=Work(pool=map))
    for name, array in usual.estimates.items():
        np.testing.assert_array_equal(alone.estimates[name], array)
    np.testing.assert_array_equal(fit(ensemble=7).estimates["weights_1"][:4], usual.estimates["weights_1"])
    assert not np.allclose(fit(seed=1).estimates["weights_1"], usual.estimates["weights_1"])


def test_rolling_origins_share_one_trainer_and_one_projector(fit, simulated, forecast, monkeypatch):
    traces = []

    def count_traces(owner, name):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *parts: traces.append(name) or original(*parts))

    count_traces(optimisers, "jacobian")
    count_traces(Projection, "_step")
    for rows in (30, 61, 62, 100, 128):
        model = fit(simulated(rows), hidden=2, ensemble=1, regularisation="auto", work=Work(pool=map))
        forecast(model, np.zeros((4, 2, 1)))
    assert traces == ["jacobian", "_step"]


def test_long_samples_have_few_lengths_and_little_padding():
    lengths = {rows: padded_length(rows) for rows in range(129, 5000)}
    assert all(rows <= length < 1.5 * rows and length % CHUNK == 0 for rows, length in lengths.items())
    assert len(set(lengths.values())) == 11


def test_the_thread_count_of_blas_is_put_back(usual, fit):
    with threadpool_limits(2, "blas"):
        before = threadpool_info()
        fit()
        assert threadpool_info() == before


def test_a_trainer_is_compiled_without_an_option_that_xla_lacks(monkeypatch):
    monkeypatch.setattr(compiling, "_QUICK", {"xla_cpu_no_such_option": False})
    assert compiling.Kernel(lambda value: value + 1, sensitive=True)(1) == 2


def test_adam_finds_the_same_model(usual, fit, forecast):
    drivers = usual.sample.drivers[:4, :, None]
    found = forecast(fit(trainer="adam"), drivers)
    np.testing.assert_allclose(found, forecast(usual, drivers), atol=0.1 * usual.sample.targets.std())


def test_a_failed_member_is_reported_and_left_out(usual, fit, forecast, monkeypatch):
    first_weights = TrainingSet._first_weights
    monkeypatch.setattr(
        TrainingSet,
        "_first_weights",
        lambda data, member: first_weights(data, member) * (np.nan if member == 3 else 1),
    )
    model = fit()
    failed = row(model.tables()["training"], target="homes", member=4)
    assert failed.stop == "failed"
    assert np.isnan(failed.sse)
    assert codes(model.findings()) == ["W0454", "W0454"]
    assert row(model.tables()["architecture"], target="homes").members == 3
    drivers = usual.sample.drivers[:4, :, None]
    np.testing.assert_array_equal(forecast(model, drivers), forecast(fit(ensemble=3), drivers))
    assert Stop.FAILED not in usual.estimates["stop"]


def test_an_ensemble_that_fits_worse_than_the_mean_is_an_error(fit):
    (found,) = refusal(fit, trainer="adam", learning_rate=1e4, max_iterations=1)
    assert found.code == "E0453"
    assert "`learning_rate`" in found.hint


def test_held_out_errors_that_are_not_finite_never_become_noise(fit, monkeypatch):
    first_weights = TrainingSet._first_weights
    monkeypatch.setattr(
        TrainingSet,
        "_first_weights",
        lambda data, number: first_weights(data, number) * (1 if number < 4 else np.nan),
    )
    (found,) = refusal(fit)
    assert (found.code, found.message) == ("E0453", "a network for `homes` failed in cross-validation")


def test_unsettled_members_are_noted(fit):
    assert "N0455" in codes(fit(max_iterations=3).findings())


def test_a_member_that_stalls_is_noted(fit, simulated):
    model = fit(simulated(24), regularisation="none")
    stop = np.full((2, 4), Stop.THRESHOLD)
    stop[1, 2] = Stop.MU
    stalled = RNN.restore(model.spec, model.sample, model.estimates | {"stop": stop})
    (found,) = (found for found in stalled.findings() if found.code == "N0455")
    assert found.message.startswith("1 of the 4 networks for `offices` stalled")


def test_heavy_damping_is_not_taken_for_convergence(usual, fit):
    np.testing.assert_allclose(fit(mu=1e9).estimates["sse"], usual.estimates["sse"], rtol=0.1)


def test_networks_that_learn_noise_get_a_warning(fit, simulated):
    assert "W0456" in codes(fit(simulated(24), regularisation="none").findings())


def test_slopes_are_regressions_of_the_target_on_its_predictions(usual):
    tables = usual.tables()
    own, found = tables["fit"].query("target == 'homes'"), row(tables["held_out"], target="homes")
    assert found.training_slope == pytest.approx(np.polyfit(own.fitted, own.actual, 1)[0])
    design = np.column_stack([own.actual - own.held_out_residual, np.repeat(np.eye(5), 20, axis=0)])
    assert found.slope == pytest.approx(np.linalg.lstsq(design, own.actual)[0][0])


@pytest.mark.parametrize(("decay", "code"), [(2, "N0462"), (8, "W0463"), (1e6, "W0463")])
def test_damping_is_reported_at_about_its_true_size(fit, forecast, decay, code):
    model = fit(regularisation=decay)
    (found,) = (found for found in model.findings() if "damped" in found.message)
    assert found.code == code
    drivers = model.sample.drivers
    spread = forecast(model, drivers[:, :, None])[:, 0, 0].std()
    true_spread = np.std(0.01 * drivers @ [3, 1])
    reported = int(found.message.split("`homes` (")[1].split("%")[0]) / 100
    assert reported == pytest.approx(1 - spread / true_spread, abs=0.07)


def test_persistent_errors_get_a_warning_that_a_lag_removes(fit, simulated):
    sample = simulated()
    drift = np.convolve(np.random.default_rng(4).normal(0, 0.02, 100), 0.8 ** np.arange(100))[:100]
    sample = replace(sample, targets=sample.targets + drift[:, None])
    assert "W0458" in codes(fit(sample).findings())
    assert "W0458" not in codes(fit(sample, feeds=(), lags=1).findings())


def test_a_target_needs_an_input(fit, simulated):
    sample = simulated()
    (found,) = refusal(fit, sample=replace(sample, drivers=sample.drivers[:, :0]), drivers=())
    assert (found.code, found.message) == ("E0450", "the networks for `homes` have no inputs")


def test_a_short_sample_is_refused(fit, simulated):
    (found,) = refusal(fit, sample=simulated(12), lags=3)
    assert (found.code, found.message) == ("E0451", "`net` needs at least 13 periods, and its sample has 12")


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"hidden": 256}, "`trainer = adam`"),
        ({"hidden": 256, "trainer": "adam", "ensemble": 1000}, "`ensemble`"),
    ],
)
def test_sizes_past_memory_are_refused_before_any_work(fit, options, advice):
    (found,) = refusal(fit, work=Work(pool=None), **options)
    assert found.code == "E0452"
    assert advice in found.hint


def test_the_memory_estimate_covers_what_xla_allocates(spec, simulated):
    model, sample = spec(hidden=40), simulated(500)
    wiring, values = Wiring.of(model, sample), Scaler.fit(sample).standardise(sample)
    job = TrainingSet(model, wiring, 1, values, *bounds(model, wiring, 1, {})).job(range(1), np.ones((1, 1)))
    compiled = (
        jax.jit(optimisers.levenberg_marquardt).lower(job.objective, job.starts[0], job.settings).compile()
    )
    allocated = compiled.memory_analysis().temp_size_in_bytes
    assert allocated < training_bytes(model, wiring, 500) < 4 * allocated
