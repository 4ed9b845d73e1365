"""The five published segmentation rules, scored against the ECG of MIMIC PERform AF."""

import numpy as np
import pandas as pd
from common import mimic_recordings, publish
from ecg_reference import TOLERANCE_S, best_scores, ecg_beats

import ppgml
from ppgml.array_types import Floats
from ppgml.dsp.conditioning.filters import pieces
from ppgml.dsp.detection.segmentation import SEGMENTERS

PAPER = {
    "fixed_threshold": (0.376, 0.664),
    "moving_mean": (0.943, 0.163),
    "asymptotic": (0.993, 0.014),
    "local_minima": (1.0, "far above 1"),
    "haar": (0.982, 0.021),
    "track": ("", ""),
}


def starts_s(recording: ppgml.Recording, method: str) -> Floats:
    """Where a rule cuts the conditioned signal, with none of the segmenter's refinement."""
    if method == "track":
        return ppgml.find_beats(recording).peak_s
    signal = ppgml.SignalConditioner().transform([recording])[0].signal
    rule, fs = SEGMENTERS[method], recording.fs
    return np.concatenate([span.start + rule(signal[span], fs) for span in pieces(signal)]) / fs


def main() -> None:
    ecg = ecg_beats()
    rows = [
        {"method": method, "rhythm": rhythm}
        | best_scores(starts_s(recording, method), ecg[subject])._asdict()
        for subject, rhythm, recording in mimic_recordings()
        if subject in ecg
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
