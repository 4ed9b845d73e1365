"""Send joblib's work to a Dask cluster."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from joblib import ParallelBackendBase, parallel_config
from joblib.parallel import SequentialBackend

from ppgml.errors import InputError
from ppgml.extraction.cache import code_version

_CONNECT_S = 10
_WORKERS_S = 30


class _DaskBackend(ParallelBackendBase):
    """Each task carries its own arguments, so Dask can repeat it when its worker dies.

    The backend that joblib ships puts large arguments on one worker, and loses them with it.
    """

    supports_retrieve_callback = True

    def __init__(self, client: Any) -> None:
        super().__init__()
        self.client = client
        self.pending: set[Any] = set()

    def effective_n_jobs(self, n_jobs: int) -> int:
        # Given 1, joblib would do the work in this process.
        return max(2, sum(self.client.nthreads().values()))

    def submit(self, func: Callable[[], Any], callback: Callable[[Any], None]) -> Any:
        future = self.client.submit(func, pure=False)
        self.pending.add(future)
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, future: Any) -> Any:
        self.pending.discard(future)
        return future.result()

    def abort_everything(self, ensure_ready: bool = True) -> None:
        pending, self.pending = list(self.pending), set()
        if self.client.status == "running":
            self.client.cancel(pending)

    def get_nested_backend(self) -> tuple[Any, None]:
        return SequentialBackend(nesting_level=1), None


@contextmanager
def use_scheduler(address: str | None) -> Iterator[None]:
    """Within this context, whatever runs through joblib runs on a Dask scheduler's workers.

    The workers need ppgml installed, and must see the files at the same paths. With None it does
    nothing.
    """
    if address is None:
        yield
        return
    try:
        import dask
        import distributed
    except ImportError as error:
        raise InputError(
            "--scheduler needs Dask. In ppgml's folder, run: pip install '.[dask]'"
        ) from error
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    settings = {
        "distributed.admin.large-graph-warning-threshold": "1GB",
        "distributed.comm.timeouts.connect": f"{_CONNECT_S}s",
    }
    with dask.config.set(settings):
        try:
            client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address!r}. Start one with `dask scheduler`, and "
                "give its address, such as tcp://127.0.0.1:8786."
            ) from error
        lost = (distributed.client.FutureCancelledError, distributed.KilledWorker)
        try:
            _check_workers(client, address)
            with parallel_config(backend=_DaskBackend(client)):
                yield
        except (*lost, distributed.comm.CommClosedError) as error:
            raise InputError(
                f"The cluster at {address} lost its scheduler, or one task killed several workers. "
                "See its logs and its memory, and run again; with --cache the work resumes."
            ) from error
        finally:
            client.close()


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_WORKERS_S)
    except TimeoutError as error:
        raise InputError(
            f"The scheduler at {address} has no worker. Start some with `dask worker {address}`."
        ) from error
    answers = client.run(code_version, on_error="return").values()
    if any(isinstance(answer, ImportError) for answer in answers):
        raise InputError(f"A worker of {address} cannot import ppgml. Install it on every worker.")
    if any(isinstance(answer, str) and answer != code_version() for answer in answers):
        warnings.warn(
            f"A worker of {address} has another version of ppgml, NumPy or SciPy, so results may "
            "differ from this machine's. Install the same versions everywhere.",
            stacklevel=4,
        )
