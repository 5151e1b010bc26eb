"""How long work gets done: spread over cores or a cluster, with progress, and remembered between runs."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np

from ..numerics.arrays import Arrays
from ..numerics.environment import cores

T = TypeVar("T")
R = TypeVar("R")
R_co = TypeVar("R_co", covariant=True)

Progress: TypeAlias = Callable[[str, int, int], None]  # label, tasks done, tasks in all


class Pool(Protocol):
    def __call__(self, task: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
        """Yield `task(item)` for each item, in order."""


class Cache(Protocol):
    def load(self, key: Sequence[Any]) -> Arrays | None: ...

    def save(self, key: Sequence[Any], arrays: Arrays) -> None: ...


class Pending(Protocol[R_co]):
    def result(self) -> R_co: ...

    def cancel(self) -> object: ...


def in_order(submit: Callable[[T], Pending[R]], items: Sequence[T], ahead: int) -> Iterator[R]:
    """Results in order, with few tasks in flight, so that memory does not grow with their number."""
    pending: deque[Pending[R]] = deque()
    try:
        for item in items:
            pending.append(submit(item))
            if len(pending) > ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def threads(task: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """One thread for each core. JAX and NumPy release the interpreter lock while they compute."""
    if len(items) < 2 or cores() < 2:
        yield from map(task, items)
        return
    executor = ThreadPoolExecutor(cores())
    try:
        yield from in_order(lambda item: executor.submit(task, item), items, ahead=2 * cores())
    finally:
        executor.shutdown(wait=False)  # Ctrl-C, or one task's failure, need not wait for the others


@dataclass(frozen=True)
class Work:
    pool: Pool = threads
    cache: Cache | None = None
    progress: Progress | None = None

    def map(self, task: Callable[[T], R], items: Sequence[T], label: str) -> Iterator[R]:
        """`task(item)` for each item, in order.

        A task may run in another process: it is a module-level function, or a `partial` of one, on NumPy
        arrays and IR. How work is cut into items must not depend on the number of workers.
        """
        self._show(label, 0, len(items))
        for done, result in enumerate(self.pool(task, items), start=1):
            self._show(label, done, len(items))
            yield result

    def counted(self, items: Sequence[T], label: str) -> Iterator[T]:
        """The items, with progress, for a loop that must stay in this thread."""
        for done, item in enumerate(items):
            self._show(label, done, len(items))
            yield item
        if items:
            self._show(label, len(items), len(items))

    def _show(self, label: str, done: int, total: int) -> None:
        if self.progress:
            self.progress(label, done, total)

    def remember(self, key: Sequence[Any], compute: Callable[[], Arrays]) -> Arrays:
        """`compute()`, or what it gave in an earlier run.

        `key` holds all that the result depends on: text, numbers, IR nodes and NumPy arrays.
        """
        if self.cache and (found := self.cache.load(key)) is not None:
            return found
        return self.keep(key, compute())

    def keep(self, key: Sequence[Any], computed: Arrays) -> Arrays:
        # Laid out in memory as a cache would return them, since the last bit of a sum can depend on that.
        arrays = {name: np.array(array, order="A") for name, array in computed.items()}
        if self.cache:
            self.cache.save(key, arrays)
        return arrays
