"""The rhythm recipe on MIMIC PERform AF beside NeuroKit2, and its false alarms on simulations."""

from typing import Any

import neurokit2 as nk
import numpy as np
import pandas as pd
from common import mimic_windows, publish
from peers import DETECTORS, filled
from scipy.signal import resample_poly
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from sklearn.model_selection import StratifiedGroupKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import ppgml
from ppgml.datasets import simulate_recording
from ppgml.extraction.extract import extract

PEER_COLUMNS = [
    "HRV_" + name for name in ("MeanNN", "SDNN", "RMSSD", "CVNN", "CVSD", "MCVNN", "pNN50", "pNN20")
]
SIMULATED: dict[str, dict[str, Any]] = {
    "sinus rhythm": {},
    "deep breathing": {"breathing_depth": 0.35},
    "7 % premature beats": {"rhythm": "ectopic"},
    "motion for a third of the time": {"motion": 0.33},
    "fibrillation": {"rhythm": "fibrillation"},
}


def ours(recordings: list[ppgml.Recording]) -> tuple[Any, Any]:
    recipe = ppgml.load_pipeline("rhythm")
    return recipe, extract(recipe, recordings).inputs.path.to_numpy()


def neurokit(recordings: list[ppgml.Recording]) -> tuple[Any, Any]:
    rows = np.full((len(recordings), len(PEER_COLUMNS)), np.nan)
    for row, recording in zip(rows, recordings, strict=True):
        fs = int(recording.fs)
        try:
            peaks = np.rint(DETECTORS["NeuroKit2 Elgendi"](recording.signal, fs) * fs).astype(int)
            row[:] = nk.hrv_time(peaks, fs)[PEER_COLUMNS].iloc[0]
        except (IndexError, ValueError):  # It found too few beats; the row stays missing.
            continue
    return make_pipeline(SimpleImputer(), StandardScaler(), LogisticRegression()), rows


def main() -> None:
    models = {"ppgml": ours, "NeuroKit2": neurokit}
    scores: dict[str, dict[str, float]] = {}
    alarms: dict[str, dict[str, float]] = {name: {} for name in SIMULATED}
    for seconds, fs in ((30, 125), (10, 125), (30, 25)):
        cohort = mimic_windows(seconds)
        recordings, y = list(cohort.recording), (cohort.rhythm == "AF").to_numpy(dtype=int)
        if fs == 25:
            slow = (resample_poly(filled(r.signal), 1, 5, padtype="line") for r in recordings)
            recordings = [ppgml.Recording(signal, fs) for signal in slow]
        row = scores[f"{seconds} s at {fs} Hz"] = {}
        for name, prepare in models.items():
            model, X = prepare(recordings)
            folds = StratifiedGroupKFold(5, shuffle=True, random_state=0)
            proba = cross_val_predict(
                model, X, y, groups=cohort.subject, cv=folds, method="predict_proba"
            )[:, 1]
            row[f"AUROC, {name}"] = roc_auc_score(y, proba)
            row[f"balanced accuracy, {name}"] = balanced_accuracy_score(y, proba > 0.5)
            if (seconds, fs) == (30, 125):
                model.fit(X, y)
                for kind, options in SIMULATED.items():
                    made = [
                        simulate_recording(
                            30, 125, pulse_bpm=55 + seed / 2, random_state=seed, **options
                        ).recording
                        for seed in range(100)
                    ]
                    alarms[kind][f"% called AF, {name}"] = (
                        100 * model.predict(prepare(made)[1]).mean()
                    )
    publish("rhythm", pd.DataFrame(scores).T.round(3).rename_axis("window"))
    publish("rhythm-simulated", pd.DataFrame(alarms).T.rename_axis("simulated"))


if __name__ == "__main__":
    main()
