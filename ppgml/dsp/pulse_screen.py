"""Whether what the detector found is a pulse at all. A detector finds peaks in anything."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ppgml.dsp.arrays import Floats, median
from ppgml.dsp.filters import STANDARD_FS
from ppgml.dsp.waves import cut_waves, unit_shapes

_SAMPLES = 48
_RUN = 16
_FEW = 4
_ROUGH_HZ = 3.3  # The RMS frequency of a pulse is under 3 Hz up to 140 bpm, that of noise over 4.
_HEART_RATES = 25, 250
_NOISE = "no pulse, only noise. The sensor may be detached, or the channel or rate wrong"
_RATE_SERIES = "no pulse wave: the values look like a heart-rate series. Use the raw waveform"
_UNLIKE = "no pulse: the beats do not resemble each other. The sensor may be loose or moving"


def why_no_pulse(signal: Floats, raw: Floats, onset: Floats, length: Floats) -> str:
    """Why whole beats, in samples of ``signal`` at ``STANDARD_FS``, are no pulse; else empty.

    A pulse repeats itself. Beats cut from noise share only the rise that they were chosen for, and
    correlate by about 0.5 with the next. The best run of beats is judged, so a noisy opening does
    not condemn a good remainder. The more a signal looks like noise or like a series of heart
    rates (``raw`` has its values as read), the more alike its beats must be.
    """
    run, likeness = _best_run(signal, onset, length)
    few = len(onset) <= _FEW
    if few and _is_white(raw):
        return _NOISE
    even = len(onset) > 10 and median(np.abs(np.diff(length))) < 0.07 * median(length)
    if likeness > 0.94 or (even and likeness > 0.6):
        return ""
    beats = [signal[int(a) : int(a + n) + 2] for a, n in zip(onset[run], length[run], strict=True)]
    in_range = _HEART_RATES[0] <= np.fmin.reduce(raw) and np.fmax.reduce(raw) <= _HEART_RATES[1]
    if in_range and not _is_white(raw) and not _rise_steeply(beats):
        return _RATE_SERIES
    if _rms_hz(beats) > _ROUGH_HZ and (few or likeness < 0.87):
        return _NOISE
    if not few and likeness < 0.82 and _is_white(np.diff(raw[:100_000])):  # A random walk.
        return _NOISE
    return _UNLIKE if likeness < (0.4 if few else 0.7) else ""


def _best_run(signal: Floats, onset: Floats, length: Floats) -> tuple[slice, float]:
    """The run with the highest median correlation between successive beats, and that median."""
    if len(onset) < 2:
        return slice(None), 0.5  # A lone beat has nothing to be like.
    shapes = unit_shapes(cut_waves(signal, onset, length, median(length), _SAMPLES))
    alike = np.einsum("ij,ij->i", shapes[1:], shapes[:-1])
    size = min(_RUN, len(alike))
    medians = np.sort(sliding_window_view(alike, size), axis=1)[:, size // 2]
    first = int(medians.argmax())
    return slice(first, first + size + 1), float(medians[first])


def _rms_hz(beats: list[Floats]) -> float:
    ratios = [np.diff(beat).std() / (beat.std() or 1) for beat in beats]
    return median(np.array(ratios)) * STANDARD_FS / (2 * np.pi)


def _is_white(values: Floats) -> bool:
    """Whether a value says next to nothing about the next."""
    known = values[np.isfinite(values)][:100_000]
    return len(known) > 2 and bool(np.diff(known).var() > 1.2 * known.var())


def _rise_steeply(beats: list[Floats]) -> bool:
    """Whether beats rise twice as steeply as they fall, which no slow drift does."""
    steps = [np.diff(beat) for beat in beats]
    return median(np.array([each.max() + 2 * each.min() for each in steps])) > 0
