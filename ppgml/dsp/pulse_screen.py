"""Whether what the detector found is a pulse at all. A detector finds peaks in anything."""

import numpy as np

from ppgml.dsp.arrays import Bools, Floats, median, windows
from ppgml.dsp.filters import STANDARD_FS
from ppgml.dsp.polarity import shape_evidence
from ppgml.dsp.waves import cut_waves, unit_shapes

_SAMPLES = 48
_RUN = 16
_FEW = 4
_ROUGH_HZ = 3.3  # The RMS frequency of a pulse is under 3 Hz up to 140 bpm, that of noise over 4.
_HUM_HZ = 7.6
_SHORTEST_BEAT = 60 / 245 * STANDARD_FS
_CERTAIN = 0.975
_WORSE = 0.25
_COUNTER = "no pulse: the values count evenly, as a clock's do. Choose another channel"
_HEART_RATES = 25, 250
_NOISE = "no pulse, only noise. The sensor may be detached, or the channel or rate wrong"
_RATE_SERIES = "no pulse wave: the values look like a heart-rate series. Use the raw waveform"
_UNLIKE = "no pulse: the beats do not resemble each other. The sensor may be loose or moving"


def screen_beats(signal: Floats, raw: Floats, onset: Floats, length: Floats) -> tuple[str, Bools]:
    """Why whole beats are no pulse (empty if they are), and which lie in stretches of noise.

    Positions are samples of ``signal`` at ``STANDARD_FS``; ``raw`` has the values as read. A pulse
    repeats itself. Beats cut from noise share only the rise that they were chosen for, and
    correlate by about 0.5 with the next. The best run of beats is judged, so a noisy opening does
    not condemn a good remainder, and the other runs are judged against it.
    """
    likeness = _run_likeness(signal, onset, length)
    first = int(likeness.argmax())
    run = slice(first, first + _RUN + 1)
    problem = _why_no_pulse(signal, raw, onset[run], length[run], float(likeness[first]))
    around = likeness.take(np.arange(len(onset)) - _RUN // 2, mode="clip")
    return problem, around < likeness[first] - _WORSE


def _run_likeness(signal: Floats, onset: Floats, length: Floats) -> Floats:
    """For the run that starts at each beat, the median correlation of a beat with the next."""
    if len(onset) < 2:
        return np.array([0.5])  # A lone beat has nothing to be like.
    waves = cut_waves(signal, onset, length, median(length), _SAMPLES)

    def medians(rows: Floats) -> Floats:
        shapes, size = unit_shapes(rows), min(_RUN, len(onset) - 1)
        alike = np.einsum("ij,ij->i", shapes[1:], shapes[:-1])
        return np.sort(windows(alike, size), axis=1)[:, size // 2]

    likeness = medians(waves)
    if likeness.max() > _CERTAIN and likeness.min() > 1 - _WORSE:
        return likeness
    # Deep breathing bends the waves, but hardly their slopes.
    return np.maximum(likeness, medians(waves[:, 3:] - waves[:, :-3]) - 0.05)


def _why_no_pulse(
    signal: Floats, raw: Floats, onset: Floats, length: Floats, likeness: float
) -> str:
    """The more a run looks like noise or like heart rates, the more alike its beats must be."""
    few = len(onset) <= _FEW
    rms_hz = _rms_hz(signal, onset, length)
    if _is_counter(raw):
        return _COUNTER
    if (few and _is_white(raw)) or rms_hz > _HUM_HZ or median(length) < _SHORTEST_BEAT:
        return _NOISE
    jitter = median(np.abs(np.diff(length))) / median(length) if len(onset) > 6 else 1.0
    if likeness > _CERTAIN or (jitter < 0.05 and likeness > (0.6 if len(onset) > 10 else 0.85)):
        return ""
    # Noise that a device has filtered is smooth, but the same whichever way up it is.
    lopsided = abs(shape_evidence(signal[int(onset[0]) : int(onset[-1] + length[-1])])[0])
    if lopsided > 1 and (likeness > 0.94 or jitter < 0.1):
        return ""
    in_range = _HEART_RATES[0] <= np.fmin.reduce(raw) and np.fmax.reduce(raw) <= _HEART_RATES[1]
    if in_range and not _is_white(raw) and lopsided < 1:
        return _RATE_SERIES
    if rms_hz > _ROUGH_HZ and likeness < (0.94 if few else 0.87):
        return _NOISE
    if not few and likeness < 0.82 and _is_white(np.diff(raw[:100_000])):  # A random walk.
        return _NOISE
    if lopsided < 0.65 and abs(shape_evidence(signal)[0]) < 0.33:
        return _NOISE
    return _UNLIKE if likeness < (0.4 if few else 0.7) else ""


def _rms_hz(signal: Floats, onset: Floats, length: Floats) -> float:
    """The median over beats of the slope's spread over the values', as a frequency."""
    at = (onset[:, np.newaxis] + length[:, np.newaxis] * np.arange(64) / 64).astype(np.int64)
    values = signal[at]
    spread = values.std(axis=1)
    ratios = (signal.take(at + 1, mode="clip") - values).std(axis=1) / np.where(spread, spread, 1)
    return median(ratios) * STANDARD_FS / (2 * np.pi)


def _is_white(values: Floats) -> bool:
    """Whether a value says next to nothing about the next."""
    known = values[np.isfinite(values)][:100_000]
    return len(known) > 2 and bool(np.diff(known).var() > 1.2 * known.var())


def _is_counter(raw: Floats) -> bool:
    """Whether nearly every step is the same."""
    steps = np.diff(raw[:2000])
    usual = median(steps)
    return bool(np.mean(np.abs(steps - usual) < 1e-3 * abs(usual)) > 0.9)
