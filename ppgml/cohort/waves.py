"""The averaged waves of a cohort's subjects."""

import numpy as np
import pandas as pd

from ppgml.array_types import Floats
from ppgml.cohort.selection import Cohort
from ppgml.dsp.arrays import stretch, unit_height

N_SAMPLES = 128


def case_waves(cohort: Cohort) -> dict[str, Floats]:
    """The mean wave of each subject and label, at one length and a height of 1.

    Pairs have the keys "before" and "after". It is empty if the pipeline averages no waves.
    """
    waves = cohort.extracted.fact("wave")
    waves = waves[["before", "after"] if "before" in waves else list(waves)[:1]]
    if any(cell is None for cell in waves.to_numpy().ravel()):
        return {}
    return {
        str(name): pd.DataFrame(unit_height(np.array([stretch(w, N_SAMPLES) for w in cells])))
        .groupby(cohort.cases)
        .mean()
        .to_numpy()
        for name, cells in waves.items()
    }
