"""Clamping: a baseline through the feet of the beats."""

import numpy as np
from scipy.interpolate import PchipInterpolator

from ppgml.array_types import Floats
from ppgml.dsp.interpolation import sample_at


def clamp(signal: Floats, onsets: Floats) -> Floats:
    """Subtract a smooth curve through the signal at ``onsets``, in samples, so that they lie at 0.

    The curve is a monotone cubic, which cannot overshoot across a pause, and level past the ends.
    """
    levels = sample_at(signal, onsets)
    onsets, levels = onsets[np.isfinite(levels)], levels[np.isfinite(levels)]
    if len(onsets) < 2:
        return signal - (levels[0] if len(levels) else np.nanmin(signal))
    positions = np.arange(len(signal), dtype=np.float64)
    curve = PchipInterpolator(onsets, levels)(positions.clip(*onsets[[0, -1]], out=positions))
    return np.subtract(signal, curve, out=curve)
