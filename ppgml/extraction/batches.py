"""Work through a cohort in batches, in this process or through joblib."""

import functools
import os
import socket
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from joblib import parallel_config
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController

from ppgml.errors import InputError, check_number
from ppgml.io import recording as reading
from ppgml.stages.reader import Source

Progress = Callable[[str, int, int], None]
"""Called with a task's name, the steps done and the steps in all."""

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_IN_BATCH = 250
_FEWEST_BATCHES = 32
_FEWEST_OF_MATRIX = 500
_SEEKABLE = (".npy", ".h5", ".hdf5")


@dataclass(frozen=True)
class Work:
    """Where the work is done, which changes no result."""

    n_jobs: int = 1
    cache: str | os.PathLike[str] | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        check_number("n_jobs (--jobs)", self.n_jobs, integer=True)
        if self.n_jobs == 0:
            raise InputError("n_jobs (--jobs) must be 1 or more, or -1 for one a core; got 0.")

    def map(
        self,
        function: Callable[..., Result],
        calls: Sequence[tuple[Any, ...]],
        task: str,
        steps: Sequence[int] | None = None,
    ) -> Iterator[Result]:
        """The function's result for each tuple of arguments, in order, with progress in steps."""
        steps = steps or [1] * len(calls)
        if len(calls) == 1 and self.n_jobs == 1 and not _on_cluster():
            results: Any = [_alone(function, *calls[0])]  # Spares joblib's set-up.
        else:
            n_jobs = self.n_jobs if len(calls) > 1 else 1
            parallel = Parallel(n_jobs=n_jobs, return_as="generator", max_nbytes=None)
            results = parallel(delayed(_alone)(function, *each) for each in calls)
        done, total = 0, sum(steps)
        for result, count in zip(results, steps, strict=True):
            done += count
            if self.progress:
                self.progress(task, done, total)
            yield result


def by_file(
    function: Callable[[Sequence[Item]], Sequence[Result]],
    rows: Sequence[Item],
    sources: Sequence[Sequence[Any]],
    task: str,
    work: Work,
) -> list[Result]:
    """The function's result for each row, whose recordings are among ``sources``.

    The rows of one file are neighbours in one batch, so that it is read once; but a large matrix
    whose rows can be read alone is shared out. Batches do not depend on the number of processes,
    so neither does the last digit of a result.
    """
    files: dict[Any, list[int]] = defaultdict(list)
    block = max(len(rows) // _FEWEST_BATCHES + 1, _FEWEST_OF_MATRIX)
    for place, (first, *_) in enumerate(sources):
        content = first.content if isinstance(first, Source) else first
        files[path_of(first) or id(content), _block_of(first, block)].append(place)
    size = min(max(len(rows) // _FEWEST_BATCHES, 1), _MOST_IN_BATCH)
    batches: list[list[int]] = []
    for places in files.values():
        if not batches or len(batches[-1]) >= size:
            batches.append([])
        batches[-1] += places
    caller, readers = _process(), dict(reading.READERS)
    calls = [
        (function, [rows[at] for at in batch], caller, readers, _present(sources, batch))
        for batch in batches
    ]
    results: list[Any] = [None] * len(rows)
    found = work.map(_run, calls, task, [len(batch) for batch in batches])
    for batch, answers in zip(batches, found, strict=True):
        for place, answer in zip(batch, answers, strict=True):
            results[place] = answer
    return results


def path_of(item: Any) -> str:
    """The file that a source names; empty if it names none."""
    named = isinstance(item, Source) and isinstance(item.content, str | os.PathLike)
    return os.fspath(item.content) if named else ""


def _block_of(item: Any, size: int) -> int:
    """Which block of ``size`` rows a source lies in, if its file need not be read whole."""
    return (item.row or 0) // size if path_of(item).lower().endswith(_SEEKABLE) else 0


def _present(sources: Sequence[Sequence[Any]], batch: list[int]) -> list[str]:
    paths = {path_of(item) for place in batch for item in sources[place]} - {""}
    whole = (Path.cwd() / os.path.expanduser(path) for path in paths)  # noqa: PTH111
    return sorted(str(path) for path in whole if os.path.exists(path))  # noqa: PTH110


def _process() -> tuple[str, int]:
    return socket.gethostname(), os.getpid()


def _run(
    function: Callable[[Any], Result],
    batch: Any,
    caller: tuple[str, int],
    readers: dict[str, Any],
    files: list[str],
) -> Result:
    if caller != _process():
        reading.READERS = readers  # A worker does not know what the caller registered.
        for file in (file for file in files if not os.path.exists(file)):  # noqa: PTH110
            raise InputError(
                f"A worker on {_process()[0]} cannot see {file}, which is there on {caller[0]}. "
                "Give every worker the recordings at the same absolute paths."
            )
    return function(batch)


def _on_cluster() -> bool:
    from joblib.parallel import get_active_backend

    return type(get_active_backend()[0]).__name__ not in ("LokyBackend", "SequentialBackend")


def _alone(function: Callable[..., Result], *arguments: Any) -> Result:
    with on_one_core():
        return function(*arguments)


@contextmanager
def on_one_core() -> Iterator[None]:
    """Keep unions and ensembles in this process, and BLAS on one thread: the tasks are small."""
    with parallel_config(backend="sequential"), _thread_pools().limit(limits=1):
        yield


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
