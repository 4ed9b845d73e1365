"""Zero-phase filtering and resampling that leave gaps as gaps and need little spare memory."""

import functools
from collections.abc import Iterator

import numpy as np
from scipy.signal import butter, sosfilt

from ppgml.dsp.arrays import Floats, runs, sample_at

STANDARD_FS = 125.0
"""Beats are found and measured at this rate, so that results barely depend on the device's."""

_CHUNK = 1 << 20


def pieces(signal: Floats) -> Iterator[slice]:
    """The spans between gaps."""
    if not np.isnan(signal.sum()):
        yield slice(0, len(signal))
    else:
        yield from map(slice, *runs(np.isfinite(signal)))


def band_pass(signal: Floats, fs: float, low_hz: float, high_hz: float) -> Floats:
    """Butterworth filter, forwards and backwards: order 2 below the band, 4 above.

    A ``low_hz`` of 0, or a ``high_hz`` of ``fs / 2`` or more, leaves that side open. The ends are
    mirrored: turning them over instead would swing the baseline by a pulse's height.
    """
    sections = _design(fs, low_hz, high_hz)
    out = signal.copy()
    if len(sections):
        margin = int(fs * (1.5 / low_hz if low_hz else 4 / high_hz)) + 8
        for span in pieces(out):
            piece = out[span]
            level = piece[: int(2 * fs) + 1].mean() if low_hz else piece[0]
            piece -= level
            _there_and_back(piece, sections, margin)
            if not low_hz:
                piece += level
    return out


def to_standard_rate(signal: Floats, fs: float, top_hz: float) -> Floats:
    """Resample a signal with nothing above ``top_hz`` to ``STANDARD_FS``."""
    if fs == STANDARD_FS:
        return signal
    limit_hz = 0.4 * STANDARD_FS
    if top_hz > limit_hz:
        signal = band_pass(signal, fs, 0, limit_hz)
    step = fs / STANDARD_FS
    out = np.empty(int((len(signal) - 1) / step) + 1)
    for start in range(0, len(out), _CHUNK):
        stop = min(start + _CHUNK, len(out))
        out[start:stop] = sample_at(signal, np.arange(start, stop) * step)
    # Interpolation leaves images of the band above the old Nyquist frequency.
    return band_pass(out, STANDARD_FS, 0, 0.55 * fs) if fs < 0.8 * STANDARD_FS else out


def slope_of(signal: Floats) -> Floats:
    """Central differences, a sample; the two end samples repeat their neighbours."""
    slope = np.zeros_like(signal)
    if len(signal) > 2:
        np.subtract(signal[2:], signal[:-2], out=slope[1:-1])
        slope *= 0.5
        slope[0], slope[-1] = slope[1], slope[-2]
    return slope


@functools.lru_cache(maxsize=64)
def _design(fs: float, low_hz: float, high_hz: float) -> Floats:
    sections = [np.empty((0, 6))]
    if low_hz:
        sections.append(butter(2, low_hz, "highpass", fs=fs, output="sos"))
    if high_hz < fs / 2:
        sections.append(butter(4, high_hz, fs=fs, output="sos"))
    return np.concatenate(sections)


def _there_and_back(piece: Floats, sections: Floats, margin: int) -> None:
    head = np.pad(piece[: margin + 1], (margin, 0), mode="reflect")[:margin]
    tail = np.pad(piece[-margin - 1 :], (0, margin), mode="reflect")[-margin:]
    for lead_in, *parts in ((head, piece, tail), (tail[::-1], piece[::-1])):
        _, state = sosfilt(sections, lead_in, zi=np.zeros((len(sections), 2)))
        for part in parts:
            for start in range(0, len(part), _CHUNK):
                chunk = part[start : start + _CHUNK]
                chunk[:], state = sosfilt(sections, chunk, zi=state)
