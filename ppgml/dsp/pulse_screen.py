"""Whether what the detector found is a pulse at all. A detector finds peaks in anything."""

import numpy as np

from ppgml.dsp.arrays import Floats, median
from ppgml.dsp.filters import STANDARD_FS
from ppgml.dsp.waves import cut_waves, unit_shapes

_SAMPLES = 48
_RUN = 16


def pulse_evidence(signal: Floats, onset: Floats, length: Floats) -> tuple[float, float]:
    """How well beats resemble the next, and how rough they are, in the best run of beats.

    Returns the lower quartile of the correlations between successive whole beats (NaN for one
    beat), and the median RMS frequency of a beat in Hz. Positions are samples at ``STANDARD_FS``.
    """
    period = median(length)
    waves = cut_waves(signal, onset, length, period, _SAMPLES)
    shapes = unit_shapes(waves)
    steps = np.diff(shapes, axis=1)
    roughness = np.sqrt(np.einsum("ij,ij->i", steps, steps)) * _SAMPLES * STANDARD_FS / period / (2 * np.pi)
    if len(onset) < 2:
        return np.nan, float(roughness[0])
    height = np.ptp(waves, axis=1)
    alike = np.einsum("ij,ij->i", shapes[1:], shapes[:-1])
    alike[np.maximum(height[1:], height[:-1]) > 3 * np.minimum(height[1:], height[:-1])] = 0
    size = min(_RUN, len(alike))
    scores = np.sort(np.lib.stride_tricks.sliding_window_view(alike, size), axis=1)[:, size // 4]
    best = int(scores.argmax())
    return float(scores[best]), median(roughness[best : best + size + 1])
