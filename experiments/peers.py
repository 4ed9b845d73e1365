"""The peers' beat detectors, each called as its own documentation shows."""

import warnings
from collections.abc import Callable

import heartpy
import neurokit2 as nk
import numpy as np
import pandas as pd

from ppgml.array_types import Floats

warnings.filterwarnings("ignore", module="neurokit2|heartpy|scipy|numpy")


def filled(signal: Floats) -> Floats:
    """The peers take no missing samples."""
    return pd.Series(signal).interpolate(limit_direction="both").to_numpy(copy=True)


def _neurokit(method: str) -> Callable[[Floats, int], Floats]:
    def detect(signal: Floats, fs: int) -> Floats:
        found = nk.ppg_findpeaks(nk.ppg_clean(filled(signal), fs), fs, method=method)
        return np.asarray(found["PPG_Peaks"]) / fs

    return detect


def _heartpy(signal: Floats, fs: int) -> Floats:
    band = heartpy.filter_signal(filled(signal), [0.7, 3.5], fs, order=3, filtertype="bandpass")
    try:
        return np.asarray(heartpy.process(band, fs, bpmmax=220)[0]["peaklist"]) / fs
    except heartpy.exceptions.BadSignalWarning:
        return np.empty(0)


DETECTORS = {
    "NeuroKit2 Elgendi": _neurokit("elgendi"),
    "NeuroKit2 MSPTDfast": _neurokit("charlton"),
    "HeartPy": _heartpy,
}
