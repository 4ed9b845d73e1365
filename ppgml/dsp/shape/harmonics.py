"""The harmonics of one period of a pulse, and the power in bands of frequency."""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from ppgml.array_types import Floats
from ppgml.dsp.compiled import compiled
from ppgml.errors import NotApplicable


def unit_energy(wave: Floats) -> Floats:
    """The wave less its mean, scaled to a sum of squares of 1: free of gain and offset."""
    scaled, height = _centred_and_scaled(wave)
    if not height > 0:
        raise NotApplicable("the wave is flat")
    return scaled


@compiled
def _centred_and_scaled(wave: Floats) -> tuple[Floats, float]:
    """``unit_energy`` and the wave's height, which is divided out first against overflow."""
    low = high = wave[0]
    mean = energy = 0.0
    for value in wave:
        low, high, mean = min(low, value), max(high, value), mean + value
    scaled = np.empty(len(wave))
    for at in range(len(wave)):
        scaled[at] = (wave[at] - mean / len(wave)) / (high - low)
        energy += scaled[at] * scaled[at]
    for at in range(len(wave)):
        scaled[at] /= math.sqrt(energy)
    return scaled, high - low if energy == energy else np.nan


def harmonics(wave: Floats) -> NDArray[np.complex128]:
    """Harmonics 1, 2, ... as complex numbers whose squared moduli are shares of the pulse's power.

    Time is counted from the crest of the first harmonic, so phases do not depend on where the
    period was cut.
    """
    spectrum = np.fft.rfft(unit_energy(wave))[1:]
    spectrum[: (len(wave) - 1) // 2] *= math.sqrt(2)
    turn = np.exp(-1j * cmath.phase(spectrum[0]) * np.arange(1, len(spectrum) + 1))
    return spectrum * turn / math.sqrt(len(wave))


def band_powers(power: Floats, period_s: float, bands_hz: Floats) -> Floats:
    """The mean power per hertz in each band, from the power of harmonics 1, 2, ...

    A band is a row of ``bands_hz``, with its low and its high edge.

    A harmonic's power is spread evenly to halfway to its neighbours, so that the result does not
    jump as the pulse rate carries it over a band's edge. NaN for a band beyond the last harmonic.
    """
    edges_hz = (np.arange(len(power) + 1) + 0.5) / period_s
    below = np.interp(bands_hz, edges_hz, np.concatenate([[0.0], power.cumsum()]), right=np.nan)
    return (below[:, 1] - below[:, 0]) / (bands_hz[:, 1] - bands_hz[:, 0])
