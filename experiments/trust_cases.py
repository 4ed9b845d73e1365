"""Recordings whose true pulse is known, for fitting and testing the detector's trust.

Two sets are real and have an ECG. The others are made here: real pulses under added noise and
movement, simulated premature beats, and signals with no pulse.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import wfdb
from common import data_folder, manifest, mimic_recordings
from scipy.signal import butter, lfilter, resample_poly, sosfilt, sosfiltfilt

import ppgml
from ppgml.core.values import cut
from ppgml.datasets import simulate_recording
from ppgml.dsp.arrays import Floats
from ppgml.dsp.filters import band_pass

FS = 125
_TRANSIT_S = 0.4  # From the R peak to the pulse.


@dataclass
class Case:
    """``beats_s`` is empty where there is no pulse. ``doubtful_s`` are beats of unknown truth."""

    kind: str
    subject: str
    recording: ppgml.Recording
    beats_s: Floats
    doubtful_s: Floats

    def true_bpm(self, centres_s: Floats) -> Floats:
        """The mean rate in 8 s around each time: 0 with no pulse, and NaN where it is unknown."""
        if not len(self.beats_s):
            return np.zeros(len(centres_s))
        edges = np.add.outer([-4, 4], centres_s)
        first, stop = self.beats_s.searchsorted(edges)
        sure = (stop - first > 1) & np.equal(*self.doubtful_s.searchsorted(edges))
        span = self.beats_s.take(stop - 1, mode="clip") - self.beats_s.take(first, mode="clip")
        return 60 * (stop - first - 1) / np.where(sure, span, np.nan)


def exercise() -> Iterator[Case]:
    """Wrists that walk, run and cycle, with their accelerometers."""
    ecg = pd.read_csv(data_folder("wrist-exercise") / "ecg_beats.csv")
    for row in manifest("wrist-exercise").itertuples():
        record = wfdb.rdrecord(row.path.removesuffix(".hea"))
        values, name = record.p_signal, record.record_name
        recording = ppgml.Recording(values[:, 0], record.fs, motion=values[:, 1:], name=name)
        beats_s = ecg.r_peak_s[ecg.record == name].to_numpy()
        intervals = pd.Series(np.diff(beats_s))
        missed = intervals > 1.6 * intervals.rolling(9, center=True, min_periods=1).median()
        yield Case("exercise", row.subject, recording, beats_s, beats_s[1:][missed])


def intensive_care() -> Iterator[Case]:
    """Twenty minutes of each patient of MIMIC PERform AF."""
    ecg = pd.read_csv(data_folder("mimic-perform-af") / "ecg_beats.csv")
    for subject, _, recording in mimic_recordings():
        beats = ecg[ecg.subject == subject]
        if len(beats):
            doubtful_s = beats.r_peak_s[beats.trusted == 0].to_numpy()
            yield Case("intensive care", subject, recording, beats.r_peak_s.to_numpy(), doubtful_s)


def excerpt(case: Case, kind: str, start_s: float, length_s: float) -> Case:
    fs = case.recording.fs
    recording = cut(case.recording, int(start_s * fs), int(start_s * fs) + int(length_s * fs))
    beats_s, doubtful_s = case.beats_s - start_s, case.doubtful_s - start_s
    inside = (beats_s > -0.6) & (beats_s < length_s + 0.3)
    return Case(kind, case.subject, recording, beats_s[inside], doubtful_s)


def _unit(values: Floats) -> Floats:
    return values / np.nanstd(values)


def _noise(rng: np.random.Generator, size: int, low_hz: float, high_hz: float) -> Floats:
    return _unit(band_pass(rng.normal(size=size + 1000), FS, low_hz, high_hz)[500:-500])


def disturbed(patient: Case, runs: list[Case], rng: np.random.Generator) -> Iterator[Case]:
    """A patient's pulse as a weak signal, under fidgeting, and sped up under a real stride."""
    kinds = ["weak", "fidgeting"] + [
        "weak",
        "weak",
        "weak",
        "fidgeting",
        "striding",
        "striding",
    ] * 2
    for kind in kinds if patient.subject.startswith("non_af") else kinds[:2]:
        case = excerpt(patient, kind, rng.uniform(0, 900), 180)
        bpm = rng.uniform(90, 185) if kind == "striding" else rng.uniform(45, 115)
        pace = bpm * np.median(np.diff(patient.beats_s)) / 60
        size = int(min(rng.choice([10, 20, 30, 60]) if kind == "weak" else 60, 175 / pace) * FS)
        pulse = np.interp(np.arange(size) * pace, np.arange(180 * FS), case.recording.signal)
        pulse = _unit(band_pass(pulse, FS, 0.4, rng.uniform(4, 12)))
        motion = None
        if kind == "weak":
            added = _noise(rng, size, 0.3, 12) + rng.random() * _noise(rng, size, 0.2, 1.5)
            added *= rng.uniform(0.3, 2.2)
        else:
            if kind == "fidgeting":
                effort = np.maximum(_noise(rng, size, 0, 0.1) + rng.uniform(0, 1), 0.05)
                axes = [effort * _noise(rng, size, 0.3, rng.uniform(1.5, 5)) for _ in range(3)]
            else:
                wrist = runs[rng.integers(len(runs))].recording
                at = 5000 + np.arange(size) * wrist.fs / FS * rng.uniform(0.9, 1.4)
                axes = [np.interp(at, np.arange(len(axis)), axis) for axis in wrist.motion.T]
            felt = _unit(
                sum(
                    np.roll(band_pass(axis, FS, 0.4, 3), rng.integers(20)) * rng.normal(1, 1, 1)
                    for axis in axes
                )
            )
            if kind == "striding" and rng.random() < 0.4:  # An even swing, as on a treadmill.
                hz = rng.uniform(0.9, 1.5) + 0.03 * _noise(rng, size, 0, 0.1)
                swing = 2 * np.pi * np.cumsum(hz) / FS
                axes[:2] = np.sin(swing + rng.normal()), np.sin(2 * swing + rng.normal())
                felt = 0.3 * felt + 1.4 * np.sin(swing) + rng.random() * np.sin(2 * swing)
            felt *= 1 + 0.3 * _noise(rng, size, 0, 0.3)
            added = felt * rng.uniform(0.3, 2.5) + _noise(rng, size, 0.3, 3) * rng.uniform(0.1, 0.8)
            motion = np.column_stack(axes)
        recording = ppgml.Recording(pulse + added, FS, motion=motion)
        yield Case(kind, case.subject, recording, case.beats_s / pace, case.doubtful_s / pace)


