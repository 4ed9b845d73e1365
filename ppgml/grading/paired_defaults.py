"""The few changes that are measured by default, and the connectivity functions behind Psi."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.pipeline import FeatureUnion

from ppgml.array_types import Floats
from ppgml.core.featurizer import applied, measure_each
from ppgml.core.stage import objects
from ppgml.dsp.shape.response import FUNCTIONS
from ppgml.features.amplitude import AmplitudeFeaturizer
from ppgml.features.connectivity import ConnectivityFeaturizer
from ppgml.features.morphology import MorphologyFeaturizer
from ppgml.features.rhythm import RhythmFeaturizer


class Measure(NamedTuple):
    """A featurizer's column, with its name and unit in plain words and its decimals on a page.

    A model learns from the change in its logarithm if ``log_offset`` is given. That is added
    first, so that values too small to measure do not give large ratios.
    """

    column: str
    title: str
    unit: str
    digits: int
    log_offset: float | None = None

    @property
    def change(self) -> str:
        """The name of its change among the columns of ``ResponseFeaturizer``."""
        logged = self.log_offset is not None
        return f"log_change_{self.column.removesuffix('_s')}" if logged else f"change_{self.column}"

    def scaled(self, values: Floats) -> Floats:
        """The values on the scale on which that change is taken."""
        return values if self.log_offset is None else np.log(values + self.log_offset)


MEASURES = (
    Measure("pulse_bpm", "Pulse rate", "bpm", 1),  # Sympathetic drive.
    Measure("rmssd_s", "Variability of all beats (RMSSD)", "s", 3, 0.005),  # Vagal tone.
    Measure("filling_time_s", "Time to the systolic peak", "s", 3),  # Inflow.
    Measure("systolic_phase_s", "Time to the notch", "s", 3),  # Ejection.
    Measure("width_50_s", "Width at half height", "s", 3),  # Vascular resistance.
    Measure("dicrotic_index", "Dicrotic index", "", 3),  # Tone of the small arteries.
    Measure("mean_height", "Mean over peak height", "", 3),  # Fullness, which reflections add to.
    Measure("b_a_ratio", "Second derivative, b / a", "", 3),  # Stiffness.
)
# These follow the sensor's gain and contact, which may differ between visits, so they are a choice.
_AMPLITUDES = (
    Measure("pulse_height", "Pulse height", "signal units", 3, 0),
    Measure("perfusion_index_pct", "Perfusion index", "%", 2, 0),
)


def measures(amplitude: bool) -> tuple[Measure, ...]:
    """The measures whose changes are given, with or without those of the pulse's size."""
    return MEASURES + _AMPLITUDES * amplitude


def default_featurizer(amplitude: bool) -> FeatureUnion:
    """The featurizers whose columns include ``measures(amplitude)``."""
    parts = [
        ("morphology", MorphologyFeaturizer(variability=False)),
        ("rhythm", RhythmFeaturizer(measures=["time"])),
        *[("amplitude", AmplitudeFeaturizer())] * amplitude,
    ]
    return FeatureUnion(parts, verbose_feature_names_out=False)


def default_connectivity() -> ConnectivityFeaturizer:
    """The featurizer behind Psi, which slices by threshold.

    With level slicing, f jumps when a plateau of the wave crosses into the next grey level.
    """
    return ConnectivityFeaturizer(slicing="threshold")


def chosen_measures(featurizer: FeatureUnion, table: Floats, chosen: Sequence[Measure]) -> Floats:
    """The columns of these measures, from a table that ``default_featurizer`` made."""
    names = list(featurizer.get_feature_names_out())
    return table[:, [names.index(measure.column) for measure in chosen]]


def functions_of(connectivity: ConnectivityFeaturizer, values: Any) -> dict[str, Floats]:
    """Both connectivity functions by name, with a row for each value; NaN if unusable or None."""
    known = np.array([value is not None for value in values], dtype=bool)
    names = list(connectivity.get_feature_names_out())
    table = np.full((len(known), len(names)), np.nan)
    table[known] = applied(connectivity, measure_each(connectivity, list(objects(values)[known])))
    counts = connectivity.n_levels, connectivity.n_levels - 1
    return {
        kind: table[:, [names.index(f"{kind}_connectivity_{level}") for level in range(count)]]
        for kind, count in zip(FUNCTIONS, counts, strict=True)
    }
