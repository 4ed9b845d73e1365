"""The breathing rate, fused from the ways in which breathing modulates the pulse."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ppgml.array_types import Floats, Ints
from ppgml.dsp.arrays import median
from ppgml.dsp.rhythm.modulation import spectra

WINDOW_S = 25.0
_BLOCK_S = 60.0
# About 4 to 45 breaths a minute.
_BAND_HZ = 0.07, 0.75
# How far a steady rate's peak reaches to either side in such a window, and how far its foot does,
# in bins of 0.01 Hz.
_PEAK_BINS, _SKIRT_BINS = 4, 7
# A minute has no rate if another peak is above this share of the highest.
_STRONGEST_RIVAL = 2 / 3
# At least this share of the minutes must have a rate.
_LEAST_ANSWERED = 1 / 3


def breathing_hz(time_s: Floats, series: Floats) -> float:
    """The breathing rate: the median over the minutes in which the rows of ``series`` agree.

    NaN unless a third of the minutes that can be measured give one.
    """
    known = time_s[np.isfinite(time_s)]
    span_s = known[-1] - known[0] if len(known) else 0.0
    if span_s < WINDOW_S:
        return np.nan
    n_minutes = max(round(span_s / _BLOCK_S), 1)
    # The beats sample the breathing, so nothing above half the pulse rate can be told.
    top_hz = min(_BAND_HZ[1], 0.5 / median(known[1:] - known[:-1]))
    parts = []
    for values in series:
        hz, centre_s, power = spectra(time_s, values, WINDOW_S, pad=4)
        band = slice(*hz.searchsorted((_BAND_HZ[0] - 1e-9, top_hz + 1e-9)))
        minute = ((centre_s - known[0]) * (n_minutes / span_s)).astype(np.int64)
        # Slow drifts and Mayer waves fall off with frequency; weighting by it levels them.
        parts.append(_mean_shares(power[:, band] * hz[band], minute, n_minutes))
    shares, counts = map(np.array, zip(*parts, strict=True))
    measured = shares.any(axis=(0, 2))
    if not measured.any():
        return np.nan
    rates = _agreed_hz(hz[band], shares[:, measured], counts.max(axis=0)[measured])
    return median(rates) if np.isfinite(rates).sum() >= _LEAST_ANSWERED * len(rates) else np.nan


def _mean_shares(power: Floats, minute: Ints, n_minutes: int) -> tuple[Floats, Ints]:
    """Each minute's mean spectrum, of windows scaled to a power of 1, and their count."""
    counts, total = np.bincount(minute, minlength=n_minutes), power.sum(axis=1)
    scale = np.where(total > 0, total * counts[minute], np.inf)
    shares = np.zeros((n_minutes, power.shape[1]))
    np.add.at(shares, minute, power / scale[:, np.newaxis])
    return shares, counts


def _agreed_hz(hz: Floats, shares: Floats, n_windows: Ints) -> Floats:
    """The peak of each minute's fused spectrum; NaN where it is faint or has a rival.

    ``shares`` has the shape (n_series, n_minutes, n_bins). A sharp spectrum counts for more.
    """
    sharpness = uniform_filter1d(shares, 2 * _PEAK_BINS + 1, mode="constant").max(axis=2)
    fused = (shares * sharpness[..., np.newaxis]).sum(axis=0)
    away = np.abs(np.arange(len(hz)) - fused.argmax(axis=1)[:, np.newaxis])
    support = (fused * (away <= _PEAK_BINS)).sum(axis=1) / fused.sum(axis=1)
    # Chance alone gives a peak a greater share, the fewer windows are averaged.
    faint = support < 0.25 + 0.16 / np.sqrt(n_windows)
    rivalled = (fused * (away > _SKIRT_BINS)).max(axis=1) > _STRONGEST_RIVAL * fused.max(axis=1)
    peak = fused * (away < _SKIRT_BINS)
    return np.where(faint | rivalled, np.nan, peak @ hz / peak.sum(axis=1))
