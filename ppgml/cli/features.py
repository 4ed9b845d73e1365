"""``ppgml features``."""

from pathlib import Path
from typing import Annotated

import typer

from ppgml.cli.options import Cache, Channel, Fs, Jobs, Polarity, Scheduler, progress_bar


def features(
    inputs: Annotated[
        list[str], typer.Argument(metavar="INPUT...", help="Recordings, folders or manifests.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The CSV file. By default it is printed.")
    ] = None,
    recipe: Annotated[
        str, typer.Option(metavar="NAME|PATH", help="The recipe that makes the features.")
    ] = "features",
    fs: Fs = None,
    channel: Channel = None,
    polarity: Polarity = None,
    jobs: Jobs = 1,
    cache: Cache = None,
    scheduler: Scheduler = None,
) -> None:
    """Write the feature table, a row a recording, after the manifest's own columns.

    The exit status is 1 if no recording was usable.
    """
    from ppgml.extraction.cluster import use_scheduler
    from ppgml.io.output import csv_text
    from ppgml.workflows.features import feature_table

    with use_scheduler(scheduler), progress_bar() as progress:
        table = feature_table(
            inputs,
            recipe,
            out=out,
            fs=fs,
            channel=channel,
            polarity=polarity,
            n_jobs=jobs,
            cache=cache,
            progress=progress,
        )
    if out is None:
        typer.echo(csv_text(table), nl=False)
    usable = int((table["status"] == "ok").sum())
    typer.echo(f"{usable} of {len(table)} usable." + (f" Wrote {out}" if out else ""), err=True)
    if not usable:
        raise typer.Exit(1)
