"""Contour indices of the averaged wave, and their variability from beat to beat."""

import numpy as np

from ppgml.array_types import Floats
from ppgml.core.featurizer import Column
from ppgml.core.values import Ensemble
from ppgml.core.wave_featurizer import WaveFeaturizer
from ppgml.dsp.arrays import moments
from ppgml.dsp.conditioning.filters import STANDARD_FS
from ppgml.dsp.interpolation import sample_at
from ppgml.dsp.shape.contour import WIDTH_LEVELS_PCT, contour_indices
from ppgml.dsp.shape.landmarks import contour_points
from ppgml.errors import check_option

_NOTCH = "a notch or a bend after the peak"
_DIASTOLIC = "a diastolic wave or a slowing of the fall"
_WAVES = "those points in the second derivative"
_SHOULDER = " Where there are no c and d waves, the shoulder between b and e stands for both."
_NOTES = {"b": "", "c": _SHOULDER, "d": _SHOULDER, "e": ""}
_FEWEST_BEATS = 5
_BEATS = f"{_FEWEST_BEATS} averaged beats with that point"
_SHAPE = [
    Column("period_s", "s", "Duration of the wave."),
    Column("pulse_bpm", "bpm", "60 over the wave's duration."),
    Column("filling_time_s", "s", "Onset to systolic peak."),
    Column("rising_wave_index_pct", "%", "Filling time over the wave's duration."),
    Column("systolic_phase_s", "s", "Onset to notch.", _NOTCH),
    Column("inflow_outflow_phase_s", "s", "Systolic peak to notch.", _NOTCH),
    Column("diastolic_phase_s", "s", "Notch to the next onset.", _NOTCH),
    Column("phase_ratio", "", "Duration of the rise over that of the fall."),
    Column("upslope_time_s", "s", "Onset to the steepest rise."),
    Column("peak_to_diastolic_s", "s", "Systolic to diastolic peak.", _DIASTOLIC),
    Column("dicrotic_index", "", "Height of the notch over the systolic height.", _NOTCH),
    Column("reflection_index", "", "Diastolic over systolic height.", _DIASTOLIC),
    Column("notch_depth", "", "Reflection less dicrotic index; below 0 for a bend.", _DIASTOLIC),
    Column("upslope_height", "", "Height at the steepest rise over the systolic height."),
    Column("late_systolic_height", "", f"Height at d over the systolic height.{_SHOULDER}", _WAVES),
    Column("max_upslope_per_s", "1/s", "Steepest rise, in systolic heights a second."),
    Column("max_downslope_per_s", "1/s", "Steepest fall, in systolic heights a second."),
    Column("diastolic_slope_per_s", "1/s", "Mean slope after the diastolic peak.", _DIASTOLIC),
    *(
        Column(f"width_{level}_s", "s", f"Time spent above {level} % of the systolic height.")
        for level in WIDTH_LEVELS_PCT
    ),
    Column("mean_height", "", "Area under the wave over its height times its duration."),
    Column("rise_area_share", "", "Share of the area that lies before the systolic peak."),
    Column("area_ratio", "", "Area after the notch over the area before it.", _NOTCH),
    Column("skewness", "", "Skewness of the wave's samples."),
    *(
        Column(f"{at}_a_ratio", "", f"Second derivative at {at} over that at a.{note}", _WAVES)
        for at, note in _NOTES.items()
    ),
    *(
        Column(f"a_to_{at}_s", "s", f"From the a to the {at} wave.{note}", _WAVES)
        for at, note in _NOTES.items()
    ),
    Column("ageing_index", "", f"(b - c - d - e) / a of the second derivative.{_SHOULDER}", _WAVES),
    Column("b_e_index", "", "(b - e) / a, for waves without c and d.", "the a, b and e waves"),
    Column("pulsus_tardus", "", "1 if the rise takes over 0.2 s and over 25 % of the wave."),
    Column(
        "pulsus_celer",
        "",
        "1 if the rise is under 0.13 s, the half-height width under 30 %, and the notch faint.",
    ),
]
_AUGMENTATION = [
    Column(
        "augmentation_index_pct",
        "%",
        "Late less early systolic height, over the systolic height. They are read at d and midway "
        f"from b to c.{_SHOULDER}",
        _WAVES,
    ),
    Column("has_c_and_d", "", "1 if there are c and d waves, and 0 for only a shoulder.", _WAVES),
]
_VARIABILITY = [
    Column("height_cv", "", "SD of the beats' systolic heights over their mean.", _BEATS),
    Column("filling_time_sd_s", "s", "SD of the filling time over beats.", _BEATS),
    Column("systolic_phase_sd_s", "s", "SD of the systolic phase over beats.", _BEATS),
    Column("dicrotic_index_sd", "", "SD of the dicrotic index over beats.", _BEATS),
    Column("reflection_index_sd", "", "SD of the reflection index over beats.", _BEATS),
]


