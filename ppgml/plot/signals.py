"""Plots of one recording over time."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ppgml.array_types import Floats
from ppgml.dsp.interpolation import sample_at
from ppgml.errors import InputError, check_number
from ppgml.formatting import percent
from ppgml.plot.inputs import Source, as_beats, as_recording
from ppgml.plot.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    colours,
    drawing,
    label,
    legend_above,
    shade,
    time_axis,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDE = 9.0, 2.8
_MOST_POINTS = 4000
_REJECTED = (RED, ORANGE, PURPLE, "#7a5c2e", "#56b4e9", INK)


def recording(source: Source, *, ax: "Axes | None" = None) -> "Axes":
    """Plot a whole recording as it was read, with a mark under each rejected beat.

    Parameters
    ----------
    source : path, Recording, Beats or Ensemble
        If it has no beats yet, they are found with the defaults.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    See Also
    --------
    beats : A close-up that says why each beat was rejected.

    Examples
    --------
    >>> import ppgml
    >>> moving = ppgml.datasets.simulate_recording(60, 100, motion=0.1).recording
    >>> ppgml.plot.recording(moving).get_xlim()
    (np.float64(0.0), np.float64(60.0))
    """
    found = as_beats(source, "recording")
    read = found.recording.source
    spoiled = found.peak_s[~found.kept & (found.reason != "cut off")]
    with drawing(ax, _WIDE) as ax:
        ax.plot(*_outline(read.signal, read.fs), color=INK, lw=0.6)
        if len(spoiled):
            floor, place = np.full(len(spoiled), 0.03), ax.get_xaxis_transform()
            ax.plot(spoiled, floor, "|", color=RED, transform=place, label="rejected beat")
        name = label(Path(read.name).name or "The recording", 40)
        ax.set(title=f"{name} as read, at {read.fs:.5g} Hz", ymargin=0.1)
        ax.set_ylabel(label(read.channel or "Signal", 18))
        time_axis(ax, 0, read.duration_s)
        legend_above(ax)
    return ax


def beats(
    source: Source, *, start_s: float = 0, duration_s: float = 15, ax: "Axes | None" = None
) -> "Axes":
    """Plot a stretch of the filtered signal, with each beat marked as kept or why it was not.

    Parameters
    ----------
    source : path, Recording, Beats or Ensemble
        If it has no beats yet, they are found with the defaults.
    start_s, duration_s : float
        The stretch to show, in seconds. It stops at the end of the recording.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import ppgml
    >>> found = ppgml.find_beats(ppgml.datasets.simulate_recording(30, 100).recording)
    >>> ppgml.plot.beats(found, start_s=10, duration_s=5).get_legend_handles_labels()[1]
    ['kept']
    """
    check_number("start_s", start_s, least=0)
    check_number("duration_s", duration_s, above=0)
    found = as_beats(source, "beats")
    signal, fs, length_s = found.recording.signal, found.recording.fs, found.recording.duration_s
    if start_s > 0 and start_s >= length_s:
        raise InputError(f"The start must be under the length, {length_s:g} s; got {start_s:g}.")
    end_s, first = min(start_s + duration_s, length_s), int(start_s * fs)
    time_s, values = _outline(signal[first : int(end_s * fs) + 1], fs)
    shown = (found.peak_s >= start_s) & (found.peak_s <= end_s)
    causes = sorted(set(found.reason) - {"", "cut off"})
    shades = {"": GREEN, "cut off": GREY}
    shades |= {cause: _REJECTED[at % len(_REJECTED)] for at, cause in enumerate(causes)}
    with drawing(ax, _WIDE) as ax:
        ax.plot(time_s + first / fs, values, color=INK, lw=1)
        for reason, colour in shades.items():
            if len(at := found.peak_s[shown & (found.reason == reason)]):
                mark, name = ("X", label(reason, 24)) if reason else ("o", "kept")
                ax.plot(at, sample_at(signal, at * fs), mark, color=colour, ms=6, label=name)
        ax.set_title("Beats, turned upright" if found.inverted else "Beats")
        ax.set_ylabel("Filtered signal" if len(found.peak_s) else "Signal")
        time_axis(ax, start_s, end_s)
        legend_above(ax)
    return ax


def pulse_rate(
    source: Source, *, window_s: float = 8, step_s: float = 2, ax: "Axes | None" = None
) -> "Axes":
    """Plot the pulse rate over time, in colour where it can be trusted and in grey elsewhere.

    Parameters
    ----------
    source : path, Recording, Beats or Ensemble
        If it has no beats yet, they are found with the defaults.
    window_s, step_s : float
        The length of a window and the time between windows, as in ``Beats.pulse_rate``.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import ppgml
    >>> resting = ppgml.datasets.simulate_recording(30, 100).recording
    >>> ppgml.plot.pulse_rate(resting).get_ylabel()
    'Beats a minute'
    """
    found = as_beats(source, "pulse_rate")
    table = found.pulse_rate(window_s, step_s)
    time_s, rate, trusted = (table[name].to_numpy() for name in ("time_s", "pulse_bpm", "trusted"))
    edges_s = np.r_[0, (time_s[1:] + time_s[:-1]) / 2, found.recording.duration_s]
    with drawing(ax, _WIDE) as ax:
        dots = "." if len(table) <= 200 else ""
        ax.plot(time_s, rate, color=GREY, lw=0.9, marker=dots, ms=3)
        if trusted.any():
            ax.plot(time_s, np.where(trusted, rate, np.nan), color=BLUE, marker=dots)
            ax.lines[-1].set_label("trusted")
        shade(ax, edges_s[:-1], edges_s[1:], ~trusted, "not trusted")
        if len(known := rate[np.isfinite(rate)]):  # Margins keep a steady rate looking steady.
            ax.set_ylim(known.min() - 10, known.max() + 10)
        else:
            ax.set_yticks([])
        ax.set_title(f"Pulse rate, trusted for {percent(trusted.mean())} of the time")
        ax.set_ylabel("Beats a minute")
        time_axis(ax, 0, found.recording.duration_s)
        legend_above(ax)
    return ax


def motion(source: Source, *, ax: "Axes | None" = None) -> "Axes":
    """Plot each axis of a recording's accelerometer, less its median.

    Parameters
    ----------
    source : path, Recording, Beats or Ensemble
        Its recording must have ``motion``.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import ppgml
    >>> signal = ppgml.datasets.simulate_recording(10, 100).recording.signal
    >>> shaking = np.random.default_rng(0).normal(size=(1000, 3))
    >>> len(ppgml.plot.motion(ppgml.Recording(signal, 100, motion=shaking)).lines)
    3
    """
    read = as_recording(source, "motion")
    if read.motion is None:
        raise InputError(
            f"plot.motion needs an accelerometer, and {read.name or 'this recording'} has none. "
            "Give one with Recording(signal, fs, motion=...)."
        )
    with drawing(ax, _WIDE) as ax:
        for at, colour in enumerate(colours(read.motion.shape[1])):
            values = read.motion[:, at]
            level = np.nanmedian(values) if np.isfinite(values).any() else 0
            line = _outline(values - level, read.fs)
            ax.plot(*line, color=colour, lw=0.6, alpha=0.8, label=f"axis {at + 1}")
        ax.set(title="Accelerometer, with each axis centred", ylabel="Acceleration")
        time_axis(ax, 0, read.duration_s)
        legend_above(ax)
    return ax


def _outline(signal: Floats, fs: float) -> tuple[Floats, Floats]:
    """The times and values with which to draw a signal.

    A long signal is thinned to the least and greatest of each stretch, so that no spike is lost.
    """
    step = len(signal) // _MOST_POINTS
    if step < 3:
        return np.arange(len(signal)) / fs, signal
    starts = np.arange(0, len(signal), step)
    ends = np.fmin.reduceat(signal, starts), np.fmax.reduceat(signal, starts)
    return np.arange(2 * len(starts)) * step / 2 / fs, np.column_stack(ends).ravel()
