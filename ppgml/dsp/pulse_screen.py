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
_RATE_SERIES = 25, 250


def why_no_pulse(signal: Floats, raw: Floats, onset: Floats, length: Floats) -> str:
    """Why whole beats, in samples of ``signal`` at ``STANDARD_FS``, are no pulse; else empty.

    A pulse repeats itself. Beats cut from noise share only the rise that they were chosen for, and
    correlate by about 0.5 with the next. The best run of beats is judged, so a noisy opening does
    not condemn a good remainder. The more a signal looks like noise or like a series of heart
    rates (``raw`` has its values as read), the more alike its beats must be.
    """
    period = median(length)
    shapes = unit_shapes(cut_waves(signal, onset, length, period, _SAMPLES))
    alike = np.einsum("ij,ij->i", shapes[1:], shapes[:-1])
    first, likeness = 0, 0.5  # A lone beat has nothing to be like.
    if len(alike):
        size = min(_RUN, len(alike))
        medians = np.sort(sliding_window_view(alike, size), axis=1)[:, size // 2]
        first = int(medians.argmax())
        likeness = float(medians[first])
    few = len(alike) < _FEW
    if likeness > 0.94:
        return ""
    if len(alike) >= 10 and likeness > 0.6 and median(np.abs(np.diff(length))) < 0.07 * period:
        return ""
    run = slice(first, first + _RUN + 1)
    rough = _rms_hz(signal, onset[run], length[run]) > _ROUGH_HZ or (few and _is_white(raw))
    if rough and (few or likeness < 0.87):
        return "no pulse, only noise. The sensor may be detached, or the channel or rate wrong"
    lowest, highest = np.fmin.reduce(raw), np.fmax.reduce(raw)
    if (
        _RATE_SERIES[0] <= lowest
        and highest <= _RATE_SERIES[1]
        and not _is_steep(signal, onset[run], length[run])
    ):
        return "no pulse wave: the values look like a heart-rate series. Use the raw waveform"
    if likeness < (0.4 if few else 0.7):
        return "no pulse: the beats do not resemble each other. The sensor may be loose or moving"
    return ""


def _samples(signal: Floats, onset: Floats, length: Floats) -> list[Floats]:
    return [signal[int(a) : int(a + n) + 2] for a, n in zip(onset, length, strict=True)]


def _rms_hz(signal: Floats, onset: Floats, length: Floats) -> float:
    ratios = [np.diff(beat).std() / (beat.std() or 1) for beat in _samples(signal, onset, length)]
    return median(np.array(ratios)) * STANDARD_FS / (2 * np.pi)


def _is_white(raw: Floats) -> bool:
    """Whether a sample says next to nothing about the next."""
    known = raw[np.isfinite(raw)]
    return bool(np.diff(known).var() > 1.2 * known.var())


def _is_steep(signal: Floats, onset: Floats, length: Floats) -> bool:
    """Whether beats rise twice as steeply as they fall, which no slow drift does."""
    steps = [np.diff(beat) for beat in _samples(signal, onset, length)]
    return median(np.array([each.max() + 2 * each.min() for each in steps])) > 0
