"""``ppgml features``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ppgml.cli.options import READING, Inputs, with_options, working
from ppgml.cli.printing import plain, print_csv, warn_of_losses


@with_options(*READING)
def features(
    inputs: Inputs,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write to this CSV file. By default it is printed."),
    ] = None,
    recipe: Annotated[
        str,
        typer.Option(
            metavar="NAME|PATH",
            help="Take the features of this recipe: features, oximetry, screen, general, "
            "regression, pathology, rhythm, response, or a YAML file.",
        ),
    ] = "features",
    **options: Any,
) -> None:
    """Write a table of features, with a row for each recording.

    The manifest's own columns come first. The exit status is 1 if no recording was usable.
    """
    from ppgml.workflows.features import feature_table

    with working(options) as shared:
        table = feature_table(inputs, recipe, out=out, **shared)
    if out is None:
        print_csv(table)
    warn_of_losses(table)
    usable = int((table["status"] == "ok").sum())
    wrote = f" Wrote {plain(out)}" if out else ""
    typer.echo(f"{usable} of {len(table)} usable.{wrote}", err=True)
    if not usable:
        raise typer.Exit(1)
