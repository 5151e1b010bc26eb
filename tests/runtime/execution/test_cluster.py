"""Real worker processes, on loopback."""

import os
import shutil
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

import dask
import psutil
import pytest
from project_support import SIMULATED, project

import shockspec
from shockspec.dsl.diagnostics import Diagnostic, Span
from shockspec.runtime.execution import cluster
from shockspec.runtime.execution.cluster import cluster_pool
from shockspec.runtime.execution.local_cluster import local_scheduler, local_worker
from shockspec.runtime.execution.work import cores
from shockspec.runtime.numerics.environment import versions
from support import codes

# Paths, an ensemble's members, validation origins, accounts and a sweep's points.
EVERY_KIND_OF_TASK = (
    SIMULATED.replace("40_000", "100_000")
    + """
model neural: rnn {
  targets = [homes]; drivers = [mortgage]; ensemble = 4; hidden = 2; max_iterations = 5; regularisation = none
}
run past: validate { models = [linear]; origins = [2015Q4, 2016Q4, 2017Q4]; horizon = 4 }
accounts fund {
  stock cash = lag(cash) * (1 + accrual(mortgage)) { start = 1m }
  ratio cover = value(book) / max(0, cash * growth(homes))
  breach low = cover < 100% or growth(homes) < -1%
}
run rolled: simulate { models = linear; accounts = fund; paths = 20k }
run grid: sweep { run = ahead; scenario = up; vary mortgage by [+50bp, +200bp] over 4 }
"""
)


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """Left to its defaults, dask aims a socket at a public address to learn its own."""
    connect = socket.socket.connect

    def guarded(self, address):
        if address[0] != "127.0.0.1":
            pytest.fail(f"tried to reach {address}")
        return connect(self, address)

    monkeypatch.setattr(socket.socket, "connect", guarded)


def refusal(action):
    with pytest.raises(shockspec.SpecError) as failure:
        action()
    return list(failure.value.diagnostics)


def encryption_required(settings):
    chosen = settings | {"require-encryption": True}
    return dask.config.set({f"distributed.comm.{name}": value for name, value in chosen.items()})


def wait_for_workers(pool, count):
    deadline = time.monotonic() + 60
    while pool.threads() != count:
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_results_are_those_of_a_local_run_though_a_worker_is_killed(tmp_path):
    spec = project(tmp_path, EVERY_KIND_OF_TASK)
    expected = shockspec.run(spec, cache=False).to_json()
    with ExitStack() as stack:
        address = stack.enter_context(local_scheduler())
        workers = [stack.enter_context(local_worker(address, keep_kernels=True)) for _ in range(2)]
        with cluster_pool(address) as pool:
            wait_for_workers(pool, 2)

        def kill_one(label, done, total):
            if label.startswith("ahead") and done == 1 and total > 2:
                workers[0].kill()

        assert shockspec.run(spec, cache=False, cluster=address, progress=kill_one).to_json() == expected
        assert [worker.poll() is None for worker in workers] == [False, True]
        assert shockspec.run(spec, cache=False, cluster=address).to_json() == expected


