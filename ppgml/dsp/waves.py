"""Cut a signal into waves of one length, compare them, and align them for averaging."""

from collections.abc import Iterator

import numpy as np

from ppgml.dsp.arrays import Bools, Floats, median, running_median
from ppgml.dsp.compiled import compiled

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
    last = len(signal) - 1
    for beat in range(len(start)):
        knee = min(0.45 * period, 0.7 * length[beat])
        pace = (length[beat] - knee) / (period - knee)
        foot = tilt = 0.0
        for step in range(-2, size):  # Steps -2 and -1 read the two ends of the line.
            time = step * period / size
            if step < 0:
                time = (step + 2) * length[beat]
            elif time > knee:
                time = knee + (time - knee) * pace
            position = min(max(start[beat] + time, 0.0), float(last))
            at = int(position)
            t = position - at
            a, b = signal[max(at - 1, 0)], signal[at]
            c, d = signal[min(at + 1, last)], signal[min(at + 2, last)]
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
        # Gauss-Newton: a wave cut late by d is near gain * (mean + d * slope) + offset.
        mean = waves.mean(axis=0)
        height = np.ptp(mean) or 1.0
        slope = np.gradient(mean) * size / period
        basis = np.stack([mean, slope, np.full(size, height)]) / height
        gain, lead, _offset = np.linalg.pinv(basis @ basis.T, hermitian=True) @ (basis @ waves.T)
        step = np.divide(lead, gain, out=np.zeros(len(gain)), where=gain > 0.1 * height)
        wanted = np.clip(shift - step, -reach, reach)
        wanted -= median(wanted)
        moved = np.abs(wanted - shift) > _SETTLED
        shift[moved] = wanted[moved]
        waves[moved] = cut_waves(signal, (start + shift)[moved], length[moved], period, size)
    return waves


def unit_shapes(waves: Floats) -> Floats:
    """Rows of zero mean and unit norm, whose dot products are correlations."""
    shapes = waves - waves.mean(axis=1, keepdims=True)
    norms = np.sqrt(np.einsum("ij,ij->i", shapes, shapes))
    return shapes / np.where(norms > 0, norms, 1)[:, np.newaxis]


def likeness(shapes: Floats) -> Floats:
    """Each unit shape's correlation with the typical one: the mean of the half that agree best."""
    scores = shapes @ shapes.sum(axis=0)
    for _ in range(2):
        typical = shapes[scores >= median(scores)].sum(axis=0)
        scores = shapes @ typical / max(float(np.sqrt(typical @ typical)), 1e-12)
    return scores


def stretches(count: int, size: int = 300) -> Iterator[slice]:
    """Cut ``count`` beats into even stretches of about ``size``, over which a pulse is steady."""
    edges = np.linspace(0, count, max(round(count / size), 1) + 1).astype(int)
    return map(slice, edges[:-1], edges[1:])


def irregular(lengths: Floats, tolerance: float = 0.2) -> Bools:
    """Beats whose length, or that of the beat before, is off the median of the nine around."""
    known = np.flatnonzero(np.isfinite(lengths))
    off = np.zeros(len(lengths), dtype=bool)
    if len(known) > 2:
        off[known] = np.abs(lengths[known] / running_median(lengths[known], 9) - 1) > tolerance
    off[1:] |= off[:-1].copy()
    return off
