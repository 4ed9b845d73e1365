"""``ppgml response``."""

from pathlib import Path
from typing import Annotated

import typer

from ppgml.cli.options import Amplitude, Channel, Fs, Polarity


def response(
    context: typer.Context,
    before: Annotated[
        Path, typer.Argument(help="Read the treated site before treatment from this file.")
    ],
    after: Annotated[
        Path, typer.Argument(help="Read the treated site after treatment from this file.")
    ],
    before_reference: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Compare with this healthy site, recorded at the same time as BEFORE.",
        ),
    ] = None,
    after_reference: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Compare with the same healthy site, recorded with AFTER."
        ),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Write the page to this file.")] = Path(
        "response.html"
    ),
    fs: Fs = None,
    channel: Channel = None,
    reference_channel: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Read the healthy site from this channel, of BEFORE and AFTER if it has no "
            "files of its own.",
        ),
    ] = None,
    polarity: Polarity = None,
    noise_floor: Annotated[
        float | None,
        typer.Option(
            metavar="F",
            help="Give no grade if the two sites differ by less than this distance before "
            "treatment. By default it is 0.005, and unsteady recordings raise it.",
        ),
    ] = None,
    reliability: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Say which changes exceed the noise in this reliability.csv."
        ),
    ] = None,
    amplitude: Amplitude = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
) -> None:
    """Compare one patient before and after treatment, with no training.

    With a reference site the response gets a provisional grade. The exit status is 1 if a
    recording is unusable.
    """
    from ppgml.io.output import json_text
    from ppgml.report.response_text import response_summary, response_text
    from ppgml.workflows.response import grade_response

    given = {name: value for name, value in context.params.items() if value is not None}
    del given["as_json"]
    found = grade_response(**given)
    for warning in found.warnings:
        typer.echo(f"Warning: {warning}", err=True)
    typer.echo(json_text(response_summary(found)).rstrip() if as_json else response_text(found))
    typer.echo(f"Wrote {out}" if len(found.changes) else "No page was written.", err=True)
    if found.status != "ok":
        raise typer.Exit(1)
