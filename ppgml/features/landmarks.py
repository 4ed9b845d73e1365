"""The contour's points, a row a beat."""

import pandas as pd

from ppgml.core.values import Beats
from ppgml.dsp.filters import STANDARD_FS
from ppgml.dsp.landmarks import POINTS, contour_points, smooth_as_needed
from ppgml.errors import InputError


def find_landmarks(beats: Beats) -> pd.DataFrame:
    """Times of the contour's points in every beat, in the rows of ``beats.table``.

    Returns
    -------
    DataFrame
        ``onset_s`` (the foot), ``upslope_s`` (the steepest rise), ``peak_s``, ``notch_s``,
        ``diastolic_s``, and the second derivative's waves ``a_s`` to ``e_s``; NaN where absent.
        Where the wave has no dip, the notch is its sharpest bend and the diastolic point its
        slowest fall. Where ``c`` and ``d`` have merged into a shoulder, both lie on it.

    Examples
    --------
    >>> from ppgml import find_beats
    >>> from ppgml.datasets import simulate_recording
    >>> points = find_landmarks(find_beats(simulate_recording(10, 250).recording))
    >>> bool((points.notch_s > points.peak_s)[:-1].all())
    True
    """
    if not isinstance(beats, Beats):
        why = getattr(beats, "reason", "Make them with find_beats(recording)")
        raise InputError(f"find_landmarks takes Beats, and got {type(beats).__name__}. {why}.")
    names = [f"{point}_s" for point in POINTS]
    if not len(beats.peak_s):
        return pd.DataFrame(columns=names, dtype=float)
    places = [at * STANDARD_FS for at in (beats.onset_s, beats.peak_s, beats.end_s)]
    points = contour_points(smooth_as_needed(beats.recording.standard, *places), *places)
    table = pd.DataFrame(points / STANDARD_FS, columns=names)
    return table.assign(onset_s=beats.onset_s, peak_s=beats.peak_s)