def tachycardia(patient: Case, rng: np.random.Generator) -> Case:
    """A patient's pulse that turns fast and small for some seconds, through a device's filter."""
    case = excerpt(patient, "tachycardia", rng.uniform(0, 1100), 60)
    time_s = np.arange(12 * FS) / FS
    fast = band_pass(1.0 * (np.abs(time_s - rng.uniform(0, 12)) < rng.uniform(2, 6)), FS, 0, 2)
    pace = rng.uniform(120, 200) * np.median(np.diff(patient.beats_s)) / 60
    own_s = np.cumsum(1 + (pace - 1) * fast) / FS
    pulse = np.interp(own_s * FS, np.arange(60 * FS), band_pass(case.recording.signal, FS, 0.3, 15))
    pulse = band_pass(pulse * (1 - rng.uniform(0.3, 0.8) * fast), FS, 0.5, rng.uniform(3, 6))
    beats_s, doubtful_s = (
        np.interp(at[(at > 0) & (at < own_s[-1])], own_s, time_s) - 1
        for at in (case.beats_s, case.doubtful_s)
    )
    return Case(case.kind, case.subject, ppgml.Recording(pulse[FS:-FS], FS), beats_s, doubtful_s)


def filtered(patient: Case, rng: np.random.Generator) -> Case:
    """Ten seconds of a patient's pulse, slower or faster, through a device's filter."""
    case = excerpt(patient, "filtered", rng.uniform(0, 1100), 30)
    pace = rng.uniform(60, 125) * np.median(np.diff(patient.beats_s)) / 60
    pace = np.clip(pace, 0.75, 1.4)
    pulse = np.interp(np.arange(20 * FS) * pace, np.arange(30 * FS), case.recording.signal)
    pulse = band_pass(pulse, FS, rng.uniform(0.4, 0.9), rng.uniform(3.5, 9))[5 * FS : 15 * FS]
    beats_s, doubtful_s = ((at + _TRANSIT_S) / pace - 5 for at in (case.beats_s, case.doubtful_s))
    return Case(case.kind, case.subject, ppgml.Recording(pulse, FS), beats_s, doubtful_s)


