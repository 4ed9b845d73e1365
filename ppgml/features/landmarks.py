"""The contour's points, a row a beat."""

import numpy as np
import pandas as pd

from ppgml.core.values import Beats
from ppgml.dsp.conditioning.filters import STANDARD_FS, slope_of
from ppgml.dsp.shape.landmarks import POINTS, contour_points, smooth_as_needed
from ppgml.dsp.shape.marked_points import levelling_after, trough_before
from ppgml.errors import InputError


def find_landmarks(beats: Beats) -> pd.DataFrame:
    """Times of the contour's points in every beat, in the rows of ``beats.table``.

    Parameters
    ----------
    beats : Beats
        From ``find_beats``.

    Returns
    -------
    DataFrame
        ``onset_s`` (the trough before the upstroke), ``upslope_s`` (the steepest rise),
        ``peak_s``, ``notch_s``, ``diastolic_s``, the second derivative's waves ``a_s`` to ``e_s``,
        and ``foot_s`` (where the rise gets under way, which is ``beats.onset_s``); NaN where
        absent. The notch is where the fall stops or levels off. Where the wave has no second peak,
        the diastolic point is its slowest fall. Where ``c`` and ``d`` have merged into a shoulder,
        both lie on it.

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
    names = [f"{point}_s" for point in (*POINTS, "foot")]
    if not len(beats.peak_s):
        return pd.DataFrame(columns=names, dtype=float)
    places = [at * STANDARD_FS for at in (beats.onset_s, beats.peak_s, beats.end_s)]
    signal = smooth_as_needed(beats.recording.standard, *places)
    points = dict(zip(POINTS, contour_points(signal, *places).T, strict=True))
    slope = slope_of(signal)
    levelled = levelling_after(slope, points["e"], points["diastolic"])
    has_dip = points["notch"] != points["e"]
    points["notch"] = np.where(has_dip, np.minimum(points["notch"], levelled), levelled)
    points["onset"] = np.maximum(trough_before(slope, points["onset"]), 0)
    table = pd.DataFrame({f"{name}_s": at / STANDARD_FS for name, at in points.items()})
    return table.assign(peak_s=beats.peak_s, foot_s=beats.onset_s)
