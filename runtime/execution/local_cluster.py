"""A dask cluster on this machine's loopback interface. Run as a module, this is one of its workers.

Workers are fresh interpreters: a fork would copy JAX's locked threads, and `multiprocessing` would run the
caller's script again.
"""

import asyncio
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import dask.config
from distributed import LocalCluster, Worker

from ..cache.disk import UnusableCache
from ..cache.kernels import keeping_kernels
from .encryption import local_protocol
from .stdin import take_stdin

_LOOPBACK = "127.0.0.1"
_STATUS_PAGE = f"{_LOOPBACK}:0"  # dask opens this port even without a dashboard, by default to everyone


@contextmanager
def local_scheduler() -> Iterator[str]:
    """Start a scheduler on this machine, and yield its address."""
    with LocalCluster(
        n_workers=0,
        host=_LOOPBACK,
        protocol=local_protocol(),
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": _STATUS_PAGE},
        silence_logs=logging.CRITICAL,
    ) as cluster:
        yield cluster.scheduler_address


@contextmanager
def local_worker(scheduler: str, *, keep_kernels: bool) -> Iterator["subprocess.Popen[bytes]"]:
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, scheduler, *["keep-kernels"] * keep_kernels],
        env=os.environ | _inherited(),
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,  # a task's failure comes back through the scheduler
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def _inherited() -> dict[str, str]:
    """Where our modules are, and how dask connects, either of which a calling program may have changed."""
    connections = {"distributed": {"comm": dask.config.get("distributed.comm")}}
    return {
        "PYTHONPATH": os.pathsep.join(sys.path),
        "DASK_INTERNAL_INHERIT_CONFIG": dask.config.serialize(connections),
    }


async def _serve(scheduler: str) -> None:
    async with Worker(
        scheduler,
        nthreads=1,
        host=_LOOPBACK,
        dashboard=False,
        dashboard_address=_STATUS_PAGE,
        memory_limit=0,
    ) as worker:
        await worker.finished()


def _end_with_parent(pipe: int) -> None:
    """Wait for the process that started us to end, however it ends, which closes the pipe."""
    os.read(pipe, 1)
    os._exit(0)


if __name__ == "__main__":
    from_parent = take_stdin()
    threading.Thread(target=_end_with_parent, args=[from_parent.fileno()], daemon=True).start()
    with ExitStack() as stack:
        if "keep-kernels" in sys.argv[2:]:
            with suppress(UnusableCache):
                stack.enter_context(keeping_kernels())
        asyncio.run(_serve(sys.argv[1]))