def premature(rng: np.random.Generator, count: int = 240) -> Iterator[Case]:
    """Simulated rhythms, through a device's filter."""
    for number in range(count):
        truth = simulate_recording(
            10,
            FS,
            level=rng.uniform(0, 3),
            pulse_bpm=rng.uniform(35, 210) if number % 4 == 0 else rng.uniform(55, 100),
            rhythm=("regular", "bigeminy", "runs", "fibrillation")[number % 4],
            noise=rng.uniform(0.005, 0.05),
            random_state=rng,
        )
        band = butter(2, (0.5, rng.uniform(4, 12)), "band", fs=FS, output="sos")
        recording = ppgml.Recording(sosfiltfilt(band, truth.recording.signal), FS)
        yield Case("simulated rhythms", f"rhythm {number}", recording, truth.peak_s, np.empty(0))


def pulseless(rng: np.random.Generator, count: int = 3000) -> Iterator[Case]:
    """White, filtered and drifting noise, and filters that ring."""
    for number in range(count):
        size = int(rng.choice([2.5, 5, 10, 10, 10, 10, 10, 30]) * FS) if number > 100 else 90 * FS
        signal = rng.normal(size=size + 1000)
        band = rng.uniform(0.3, 0.9), 2.5 * 3.6 ** rng.random()
        sections = butter(rng.integers(2, 5), band, "band", fs=FS, output="sos")
        if number % 10 < 6:
            signal = (sosfilt, sosfiltfilt)[number % 2](sections, signal)
        elif number % 10 == 6:
            signal = lfilter([1], [1, -rng.uniform(0.9, 1)], signal)
        elif number % 10 == 7:
            knocks = signal * (rng.random(len(signal)) < 0.002)
            signal = sosfilt(sections, knocks + 1e-3 * signal + (np.arange(len(signal)) == 500))
        elif number % 10 == 8:
            signal = resample_poly(signal, 5, 1)
        recording = ppgml.Recording(signal[500:][:size], FS)
        yield Case("no pulse", f"noise {number}", recording, np.empty(0), np.empty(0))


def all_cases(seed: int = 1) -> list[Case]:
    rng, runs, patients = np.random.default_rng(seed), list(exercise()), list(intensive_care())
    cases = [*runs, *patients, *premature(rng), *pulseless(rng)]
    for run in runs:
        for length_s in (10, 10, 20, 30) * 5:
            start_s = rng.uniform(0, run.beats_s[-1] - length_s)
            cases.append(excerpt(run, "short exercise", start_s, length_s))
    for patient in patients:
        cases += disturbed(patient, runs, rng)
        cases += [filtered(patient, rng) for _ in range(20)]
        if patient.subject.startswith("non_af"):
            cases += [tachycardia(patient, rng) for _ in range(20)]
            for length_s in (2.1, 2.1, 3, 5) * 6:
                cases.append(excerpt(patient, "short", rng.uniform(0, 1190), length_s))
    return cases
