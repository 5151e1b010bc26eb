"""Kernels are compiled ahead only where a run will need them, and no figure depends on it."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from project_support import SIMULATED, project

import shockspec
from shockspec.runtime.simulation import blocks, warm_up

SCENARIOS = """
scenario higher { shock mortgage by +300bp over 4 }
scenario crash { shock homes by -20% over 4 }
"""
SPEC = SIMULATED.replace("[up]", "[up, higher, crash]") + SCENARIOS


@pytest.fixture
def warmed(monkeypatch):
    """The number of kernels that have been compiled when each warm-up ends."""
    counts = []

    class AtOnce(ThreadPoolExecutor):
        def submit(self, *task):
            super().submit(*task).result()
            counts.append(blocks._draw_blocks.jitted._cache_size())

    monkeypatch.setattr(warm_up, "ThreadPoolExecutor", AtOnce)
    return counts


def test_each_kernel_is_warmed_up_once_and_is_the_one_that_the_run_uses(tmp_path, warmed):
    shockspec.run(project(tmp_path, SPEC), cache=False)
    assert len(warmed) == 2
    assert blocks._draw_blocks.jitted._cache_size() == warmed[-1]


def test_a_run_whose_figures_are_cached_warms_nothing_up(tmp_path, warmed, monkeypatch):
    monkeypatch.setenv("SHOCKSPEC_CACHE", str(tmp_path / "cache"))
    spec = project(tmp_path, SPEC)
    shockspec.run(spec)
    shockspec.run(spec)
    assert len(warmed) == 2


def test_a_warm_up_that_fails_changes_nothing(tmp_path, monkeypatch):
    spec = project(tmp_path, SPEC)
    expected = shockspec.run(spec, cache=False).to_json()
    monkeypatch.setattr(warm_up, "draw_batch", None)
    assert shockspec.run(spec, cache=False).to_json() == expected
