import jax
import numpy as np
import pytest
from project_support import SIMULATED, project

import shockspec
from shockspec.runtime.cache import fits
from shockspec.runtime.cache.disk import cache_root
from shockspec.runtime.cache.fits import fit_cache
from shockspec.runtime.execution.work import Work
from shockspec.runtime.models import fitting
from shockspec.runtime.numerics import environment as software

VALIDATED = SIMULATED + "run past: validate { models = [linear]; origins = [2015Q4, 2017Q4]; horizon = 4 }\n"


@pytest.fixture
def fitted(monkeypatch):
    """The name of each model as it is estimated."""
    names, estimate = [], fitting._estimate

    def counted(spec, *args, **options):
        names.append(spec.name)
        return estimate(spec, *args, **options)

    monkeypatch.setattr(fitting, "_estimate", counted)
    return names


def test_arrays_come_back_as_they_were_first_given():
    grid = np.arange(24.0).reshape(2, 3, 4)
    arrays = {
        "c": grid,
        "f": grid.T,
        "odd": grid.swapaxes(0, 1),
        "text": np.array(["rä"]),
        "one": np.array(2),
    }
    work = Work(cache=fit_cache())
    first, again = work.remember(["key"], lambda: arrays), work.remember(["key"], pytest.fail)
    assert list(again) == list(arrays)
    for name, array in arrays.items():
        np.testing.assert_array_equal(again[name], array, strict=True)
        assert again[name].strides == first[name].strides


def test_keys_that_differ_at_all_have_their_own_entries():
    zeros = np.zeros(4)
    keys = [1, 1.0, True, "1", None, (1,), ((1,),), ("a", "b"), ("ab",), ((), 1), 0.1 + 0.2, 0.3, {"a": "b"}]
    keys += [zeros, zeros.reshape(2, 2), zeros.astype(np.int64), zeros + 1e-300]
    cache = fit_cache()
    for number, key in enumerate(keys):
        cache.save([key], {"number": np.array(number)})
    assert [cache.load([key])["number"] for key in keys] == list(range(len(keys)))


def test_objects_are_neither_keys_nor_values():
    with pytest.raises(TypeError):
        fit_cache().load([object()])
    with pytest.raises(ValueError, match="allow_pickle"):
        fit_cache().save(["key"], {"a": np.array([object()])})


def test_other_code_hardware_or_clusters_never_get_an_entry(monkeypatch):
    fit_cache().save(["key"], {})
    assert fit_cache().load(["key"]) == {}
    assert fit_cache("tcp://127.0.0.1:1").load(["key"]) is None
    with jax.default_prng_impl("rbg"):
        assert fit_cache().load(["key"]) is None
    for source, name in (("versions", "source"), ("versions", "jaxlib"), ("machine", "cpu_features")):
        with monkeypatch.context() as patch:
            other = getattr(software, source)() | {name: "other"}
            patch.setattr(fits, source, other.copy)
            assert fit_cache().load(["key"]) is None


def test_the_source_hash_follows_edits(tmp_path, monkeypatch):
    monkeypatch.setattr(software, "_ROOT", tmp_path)
    path = tmp_path / "runtime" / "models" / "fit.py"
    path.parent.mkdir(parents=True)
    hashes = []
    for text in (b"lags = 1\n", b"lags = 1\r\n", b"lags = 2\n"):
        path.write_bytes(text)
        hashes.append(software._source_hash.__wrapped__())
    assert hashes[0] == hashes[1] != hashes[2]


def test_results_are_the_same_bytes_without_the_cache_and_with_it_cold_warm_or_damaged(tmp_path, fitted):
    spec = project(tmp_path, VALIDATED)
    expected = shockspec.run(spec, cache=False).to_json()
    assert (len(fitted), list(cache_root().iterdir())) == (3, [])
    for fits_so_far in (6, 6):
        assert (shockspec.run(spec).to_json(), len(fitted)) == (expected, fits_so_far)
    for path in (cache_root() / "fits").iterdir():
        path.write_bytes(path.read_bytes()[:-8] + b"damaged!")
    for fits_so_far in (9, 9):
        assert (shockspec.run(spec).to_json(), len(fitted)) == (expected, fits_so_far)


def test_editing_a_scenario_refits_nothing_and_adding_changes_no_other_figure(tmp_path, fitted):
    before = shockspec.run(project(tmp_path, SIMULATED))["ahead"]
    edited = shockspec.run(project(tmp_path, "# moved down\n" + SIMULATED.replace("+100bp", "+200bp")))[
        "ahead"
    ]
    assert edited["risk"]["var"][0] > before["risk"]["var"][0]
    more = "scenario down { shock mortgage by -50bp over 2 }\n"
    more += "run first: simulate { models = [linear]; scenarios = [down]; horizon = 4; paths = 2000 }\n"
    larger = project(tmp_path, more + SIMULATED.replace("[up]", "[down, up]"))
    cached = shockspec.run(larger)["ahead"]
    assert fitted == ["linear"]
    for added in (cached, shockspec.run(larger, cache=False)["ahead"]):
        for name in ("risk", "outcomes", "extremes", "contributions"):
            assert added[name].query("scenario == 'up'").reset_index(drop=True).equals(before[name])


def test_editing_the_model_or_its_data_refits(tmp_path, fitted):
    spec = project(tmp_path, SIMULATED)
    shockspec.run(spec, only="linear")
    shockspec.run(spec, only="linear", overrides={"linear.shrinkage": 0.5})
    data = tmp_path / "market.csv"
    data.write_text(data.read_text().replace("2010Q1,", "2010Q1,1"))
    shockspec.run(spec, only="linear")
    assert fitted == ["linear"] * 3


def test_an_unusable_cache_does_not_fail_a_run(tmp_path, monkeypatch):
    spec = project(tmp_path, SIMULATED)
    expected = shockspec.run(spec, only="linear").to_json()
    monkeypatch.setenv("SHOCKSPEC_CACHE", str(spec))
    assert shockspec.run(spec, only="linear").to_json() == expected
