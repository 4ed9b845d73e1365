"""A seeded simulator of one recording. Simulated results prove nothing clinical."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from ppgml.array_types import Floats
from ppgml.core.recording import Recording, seal
from ppgml.errors import check_number, check_option

Rhythm = Literal["regular", "ectopic", "bigeminy", "runs", "fibrillation"]
Seed = int | np.random.Generator | None
_ECTOPIC_SHARE = 0.07


@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated recording and the truth about it.

    Attributes
    ----------
    recording : Recording
        The simulated signal.
    onset_s, peak_s : arrays of shape (n_beats,)
        The true foot and systolic peak of every beat that peaks within the recording. The first
        onset may be negative.
    motion_s : array of shape (n_bursts, 2)
        Start and stop of each burst of motion.

    Examples
    --------
    >>> from ppgml.datasets import simulate_recording
    >>> truth = simulate_recording(10, 100, pulse_bpm=60)
    >>> truth.recording, len(truth.peak_s)
    (Recording(10 s at 100 Hz), 10)
    """

    recording: Recording
    onset_s: Floats
    peak_s: Floats
    motion_s: Floats


def simulate_recording(
    duration_s: float,
    fs: float,
    *,
    level: float = 0,
    pulse_bpm: float = 70,
    rhythm: Rhythm = "regular",
    breathing_per_min: float = 15,
    breathing_depth: float = 0.1,
    noise: float = 0.01,
    motion: float = 0,
    random_state: Seed = 0,
) -> Simulation:
    """Simulate an upright pulse signal of about unit height.

    Parameters
    ----------
    duration_s, fs : float
        Length in seconds and sampling rate in Hz.
    level : float
        Arterial stiffening, from 0 (a sharp peak and a clear diastolic wave) to 3 (a late, broad
        peak and no notch). Values between, and up to 1 beyond either end, are allowed.
    pulse_bpm : float
        Mean pulse rate.
    rhythm : {"regular", "ectopic", "bigeminy", "runs", "fibrillation"}
        Sinus rhythm; sinus rhythm with 7 % premature beats; every second beat premature and small;
        runs of three to five such beats; or independent random intervals.
    breathing_per_min, breathing_depth : float
        Breathing moves the baseline and the pulse's height by this share, and its rate by a third
        of it.
    noise : float
        Standard deviation of white noise, as a share of the pulse's height.
    motion : float
        Share of the time spent in bursts of movement.
    random_state : int, Generator or None
        Seeds the simulation. The same seed gives the same result.

    Returns
    -------
    Simulation
        The ``recording``, with the true times of its beats and of its bursts of movement.

    Examples
    --------
    >>> len(simulate_recording(10, 100, pulse_bpm=60).peak_s)
    10
    """
    check_number("duration_s", duration_s, above=0)
    check_number("fs", fs, least=10)
    check_number("level", level, least=-1, most=4)
    check_number("pulse_bpm", pulse_bpm, least=20, most=300)
    check_option("rhythm", rhythm, get_args(Rhythm))
    check_number("breathing_per_min", breathing_per_min, least=0)
    check_number("breathing_depth", breathing_depth, least=0, most=0.9)
    check_number("noise", noise, least=0)
    check_number("motion", motion, least=0, most=1)
    rng = np.random.default_rng(random_state)
    period_s, breath = 60 / pulse_bpm, 2 * np.pi * breathing_per_min / 60
    onset_s = _onsets(duration_s, period_s, rhythm, breath, breathing_depth / 3, rng)
    length_s = np.diff(onset_s)
    # A short interval leaves the heart less time to fill, so the next beat is small.
    filling = np.clip(np.append(period_s, length_s[:-1]) / period_s, 0.4, 1.25)
    if rhythm in ("bigeminy", "runs"):  # A beat that starts in a ventricle is smaller still.
        filling = np.minimum(filling, filling**2)
    height = filling * (1 + breathing_depth * np.sin(breath * onset_s[:-1]))
    pace = min((period_s / 0.85) ** 0.6, 1.2)

    time_s = np.arange(round(duration_s * fs)) / fs
    beat = np.searchsorted(onset_s, time_s, side="right") - 1
    signal = height[beat] * _wave(time_s - onset_s[beat], length_s[beat], level, pace)
    signal += breathing_depth * np.sin(breath * time_s + 1) + rng.normal(0, noise, len(time_s))
    motion_s = _add_motion(signal, fs, motion, rng)

    grid_s = np.linspace(0, 0.4 * pace, 201)
    waves = _wave(np.minimum(grid_s, length_s[:, None]), length_s[:, None], level, pace)
    peak_s = onset_s[:-1] + grid_s[waves.argmax(axis=1)]
    inside = (peak_s >= 0) & (peak_s < duration_s)
    recording = Recording(seal(signal), fs, name="simulated")
    return Simulation(recording, onset_s[:-1][inside], peak_s[inside], motion_s)


