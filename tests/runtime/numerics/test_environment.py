import platform

import pytest

from shockspec.runtime.numerics import environment


@pytest.fixture
def machine_without_cpuinfo(monkeypatch, tmp_path):
    monkeypatch.setattr(environment, "Path", lambda _: tmp_path / "absent")
    monkeypatch.setattr(environment, "_processor", environment._processor.__wrapped__)
    return environment.machine


def test_a_machine_is_known_by_its_processor_and_not_by_its_name(machine_without_cpuinfo, monkeypatch):
    before = machine_without_cpuinfo()
    monkeypatch.setattr(platform, "node", lambda: "renamed")
    assert machine_without_cpuinfo() == before
    monkeypatch.setattr("numpy.show_config", lambda mode: {"SIMD Extensions": {"found": ["OTHER"]}})
    assert machine_without_cpuinfo()["cpu_features"] != before["cpu_features"]
