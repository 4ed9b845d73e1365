"""The shipped recipes beside MiniRocket and NeuroKit2 on every real cohort, by subject."""

import argparse
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from common import data_folder, manifest, mimic_windows, publish
from peers import DETECTORS, filled
from scipy.signal import butter, resample_poly, sosfiltfilt
from sklearn.base import clone, is_classifier
from sklearn.decomposition import PCA
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import cohen_kappa_score, roc_auc_score
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale

import ppgml
from ppgml.datasets import simulate_recording
from ppgml.evaluation.fitting import fit_by_subject
from ppgml.extraction.extract import extract

MINIROCKET = """
import sys, numpy
from aeon.transformations.collection.convolution_based import MiniRocket
numpy.save(sys.argv[1], MiniRocket(random_state=0).fit_transform(numpy.load(sys.argv[1])))
"""
PENALTIES = (100, 1000, 10_000)
VARIABILITY = ["MeanNN", "SDNN", "RMSSD", "CVNN", "CVSD", "MCVNN", "pNN50", "pNN20"]
SIMULATED: dict[str, dict[str, Any]] = {
    "sinus rhythm": {},
    "deep breathing": {"breathing_depth": 0.35},
    "7 % premature beats": {"rhythm": "ectopic"},
    "motion for a third of the time": {"motion": 0.33},
    "fibrillation": {"rhythm": "fibrillation"},
}


