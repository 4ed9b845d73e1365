"""The pathology recipe on PPG-BP from the waveform alone, beside simpler models and MiniRocket."""

import argparse
import json
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
from common import data_folder, manifest, publish
from grading_folds import grading_scores
from scipy.signal import resample_poly
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import ppgml
from ppgml.extraction.extract import extract


def digests(recordings: list[ppgml.Recording]) -> np.ndarray:
    return extract(ppgml.load_pipeline("pathology"), recordings).inputs.path.to_numpy()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--aeon-python", help="the Python of an environment that has aeon")
    aeon_python = parser.parse_args().aeon_python
    table = manifest("ppg-bp")
    recordings = list(ppgml.DeviceReader().transform(table))
    X, recipe = digests(recordings), ppgml.load_pipeline("pathology")
    contour = ppgml.load_pipeline("pathology").set_params(features__convolution="drop")
    age = make_pipeline(StandardScaler(), LogisticRegression())
    # If the recipe fed on the sensor's noise, drowning that in more would take its skill away.
    rng = np.random.default_rng(0)
    noisy = [
        ppgml.Recording(
            r.signal + rng.normal(0, r.signal.std() * rng.uniform(0, 0.15), len(r.signal)), r.fs
        )
        for r in recordings
    ]
    slow = [ppgml.Recording(resample_poly(r.signal, 1, 40, padtype="line"), 25) for r in recordings]
    scores = {
        "ppgml": grading_scores(recipe, X, table),
        "ppgml, 20 other splits": grading_scores(recipe, X, table, range(100, 120)),
        "ppgml, random noise added": grading_scores(recipe, digests(noisy), table),
        "ppgml, at 25 Hz": grading_scores(recipe, digests(slow), table),
        "ppgml, no convolutions": grading_scores(contour, X, table),
        "age alone": grading_scores(age, table[["age"]].to_numpy(), table),
    }
    if aeon_python:
        script = Path(__file__).with_name("peer_minirocket.py")
        scores |= json.loads(subprocess.check_output([aeon_python, script, data_folder("ppg-bp")]))
    publish("grading", pd.DataFrame(scores).T.round(3).rename_axis("model"))


if __name__ == "__main__":
    main()