def _onsets(
    duration_s: float,
    period_s: float,
    rhythm: Rhythm,
    breath: float,
    swing: float,
    rng: np.random.Generator,
) -> Floats:
    """The beats' onsets in seconds, from before the recording's start to past its end.

    ``breath`` is the breathing rate in radians a second, and ``swing`` the share by which breathing
    moves the intervals.
    """
    count = int(2 * duration_s / period_s) + 8
    if rhythm == "fibrillation":
        lengths = 0.55 + rng.gamma(4, 0.45 / 4, count)
    else:
        lengths = 1 + swing * np.sin(breath * period_s * np.arange(count))
        lengths += rng.normal(0, 0.012, count)
    if rhythm == "ectopic":
        early = 3 * np.flatnonzero(rng.random(count // 3) < 3 * _ECTOPIC_SHARE)
        advance = rng.uniform(0.25, 0.35, len(early))
        lengths[early] -= advance
        lengths[early + 1] += advance
    elif rhythm == "bigeminy":
        lengths += rng.uniform(0.3, 0.42) * (-1) ** np.arange(count)
    elif rhythm == "runs":
        for first in range(3, count - 6, 11):
            last = first + rng.integers(3, 6)
            lengths[first:last] *= rng.uniform(0.52, 0.65)
            lengths[last] *= 1.4
    onset_s = period_s * (np.append(0, np.cumsum(lengths)) - rng.uniform(0, lengths[0]))
    return onset_s[: np.searchsorted(onset_s, duration_s) + 1]


def _wave(time_s: Floats, length_s: Floats, level: float, pace: float) -> Floats:
    """One beat: ejection, an early reflection, the diastolic wave and the run-off."""

    def bump(t: Floats, top_s: float, sharpness: float) -> Floats:
        return (t / top_s * np.exp(1 - t / top_s)) ** sharpness

    def free(t: Floats) -> Floats:
        return (
            0.85 * bump(t, 0.115 + 0.008 * level, 3)
            + (0.14 + 0.10 * level) * bump(t, 0.245 - 0.004 * level, 12)
            + (0.27 - 0.035 * level) * bump(t, 0.43 - 0.02 * level, 32 - 4.5 * level)
            + 0.24 * bump(t, 0.36, 2)
        )

    return free(time_s / pace) - free(length_s / pace) * (time_s / length_s) ** 4


def _add_motion(signal: Floats, fs: float, share: float, rng: np.random.Generator) -> Floats:
    """Add bursts of about five seconds in place, and return their spans."""
    if share == 0:
        return np.empty((0, 2))
    count = max(1, round(share * len(signal) / fs / 5))
    slot = len(signal) // count
    size = int(share * slot)
    starts = np.arange(count) * slot + rng.integers(slot - size + 1, size=count)
    from scipy.signal import butter, sosfiltfilt  # Slow to import, and seldom needed.

    band = butter(2, (0.3, 4), "bandpass", fs=fs, output="sos")
    for start in starts:
        burst = sosfiltfilt(band, rng.normal(size=size + 4 * int(fs)))
        burst = burst[int(fs) :][:size] / burst.std()
        signal[start : start + size] += burst * np.hanning(size) ** 0.25 * rng.uniform(0.6, 1.8)
    return np.column_stack([starts, starts + size]) / fs