def read(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(recording=list(ppgml.DeviceReader().transform(table)))


def alarms() -> pd.DataFrame:
    table = pd.read_csv(data_folder("icu-alarms") / "alarms.csv.gz")
    recordings = [ppgml.Recording(signal, 250) for signal in table.iloc[:, 3:].to_numpy(float)]
    return table.iloc[:, :3].assign(subject=table.record, recording=recordings)


def stress() -> pd.DataFrame:
    """The first minute of every two in each labelled span."""
    rows = [
        (ppgml.Recording(span.recording.signal[64 * at :][: 64 * 60], 64), span.subject, span.state)
        for span in read(manifest("wrist-stress")).itertuples()
        for at in range(0, span.end_s - span.start_s - 60, 120)
    ]
    return pd.DataFrame(rows, columns=["recording", "subject", "state"])


def minirocket(signals: list[np.ndarray], fs: float, aeon_python: str) -> np.ndarray:
    """Its standardised features, rotated and cut to 1,000 so that the fits are quick."""
    band, size = butter(4, (0.5, 12), "bandpass", fs=fs, output="sos"), min(map(len, signals))
    rows = np.nan_to_num([filled(x)[:size] if np.isfinite(x).any() else x for x in signals])
    rows = resample_poly(sosfiltfilt(band, rows), min(fs, 125), fs, axis=1)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rows.npy")
        np.save(path, scale(rows, axis=1)[:, np.newaxis])
        subprocess.run([aeon_python, "-c", MINIROCKET, path], check=True)
        features = StandardScaler().fit_transform(np.load(path))
    size = min(len(features), 1000)
    return PCA(size, svd_solver="randomized", iterated_power=1, random_state=0).fit_transform(
        features
    )


def neurokit(signals: list[np.ndarray], fs: int) -> np.ndarray:
    import neurokit2 as nk

    rows = np.full((len(signals), len(VARIABILITY)), np.nan)
    for row, signal in zip(rows, signals, strict=True):
        try:
            peaks = np.rint(DETECTORS["NeuroKit2 Elgendi"](signal, fs) * fs).astype(int)
            row[:] = nk.hrv_time(peaks, fs)[[f"HRV_{name}" for name in VARIABILITY]].iloc[0]
        except (IndexError, ValueError):  # It found too few beats; the row stays missing.
            continue
    return rows


def arrays(recordings: Any) -> tuple[list[np.ndarray], int]:
    return [np.array(each.signal) for each in recordings], round(next(iter(recordings)).fs)


def digests(recipe: Any, recordings: Any) -> np.ndarray:
    return extract(recipe, list(recordings)).inputs.path.to_numpy()


def held_out(model: Any, X: Any, y: Any, subjects: Any, seed: int) -> np.ndarray:
    """Probabilities, or a column of estimates, from five folds split by subject."""
    classes = is_classifier(model)
    folds = (StratifiedGroupKFold if classes else GroupKFold)(5, shuffle=True, random_state=seed)
    found, groups = np.zeros((len(y), len(set(y)) if classes else 1)), pd.factorize(subjects)[0]
    for train, test in folds.split(X, y, subjects):
        fitted = fit_by_subject(model, X[train], y[train], groups[train], 0)
        found[test] = fitted.predict_proba(X[test]) if classes else fitted.predict(X[test])[:, None]
    return found


def balanced_accuracy(y: Any, proba: Any, weights: Any) -> float:
    right = (proba / np.bincount(y)).argmax(axis=1) == y
    return np.nanmean(np.bincount(y, weights * right) / np.bincount(y, weights))


def kappa(y: Any, proba: Any, weights: Any) -> float:
    grades = (proba / np.bincount(y)).argmax(axis=1)
    return cohen_kappa_score(y, grades, weights="quadratic", sample_weight=weights)


def auroc(y: Any, proba: Any, weights: Any) -> float:
    return roc_auc_score(y, proba[:, 1], sample_weight=weights)


def error(y: Any, estimates: Any, weights: Any) -> float:
    """Negative, so that more is better as for the other scores."""
    return -np.average(np.abs(estimates[:, 0] - y), weights=weights)


def paired(score: Any, y: Any, subjects: Any, ours: Any, *peers: Any) -> dict[str, Any]:
    """Mean scores over the splits, of ours and the best peer's; and the lead with its interval."""
    codes, people = pd.factorize(subjects)

    def mean(splits: Any, weights: Any = 1.0) -> float:
        return float(np.mean([score(y, each, weights * np.ones(len(y))) for each in splits]))

    peer, rng = max(peers, key=mean), np.random.default_rng(0)
    draws = rng.multinomial(len(people), np.full(len(people), 1 / len(people)), 400)[:, codes]
    low, high = np.percentile([mean(ours, at) - mean(peer, at) for at in draws], [2.5, 97.5])
    scores = {"ppgml": abs(mean(ours)), "peer": abs(mean(peer)), "lead": mean(ours) - mean(peer)}
    return {"people": len(people), **scores, "low": low, "high": high}


def beside_minirocket(
    features: Callable[..., Any], table: pd.DataFrame, *tasks: tuple[str, str, Any]
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each (recipe, target, score). A label that is the subject's is scored once a subject."""
    rocket, subjects = features(*arrays(table.recording)), table.subject.to_numpy(str)
    for name, target, score in tasks:
        recipe = ppgml.load_pipeline(name)
        X, labels = digests(recipe, table.recording), table[target].to_numpy()
        y = labels if score is error else np.unique(labels, return_inverse=True)[1]
        if score is balanced_accuracy:
            recipe.set_params(classifier__ordered=False)
        peers = [
            Ridge(10 * each) if score is error else LogisticRegression(C=1 / each, max_iter=500)
            for each in PENALTIES
        ]
        usable = np.array([not each.reason for each in X])
        by_subject = table.groupby("subject")[target].nunique().max() == 1
        units = (subjects if by_subject else np.arange(len(y)))[usable]
        outputs = [
            [
                pd.DataFrame(held_out(model, given, y, subjects, seed)[usable])
                .groupby(units)
                .mean()
                .to_numpy()
                for seed in range(2 if score in (kappa, error) else 1)
            ]
            for model, given in [(recipe, X), *((peer, rocket) for peer in peers)]
        ]
        first = np.flatnonzero(usable)[np.unique(units, return_index=True)[1]]
        found = paired(score, y[first], subjects[first], *outputs)
        yield f"{target}, {name}", {"usable": usable.mean(), **found}


def beside_neurokit(
    features: Callable[..., Any], arrhythmia: pd.DataFrame
) -> Iterator[tuple[str, dict[str, Any]]]:
    """The rhythm recipe within MIMIC PERform AF, and from there on another hospital's people."""
    recipe = ppgml.load_pipeline("rhythm")
    peer = make_pipeline(SimpleImputer(), StandardScaler(), LogisticRegression())

    def both(recordings: Any) -> list[Any]:
        return [digests(recipe, recordings), features(*arrays(recordings))]

    def carried(table: pd.DataFrame, inputs: list[Any], new: list[Any]) -> list[Any]:
        return [
            clone(model).fit(X, table.rhythm == "AF").predict_proba(other)
            for model, X, other in zip((recipe, peer), inputs, new, strict=True)
        ]

    table = mimic_windows(30)
    inputs, y, subjects = both(table.recording), (table.rhythm == "AF").to_numpy(), table.subject
    found = [[held_out(*each, y, subjects, 0)] for each in zip((recipe, peer), inputs, strict=True)]
    yield "AF in 30 s, rhythm", paired(auroc, y, subjects, *found)
    made = [
        simulate_recording(30, 125, pulse_bpm=55 + seed, random_state=seed, **options).recording
        for options in SIMULATED.values()
        for seed in range(50)
    ]
    called = [(p[:, 1] > 0.5).reshape(-1, 50).mean(1) for p in carried(table, inputs, both(made))]
    shares = pd.DataFrame(called, ["% called AF, ppgml", "NeuroKit2"], list(SIMULATED)).T
    publish("rhythm-simulated", 100 * shares.rename_axis("simulated"))
    table = mimic_windows(10)
    new = arrhythmia[arrhythmia.rhythm.isin(["AF", "sinus", "PAC", "PVC"])]
    found = carried(table, both(table.recording), both(new.recording))
    for others in (["sinus"], ["PAC", "PVC"]):
        rows = new.rhythm.isin(["AF", *others]).to_numpy()
        y, outputs = (new.rhythm == "AF").to_numpy()[rows], ([each[rows]] for each in found)
        title = f"AF against {' and '.join(others)}, rhythm"
        yield title, paired(auroc, y, new.subject[rows], *outputs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("aeon_python", help="the Python of an environment that has aeon")
    parser.add_argument("--cache", help="a folder in which to keep the peers' features")
    options = parser.parse_args()
    cached = joblib.Memory(options.cache, verbose=0).cache
    rocket = partial(cached(minirocket), aeon_python=options.aeon_python)
    arrhythmia = read(manifest("arrhythmia"))
    levels = [(recipe, "level", kappa) for recipe in ("general", "pathology")]
    measurements = [("regression", target, error) for target in ("age", "sbp_mmhg")]
    rows = [
        *beside_minirocket(rocket, arrhythmia, ("general", "rhythm", balanced_accuracy)),
        *beside_minirocket(rocket, alarms(), ("general", "true_alarm", auroc)),
        *beside_minirocket(rocket, stress(), ("general", "state", auroc)),
        *beside_minirocket(rocket, read(manifest("ppg-bp")), *levels, *measurements),
        *beside_neurokit(cached(neurokit), arrhythmia),
    ]
    publish("cohorts", pd.DataFrame(dict(rows)).T.round(3).rename_axis("target, recipe"))


if __name__ == "__main__":
    main()