class MorphologyFeaturizer(WaveFeaturizer):
    """Durations, heights, slopes, widths and areas of the wave, and its second derivative's ratios.

    Parameters
    ----------
    variability : bool
        Whether to add the spread of the main indices from beat to beat, which also grows with
        sensor noise.
    augmentation : bool
        Whether to add the augmentation index, and a flag for waves that have true c and d waves.
    fs : float, optional
        The rate of waves given as rows of numbers.

    References
    ----------
    Pavlov, Prokopova, Kozlovska and Mazen (2009), on processing the photoplethysmogram with Fourier
    transforms. Vinnytsia.

    A Ukrainian paper on a two-dimensional structural-connectivity model of the photoplethysmogram
    and the WOSTEO software. Its title and authors are not known.

    Examples
    --------
    >>> wave = np.sin(np.pi * np.arange(80) / 80) ** 2
    >>> table = MorphologyFeaturizer(fs=100).set_output(transform="pandas").fit_transform([wave])
    >>> round(float(table.width_50_s[0]), 2)
    0.4
    """

    augmentation = False  # For stored models that lack the parameter.

    def __init__(
        self, *, variability: bool = True, augmentation: bool = False, fs: float | None = None
    ) -> None:
        self.variability = variability
        self.augmentation = augmentation
        self.fs = fs

    def check_params(self) -> None:
        check_option("variability", self.variability, (True, False))
        check_option("augmentation", self.augmentation, (True, False))

    def _of_wave(self) -> list[Column]:
        return _SHAPE + _AUGMENTATION if self.augmentation else _SHAPE

    def columns(self) -> list[Column]:
        return self._of_wave() + (_VARIABILITY if self.variability else [])

    def measure(self, ensemble: Ensemble) -> Floats:
        indices = contour_indices(ensemble.mean, ensemble.period_s)
        shape = [indices[column.name] for column in self._of_wave()]
        return np.array(shape + _variability(ensemble) if self.variability else shape)


def _variability(ensemble: Ensemble) -> list[float]:
    """The ``_VARIABILITY`` columns, from the landmarks of each beat that was averaged."""
    beats, used = ensemble.beats, ensemble.used
    if beats is None or used is None or len(used) < _FEWEST_BEATS:
        return [np.nan] * len(_VARIABILITY)
    signal = beats.recording.standard
    onset, peak, end = (at[used] * STANDARD_FS for at in (beats.onset_s, beats.peak_s, beats.end_s))
    after = contour_points(signal, onset, peak, end)[:, 2:5].T  # Peak, notch and diastolic peak.
    foot, next_foot = sample_at(signal, onset), sample_at(signal, end)
    elapsed = after - onset
    # Heights are measured from the line that joins a beat's foot to the next.
    heights = sample_at(signal, after) - foot - (next_foot - foot) * elapsed / (end - onset)
    relative = heights[0] * (len(used) / heights[0].sum())
    rows = map(moments, [relative, *(elapsed[:2] / STANDARD_FS), *(heights[1:] / heights[0])])
    return [sd if count >= _FEWEST_BEATS else np.nan for count, _, sd in rows]
