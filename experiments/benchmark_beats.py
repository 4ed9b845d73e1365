"""Beat detection beside the peers: against the ECG, and under simulated exercise."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from common import mimic_recordings, publish
from ecg_reference import best_scores, ecg_beats
from peers import DETECTORS, filled
from scipy.signal import resample_poly

import ppgml
from ppgml.datasets import simulate_recording
from ppgml.dsp.arrays import Floats
from ppgml.dsp.filters import band_pass

FS = 125


def ours(signal: Floats, fs: int) -> Floats:
    return ppgml.find_beats(ppgml.Recording(signal, fs)).peak_s


def treadmill_runs(count: int = 12) -> Iterator[tuple[Floats, Floats]]:
    """Five simulated minutes each: the pulse climbs to 180 bpm under arm swing and footfalls."""
    time_s = np.arange(300 * FS) / FS
    for seed in range(count):
        rng = np.random.default_rng(seed)
        base = simulate_recording(400, FS, pulse_bpm=120, level=seed % 3, random_state=rng)
        bpm = np.interp(time_s, [0, 30, 90, 150, 210, 270], [80, 80, 125, 160, 145, 180])
        own_time_s = np.cumsum(bpm / 120) / FS
        pulse = np.interp(own_time_s * FS, np.arange(400 * FS), base.recording.signal)
        peak_s = np.interp(base.peak_s[base.peak_s < own_time_s[-1]], own_time_s, time_s)
        cadence = np.where((time_s - 30) // 60 % 2, 2.8, 2.4) * rng.uniform(0.93, 1.07)
        step = 2 * np.pi * np.cumsum(cadence) / FS
        jolts = band_pass(rng.normal(size=len(time_s)), FS, 0.3, 3)
        motion = 1.8 * np.sin(step / 2) + np.sin(step + 1) + 0.7 * jolts / jolts.std()
        size = pulse.std() * rng.uniform(0.4, 1.3) * np.interp(time_s, [30, 35], [0, 1])
        yield pulse + size * motion, peak_s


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
        for signal, peak_s in treadmill_runs():
            score = ppgml.segmentation_scores(detect(signal, FS), peak_s).f1
            rows.append({"detector": name, "simulated exercise": score})
    table = pd.DataFrame(rows).groupby("detector", sort=False).mean()
    order = ["all", "AF", "non-AF", "at 25 Hz", "upside down", "simulated exercise"]
    publish("beats", (100 * table[order]).round(1), {"records": len(ecg)})


if __name__ == "__main__":
    main()
