"""A picture of one recording: the signal as read, its beats, and the averaged wave."""

import io
import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ppgml.core.values import Beats, Ensemble
from ppgml.dsp.arrays import Floats, sample_at
from ppgml.dsp.filters import STANDARD_FS
from ppgml.dsp.landmarks import POINTS, wave_points
from ppgml.errors import InputError, check_number, check_option
from ppgml.io.output import write_bytes
from ppgml.plot import style
from ppgml.report import figures

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DETAIL_S = 15.0
_MOST_POINTS = 4000
_MOST_WAVES = 60
_REJECTED = (style.RED, style.ORANGE, style.PURPLE, "#7a5c2e", "#56b4e9", style.INK)
_LABEL_OFFSETS = {"upslope": (6, -4), "peak": (6, 3), "notch": (-14, -13), "diastolic": (6, 3)}


def plot_inspection(
    path: str | os.PathLike[str], beats: Beats, ensemble: Ensemble | None, *, start_s: float = 0
) -> None:
    """Write the picture as PNG, SVG or PDF, with the beats shown in detail from ``start_s``."""
    suffix = Path(path).suffix.lower()
    check_option("the plot's file ending", suffix, (".png", ".svg", ".pdf"))
    check_number("start", start_s, least=0)
    source = beats.recording.source
    if start_s > 0 and start_s >= source.duration_s:
        raise InputError(
            f"start must be under the length, {source.duration_s:g} s; got {start_s:g}."
        )
    span = start_s, max(min(start_s + _DETAIL_S, source.duration_s), start_s + 0.01)
    buffer = io.BytesIO()
    with figures.canvas(11, 5.6) as figure:
        axes = figure.subplot_mosaic("AAA;BBC", height_ratios=(2, 3))
        _draw_overview(axes["A"], beats, span)
        _draw_detail(axes["B"], beats, span)
        _draw_average(axes["C"], beats, ensemble)
        figure.savefig(buffer, format=suffix[1:], dpi=130)
    write_bytes(path, buffer.getvalue())


def _outline(signal: Floats, fs: float) -> tuple[Floats, Floats]:
    """Times and values to draw: each stretch's least and greatest, so that no spike is lost."""
    step = len(signal) // _MOST_POINTS
    if step < 3:
        return np.arange(len(signal)) / fs, signal
    rows = signal[: len(signal) // step * step].reshape(-1, step)
    values = np.column_stack([np.fmin.reduce(rows, axis=1), np.fmax.reduce(rows, axis=1)]).ravel()
    return np.arange(len(values)) * step / 2 / fs, values


def _draw_overview(axes: "Axes", beats: Beats, span: tuple[float, float]) -> None:
    source = beats.recording.source
    axes.plot(*_outline(source.signal, source.fs), color=style.INK, linewidth=0.6)
    if span[1] - span[0] < source.duration_s:
        axes.axvspan(*span, color=style.BLUE, alpha=0.12, linewidth=0, label="shown below")
    spoiled = beats.peak_s[~beats.kept & (beats.reason != "cut off")]
    if len(spoiled):
        floor, place = np.full(len(spoiled), 0.03), axes.get_xaxis_transform()
        axes.plot(spoiled, floor, "|", color=style.RED, transform=place, label="rejected beat")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, borderpad=0)
    name = style.label(Path(source.name).name or "The recording", 60)
    axes.set_title(f"{name} as read, at {source.fs:.5g} Hz")
    axes.set(xlabel="Time (s)", ylabel=style.label(source.channel or "Signal", 20))
    axes.margins(x=0)


def _draw_detail(axes: "Axes", beats: Beats, span: tuple[float, float]) -> None:
    recording = beats.recording
    first, last = (int(at * recording.fs) for at in span)
    time_s, values = _outline(recording.signal[first:last], recording.fs)
    axes.plot(time_s + first / recording.fs, values, color=style.INK, linewidth=1)
    shown = (beats.peak_s >= span[0]) & (beats.peak_s <= span[1])
    others = iter(_REJECTED)
    for reason in sorted(set(beats.reason[shown])):
        at = beats.peak_s[shown & (beats.reason == reason)]
        colour = {"": style.GREEN, "cut off": style.GREY}.get(reason) or next(others)
        top = sample_at(recording.signal, at * recording.fs)
        mark = "X" if reason else "o"
        axes.plot(at, top, mark, color=colour, markersize=6, label=reason or "kept")
    if shown.any():
        axes.legend(
            loc="lower right",
            bbox_to_anchor=(1, 0.98),
            ncols=6,
            borderpad=0,
            handletextpad=0,
            columnspacing=0.6,
        )
    axes.set_title("Beats, turned upright" if beats.inverted else "Beats")
    axes.set(xlim=span, xlabel="Time (s)", ylabel="Conditioned signal" if shown.any() else "Signal")


def _draw_average(axes: "Axes", beats: Beats, ensemble: Ensemble | None) -> None:
    if ensemble is None:
        axes.set_axis_off()
        axes.text(0.03, 0.5, f"Unusable: {beats.problem}.", wrap=True, va="center", color=style.RED)
        return
    time_s, count = np.arange(len(ensemble.mean)) / ensemble.fs, len(ensemble.waves)
    axes.plot(
        time_s, ensemble.waves[:: -(-count // _MOST_WAVES)].T, color=style.PALE, linewidth=0.7
    )
    axes.plot(time_s, ensemble.mean, color=style.BLUE)
    points = dict(zip(POINTS, wave_points(ensemble.mean, ensemble.period_s)[2], strict=True))
    for point, offset in _LABEL_OFFSETS.items():
        at = points[point] / STANDARD_FS % ensemble.period_s
        if np.isfinite(at):
            height = float(np.interp(at, time_s, ensemble.mean))
            axes.plot(at, height, "o", color=style.INK, markersize=4)
            axes.annotate(point, (at, height), offset, textcoords="offset points", fontsize=8.5)
    axes.set_title(f"Average of {count} beat{'s' * (count > 1)}, {beats.pulse_bpm:.0f} bpm")
    axes.set(xlabel="Time from the onset (s)")
