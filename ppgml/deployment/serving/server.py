"""One process speaks HTTP, and hands each request to whichever worker is free."""

import asyncio
import ipaddress
import multiprocessing
import signal
import socket
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from importlib.metadata import version
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from ppgml.datasets.simulator import simulate_recording
from ppgml.deployment.model import Model, scorer_of
from ppgml.deployment.serving.protocol import CONTENT_TYPES, refusal, respond
from ppgml.deployment.serving.rows import answer_rows, needed_fields, signal_fields
from ppgml.errors import InputError, check_number, listing
from ppgml.extraction.interrupts import end_with_parent

_JSON = "application/json"
_GRACE_S = 5
_worker = threading.local()


def serve_model(
    model: Model,
    host: str,
    port: int,
    most_mb: float,
    workers: int,
    announce: Callable[[str, bool], None],
) -> None:
    """Serve until interrupted. ``announce`` gets the URL, and whether it is on loopback."""
    check_number("--port", port, least=0, most=65535, integer=True)
    check_number("--max-request-mb", most_mb, above=0)
    check_number("--workers", workers, least=1, integer=True)
    scorer_of(model)
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0]
        raise InputError(
            f"Cannot listen on {host}, port {port}: {cause}. Choose another --port or --host."
        ) from error
    with listener, suppress(KeyboardInterrupt):
        # Without this, each answer on a kept-alive connection waits 40 ms for an acknowledgement.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        service = _Service(model, workers, most_mb)
        address, port = listener.getsockname()[:2]
        shown = f"[{address}]" if ":" in address else address
        announce(f"http://{shown}:{port}", ipaddress.ip_address(address).is_loopback)
        # uvicorn raises the signal again once it has stopped. Treating SIGTERM as Ctrl+C lets this
        # process live on to end its workers.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        service.run(sockets=[listener])


class _Service(uvicorn.Server):
    """The routes of MLflow's scoring server. No code of an MLflow model is run."""

    def __init__(self, model: Model, workers: int, most_mb: float) -> None:
        self.model, self.workers, self.most_mb = model, workers, most_mb
        self.pool, self.n_scoring = self.start(), 0
        fixed = {"/ping": "\n", "/health": "\n", "/version": version("mlflow")}
        routes = [Route(path, Response(text, media_type=_JSON)) for path, text in fixed.items()]
        app = Starlette(routes=[*routes, Route("/invocations", self.invoke, methods=["POST"])])
        super().__init__(uvicorn.Config(app, log_level="warning"))

    def start(self) -> Executor:
        """Start the workers. Each answers once first, so the first request is as quick as any."""
        if self.workers == 1:
            pool: Executor = ThreadPoolExecutor(1, initializer=_prepare, initargs=(self.model,))
        else:
            context = multiprocessing.get_context("spawn")
            ready = context.Barrier(self.workers)
            pool = ProcessPoolExecutor(self.workers, context, _prepare, (self.model, ready))
        # A pool starts its workers only when it is given tasks.
        list(pool.map(int, range(self.workers)))
        return pool

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Stop, and drop the clients that still send or read ``_GRACE_S`` after the last answer.

        uvicorn's own timeout would also cancel the requests that are being scored.
        """
        stopping, idle_s = asyncio.create_task(super().shutdown(sockets)), 0.0
        while not stopping.done() and idle_s < _GRACE_S:
            await asyncio.sleep(0.1)
            idle_s = 0 if self.n_scoring else idle_s + 0.1
        for connection in list(self.server_state.connections):
            connection.transport.abort()
        await stopping

    async def invoke(self, request: Request) -> Response:
        """Answer a POST to /invocations. If a worker has died, the pool is started anew."""
        most, body, pool = self.most_mb * 2**20, bytearray(), self.pool
        too_large = f"A request may have at most {self.most_mb:g} MB. Send fewer recordings."
        if int(request.headers.get("content-length", 0)) > most:
            return _refuse(413, too_large)
        kind = request.headers.get("content-type", "").partition(";")[0].strip().lower()
        if kind not in CONTENT_TYPES:
            return _refuse(415, f"Content-Type must be one of {listing(CONTENT_TYPES)}.")
        try:
            async for part in request.stream():  # A chunked request states no length.
                body += part
                if len(body) > most:
                    return _refuse(413, too_large)
            status, answer = await self.score(
                pool, bytes(body), kind, most, [*request.query_params]
            )
        except ClientDisconnect:
            return _refuse(400, "The request was cut off.")
        except BrokenExecutor:
            if self.pool is pool:
                self.pool = self.start()
            return _refuse(503, "A worker was ended, and has been replaced. Send this again.")
        return Response(answer, status, media_type=_JSON)

    async def score(self, pool: Executor, *request: Any) -> tuple[int, bytes]:
        """A worker's answer. The server does not stop while one is awaited."""
        self.n_scoring += 1
        try:
            return await asyncio.wrap_future(pool.submit(_work, *request))
        finally:
            self.n_scoring -= 1


def _refuse(status: int, message: str) -> Response:
    return Response(refusal(message), status, media_type=_JSON)


def _prepare(model: Model, ready: Any = None) -> None:
    """Give a worker its model, and warm it up on a simulated recording.

    ``ready`` is the barrier at which worker processes wait for each other. A thread has none.
    """
    _worker.model = model
    if ready:
        end_with_parent()
    signals = dict.fromkeys(signal_fields(model.card), simulate_recording(20, 100).recording.signal)
    row = dict.fromkeys(needed_fields(model.card)) | signals | {"fs": 100}
    answer_rows(model, {name: [cell] for name, cell in row.items()}, None)
    if ready:
        ready.wait()


def _work(*request: Any) -> tuple[int, bytes]:
    return respond(_worker.model, *request)
