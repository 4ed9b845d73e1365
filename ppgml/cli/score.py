"""``ppgml score``."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from ppgml.cli.options import Cache, Channel, Fs, Jobs, Polarity, Scheduler, progress_bar

ModelSource = Annotated[
    str,
    typer.Argument(
        metavar="MODEL", help="A model file, or an MLflow URI such as models:/NAME@champion."
    ),
]


@contextmanager
def _starting_up() -> Iterator[None]:
    """Keep the collector off the libraries' objects, which would cost a quarter of a short run."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def score(
    model: ModelSource,
    inputs: Annotated[
        list[str], typer.Argument(metavar="INPUT...", help="Recordings, folders and manifests.")
    ],
    fs: Fs = None,
    channel: Channel = None,
    polarity: Polarity = None,
    window: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Give a timeline: a row for each window this long."),
    ] = None,
    group: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Pool the recordings of each subject in this column."),
    ] = None,
    coverage: Annotated[
        float,
        typer.Option(metavar="SHARE", help="How often not_ruled_out should hold the true class."),
    ] = 0.9,
    explain: Annotated[
        bool, typer.Option("--explain", help="Add the features that drove each grade.")
    ] = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    cache: Cache = None,
) -> None:
    """Grade recordings with a model, and print CSV.

    An unusable or unreadable file gets a reason and no grade. The exit status is 0 if any file
    was graded, and 1 if none was.
    """
    with _starting_up():
        # skops looks for each of these functions' home among the modules, in the order of import.
        import scipy.special  # noqa: F401

        from ppgml.deployment.model import load_model
        from ppgml.deployment.storage.serializing import import_skops_quickly
        from ppgml.extraction.cluster import use_scheduler
        from ppgml.io.output import csv_text

        import_skops_quickly()
        loaded = load_model(model)
    with use_scheduler(scheduler), progress_bar() as progress:
        table = loaded.score(
            inputs,
            fs=fs,
            channel=channel,
            polarity=polarity,
            window_s=window,
            group=group,
            coverage=coverage,
            explain=explain,
            n_jobs=jobs,
            cache=cache,
            progress=progress,
        )
    text = csv_text(table.round({"quality": 3}).round(10))
    typer.echo(text.encode("utf-8", "backslashreplace"), nl=False)
    if not (table["status"] == "ok").any():
        typer.echo("Error: nothing was graded. The column 'reason' says why.", err=True)
        raise typer.Exit(1)
