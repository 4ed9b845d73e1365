"""The detector on the people whom its training left out: beside the peers, and its calibration."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from common import mimic_recordings, publish
from detector_training import references
from detector_training.people import role_of
from detector_training.references import Reference
from ecg_reference import best_scores, ecg_beats
from matplotlib.figure import Figure
from peers import DETECTORS, filled
from scipy.signal import resample_poly

import ppgml
from ppgml.array_types import Floats
from ppgml.dsp.detection.track import TOLERANCE_BPM

FS = 125
PLOT = Path(__file__).parent.parent / "docs" / "images" / "reliability.png"


def ours(signal: Floats, fs: int) -> Floats:
    return ppgml.find_beats(ppgml.Recording(signal, fs)).peak_s


def against_the_ecg() -> pd.DataFrame:
    """Mean F1 in percent. Of a record of 40 s the middle half counts, which no delay cuts off."""
    ecg, rows = ecg_beats(), []
    patients = [
        each for each in mimic_recordings() if each[0] in ecg and role_of(each[0]) == "test"
    ]
    for name, detect in {"ppgml": ours, **DETECTORS}.items():
        for case in references.arterial_line("test"):
            beats = pd.DataFrame({"r_peak_s": case.beats_s, "trusted": abs(case.beats_s - 20) < 10})
            found_s = detect(case.recording.signal, FS)
            rows.append({"detector": name, "arterial line": best_scores(found_s, beats).f1})
        for subject, rhythm, recording in patients:
            signal = recording.signal
            found = {
                "MIMIC": detect(signal, FS),
                "at 25 Hz": detect(resample_poly(filled(signal), 1, 5, padtype="line"), 25),
                "upside down": detect(1e5 - 300 * signal, FS),
            }
            scores = {case: best_scores(times, ecg[subject]).f1 for case, times in found.items()}
            rows.append({"detector": name, **scores, rhythm: scores["MIMIC"]})
    return 100 * pd.DataFrame(rows).groupby("detector", sort=False).mean()


def windows(case: Reference, name: str) -> pd.DataFrame:
    """``pulse_rate``, with each window's error where the ECG tells. No estimate counts as 0 bpm."""
    rate = ppgml.find_beats(case.recording).pulse_rate()
    off = (rate.pulse_bpm.fillna(0) - case.true_bpm(rate.time_s.to_numpy())).abs()
    return rate.assign(recordings=name, off=off, right=off <= TOLERANCE_BPM).dropna(subset="off")


def all_windows() -> pd.DataFrame:
    patients = [*references.arterial_line("test"), *references.mimic("test")]
    tables = [windows(case, "Intensive care") for case in patients]
    for case in references.exercise("treadmill", "test"):
        name = f"Treadmill, {case.recording.channel}"
        alone = replace(case, recording=replace(case.recording, motion=None))
        tables += [windows(alone, name), windows(case, f"{name}, accelerometer")]
    return pd.concat(tables, ignore_index=True)


def rate_errors(table: pd.DataFrame) -> pd.DataFrame:
    groups = table.groupby("recordings")
    wrong = 1 - table[table.trusted].groupby("recordings").right.mean()
    shares = {"percent trusted": 100 * groups.trusted.mean(), "percent of those wrong": 100 * wrong}
    return pd.DataFrame({"bpm off": groups.off.mean(), **shares})


def peers_on_the_treadmill() -> pd.DataFrame:
    """The mean error in bpm of the rate that each peer's beats give."""
    rows = []
    for case in references.exercise("treadmill", "test"):
        recording = case.recording
        time_s = np.arange(4, recording.duration_s - 4, 2)
        for name, detect in DETECTORS.items():
            found_s = detect(-recording.signal, int(recording.fs))
            bpm = replace(case, beats_s=found_s, doubtful_s=np.empty(0)).true_bpm(time_s)
            off = np.abs(np.nan_to_num(bpm) - case.true_bpm(time_s))
            rows.append({"detector": name, recording.channel: np.nanmean(off)})
    return pd.DataFrame(rows).groupby("detector").mean()


def reliability(table: pd.DataFrame) -> pd.DataFrame:
    groups = table.groupby(pd.cut(table.quality, [0, 0.2, 0.4, 0.6, 0.8, 0.9, 1]), observed=True)
    return groups.agg(
        windows=("right", "size"), stated=("quality", "mean"), right=("right", "mean")
    )


def plot_reliability(table: pd.DataFrame) -> None:
    figure = Figure(figsize=(5, 4.6), layout="constrained")
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], ":", color="grey", label="Perfect calibration")
    for name, rows in table.groupby(table.recordings.str.replace(r", \w+", "", n=1, regex=True)):
        points = reliability(rows).query("windows >= 30")
        axes.plot(points.stated, points.right, "o-", label=f"{name} ({len(rows):,} windows)")
    axes.set(xlabel="Stated quality", ylabel="Share of windows within 10 bpm of the ECG")
    axes.legend(loc="lower right", fontsize="small", frameon=False)
    figure.savefig(PLOT, dpi=110)


if __name__ == "__main__":
    publish("beats", against_the_ecg().round(1))
    publish("exercise, peers", peers_on_the_treadmill().round(1))
    judged = all_windows()
    publish("pulse rate", rate_errors(judged).round(1))
    publish("calibration", reliability(judged).round(2))
    plot_reliability(judged)
