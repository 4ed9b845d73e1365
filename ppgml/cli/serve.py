"""``ppgml serve``."""

from typing import Annotated

import typer

from ppgml.cli import options
from ppgml.cli.options import trusted_code


def serve(
    model: options.ModelSource,
    port: Annotated[
        int, typer.Option(metavar="N", help="Listen on this port; 0 picks a free one.")
    ] = 8000,
    host: Annotated[
        str,
        typer.Option(
            metavar="ADDRESS", help="Listen on this address. The default serves this machine alone."
        ),
    ] = "127.0.0.1",
    max_request_mb: Annotated[
        float,
        typer.Option(metavar="MB", help="Refuse a request that is, or unpacks to, more than this."),
    ] = 16,
    workers: Annotated[
        int, typer.Option(metavar="N", help="Score this many requests at once, each on a core.")
    ] = 1,
    trusted: options.Trust = None,
) -> None:
    """Answer POST /invocations with a model, in the protocol of MLflow's scoring server.

    A request is {"dataframe_records": [{"signal": [...], "fs": 1000}]}. There is no
    authentication: that is the job of a proxy in front.
    """
    from ppgml.deployment.model import load_model
    from ppgml.deployment.serving.server import serve_model

    def announce(url: str, loopback: bool) -> None:
        if not loopback:
            typer.echo(
                "Warning: whoever can reach this address can use the model, unencrypted. "
                "Put a proxy with authentication in front.",
                err=True,
            )
        typer.echo(f"Serving {model} at {url}/invocations (Ctrl+C stops it)", err=True)

    loaded = load_model(model, trusted=trusted_code(trusted))
    serve_model(loaded, host, port, max_request_mb, workers, announce)
