"""Contour indices."""

import numpy as np

from ppgml.core.featurizer import Column, WaveFeaturizer
from ppgml.core.values import Ensemble
from ppgml.dsp.arrays import Floats, unit_height


class MorphologyFeaturizer(WaveFeaturizer):
    """Times, heights, widths and areas of the averaged wave."""

    def __init__(self, *, fs: float | None = None) -> None:
        self.fs = fs

    def _columns(self) -> list[Column]:
        return [
            Column("period_s", "s", "Duration of the wave."),
            Column("filling_time_s", "s", "Onset to systolic peak."),
            Column("width_50_s", "s", "Time spent above 50 % of the height."),
            Column("width_75_s", "s", "Time spent above 75 % of the height."),
        ]

    def _measure(self, ensemble: Ensemble) -> Floats:
        wave = unit_height(ensemble.mean)
        samples = [len(wave), wave.argmax(), (wave > 0.5).sum(), (wave > 0.75).sum()]
        return np.array(samples) / ensemble.fs
