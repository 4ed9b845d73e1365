"""MiniRocket with a logistic regression, for scale_benchmark.py, in an environment that has aeon.

``fit FOLDER`` stores the model, and ``score FOLDER`` prints a row for each segment.
"""

import sys
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from aeon.transformations.collection.convolution_based import MiniRocket
from scipy.signal import butter, sosfiltfilt
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

BAND = butter(4, (0.5, 12), "bandpass", fs=100, output="sos")
ROWS_AT_ONCE = 500


def prepared(signals: np.ndarray) -> np.ndarray:
    X = sosfiltfilt(BAND, signals).astype(np.float32)
    return ((X - X.mean(axis=1, keepdims=True)) / X.std(axis=1, keepdims=True))[:, np.newaxis]


def fit(folder: Path) -> None:
    training = np.load(folder / "training.npz")
    last = LogisticRegression(C=0.001, max_iter=500)
    model = make_pipeline(MiniRocket(random_state=0), StandardScaler(), last)
    model.fit(prepared(training["signals"]), training["labels"])
    joblib.dump(model, folder / "peer.joblib")


def score(folder: Path) -> None:
    model, signals = joblib.load(folder / "peer.joblib"), np.load(folder / "segments.npy", "r")
    blocks = (signals[at : at + ROWS_AT_ONCE] for at in range(0, len(signals), ROWS_AT_ONCE))
    proba = np.concatenate([model.predict_proba(prepared(block)) for block in blocks])
    table = pd.DataFrame(proba, columns=model.classes_)
    table.assign(grade=table.idxmax(axis=1)).round(10).to_csv(sys.stdout, index=False)


if __name__ == "__main__":
    {"fit": fit, "score": score}[sys.argv[1]](Path(sys.argv[2]))
