"""The five published segmentation rules, scored against the ECG of MIMIC PERform AF."""

import numpy as np
import pandas as pd
from common import data_folder, mimic_recordings, publish

import ppgml
from ppgml.dsp.arrays import Floats
from ppgml.dsp.beat_scores import SegmentationScores
from ppgml.dsp.filters import pieces
from ppgml.dsp.segmentation import SEGMENTERS

PAPER = {
    "fixed_threshold": (0.376, 0.664),
    "moving_mean": (0.943, 0.163),
    "asymptotic": (0.993, 0.014),
    "local_minima": (1.0, "far above 1"),
    "haar": (0.982, 0.021),
    "track": ("", ""),
}
TOLERANCE_S = 0.15
WINDOW_S = 10  # The ECG's beats are trusted, or not, a window at a time.
DELAYS_S = np.arange(-1, 1.5, 0.02)


def starts_s(recording: ppgml.Recording, method: str) -> Floats:
    """Where a rule cuts the conditioned signal, with none of the segmenter's refinement."""
    if method == "track":
        return ppgml.find_beats(recording).peak_s
    signal = ppgml.SignalConditioner().transform([recording])[0].signal
    rule, fs = SEGMENTERS[method], recording.fs
    return np.concatenate([span.start + rule(signal[span], fs) for span in pieces(signal)]) / fs


def best_scores(found_s: Floats, ecg: pd.DataFrame) -> SegmentationScores:
    """Scores within the trusted windows, at the constant delay that gives the best F1."""
    windows = np.unique(ecg.r_peak_s[ecg.trusted == 1] // WINDOW_S).astype(int)

    def trusted(times_s: Floats) -> Floats:
        return times_s[np.isin((times_s // WINDOW_S).astype(int), windows)]

    true_s = trusted(ecg.r_peak_s.to_numpy())
    scores = (
        ppgml.segmentation_scores(trusted(found_s - delay_s), true_s, tolerance_s=TOLERANCE_S)
        for delay_s in DELAYS_S
    )
    return max(scores, key=lambda score: score.f1)


def main() -> None:
    ecg = pd.read_csv(data_folder("mimic-perform-af") / "ecg_beats.csv")
    rows = [
        {"method": method, "rhythm": rhythm}
        | best_scores(starts_s(recording, method), ecg[ecg.subject == subject])._asdict()
        for subject, rhythm, recording in mimic_recordings()
        if (ecg.subject == subject).any()
        for method in PAPER
    ]
    means = pd.DataFrame(rows).groupby(["rhythm", "method"]).mean().round(3)
    table = pd.DataFrame.from_dict(PAPER, orient="index", columns=["paper's alpha", "paper's beta"])
    for rhythm, title in (("non-AF", "no AF"), ("AF", "AF")):
        for score in ("alpha", "beta"):
            table[f"{score}, {title}"] = means.loc[rhythm, score]
    params = {"records": len(rows) // len(PAPER), "tolerance_s": TOLERANCE_S}
    publish("segmentation", table.rename_axis("method"), params)


if __name__ == "__main__":
    main()
