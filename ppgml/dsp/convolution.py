"""Random convolution kernels, with taps spaced in seconds, around one period of a wave."""

import numpy as np

from ppgml.dsp.arrays import Floats
from ppgml.dsp.compiled import compiled

N_TAPS = 9
N_PHASES = 64


def tap_values(
    waves: Floats, period_s: Floats, spacing_s: float, order: int, top_hz: float
) -> Floats:
    """What each tap reads as a kernel goes round each wave: shape (n_waves, N_TAPS, N_PHASES).

    The wave is low-passed at ``top_hz``, differentiated ``order`` times and standardised. It is
    periodic, so shifts are exact in its Fourier series, and time is never stretched to the period.
    """
    spectrum = np.fft.rfft(waves)[:, : N_PHASES // 2]
    hz = np.arange(spectrum.shape[1]) / period_s[:, np.newaxis]
    spectrum = spectrum * (hz > 0) * (1j * hz) ** order / (1 + (hz / top_hz) ** 8)
    size = np.sqrt(2 * (np.abs(spectrum) ** 2).sum(axis=1, keepdims=True)) / N_PHASES
    spectrum /= np.where(size > 0, size, 1)
    step = np.exp(2j * np.pi * hz * spacing_s)
    shifted = np.empty((len(waves), N_TAPS, spectrum.shape[1]), dtype=complex)
    shifted[:, 0] = spectrum * step.conj() ** (N_TAPS // 2)
    for tap in range(1, N_TAPS):
        shifted[:, tap] = shifted[:, tap - 1] * step
    return np.fft.irfft(shifted, N_PHASES)


@compiled
def shares_above(taps: Floats, kernels: Floats, levels: Floats, softness: Floats) -> Floats:
    """The share of each period in which each kernel's response is above each of its levels.

    ``kernels`` has the shape (N_TAPS, n_kernels) and ``levels`` (n_levels, n_kernels). The step at
    a level is a ramp as wide as ``softness``, so that shares vary smoothly with the wave.
    """
    n_waves, n_taps, n_phases = taps.shape
    n_levels, n_kernels = levels.shape
    shares = np.zeros((n_waves, n_levels, n_kernels))
    response, steepness = np.zeros(n_kernels), np.zeros(n_kernels)
    for kernel in range(n_kernels):
        steepness[kernel] = 1 / softness[kernel]
    for wave in range(n_waves):
        for phase in range(n_phases):
            for kernel in range(n_kernels):
                response[kernel] = 0
            for tap in range(n_taps):
                value = taps[wave, tap, phase]
                for kernel in range(n_kernels):
                    response[kernel] += value * kernels[tap, kernel]
            for level in range(n_levels):
                for kernel in range(n_kernels):
                    above = 0.5 + (response[kernel] - levels[level, kernel]) * steepness[kernel]
                    shares[wave, level, kernel] += min(max(above, 0.0), 1.0) * (1 / n_phases)
    return shares
