"""Clean pulses of any length and rate: real ones replayed, and beats set to a made-up rhythm."""

from collections.abc import Mapping, Sequence
from typing import get_args

import numpy as np
from scipy.signal import fftconvolve, lfilter

from detector_training.draws import Rng, drift, pick, read_at, spread, weighted
from detector_training.sources import FS, Pulse, Sources
from ppgml.array_types import Bools, Floats
from ppgml.datasets.simulator import Rhythm, simulate_recording
from ppgml.dsp.conditioning.filters import band_pass

_RHYTHMS = {"sinus": 5, "fibrillation": 2, "premature": 2.5, "runs": 1, "blocked": 0.3}
_BEAT_S = np.arange(int(2.5 * FS)) / FS


def any_pulse(rng: Rng, sources: Sources, size: int, bpm: float) -> Pulse:
    """A pulse of about this rate, whose height may swing with breathing."""
    source = weighted(rng, {replayed: 4.2, composed: 5, simulated: 0.8 * (30 < bpm < 220)})
    signal, upstrokes_s = source(rng, sources, size, bpm)
    swell = pick(rng, [0, 0.05, 0.15, 0.3]) * drift(rng, size, spread(rng, 1.5, 15))
    return Pulse((signal - signal.mean()) * np.exp(swell), upstrokes_s)


def replayed(rng: Rng, sources: Sources, size: int, bpm: float) -> Pulse:
    """A real stretch in a loop of whole beats, at a pace that drifts or jumps."""
    signal, beats_s = _resting(rng, sources)
    length_s = beats_s[-2] - beats_s[1]
    tilt = np.diff(read_at(signal, beats_s[[1, -2]]))[0] / length_s
    change = pick(rng, [0, 0.02, 0.05, 0.12]) * drift(rng, size, spread(rng, 8, 40))
    if rng.random() < 0.06:
        change += rng.uniform(0.3, 0.8) * (drift(rng, size, spread(rng, 2, 20)) > 0.3)
    pace = np.clip(bpm * np.exp(change), 26, 236) / 60 * length_s / (len(beats_s) - 3)
    own_s = rng.random() * length_s + np.cumsum(pace) / FS
    turns = length_s * np.arange(int(own_s[-1] / length_s) + 1)
    upstrokes_s = np.add.outer(turns, beats_s[1:-2] - beats_s[1]).ravel()
    upstrokes_s = upstrokes_s[(upstrokes_s > own_s[0]) & (upstrokes_s < own_s[-1])]
    looped = read_at(signal, beats_s[1] + own_s % length_s) - tilt * (own_s % length_s)
    return Pulse(looped, np.interp(upstrokes_s, own_s, np.arange(size) / FS))


def composed(
    rng: Rng, sources: Sources, size: int, bpm: float, rhythms: Mapping[str, float] = _RHYTHMS
) -> Pulse:
    """One shape of beat, and another for premature ones, repeated in a rhythm."""
    period_s = 60 / bpm
    intervals_s, early = _rhythm(rng, period_s, int(2.5 * (size / FS + 4) / period_s) + 8, rhythms)
    # A short wait leaves the heart less time to fill, so the beat after it is small.
    heights = np.clip(intervals_s / period_s, 0.3, 1.3) ** rng.uniform(0, 1.8)
    heights *= np.where(early, rng.uniform(0.4, 1), 1)
    heights *= np.exp(pick(rng, [0, 0.03, 0.1]) * rng.normal(size=len(heights)))
    if rng.random() < 0.04:
        heights[::2] *= rng.uniform(0.5, 0.9)
    at, late = np.divmod(FS * np.cumsum(intervals_s), 1)
    at = at.astype(int)
    lead = len(_BEAT_S) + rng.integers(2 * FS)
    pace = min(period_s / 0.85, 1.2) ** rng.uniform(0.4, 0.8) * rng.uniform(0.85, 1.15)
    shapes = {_real_beat: 0.5 if early.any() else 0.35, _drawn_beat: 0.6}
    usual = weighted(rng, shapes)(rng, sources, pace)
    other = weighted(rng, shapes)(rng, sources, pace) if rng.random() < 0.4 else usual
    signal, upstrokes = np.zeros(size), np.zeros(len(at))
    for beat, which in ((usual, ~early), (other, early)):
        shares = np.append((heights * (1 - late))[which], (heights * late)[which])
        kicks = np.bincount(np.append(at[which], at[which] + 1), shares, lead + size)[: lead + size]
        signal += fftconvolve(kicks, beat / beat.max())[lead:][:size]
        upstrokes[which] = at[which] + np.diff(beat).argmax() - lead
    breath = np.sin(2 * np.pi * (rng.uniform(0.12, 0.5) * np.arange(size) / FS + rng.random()))
    signal = signal * (1 + rng.uniform(0, 0.2) * breath) + rng.uniform(-0.15, 0.15) * breath
    return Pulse(signal, np.sort(upstrokes[(upstrokes >= 0) & (upstrokes < size)]) / FS)


