"""Cut a signal into waves of one length, compare them, and align them for averaging."""

from collections.abc import Iterator

import numpy as np

from ppgml.array_types import Bools, Floats
from ppgml.dsp.arrays import median
from ppgml.dsp.compiled import compiled, summing
from ppgml.dsp.ranks import middle, moving_median

_ALIGN_ROUNDS = 3
_SETTLED = 0.1  # Samples: under a millisecond.


@compiled
def cut_waves(signal: Floats, start: Floats, length: Floats, period: float, size: int) -> Floats:
    """Waves of shape (n_beats, size), each less the line from its first sample to its end.

    Positions and lengths are in samples. Ejection lasts about as long in a short beat as in a long
    one, so the first part of each wave keeps its own time, and only the rest is stretched to
    ``period``. Interpolation is cubic.
    """
    waves = np.zeros((len(start), size))
    last, spacing = len(signal) - 1, period / size
    for beat in range(len(start)):
        knee = min(0.45 * period, 0.7 * length[beat])
        pace = (length[beat] - knee) / (period - knee)
        foot = tilt = 0.0
        for step in range(-2, size):  # Steps -2 and -1 read the two ends of the line.
            time = step * spacing
            if step < 0:
                time = (step + 2) * length[beat]
            elif time > knee:
                time = knee + (time - knee) * pace
            position = min(max(start[beat] + time, 0.0), float(last))
            at = int(position)
            t = position - at
            a, b = signal[np.uint64(max(at - 1, 0))], signal[np.uint64(at)]
            c, d = signal[np.uint64(min(at + 1, last))], signal[np.uint64(min(at + 2, last))]
            value = b + 0.5 * t * (
                c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a))
            )
            if value != value:  # Beside a gap.
                value = b if b == b else (c if c == c else foot + tilt * time)
            if step == -2:
                foot = value
            elif step == -1:
                tilt = (value - foot) / length[beat]
            else:
                waves[beat, step] = value - foot - tilt * time
    return waves


def aligned_waves(
    signal: Floats, start: Floats, length: Floats, period: float, size: int, reach: float
) -> Floats:
    """``cut_waves``, each moved by up to ``reach`` samples to differ least (RMS) from the mean."""
    waves = cut_waves(signal, start, length, period, size)
    shift = np.zeros(len(start))
    for _ in range(_ALIGN_ROUNDS if len(start) > 1 else 0):
        wanted = np.minimum(np.maximum(shift - _lateness(waves, period), -reach), reach)
        wanted -= median(wanted)
        moved = np.abs(wanted - shift) > _SETTLED
        if not moved.any():
            break
        shift[moved] = wanted[moved]
        waves[moved] = cut_waves(signal, (start + shift)[moved], length[moved], period, size)
    return waves


@summing
def _lateness(waves: Floats, period: float) -> Floats:
    """By Gauss-Newton: a wave cut late by d samples is near gain * (mean + d * slope) + offset."""
    count, size = waves.shape
    basis, late = np.zeros((2, size)), np.zeros(count)
    mean, slope = basis[0], basis[1]
    for wave in range(count):
        for at in range(size):
            mean[at] += waves[wave, at] / count
    for at in range(size):
        before, after = max(at - 1, 0), min(at + 1, size - 1)
        slope[at] = (mean[after] - mean[before]) / (after - before) * size / period
    _centre(basis)
    mm, ms, ss = _dot(mean, mean), _dot(mean, slope), _dot(slope, slope)
    for wave in range(count):
        on_mean, on_slope = _dot(waves[wave], mean) / mm, _dot(waves[wave], slope) / mm
        gain = (on_mean * ss / mm - on_slope * ms / mm) / (ss / mm - (ms / mm) ** 2)
        if gain > 0.1:
            late[wave] = (on_slope - gain * ms / mm) * mm / ss / gain
    return late


@summing
def unit_shapes(waves: Floats) -> Floats:
    """Rows of zero mean and unit norm, whose dot products are correlations."""
    count, size = waves.shape
    shapes = np.empty((count, size))
    for wave in range(count):
        for at in range(size):
            shapes[wave, at] = waves[wave, at]
    _centre(shapes)
    for wave in range(count):
        shape = shapes[wave]
        norm = np.sqrt(_dot(shape, shape))
        for at in range(size if norm > 0 else 0):
            shape[at] /= norm
    return shapes


@summing
def likeness(shapes: Floats) -> Floats:
    """Each unit shape's correlation with the typical one: the mean of the half that agree best."""
    count, size = shapes.shape
    scores = np.zeros(count)
    for _ in range(3):
        typical, least = np.zeros(size), middle(scores)
        for wave in range(count):
            for at in range(size if scores[wave] >= least else 0):
                typical[at] += shapes[wave, at]
        norm = max(np.sqrt(_dot(typical, typical)), 1e-12)
        for wave in range(count):
            scores[wave] = _dot(shapes[wave], typical) / norm
    return scores


@summing
def _centre(rows: Floats) -> None:
    """Take each row's mean off it. For loops only."""
    for row in range(len(rows)):
        total = 0.0
        for at in range(rows.shape[1]):
            total += rows[row, at]
        for at in range(rows.shape[1]):
            rows[row, at] -= total / rows.shape[1]


@summing
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for at in range(len(one)):
        total += one[at] * other[at]
    return total


def stretches(count: int, size: int = 300) -> Iterator[slice]:
    """Cut ``count`` beats into even stretches of about ``size``, over which a pulse is steady."""
    parts = max(round(count / size), 1)
    return (slice(count * part // parts, count * (part + 1) // parts) for part in range(parts))


def irregular(lengths: Floats, tolerance: float = 0.2) -> Bools:
    """Beats whose length, or that of the beat before, is off the median of the nine around."""
    known = np.isfinite(lengths).nonzero()[0]
    off = np.zeros(len(lengths), dtype=bool)
    if len(known) > 2:
        off[known] = np.abs(lengths[known] / moving_median(lengths[known], 9) - 1) > tolerance
    off[1:] |= off[:-1].copy()
    return off
