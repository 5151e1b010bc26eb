import threading

import pytest

from shockspec.runtime.execution import work
from shockspec.runtime.execution.work import Work, threads


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(work, "cores", lambda: 2)


def test_results_come_in_order_with_progress():
    shown = []
    squares = Work(progress=lambda *state: shown.append(state)).map(lambda n: n * n, range(20), "squaring")
    assert list(squares) == [n * n for n in range(20)]
    assert shown == [("squaring", done, 20) for done in range(21)]


def test_a_failure_neither_waits_for_running_tasks_nor_starts_the_rest():
    release, started, finished = threading.Event(), [], []

    def task(number):
        started.append(number)
        if number == 0:
            raise KeyboardInterrupt
        release.wait(10)
        finished.append(number)

    with pytest.raises(KeyboardInterrupt):
        list(threads(task, range(100)))
    assert finished == []
    release.set()
    assert len(started) <= 3
