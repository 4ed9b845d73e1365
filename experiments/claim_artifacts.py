"""Error in the averaged wave's amplitude, with and without artifact removal.

Simulated motion is added to real recordings of MIMIC PERform AF with a regular rhythm. Cutting out
the spans where it was added stands in for the paper's removal by hand.
"""

import numpy as np
import pandas as pd
from common import mimic_recordings, publish
from scipy.signal import butter, sosfilt
from sklearn.pipeline import make_pipeline

import ppgml
from ppgml.array_types import Bools, Floats

DURATION_S, BURSTS, BURST_S, REPEATS = 300, 6, 7, 3
METHODS = {"no removal": None, "ellipse": "ellipse", "five-cycle rule": "five_cycle"}
PAPER = {"no removal": 2.84, "ellipse": 0.71, "five-cycle rule": ""}


def add_motion(signal: Floats, fs: float, rng: np.random.Generator) -> tuple[Floats, Bools]:
    """Add bursts of 0.3 to 4 Hz noise, of half to twice the pulse's height in RMS; and where."""
    noise = sosfilt(butter(2, (0.3, 4), "band", fs=fs, output="sos"), rng.normal(size=len(signal)))
    low, high = np.nanpercentile(signal, [5, 95])
    strength = np.zeros((BURSTS, len(signal) // BURSTS))
    size = int(BURST_S * fs)
    for slot in strength:
        start = rng.integers(len(slot) - size)
        slot[start : start + size] = (
            rng.uniform(0.5, 2) * np.sin(np.linspace(0, np.pi, size)) ** 0.5
        )
    return signal + (high - low) * strength.ravel() * noise / noise.std(), strength.ravel() > 0


def amplitude(signal: Floats, fs: float, method: str | None) -> float:
    remover = ppgml.ArtifactRemover(method=method) if method else "passthrough"
    stages = ppgml.SignalConditioner(), ppgml.BeatSegmenter(), remover, ppgml.EnsembleAverager()
    ensemble = make_pipeline(*stages).transform([ppgml.Recording(signal, fs)])[0]
    return float(np.ptp(ensemble.mean)) if isinstance(ensemble, ppgml.Ensemble) else np.nan


def main() -> None:
    rng = np.random.default_rng(1)
    rows = []
    for _, rhythm, recording in mimic_recordings():
        fs = recording.fs
        signal = recording.signal[: int(DURATION_S * fs)]
        for _ in range(REPEATS if rhythm == "non-AF" else 0):
            moved, where = add_motion(signal, fs, rng)
            cut = np.where(where, np.nan, signal)
            by_hand = amplitude(cut, fs, None)
            for name, method in METHODS.items():
                found = amplitude(moved, fs, method)
                references = {"cut": by_hand, "both": amplitude(cut, fs, method)}
                errors = {key: 100 * abs(found / value - 1) for key, value in references.items()}
                rows.append({"method": name, **errors})
    errors_by = pd.DataFrame(rows).groupby("method", sort=False)
    table = pd.DataFrame(
        {
            "paper, %": PAPER,
            "median against cut spans, %": errors_by["cut"].median().round(2),
            "median against cut spans and the same method, %": errors_by["both"].median().round(2),
            "90th percentile of the latter, %": errors_by["both"].quantile(0.9).round(2),
            "trials with a wave": errors_by["both"].count(),
        }
    )
    params = {"trials": len(rows) // len(METHODS), "bursts": BURSTS, "burst_s": BURST_S}
    publish("artifact removal", table.rename_axis("method"), params)


if __name__ == "__main__":
    main()
