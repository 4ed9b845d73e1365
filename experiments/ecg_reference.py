"""Score found beats against the ECG of MIMIC PERform AF."""

import numpy as np
import pandas as pd
from common import data_folder

import ppgml
from ppgml.array_types import Floats
from ppgml.dsp.detection.beat_scores import SegmentationScores

TOLERANCE_S = 0.15
WINDOW_S = 10  # The ECG's beats are trusted, or not, a window at a time.
DELAYS_S = np.arange(-1, 1.5, 0.02)


def ecg_beats() -> dict[str, pd.DataFrame]:
    """The R peaks of each subject who has trusted ones."""
    table = pd.read_csv(data_folder("mimic-perform-af") / "ecg_beats.csv")
    return dict(list(table.groupby("subject")))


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
