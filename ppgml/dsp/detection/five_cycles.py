"""The clinical rule that accepts beats only in runs of five alike."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ppgml.array_types import Bools, Floats

_CYCLES = 5


def five_cycle_rule(amplitudes: Floats, tolerance: float = 0.1) -> Bools:
    """Which beats belong to five consecutive ones whose characteristic points agree.

    ``amplitudes`` is (n_beats, n_points), measured from each beat's foot. A point agrees if all
    five values are within ``tolerance`` of their mean, as a share of it. A point that one of the
    five lacks (NaN) is not compared, so a row of NaN, as for a beat across a gap, breaks the run.
    With fewer than five beats none is accepted.
    """
    if len(amplitudes) < _CYCLES:
        return np.zeros(len(amplitudes), dtype=bool)
    windows = sliding_window_view(amplitudes, _CYCLES, axis=0)
    mean = windows.mean(axis=-1)
    differs = np.abs(windows - mean[..., np.newaxis]).max(axis=-1) > tolerance * np.abs(mean)
    agreed = ~differs.any(axis=1) & np.isfinite(mean).any(axis=1)
    return np.convolve(agreed, np.ones(_CYCLES)) > 0