def simulated(
    rng: Rng, sources: Sources, size: int, bpm: float, rhythms: Sequence[Rhythm] = get_args(Rhythm)
) -> Pulse:
    """The package's simulator, in which each beat cuts the one before it short."""
    truth = simulate_recording(
        size / FS,
        FS,
        level=rng.uniform(-1, 4),
        pulse_bpm=bpm,
        rhythm=pick(rng, rhythms) if 45 < bpm < 130 else "regular",
        breathing_per_min=rng.uniform(6, 28),
        breathing_depth=rng.uniform(0, 0.2),
        noise=0,
        random_state=rng,
    )
    upstrokes_s = 0.6 * truth.onset_s + 0.4 * truth.peak_s
    return Pulse(truth.recording.signal, upstrokes_s[upstrokes_s > 0])


def two_waved(rng: Rng, size: int, bpm: float) -> Pulse:
    """A steady pulse whose second wave stands alone, and so looks like a premature beat."""
    period_s = 60 / bpm
    intervals_s = period_s * rng.normal(
        1, rng.uniform(0, 0.05), int(1.3 * size / FS / period_s) + 6
    )
    peaks_s = np.cumsum(intervals_s) - period_s * (2 + rng.random())
    since_s = np.arange(size)[:, np.newaxis] / FS - peaks_s
    rise_s, delay_s = rng.uniform(0.04, 0.08), rng.uniform(0.28, min(0.5, 0.58 * period_s))
    waves = _bump(since_s, rise_s, rng.uniform(0.06, 0.13))
    second = _bump(since_s - delay_s, rise_s * rng.uniform(0.9, 1.4), rng.uniform(0.07, 0.16))
    heights = np.exp(rng.normal(0, pick(rng, [0, 0.03, 0.08]), len(peaks_s)))
    at_s = peaks_s - rise_s
    return Pulse(
        (waves + rng.uniform(0.1, 0.42) * second) @ heights, at_s[(at_s > 0) & (at_s < size / FS)]
    )


def _bump(since_s: Floats, rise_s: float, fall_s: float) -> Floats:
    return np.exp(-0.5 * (since_s / np.where(since_s < 0, rise_s, fall_s)) ** 2)


def _resting(rng: Rng, sources: Sources) -> Pulse:
    """A stretch from any data set. Those with more people come first, and are drawn more often."""
    return pick(rng, sources.resting[weighted(rng, dict(enumerate([4, 3, 2, 1])))])


