"""MLflow's own scoring server around a model, with a limit on the size of a request."""

import json
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ppgml.deployment.model import Model, scorer_of
from ppgml.deployment.pyfunc import Pyfunc, signature
from ppgml.deployment.tracking.backend import quiet_mlflow
from ppgml.errors import InputError, check_number


class _Gate:
    """ASGI middleware that lets a POST through only if it is JSON of a bounded size."""

    def __init__(self, app: Any, most_mb: float) -> None:
        self.app, self.most_mb = app, most_mb

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        if scope["type"] != "http" or scope["method"] != "POST":
            return await self.app(scope, receive, send)
        headers, most = dict(scope["headers"]), self.most_mb * 2**20
        too_large = (
            f"A request may have at most {self.most_mb:g} MB. Send fewer or shorter recordings."
        )
        if int(headers.get(b"content-length", 0)) > most:
            return await _refuse(send, 413, too_large)
        if headers.get(b"content-type", b"").partition(b";")[0].strip() != b"application/json":
            return await _refuse(send, 415, "Send JSON, with Content-Type: application/json.")
        body, more = bytearray(), True
        while more:  # A chunked request states no length.
            message = await receive()
            if message["type"] == "http.disconnect":
                return None
            body += message.get("body", b"")
            more = message.get("more_body", False)
            if len(body) > most:
                return await _refuse(send, 413, too_large)
        waiting = [{"type": "http.request", "body": bytes(body)}]

        async def replay() -> Any:
            return waiting.pop() if waiting else await receive()

        return await self.app(scope, replay, send)


async def _refuse(send: Any, status: int, message: str) -> None:
    body = json.dumps({"error_code": "BAD_REQUEST", "message": message}).encode()
    headers = [(b"content-type", b"application/json"), (b"content-length", b"%d" % len(body))]
    await send({"type": "http.response.start", "status": status, "headers": headers})
    await send({"type": "http.response.body", "body": body})


def make_app(model: Model, most_mb: float) -> Any:
    """The ASGI application. Only the model file is served: no code of an MLflow model is run."""
    check_number("--max-request-mb", most_mb, above=0)
    scorer_of(model)
    with quiet_mlflow() as mlflow:
        from mlflow.pyfunc import scoring_server

        described = mlflow.models.Model(signature=signature(model.card))
        mlflow.pyfunc.add_to_model(described, loader_module=Pyfunc.__module__)
        pyfunc = mlflow.pyfunc.PyFuncModel(described, Pyfunc(model), predict_fn="records")
        app = scoring_server.init(pyfunc)
    return _Gate(app, most_mb)


def serve_model(
    model: Model, host: str, port: int, most_mb: float, announce: Callable[[str, bool], None]
) -> None:
    """Serve until interrupted. ``announce`` gets the URL, and whether it is on loopback."""
    import ipaddress

    import uvicorn

    check_number("--port", port, least=0, most=65535, integer=True)
    app = make_app(model, most_mb)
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
        address, port = listener.getsockname()[:2]
        shown = f"[{address}]" if ":" in address else address
        announce(f"http://{shown}:{port}", ipaddress.ip_address(address).is_loopback)
        uvicorn.Server(uvicorn.Config(app, log_level="warning")).run(sockets=[listener])
