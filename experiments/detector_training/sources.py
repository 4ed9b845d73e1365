"""Real pulses and real movement, taken apart so that they can be mixed anew. All are at 125 Hz."""

import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import data_folder, manifest
from scipy.ndimage import gaussian_filter1d, median_filter, uniform_filter1d
from scipy.signal import find_peaks

from detector_training import references
from detector_training.people import Role, role_of
from detector_training.references import Reference
from ppgml.array_types import Floats
from ppgml.dsp.conditioning.filters import band_pass, to_standard_rate

FS = 125


class Pulse(NamedTuple):
    """An upright pulse wave, and the times of its upstrokes."""

    signal: Floats
    upstrokes_s: Floats


class Movement(NamedTuple):
    """What movement added to a pulse signal, and the accelerometer at the same time."""

    signal: Floats
    motion: Floats


@dataclass
class Sources:
    """Stretches at rest, a list for each data set; runs, each in its two parts; and fidgeting."""

    resting: list[list[Pulse]]
    runs: list[tuple[Pulse, Movement]]
    fidgeting: list[Movement]


def load_sources(role: Role) -> Sources:
    """Read the recordings of the people who have this role."""
    watches = list(_watches(role))
    resting = [
        [each for whole in references.arterial_line(role) for each in _by_ecg(whole)],
        [each for whole in references.mimic(role) for each in _by_ecg(whole)],
        [each for signal, _ in watches for each in _by_regularity(signal)],
        [each for signal in _phones(role) for each in _by_regularity(signal)],
    ]
    runs = [
        _taken_apart(each)
        for name in ("treadmill", "wrist-exercise")
        for each in references.exercise(name, role)
    ]
    return Sources(resting, runs, [each for watch in watches for each in _bursts(*watch)])


def _standard(values: Floats, fs: float) -> Floats:
    if values.ndim == 2:
        return np.column_stack([_standard(column, fs) for column in values.T])
    filled = pd.Series(values).interpolate(limit_direction="both").to_numpy()
    return to_standard_rate(filled, fs, fs / 2)


def _watches(role: Role) -> Iterator[tuple[Floats, Floats]]:
    """The pulse signal and the accelerometer of each Empatica E4 in Stress-Predict."""
    for row in manifest("wrist-stress").drop_duplicates("path").itertuples():
        if role_of(row.subject) == role:
            with zipfile.ZipFile(row.path) as archive:
                signal, motion = (
                    _standard(np.loadtxt(archive.open(name), delimiter=",", skiprows=2), fs)
                    for name, fs in (("BVP.csv", 64), ("ACC.csv", 32))
                )
            yield signal[: len(motion)], motion[: len(signal)]


def _phones(role: Role) -> Iterator[Floats]:
    """Each colour of each hand on a phone's camera, turned upright."""
    for hand in ("left", "right"):
        for path in sorted(data_folder("phone-hypoxaemia").glob(f"{hand}/*.csv")):
            if role_of(path.stem) == role:
                yield from -_standard(pd.read_csv(path).to_numpy(), 30).T


def _slope(signal: Floats) -> Floats:
    return np.gradient(band_pass(signal, FS, 0.5, 8))


def _by_ecg(whole: Reference) -> Iterator[Pulse]:
    """Stretches of 40 s in which the slope follows the R peaks at one delay."""
    signal = whole.recording.signal
    for start_s in range(0, len(signal) // FS - 39, 40):
        piece = signal[start_s * FS :][: 40 * FS]
        beats_s, doubtful_s = (
            times[(times > start_s - 1.5) & (times < start_s + 40)] - start_s
            for times in (whole.beats_s, whole.doubtful_s)
        )
        if len(beats_s) < 16 or len(doubtful_s) or not np.isfinite(piece).all():
            continue
        slope, delays_s = _slope(piece), np.arange(-0.2, 1.3, 0.01)
        fit = np.interp((beats_s + delays_s[:, np.newaxis]) * FS, np.arange(len(slope)), slope)
        if fit.mean(axis=1).max() > 1.2 * slope.std():
            beats_s = beats_s + delays_s[fit.mean(axis=1).argmax()]
            yield Pulse(piece, beats_s[(beats_s > 0) & (beats_s < 40)])


def _by_regularity(signal: Floats) -> Iterator[Pulse]:
    """Where there is no ECG: stretches of 20 s whose steepest rises are plain and evenly spaced."""
    for piece in signal[: len(signal) // (20 * FS) * 20 * FS].reshape(-1, 20 * FS):
        slope = _slope(piece)
        at = find_peaks(slope, height=0.5 * np.percentile(slope, 98), distance=0.3 * FS)[0]
        intervals = np.diff(at) / FS
        if 14 < len(at) < 36 and np.abs(np.log(intervals / np.median(intervals))).max() < 0.22:
            yield Pulse(piece, at / FS)


def _taken_apart(run: Reference) -> tuple[Pulse, Movement]:
    """The pulse is the part of a run that keeps step with the ECG for some seconds."""
    recording, intervals = run.recording, np.diff(run.beats_s)
    span = slice(int(max(run.beats_s[0], 0) * FS), int(run.beats_s[-1] * FS))
    whole = _standard(recording.signal, recording.fs) * (-1 if run.inverted else 1)
    signal = band_pass(whole, FS, 0.2, 20)[span]
    # A missed R peak counts as a beat all the same, and a false one does not.
    beats = np.append(0, np.cumsum(np.round(intervals / median_filter(intervals, 9))))
    phase = 2 * np.pi * np.interp(np.arange(len(signal)) + span.start, run.beats_s * FS, beats)
    harmonics = []
    for order in range(1, 5):
        carrier = np.exp(1j * order * phase)
        gain = signal / carrier
        for _ in range(3):
            gain = uniform_filter1d(gain, 8 * FS)
        harmonics.append(2 * (gain * carrier).real)
    pulse = np.sum(harmonics, axis=0)
    slope, troughs = np.gradient(pulse), find_peaks(-harmonics[0])[0]
    upstrokes = [a + slope[a : (a + b) // 2 + 1].argmax() for a, b in pairwise(troughs)]
    motion = _standard(recording.motion, recording.fs)[span]
    return Pulse(pulse, np.array(upstrokes) / FS), Movement(signal - pulse, motion)


def _bursts(signal: Floats, motion: Floats) -> Iterator[Movement]:
    """Spans of 3 minutes with much movement, silenced wherever the wearer's own pulse shows."""
    size = gaussian_filter1d(np.abs(signal), FS / 2)
    gate = np.clip(size / np.percentile(size, 15) / 2 - 1, 0, 1)
    for start in range(0, len(signal) - 180 * FS, 180 * FS):
        span = slice(start, start + 180 * FS)
        if gate[span].mean() > 0.25:
            yield Movement(signal[span] * gate[span], motion[span])
