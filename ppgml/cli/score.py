"""``ppgml score``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ppgml.cli.options import READING, Inputs, ModelSource, with_options, working
from ppgml.cli.printing import plain, print_csv, warn_of_losses


@with_options("coverage", *READING)
def score(
    model: ModelSource,
    inputs: Inputs,
    group: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Pool the recordings of each subject in this column."),
    ] = None,
    explain: Annotated[
        bool, typer.Option("--explain", help="Add the features that drove each answer.")
    ] = False,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also explain each answer on this HTML page."),
    ] = None,
    **options: Any,
) -> None:
    """Grade recordings with a model, and print the answers as CSV.

    An unusable or unreadable file gets a reason and no grade. The exit status is 0 if any file
    was graded, and 1 if none was.
    """
    import ppgml
    from ppgml.io.manifest import expand_inputs

    loaded = ppgml.load_model(model, trusted=options.pop("trusted"))
    rows = expand_inputs(inputs, encoding=options.pop("encoding"))
    with working(options) as shared:
        shared |= {"group": group, "explain": explain}
        if report is None:
            table = loaded.score(rows, **shared)
        else:
            table = ppgml.score_report(loaded, rows, out=report, **shared)
    print_csv(table.round({"quality": 3}).round(10))
    if report is not None:
        typer.echo(f"Wrote {plain(report)}", err=True)
    if not (table["status"] == "ok").any():
        typer.echo("Error: nothing was graded. The column 'reason' says why.", err=True)
        raise typer.Exit(1)
    warn_of_losses(table)
