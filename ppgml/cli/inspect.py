"""``ppgml inspect``."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from ppgml.cli.options import Channel, Fs, Polarity
from ppgml.cli.printing import plain
from ppgml.formatting import number, percent

_INDICES = {
    "period_s": ("wave duration", " s"),
    "filling_time_s": ("filling time", " s"),
    "rising_wave_index_pct": ("rising-wave index", " %"),
    "systolic_phase_s": ("systolic phase", " s"),
    "inflow_outflow_phase_s": ("inflow-outflow phase", " s"),
    "dicrotic_index": ("dicrotic index", ""),
    "reflection_index": ("reflection index", ""),
    "phase_ratio": ("phase ratio", ""),
    "ageing_index": ("ageing index", ""),
}


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Read the recording in this file.")],
    fs: Fs = None,
    channel: Channel = None,
    polarity: Polarity = None,
    row: Annotated[
        int | None,
        typer.Option(metavar="N", help="Read this row of a matrix or table, counting from 0."),
    ] = None,
    age: Annotated[
        float | None,
        typer.Option(metavar="YEARS", help="Also show the normal wave duration for this age."),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the recording in this .png, .svg or .pdf file."),
    ] = None,
    start: Annotated[
        float, typer.Option(metavar="SECONDS", help="Begin the plot's close-up at this time.")
    ] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
) -> None:
    """Say what was read from a file, how, and what was found in it."""
    from ppgml.io.output import json_text
    from ppgml.report.recording_figure import plot_inspection
    from ppgml.workflows.inspection import inspect_file

    found = inspect_file(
        file, channel=channel, fs=fs, row=row, polarity=polarity or "auto", age=age
    )
    if plot is not None:
        plot_inspection(plot, found.beats, found.ensemble, start_s=start)
        typer.echo(f"Wrote {plain(plot)}", err=True)
    if as_json:
        typer.echo(json_text(found.facts).rstrip())
    else:
        typer.echo("\n".join(map(plain, _lines(found.facts))))


def _lines(facts: Mapping[str, Any]) -> Iterator[str]:
    notes = facts["notes"]
    rejected = "".join(f", {count} {reason}" for reason, count in facts["rejected"].items())
    rows = {
        "File": facts["path"],
        "Format": notes.get("format"),
        "Source": notes.get("simulated"),
        "Channel": notes.get("channel"),
        "Rate": notes.get("fs") or f"{facts['fs']:.6g} Hz.",
        "Rows": notes.get("rows"),
        "Length": f"{facts['duration_s']:.1f} s: {facts['n_samples']} samples, "
        f"{facts['n_missing']} missing",
        "Motion": notes.get("motion"),
        "Repairs": notes.get("repairs"),
        "Polarity": notes.get("polarity"),
        "Beats": f"{facts['n_beats']} found: {facts['n_kept']} kept{rejected}",
    }
    if facts["status"] == "ok":
        rows |= {
            "Pulse": f"{facts['pulse_bpm']:.1f} bpm; the rate can be trusted for "
            f"{percent(facts['trusted_share'])} of the time",
            "Quality": f"{number(facts['quality'])} of 1",
        }
    rows["Status"] = facts["status"] + (f": {facts['reason']}" if facts["reason"] else "")
    yield from (f"{title:9}{text}" for title, text in rows.items() if text)
    yield from (f"Warning  {warning}" for warning in facts["warnings"])
    if facts["indices"]:
        yield from _contour_lines(facts["indices"], facts["norms"])


def _contour_lines(indices: Mapping[str, float], norms: Mapping[str, Any]) -> Iterator[str]:
    yield ""
    yield "Averaged wave. The norms are one paper's, and narrow: they are no diagnosis."
    for name, (title, unit) in _INDICES.items():
        value = "absent" if math.isnan(indices[name]) else f"{indices[name]:.3g}{unit}"
        norm = ""
        if name in norms:
            stated = norms[name]
            norm = f"norm {stated[0]:g} to {stated[1]:g}{unit}" if stated else "no norm at this age"
        yield f"  {title:22}{value:10}{norm}".rstrip()
    for name, words in (("tardus", "a slow rise, a late peak"), ("celer", "a steep rise and fall")):
        if indices[f"pulsus_{name}"] == 1:
            yield f"  The shape is that of pulsus {name}: {words}."
