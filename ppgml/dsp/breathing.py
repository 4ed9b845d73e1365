"""The breathing rate, fused from the ways in which breathing modulates the pulse."""

import numpy as np

from ppgml.dsp.arrays import Floats, median
from ppgml.dsp.modulation import spectra

WINDOW_S = 25.0
_BLOCK_S = 60.0
_BAND_HZ = 0.07, 0.75
_PEAK = np.ones(9)  # Bins of 0.01 Hz: the width of a steady rate's peak in such a window.
_SKIRT_HZ = 0.07
_STRONGEST_RIVAL = 2 / 3
_LEAST_ANSWERED = 1 / 3


def breathing_hz(time_s: Floats, series: Floats) -> float:
    """The median over the minutes in which the series, a row each, agree on a rate.

    NaN unless a third of the minutes that can be measured give one.
    """
    known = np.isfinite(time_s)
    time_s, series = time_s[known], series[:, known]
    span_s = time_s[-1] - time_s[0] if len(time_s) else 0.0
    if span_s < WINDOW_S:
        return np.nan
    count = max(round(span_s / _BLOCK_S), 1)
    cuts = np.searchsorted(time_s, time_s[0] + span_s * np.arange(1, count) / count).tolist()
    blocks = map(slice, [0, *cuts], [*cuts, None])
    found = [_agreed_hz(time_s[block], series[:, block]) for block in blocks]
    rates = np.array([rate for rate in found if rate is not None])
    return median(rates) if np.isfinite(rates).sum() >= _LEAST_ANSWERED * len(rates) else np.nan


def _agreed_hz(time_s: Floats, series: Floats) -> float | None:
    """The peak of the fused spectrum; NaN if it is faint or has a rival, None without a window."""
    measured = [spectra(time_s, values, WINDOW_S, pad=4) for values in series]
    hz, n_windows = measured[0][0], max(len(power) for _, power in measured)
    if not n_windows:
        return None
    # The beats sample the breathing, so nothing above half the pulse rate can be told.
    top_hz = min(_BAND_HZ[1], 0.5 / median(time_s[1:] - time_s[:-1]))
    band = slice(*hz.searchsorted((_BAND_HZ[0] - 1e-9, top_hz + 1e-9)))
    hz = hz[band]
    fused = np.zeros(len(hz))
    for _, power in measured:
        # Slow drifts and Mayer waves fall off with frequency; weighting by it levels them.
        levelled = power[:, band] * hz
        total = levelled.sum(axis=1)
        if total.any():
            shares = (1 / np.where(total > 0, total, np.inf)) @ levelled / len(power)
            fused += shares * np.convolve(shares, _PEAK).max()  # A sharp spectrum counts more.
    if not fused.any():
        return np.nan
    peak = fused.argmax()
    near = np.abs(hz - hz[peak]) < _SKIRT_HZ - 1e-9
    support = np.convolve(fused, _PEAK)[peak + len(_PEAK) // 2] / fused.sum()
    # Chance alone gives a peak a greater share, the fewer windows are averaged.
    faint = support < 0.25 + 0.16 / np.sqrt(n_windows)
    rival = fused[np.abs(hz - hz[peak]) > _SKIRT_HZ + 1e-9].max(initial=0)
    if faint or rival > _STRONGEST_RIVAL * fused[peak]:
        return np.nan
    return float(hz[near] @ fused[near] / fused[near].sum())
