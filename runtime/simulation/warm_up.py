"""Compiles a run's path kernels side by side, as its plans are made. No figure depends on this."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import jax

from ..execution.work import Work, threads
from ..numerics.arrays import Arrays
from ..numerics.environment import cores
from .blocks import Streams, draw_batch, plan_key
from .inputs import ProjectionInputs
from .stress import Stress


@contextmanager
def warming_up(inputs: ProjectionInputs, work: Work) -> Iterator[Callable[[Stress], Stress]]:
    """Gives a function that draws one path of a stress in the background, if it needs a kernel of its own."""
    executor, kernels = ThreadPoolExecutor(cores()), set[object]()

    def warm_up(stress: Stress) -> Stress:
        plan, spec = stress.plan, stress.model.spec
        streams, kernel = Streams.of(spec.targets, inputs), (spec.name, jax.tree.structure(plan))

        def begin() -> Arrays:
            executor.submit(draw_batch, plan, streams, 0, 1, range(1))
            return {}

        if kernel not in kernels and work.pool is threads:  # a cluster's workers compile their own
            kernels.add(kernel)
            # A run that met this plan before has left its figures in the cache, so no kernel may be needed.
            work.remember(("warmed up", spec, plan_key(plan, streams)), begin)
        return stress

    try:
        yield warm_up
    except BaseException:
        executor.shutdown(wait=False, cancel_futures=True)
        raise
    executor.shutdown(wait=False)
