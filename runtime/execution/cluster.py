"""A `Pool` on dask.distributed. Work is cut up and put together here, whatever the number of workers."""

import asyncio
import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast
from uuid import uuid4

from ...dsl.diagnostics import SpecError, error
from ..numerics.environment import cores, versions
from .encryption import connection_settings
from .work import Pool, in_order

if TYPE_CHECKING:
    from distributed import Client, Future

T = TypeVar("T")
R = TypeVar("R")

CONNECT_SECONDS = 5.0
WORKERLESS_SECONDS = 30.0  # long enough for a worker to be started again
_POLL_SECONDS = 1.0
_LEAST_AHEAD = 16  # tasks in flight; some are there for workers that join late
_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[0-9a-fA-F:]+\]):(?P<port>[0-9]{1,5})")


@contextmanager
def cluster_pool(address: str, *, keep_kernels: bool = False) -> Iterator[Pool]:
    """Connect to the scheduler at `address`, or a `local` one, whose workers may `keep_kernels` in the cache."""
    if find_spec("distributed") is None:
        hint = 'install it with `pip install "shockspec[cluster]"`'
        raise error("E0930", "a cluster needs dask.distributed, which is not installed", hint=hint)
    with ExitStack() as stack:
        if address == "local":
            from .local_cluster import local_scheduler, local_worker

            address = stack.enter_context(local_scheduler())
            for _ in range(cores()):
                stack.enter_context(local_worker(address, keep_kernels=keep_kernels))
        client = _connect(address)
        stack.callback(client.close)
        pool = _Cluster(client, address)
        pool.check_workers()
        yield pool


def _connect(address: str) -> "Client":
    from distributed import Client

    form = _ADDRESS.fullmatch(address)
    if not form or not 0 < int(form["port"]) < 2**16:
        hint = "write `local`, or a host and a port such as `tcp://10.0.0.5:8786`"
        raise error("E0931", f"`{address}` is not the address of a scheduler", hint=hint)
    settings = connection_settings(address)
    with ThreadPoolExecutor(1) as apart:  # a notebook's own thread already runs an event loop
        is_scheduler = apart.submit(asyncio.run, _is_scheduler(address, settings)).result()
    if is_scheduler:
        with suppress(OSError):
            return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    message = f"no scheduler answered at `{address}` within {CONNECT_SECONDS:g} seconds"
    hint = "give the address that `dask scheduler` prints, not its dashboard's, and check that it is running"
    raise error("E0931", message, hint=hint)


async def _is_scheduler(address: str, settings: dict[str, Any]) -> bool:
    """Ask what is at an address. A `Client` would wait for ever on a port that accepts and then says nothing."""
    from distributed import rpc

    try:
        async with asyncio.timeout(CONNECT_SECONDS), rpc(address, connection_args=settings) as peer:
            return "workers" in await peer.identity()
    except Exception:  # another program's greeting, read as dask's, fails in any way at all
        return False


@dataclass(frozen=True)
class _Cluster:
    client: "Client"
    address: str

    def __call__(self, task: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
        from cloudpickle import dumps

        perform, ours = _performer(), _software()

        def submit(item: T) -> _Pending[R]:
            # Sent as bytes, so that a worker is checked before it tries to load our classes.
            job, key = dumps(partial(_attempt, task, item)), f"shockspec-{uuid4().hex}"
            with self.connected():
                return _Pending(self, self.client.submit(perform, ours, job, key=key))

        return in_order(submit, items, ahead=max(2 * self.threads(), _LEAST_AHEAD))

    def threads(self) -> int:
        with self.connected():
            return int(sum(self.client.nthreads().values()))

    def check_workers(self) -> None:
        """Check that the workers have our software. Those that join later are checked by each task."""
        with self.connected():
            answers = self.client.run(_performer(), _software(), None, on_error="ignore")
        for worker, (theirs, _) in answers.items():
            _refuse_other(f"the worker `{worker}`", theirs)

    @contextmanager
    def connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as failure:
            if self.client.status == "running" and not isinstance(failure, OSError | CancelledError):
                raise
            message = f"the connection to the scheduler at `{self.address}` was lost"
            raise error("E0931", message, hint="run again once it is back") from None


@dataclass(frozen=True)
class _Pending(Generic[R]):
    cluster: _Cluster
    future: "Future[Any]"

    def result(self) -> R:
        from distributed import KilledWorker

        with self.cluster.connected():
            failure = self._wait()
            answer = None if failure else self.future.result()
        self.cancel()
        if isinstance(failure, KilledWorker):
            hint = "give the workers more memory, and see their logs"
            raise error("E0933", "one task ended every worker that tried it", hint=hint)
        if failure:
            raise failure
        theirs, outcome = cast("tuple[dict[str, str], R | SpecError]", answer)
        _refuse_other("a worker that joined the run", theirs)
        if isinstance(outcome, SpecError):
            raise outcome
        return outcome

    def cancel(self) -> None:
        self.future.release()

    def _wait(self) -> BaseException | None:
        """Wait until the task is over, and return what it raised, if anything."""
        staffed = time.monotonic()
        while True:
            with suppress(TimeoutError):
                failure: BaseException | None = self.future.exception(timeout=_POLL_SECONDS)
                return failure
            if self.cluster.threads():
                staffed = time.monotonic()
            elif time.monotonic() - staffed > WORKERLESS_SECONDS:
                message = f"the cluster has had no workers for {WORKERLESS_SECONDS:g} seconds"
                raise error("E0933", message, hint=f"start some with `dask worker {self.cluster.address}`")


def _attempt(task: Callable[[T], R], item: T) -> R | SpecError:
    """Run a task. A `SpecError` is returned, since dask rewrites an exception whose text is long."""
    try:
        return task(item)
    except SpecError as failure:
        return failure


def _performer() -> Callable[[dict[str, str], bytes | None], tuple[dict[str, str], object]]:
    """The function that a worker runs. Being nested it is sent whole, so loading it needs no shockspec."""

    def perform(expected: dict[str, str], job: bytes | None) -> tuple[dict[str, str], object]:
        """The worker's versions and, if they are as expected, the job's outcome."""
        from importlib import import_module

        from cloudpickle import loads

        try:
            theirs = import_module("shockspec.runtime.numerics.environment").versions()
        except ImportError:
            return {}, None
        return theirs, loads(job)() if job and expected.items() <= theirs.items() else None

    return perform


def _software() -> dict[str, str]:
    """What a worker must share with us. Python's own version is dask's to check."""
    return {name: version for name, version in versions().items() if name != "python"}


def _refuse_other(worker: str, theirs: Mapping[str, str]) -> None:
    for name, ours in _software().items():
        if theirs.get(name) != ours:
            label = "the source hash" if name == "source" else name
            found = f"{label} {theirs[name]}" if name in theirs else f"no {name}"
            hint = "install the same versions on every worker, and restart them"
            raise error("E0932", f"{worker} has {found}, and this machine has {ours}", hint=hint)
