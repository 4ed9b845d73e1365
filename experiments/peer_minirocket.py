"""MiniRocket on PPG-BP, for benchmark_grading.py. It runs in an environment that has aeon."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from aeon.transformations.collection.convolution_based import MiniRocket
from grading_folds import grading_scores
from scipy.signal import butter, sosfiltfilt
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler


def main(folder: Path) -> None:
    table = pd.read_csv(folder / "manifest.csv")
    band = butter(4, (0.5, 12), "bandpass", fs=1000, output="sos")
    X = np.array([sosfiltfilt(band, np.loadtxt(folder / path)[:2100])[::8] for path in table.path])
    X = ((X - X.mean(axis=1, keepdims=True)) / X.std(axis=1, keepdims=True))[:, np.newaxis]
    scores = {
        f"MiniRocket, logistic C={C:g}": grading_scores(
            make_pipeline(
                MiniRocket(random_state=0), StandardScaler(), LogisticRegression(C=C, max_iter=500)
            ),
            X,
            table,
        )
        for C in (0.001, 0.01)
    }
    print(json.dumps(scores))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
