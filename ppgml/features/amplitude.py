"""The size of the pulse, which every other featurizer leaves out."""

import numpy as np

from ppgml.array_types import Floats
from ppgml.core.featurizer import Column, Featurizer
from ppgml.core.values import Ensemble
from ppgml.features.oximetry import PERFUSION, perfusion_pct

HEIGHT = Column("pulse_height", "signal units", "Height of the averaged wave, as it was recorded.")
CAUTION = (
    "The pulse's height and the perfusion index can be compared only if the sensor, its gain, its "
    "place and its contact pressure did not change. A device that adjusts its own gain, or "
    "rescales its output, spoils the height."
)


class AmplitudeFeaturizer(Featurizer):
    """The pulse's height in the signal's own units, and the perfusion index where there is one.

    Both grow when the vessels dilate. They also follow the sensor's place and contact pressure,
    and the height follows its gain, so no shipped recipe learns from them. Use them to compare
    recordings between which none of those changed.

    Examples
    --------
    >>> wave = Ensemble([[0, 4, 2, 1]], period_s=0.8)
    >>> AmplitudeFeaturizer().transform([wave]).tolist()
    [[4.0, nan]]
    """

    def columns(self) -> list[Column]:
        return [HEIGHT, PERFUSION]

    def measure(self, ensemble: Ensemble) -> Floats:
        perfusion = perfusion_pct(ensemble.beats) if ensemble.beats else np.nan
        return np.array([np.ptp(ensemble.mean), perfusion])
