"""What devices and their users do to a signal before ppgml reads it."""

import functools

import numpy as np
from scipy.signal import butter, sosfilt

from detector_training.draws import Rng, pick, spread
from detector_training.sources import FS
from ppgml.array_types import Floats
from ppgml.dsp.conditioning.filters import band_pass


def filtered(rng: Rng, signals: Floats) -> Floats:
    """Each row through the same filters, with a delay as in a monitor or without one."""
    low_hz = pick(rng, [0.3, 0.5, 0.5, 0.7, 1.0]) if rng.random() < 0.45 else 0
    high_hz = pick(rng, [2.5, 3, 4, 5, 6, 8, 10]) if rng.random() < 0.3 else FS
    if rng.random() < 0.3:
        return np.array([band_pass(each, FS, low_hz, high_hz) for each in signals])
    signals = signals - signals[:, :1]
    if low_hz:
        signals = sosfilt(_sections(pick(rng, [1, 2, 2]), low_hz, "high"), signals)
    return sosfilt(_sections(2, high_hz, "low"), signals) if high_hz < FS else signals


def digitised(rng: Rng, signal: Floats) -> tuple[Floats, float]:
    """The signal at any rate, perhaps clipped, coarse, held or with gaps, and that rate."""
    fs = float(pick(rng, [10, 12.5, 15, 20, 25, 25, 25, 30, 30, 50, 64, 100, FS, FS, FS, FS]))
    time_s = np.arange(len(signal)) / FS
    own_s = np.arange(0, time_s[-1], 1 / fs)
    signal = np.interp(own_s, time_s, signal)
    if rng.random() < 0.06:
        signal = signal.clip(
            *np.percentile(signal, [max(rng.uniform(-20, 20), 0), rng.uniform(80, 100)])
        )
    if rng.random() < 0.1:
        quantum = np.ptp(signal) / spread(rng, 6, 100) + 1e-12
        signal = np.round(signal / quantum) if quantum < 1.2 else signal
    if rng.random() < 0.12:
        held = signal[own_s.searchsorted(time_s + 0.5 / fs) - 1]
        signal, fs = (held if rng.random() < 0.5 else np.interp(time_s, own_s, signal)), FS
    for _ in range(rng.poisson(len(signal) / fs / 15) if rng.random() < 0.1 else 0):
        start = rng.integers(len(signal))
        signal[start : start + int(fs * spread(rng, 0.1, 8))] = np.nan
    return signal, fs


@functools.cache
def _sections(order: int, hz: float, side: str) -> Floats:
    return butter(order, hz, side, fs=FS, output="sos")
