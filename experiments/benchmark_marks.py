"""Breathing rate on BIDMC and landmarks on PPG-BP, against two annotators each."""

from pathlib import Path

import numpy as np
import pandas as pd
from common import data_folder, manifest, publish
from scipy.signal import butter, sosfiltfilt

import ppgml


def marked_rate(breath_s: pd.Series, start: float, stop: float) -> float:
    inside = breath_s[(breath_s >= start) & (breath_s < stop)].to_numpy()
    return 60 * (len(inside) - 1) / np.ptp(inside) if len(inside) > 2 else np.nan


def breathing(seconds: int, *, band_passed: bool = False) -> dict[str, float]:
    """Over the spans in which the annotators agree within two breaths a minute."""
    breaths = pd.read_csv(data_folder("bidmc") / "breaths.csv")
    recordings, truth = [], []
    for path in manifest("bidmc").path:
        whole = ppgml.read_recording(path)
        marks = breaths[breaths.record == Path(path).stem].groupby("annotator").breath_s
        for start in range(0, int(whole.duration_s) - seconds + 1, seconds):
            rates = marks.agg(marked_rate, start, start + seconds).to_numpy()
            if np.ptp(rates) < 2:
                samples = whole.signal[int(start * whole.fs) :][: int(seconds * whole.fs)]
                if band_passed:
                    band = butter(2, (0.5, 8), "band", fs=whole.fs, output="sos")
                    samples = sosfiltfilt(band, samples)
                recordings.append(ppgml.Recording(samples, whole.fs))
                truth.append(rates.mean())
    waves = ppgml.load_pipeline("features")[:5].fit_transform(recordings)
    found = ppgml.RhythmFeaturizer(measures=["breathing"]).transform(waves)[:, 0]
    answered = np.isfinite(found)
    error = np.abs(found - truth)[answered]
    return {
        "spans": len(truth),
        "answered, %": 100 * answered.mean(),
        "mean error a minute": error.mean(),
        "over 5 off, %": 100 * (error > 5).mean(),
        "error of a constant guess": np.abs(np.median(truth) - truth)[answered].mean(),
    }


def landmarks() -> pd.DataFrame:
    folder = data_folder("ppg-bp")
    marks = pd.read_csv(folder / "landmarks.csv").set_index(["annotator", "path"])
    truth, found = marks.groupby("path").mean(), {}
    for path, peak_s in truth.peak_s.items():
        beats = ppgml.find_beats(ppgml.Recording(np.loadtxt(folder / str(path)), 1000))
        points = ppgml.find_landmarks(beats)
        if len(points):
            found[path] = points.loc[(points.peak_s - peak_s).abs().idxmin(), truth.columns]
    error = 1000 * (pd.DataFrame(found).T - truth)
    table = {
        "marked": truth.count(),
        "found": error.count(),
        "mean error, ms": error.abs().mean(),
        "bias, ms": error.mean(),
        "between annotators, ms": 1000 * (marks.loc[1] - marks.loc[2]).abs().mean(),
    }
    return pd.DataFrame(table).round(1).rename_axis("point")


if __name__ == "__main__":
    spans = {f"{seconds} s": breathing(seconds) for seconds in (30, 60, 240)}
    spans["60 s, band-passed"] = breathing(60, band_passed=True)
    publish("breathing", pd.DataFrame(spans).T.round(2).rename_axis("span"))
    publish("landmarks", landmarks())
