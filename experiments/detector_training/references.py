"""The real recordings that have an ECG beside them."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb
from common import data_folder, manifest, mimic_recordings

import ppgml
from detector_training.people import Role, role_of
from ppgml.array_types import Floats


@dataclass
class Reference:
    """A recording as its device gave it, and the R peaks. Those in ``doubtful_s`` may be wrong."""

    subject: str
    recording: ppgml.Recording
    inverted: bool
    beats_s: Floats
    doubtful_s: Floats

    def true_bpm(self, centres_s: Floats) -> Floats:
        """The ECG's mean rate in the 8 s around each time; NaN where that is not known."""
        edges = np.add.outer([-4, 4], centres_s)
        first, stop = self.beats_s.searchsorted(edges)
        sure = (stop - first > 1) & np.equal(*self.doubtful_s.searchsorted(edges))
        span = self.beats_s.take(stop - 1, mode="clip") - self.beats_s.take(first, mode="clip")
        return 60 * (stop - first - 1) / np.where(sure, span, np.nan)


def arterial_line(role: Role) -> Iterator[Reference]:
    """Records of 40 s from intensive care."""
    folder = data_folder("arterial-line")
    signals = np.load(folder / "pleth.npy")
    beats = pd.read_csv(folder / "ecg_beats.csv").groupby("row").r_peak_s
    for row in manifest("arterial-line").itertuples():
        if role_of(row.subject) == role:
            recording = ppgml.Recording(signals[row.row], row.fs)
            beats_s = beats.get_group(row.row).to_numpy()
            yield Reference(row.subject, recording, False, beats_s, np.empty(0))


def mimic(role: Role) -> Iterator[Reference]:
    """Twenty minutes of each patient of MIMIC PERform AF."""
    ecg = pd.read_csv(data_folder("mimic-perform-af") / "ecg_beats.csv")
    for subject, _, recording in mimic_recordings():
        beats = ecg[ecg.subject == subject]
        if len(beats) and role_of(subject) == role:
            doubtful_s = beats.r_peak_s[beats.trusted == 0].to_numpy()
            yield Reference(subject, recording, False, beats.r_peak_s.to_numpy(), doubtful_s)


def exercise(name: str, role: Role) -> Iterator[Reference]:
    """Each optical channel of "treadmill" or "wrist-exercise", with the accelerometer."""
    ecg = pd.read_csv(data_folder(name) / "ecg_beats.csv")
    for row in manifest(name).itertuples():
        if role_of(row.subject) != role:
            continue
        record = wfdb.rdrecord(row.path.removesuffix(".hea"))
        beats_s = ecg.r_peak_s[ecg.record == Path(row.path).stem].to_numpy()
        intervals = pd.Series(np.diff(beats_s))
        missed = intervals > 1.6 * intervals.rolling(9, center=True, min_periods=1).median()
        for signal, channel in zip(record.p_signal.T[:-3], record.sig_name, strict=False):
            motion = record.p_signal[:, -3:]
            recording = ppgml.Recording(signal, record.fs, motion=motion, channel=channel)
            yield Reference(
                row.subject, recording, name == "treadmill", beats_s, beats_s[1:][missed]
            )