def _rhythm(
    rng: Rng, period_s: float, count: int, shares: Mapping[str, float]
) -> tuple[Floats, Bools]:
    """The interval before each beat, and whether the beat is premature."""
    kind = weighted(rng, shares) if 0.3 < period_s < 1.4 else "sinus"
    number, early = np.arange(count), np.zeros(count, bool)
    breathing = np.sin(2 * np.pi * (rng.uniform(0.1, 0.4) * period_s * number + rng.random()))
    depth = pick(rng, [0, 0.02, 0.05, 0.15]) * min(period_s, 1) * rng.random()
    lengths = np.exp(depth * breathing + rng.normal(0, spread(rng, 0.002, 0.04) * period_s, count))
    if rng.random() < 0.1:  # A pacemaker, or a tachycardia that circles in the heart.
        lengths = np.ones(count)
    if kind == "fibrillation":
        least, shape = rng.uniform(0.4, 0.7), rng.uniform(1.5, 6)
        lengths = least + rng.gamma(shape, (1 - least) / shape, count)
    elif kind == "premature" and period_s > 0.55:
        early = (number + rng.integers(9)) % pick(rng, [2, 2, 3, 4, 6, 9]) == 0
        if rng.random() < 0.5:
            early = (rng.random(count) < rng.uniform(0.1, 0.6)) & (number % 2 == 0)
        share = rng.uniform(0.5, 0.82) + rng.normal(0, pick(rng, [0, 0.02, 0.06]), count)
        share = np.maximum(share, rng.uniform(0.36, 0.55) / period_s)  # Or it would eject nothing.
        pause = 1 + rng.uniform(0.1, 1.2) * (1 - np.roll(share, 1))
        lengths *= np.where(early, share, np.where(np.roll(early, 1), pause, 1))
    elif kind == "runs" and period_s > 0.45:
        run, rest = int(spread(rng, 2, 40)), int(spread(rng, 2, 30))
        early = (number + rng.integers(run + rest)) % (run + rest) < run
        fast = rng.uniform(0.28, min(0.7 * period_s, 0.6)) / period_s
        lengths *= np.where(early, fast, np.where(np.roll(early, 1), rng.uniform(1, 1.5), 1))
    elif kind == "blocked":
        lengths *= np.where(rng.random(count) < 0.08, rng.uniform(1.8, 2.2) * pick(rng, [1, 2]), 1)
    return np.maximum(period_s * lengths, 0.245), early


def _drawn_beat(rng: Rng, sources: Sources, pace: float) -> Floats:
    """Ejection, an early reflection, a diastolic wave and the run-off, each of any size."""

    def bump(top_s: float, rise_s: float, fall_s: float) -> Floats:
        return _bump(_BEAT_S / pace - 0.35 - top_s, rise_s, fall_s)

    rise_s = rng.uniform(0.035, 0.09)
    # Young arteries, and a slow heart: a narrow wave, and a second one well apart from it.
    if rng.random() < (0.5 if pace > 1 else 0.25):
        second = bump(rng.uniform(0.24, 0.44), rng.uniform(0.04, 0.08), rng.uniform(0.06, 0.14))
        return bump(0, min(rise_s, 0.07), rng.uniform(0.05, 0.11)) + rng.uniform(0.1, 0.45) * second
    beat = bump(0, rise_s, rng.uniform(0.05, 0.17))
    beat += max(rng.uniform(-0.7, 0.8), 0) * bump(rng.uniform(0.09, 0.17), 0.06, 0.08)
    diastolic = bump(rng.uniform(0.22, 0.44), rng.uniform(0.04, 0.09), rng.uniform(0.06, 0.2))
    beat += max(rng.uniform(-0.1, 0.6), 0) * diastolic
    return _with_run_off(rng, beat)


def _real_beat(rng: Rng, sources: Sources, pace: float) -> Floats:
    """The mean beat of a real stretch, from one foot to the next."""
    signal, beats_s = _resting(rng, sources)
    period_s = float(np.median(np.diff(beats_s)))
    time_s = np.arange(-0.3 * period_s, period_s, 1 / FS)
    waves = read_at(band_pass(signal, FS, 0.3, 15), np.add.outer(beats_s[1:-2], time_s).ravel())
    mean = waves.reshape(-1, len(time_s)).mean(axis=0)
    beat = mean[mean[time_s < 0].argmin() :][: int(period_s * FS)]
    beat = beat - np.linspace(beat[0], beat[-1], len(beat))
    stretch = pace / min(period_s / 0.85, 1.2) ** 0.6
    return _with_run_off(rng, np.interp(_BEAT_S / stretch, np.arange(len(beat)) / FS, beat))


def _with_run_off(rng: Rng, beat: Floats) -> Floats:
    """Add the slow emptying of the arteries, on which an early beat rides."""
    stored = lfilter([1], [1, -np.exp(-1 / FS / rng.uniform(0.2, 0.7))], beat)
    stored *= np.clip(_BEAT_S[::-1], 0, 1) / np.abs(stored).max()
    return beat + max(rng.uniform(-0.4, 0.7), 0) * beat.max() * stored
