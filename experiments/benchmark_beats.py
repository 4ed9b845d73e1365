"""Beat detection beside the peers: against the ECG, and under exercise."""

from dataclasses import replace

import numpy as np
import pandas as pd
from common import mimic_recordings, publish
from ecg_reference import best_scores, ecg_beats
from peers import DETECTORS, filled
from scipy.signal import resample_poly
from trust_cases import exercise

import ppgml
from ppgml.dsp.arrays import Floats

FS = 125


def ours(signal: Floats, fs: int) -> Floats:
    return ppgml.find_beats(ppgml.Recording(signal, fs)).peak_s


def under_exercise() -> pd.DataFrame:
    """The rate in 8 s windows every 2 s against the ECG's. No estimate counts as 0 bpm."""
    rows = []
    for case in exercise():
        recording = case.recording
        for name, motion in {"ppgml": None, "ppgml, accelerometer": recording.motion}.items():
            rate = ppgml.find_beats(replace(recording, motion=motion)).pulse_rate()
            true = case.true_bpm(rate.time_s.to_numpy())
            off = (rate.pulse_bpm.fillna(0) - true).abs()
            rows.append(rate.assign(detector=name, off=off, record=recording.name))
        for name, detect in DETECTORS.items():
            found = replace(case, beats_s=detect(recording.signal, int(recording.fs)))
            off = np.abs(np.nan_to_num(found.true_bpm(rate.time_s.to_numpy())) - true)
            rows.append(pd.DataFrame({"detector": name, "off": off, "record": recording.name}))
    table = pd.concat(rows, ignore_index=True).dropna(subset="off")
    errors = table.groupby(["detector", "record"]).off.mean().groupby("detector").mean()
    ours = table.dropna(subset="trusted").astype({"trusted": bool})
    trusted = ours[ours.trusted]
    return pd.DataFrame(
        {
            "bpm off": errors,
            "percent trusted": 100 * ours.groupby("detector").trusted.mean(),
            "percent of those wrong": 100 * (trusted.off > 10).groupby(trusted.detector).mean(),
        }
    )


def main() -> None:
    ecg, rows = ecg_beats(), []
    for name, detect in {"ppgml": ours, **DETECTORS}.items():
        for subject, rhythm, recording in mimic_recordings():
            if subject not in ecg:
                continue
            signal = recording.signal
            found = {
                "all": detect(signal, FS),
                "at 25 Hz": detect(resample_poly(filled(signal), 1, 5, padtype="line"), 25),
                "upside down": detect(1e5 - 300 * signal, FS),
            }
            scores = {case: best_scores(times, ecg[subject]).f1 for case, times in found.items()}
            rows.append({"detector": name, **scores, rhythm: scores["all"]})
    table = pd.DataFrame(rows).groupby("detector", sort=False).mean()
    order = ["all", "AF", "non-AF", "at 25 Hz", "upside down"]
    publish("beats", (100 * table[order]).round(1), {"records": len(ecg)})
    publish("exercise", under_exercise().round(1))


if __name__ == "__main__":
    main()
