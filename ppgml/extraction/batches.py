"""Work through a cohort in batches, in this process or through joblib."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from joblib import parallel_config
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController

from ppgml.errors import InputError, check_number
from ppgml.io import recording as reading

Progress = Callable[[str, int, int], None]
"""Called with a task's name, the steps done and the steps in all."""

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_IN_BATCH = 100
_FEWEST_BATCHES = 32


def in_batches(
    work: Callable[[Sequence[Item]], Result],
    items: Sequence[Item],
    task: str,
    *,
    n_jobs: int,
    progress: Progress | None,
    most: int = _MOST_IN_BATCH,
) -> list[Result]:
    """The result of ``work`` on each batch of items, in order.

    Batches do not depend on the number of processes, so neither does the last digit of a result.
    """
    check_number("n_jobs (--jobs)", n_jobs, integer=True)
    if n_jobs == 0:
        raise InputError("n_jobs (--jobs) must be 1 or more, or -1 for one a core; got 0.")
    size = min(max(len(items) // _FEWEST_BATCHES, 1), most)
    starts = range(0, len(items), size)
    readers = dict(reading.READERS)
    calls = (delayed(_run)(work, items[start : start + size], readers) for start in starts)
    parallel = Parallel(
        n_jobs=n_jobs if len(starts) > 1 else 1, return_as="generator", max_nbytes=None
    )
    results = []
    for result, start in zip(parallel(calls), starts, strict=True):
        results.append(result)
        if progress:
            progress(task, min(start + size, len(items)), len(items))
    return results


def _run(
    work: Callable[[Sequence[Item]], Result], batch: Sequence[Item], readers: dict[str, Any]
) -> Result:
    if readers != reading.READERS:  # A worker does not know what the caller registered.
        reading.READERS = readers
    with one_thread(), in_this_process():
        return work(batch)


def in_this_process() -> Any:
    """A context in which unions and ensembles do not send their small tasks elsewhere."""
    return parallel_config(backend="sequential")


def one_thread() -> Any:
    """A context in which BLAS keeps to one thread: these matrices are too small for more."""
    return _thread_pools().limit(limits=1)


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