def test_a_local_cluster_works_in_other_processes_on_loopback_and_ends_them():
    me = psutil.Process()
    others = set(me.children())
    with cluster_pool("local") as pool:
        wait_for_workers(pool, cores())
        workers = set(me.children()) - others
        answers = list(pool(lambda number: (number, os.getpid()), range(40)))
        assert [number for number, _ in answers] == list(range(40))
        assert {pid for _, pid in answers} <= {worker.pid for worker in workers}
        sockets = [each for process in (me, *workers) for each in process.net_connections()]
        assert {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    assert len(workers) == cores()
    assert not any(worker.is_running() for worker in workers)


class TestWithOneWorker:
    @pytest.fixture(scope="class")
    @staticmethod
    def address():
        with local_scheduler() as address, local_worker(address, keep_kernels=False):
            with cluster_pool(address) as pool:
                wait_for_workers(pool, 1)
            yield address

    def test_a_mistake_in_a_task_arrives_as_itself_and_a_bug_as_a_bug(self, address):
        found = [Diagnostic("E0405", "long " * 5000, Span("a.shock", 1, 2, 3, "text"), "hint")] * 2

        def fail(failure, _):
            raise failure

        with cluster_pool(address) as pool:
            assert refusal(lambda: list(pool(partial(fail, shockspec.SpecError(*found)), [1]))) == found
            with pytest.raises(ZeroDivisionError):
                list(pool(partial(fail, ZeroDivisionError()), [1]))

    def test_a_workers_address_is_not_taken_for_the_schedulers(self, address):
        with cluster_pool(address) as pool:
            (worker,) = pool.client.nthreads()
        assert codes(refusal(cluster_pool(worker).__enter__)) == ["E0931"]

    def test_what_a_task_imports_finds_no_pipe_on_stdin(self, address):
        with cluster_pool(address) as pool:
            assert list(pool(lambda number: os.read(number, 1), [0])) == [b""]

    @pytest.mark.parametrize("name", ["shockspec", "source", "jaxlib"])
    def test_other_software_is_refused_at_the_start_and_by_each_task(self, address, monkeypatch, name):
        with cluster_pool(address) as pool:
            monkeypatch.setattr(cluster, "versions", lambda: versions() | {name: "9.9"})
            assert codes(refusal(lambda: list(pool(abs, [1])))) == ["E0932"]
        (found,) = refusal(cluster_pool(address).__enter__)
        assert found.code == "E0932"
        assert f"{versions()[name]}, and this machine has 9.9" in found.message


def test_a_worker_ends_when_the_pipe_from_its_parent_closes():
    with local_scheduler() as address, local_worker(address, keep_kernels=False) as worker:
        worker.stdin.close()
        assert worker.wait(60) == 0


def test_a_cluster_without_workers_is_not_waited_on_for_ever(monkeypatch):
    monkeypatch.setattr(cluster, "WORKERLESS_SECONDS", 0.1)
    with local_scheduler() as address, cluster_pool(address) as pool:
        assert codes(refusal(lambda: list(pool(abs, [1, 2])))) == ["E0933"]


def test_a_scheduler_that_stops_mid_run(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1.0)
    with ExitStack() as scheduler, cluster_pool(scheduler.enter_context(local_scheduler())) as pool:
        results = pool(abs, [1, 2])
        scheduler.close()
        assert codes(refusal(lambda: list(results))) == ["E0931"]


def test_an_unreachable_scheduler(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"127.0.0.1:{server.getsockname()[1]}"
    (found,) = refusal(cluster_pool(address).__enter__)
    assert found.code == "E0931"
    assert f"no scheduler answered at `{address}`" in found.message
    (found,) = refusal(cluster_pool(f"tls://{address}").__enter__)
    assert (found.code, "no certificate for the client" in found.message) == ("E0931", True)


@pytest.mark.parametrize(
    "greeting", [b"", b"SSH-2.0-Test\r\n", b"HTTP/1.1 400 Bad Request\r\n\r\n", bytes(64)]
)
def test_a_port_that_accepts_but_is_no_scheduler(monkeypatch, greeting):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)

    def greet():
        peer = server.accept()[0]
        peer.sendall(greeting)
        return peer

    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor(1) as listener:
        server.settimeout(30)
        accepted = listener.submit(greet)
        (found,) = refusal(cluster_pool(f"127.0.0.1:{server.getsockname()[1]}").__enter__)
        accepted.result().close()
    assert (found.code, "no scheduler answered" in found.message) == ("E0931", True)


@pytest.mark.parametrize(
    ("address", "settings", "said"),
    [
        ("local", {}, "no certificate for the scheduler"),
        ("local", {"tls.ca-file": "absent.pem", "tls.scheduler.cert": "absent.pem"}, "no such file"),
        ("127.0.0.1:1", {}, "is not a `tls://` address"),
    ],
)
def test_encryption_that_is_required_and_cannot_be_had(address, settings, said):
    with encryption_required(settings):
        (found,) = refusal(cluster_pool(address).__enter__)
    assert (found.code, said in found.message) == ("E0931", True)


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_a_local_cluster_encrypts_where_that_is_required(tmp_path, monkeypatch):
    line = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -keyout key.pem -out cert.pem"
    subprocess.run(line.split(), cwd=tmp_path, check=True, capture_output=True)
    files = {
        f"tls.{role}.{part}": str(tmp_path / f"{part}.pem")
        for role in ("scheduler", "worker", "client")
        for part in ("key", "cert")
    }
    monkeypatch.setattr(cluster, "cores", lambda: 1)
    with (
        encryption_required(files | {"tls.ca-file": str(tmp_path / "cert.pem")}),
        cluster_pool("local") as pool,
    ):
        assert (pool.address[:6], list(pool(abs, [-1]))) == ("tls://", [1])


@pytest.mark.parametrize("address", ["", "locl", "127.0.0.1", "127.0.0.1:99999", "inproc://127.0.0.1:1"])
def test_what_is_no_address_is_refused_without_a_connection(address):
    (found,) = refusal(cluster_pool(address).__enter__)
    assert (found.code, "is not the address" in found.message) == ("E0931", True)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "find_spec", lambda name: None)
    (found,) = refusal(cluster_pool("local").__enter__)
    assert (found.code, "shockspec[cluster]" in found.hint) == ("E0930", True)
