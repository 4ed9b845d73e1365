"""Zero-phase filtering and resampling that leave gaps as gaps and need little spare memory."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from ppgml.array_types import Floats
from ppgml.dsp.arrays import runs, value_at
from ppgml.dsp.compiled import compiled, recursive

STANDARD_FS = 125.0
"""Beats are found and measured at this rate, so that results barely depend on the device's."""

_PASS_ALL = 1.0, 0.0, 0.0, 0.0, 0.0
_FOURTH_ORDER = 2 * math.cos(math.pi / 8), 2 * math.sin(math.pi / 8)  # The sections' damping.


def pieces(signal: Floats) -> Iterator[slice]:
    """The spans between gaps."""
    if not math.isnan(signal.sum()):
        yield slice(0, len(signal))
    else:
        yield from map(slice, *runs(np.isfinite(signal)))


def band_pass(signal: Floats, fs: float, low_hz: float, high_hz: float) -> Floats:
    """Butterworth filter, forwards and backwards: order 2 below the band, 4 above.

    A ``low_hz`` of 0, or a ``high_hz`` of ``fs / 2`` or more, leaves that side open. The ends are
    mirrored, by as many samples as the filter needs to settle: turning them over instead would
    swing the baseline by a pulse's height.
    """
    margin = int(fs * (1.5 / low_hz if low_hz else 4 / high_hz)) + 8
    settle = int(2 * fs) + 1 if low_hz else 1
    out = np.empty(len(signal))
    _there_and_back(signal, _sections(fs, low_hz, high_hz), margin, settle, not low_hz, out)
    return out


@functools.lru_cache(maxsize=256)
def _sections(fs: float, low_hz: float, high_hz: float) -> Floats:
    sections = np.array([_PASS_ALL] * 3)
    if low_hz:
        sections[0] = _section(low_hz / fs, 2**0.5, high_pass=True)
    if high_hz < fs / 2:
        sections[1:] = [_section(high_hz / fs, damping) for damping in _FOURTH_ORDER]
    return sections


def to_standard_rate(signal: Floats, fs: float, top_hz: float) -> Floats:
    """Resample a signal with nothing above ``top_hz`` to ``STANDARD_FS``."""
    if fs == STANDARD_FS:
        return signal
    limit_hz = 0.4 * STANDARD_FS
    if top_hz > limit_hz:
        signal = band_pass(signal, fs, 0, limit_hz)
    step = fs / STANDARD_FS
    out = _every(signal, step)
    # Interpolation leaves images of the band above the old Nyquist frequency.
    return band_pass(out, STANDARD_FS, 0, 0.55 * fs) if fs < 0.8 * STANDARD_FS else out


@compiled
def _every(signal: Floats, step: float) -> Floats:
    """The signal at every ``step`` samples, by cubic interpolation."""
    out = np.empty(max(int((len(signal) - 1) / step) + 1, 0))
    for at in range(len(out)):
        out[at] = value_at(signal, at * step)
    return out


def slope_of(signal: Floats) -> Floats:
    """Central differences, a sample; the two end samples repeat their neighbours."""
    slope = np.empty(len(signal))
    _differences(signal, slope)
    return slope


@compiled
def _differences(signal: Floats, out: Floats) -> None:
    for at in range(len(signal) - 2):
        out[at + 1] = 0.5 * (signal[at + 2] - signal[at])
    if len(signal):
        out[0], out[-1] = (out[1], out[-2]) if len(signal) > 2 else (0.0, 0.0)


def _section(cycles: float, damping: float, *, high_pass: bool = False) -> list[float]:
    """b0, b1, b2, a1 and a2 of a second-order section, by the bilinear transform."""
    k = math.tan(math.pi * cycles)
    top = (1, -2, 1) if high_pass else (k * k, 2 * k * k, k * k)
    scale = 1 + damping * k + k * k
    return [each / scale for each in (*top, 2 * (k * k - 1), 1 - damping * k + k * k)]


@compiled
def _there_and_back(
    signal: Floats, sections: Floats, margin: int, settle: int, keep_level: bool, out: Floats
) -> None:
    """Three sections over each piece, with ``margin`` mirrored samples at both ends.

    The mean of the first ``settle`` samples is taken off first, so that no offset has to decay.
    """
    ends, state = np.empty((2, margin)), np.empty(8)
    start = 0
    while start < len(signal):
        size, level, rest = 0, 0.0, signal[start:]
        while size < len(rest) and rest[size] == rest[size]:
            size += 1
        if size < 2:
            out[start] = signal[start] * keep_level
            start += 1
            continue
        piece = out[start : start + size]
        for at in range(min(settle, size)):
            level += rest[at] / min(settle, size)
        for at in range(size):
            piece[at] = rest[at] - level
        for at in range(margin):
            before, after = margin - at, size - 2 - at
            if margin >= size:
                before = size - 1 - abs(before % (2 * size - 2) - size + 1)
                after = size - 1 - abs(after % (2 * size - 2) - size + 1)
            ends[0, at], ends[1, at] = piece[before], piece[after]
        for part in range(5):  # There: the first end, the piece, the last end. Then back.
            for at in range(0 if part % 3 else 8):
                state[at] = 0.0
            _run(piece if part % 3 == 1 else ends[min(part, 1)], sections, state, part > 2)
        for at in range(size if keep_level else 0):
            piece[at] += level
        start += size


@recursive
def _run(values: Floats, sections: Floats, state: Floats, backwards: bool) -> None:
    """Filter in place, going on from ``state`` and leaving the new one there. For loops only."""
    b, c, d = sections[0], sections[1], sections[2]
    b1, b2, b3, b4 = b[1] / b[0], b[2] / b[0], b[3], b[4]
    c1, c2, c3, c4 = c[1] / c[0], c[2] / c[0], c[3], c[4]
    d1, d2, d3, d4 = d[1] / d[0], d[2] / d[0], d[3], d[4]
    gain = b[0] * c[0] * d[0]
    w1, w2, x1, x2 = state[0], state[1], state[2], state[3]
    y1, y2, z1, z2 = state[4], state[5], state[6], state[7]
    for step in range(len(values)):
        at = np.uint64(len(values) - 1 - step if backwards else step)
        # The direct form: each output waits on the last for one operation only.
        w = values[at]
        x = w + b2 * w2 + b1 * w1 - b4 * x2 - b3 * x1
        y = x + c2 * x2 + c1 * x1 - c4 * y2 - c3 * y1
        z = y + d2 * y2 + d1 * y1 - d4 * z2 - d3 * z1
        w1, w2, x1, x2, y1, y2, z1, z2 = w, w1, x, x1, y, y1, z, z1
        values[at] = gain * z
    state[0], state[1], state[2], state[3] = w1, w2, x1, x2
    state[4], state[5], state[6], state[7] = y1, y2, z1, z2
