"""Spectra of 8 s frames, one every 2 s, less whatever an accelerometer explains."""

import functools

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, rfft

from ppgml.dsp.arrays import Floats, sample_at, windows
from ppgml.dsp.compiled import compiled
from ppgml.dsp.filters import STANDARD_FS, band_pass, to_standard_rate

Spectra = NDArray[np.complex128]

PULSE_BAND_HZ = 0.5, 8.0
FRAME_S, HOP_S = 8.0, 2.0
_STRIDE = 5  # There is nothing above 8 Hz, so a fifth of the samples say it all.
_FS = STANDARD_FS / _STRIDE
_FRAME, _HOP, _SIZE = int(FRAME_S * _FS), int(HOP_S * _FS), 512
BIN_HZ = _FS / _SIZE
_N_BINS = 168  # Up to the top of the band.
_DELAYS = -2, 0, 2  # Samples. Three give each axis a gain and a phase at more than one rate.
_SHRINKAGE = 0.01
_STILL = 0.005  # Of gravity. The heartbeat itself shakes a resting wrist by less than this.
_BLOCK = 256
_LINE_HZ = 0.22
_HARMONIC_GAINS = 1.0, 0.7, 0.4


def frames_of(smooth: Floats) -> Floats:
    """Tapered frames of a signal in ``PULSE_BAND_HZ``. A shorter signal is one frame."""
    sparse = smooth[::_STRIDE]
    return _tapered(np.where(np.isnan(sparse), 0.0, sparse))


def frame_centres_s(n_frames: int, duration_s: float) -> Floats:
    """The time in the middle of each frame."""
    return np.arange(n_frames) * HOP_S + min(FRAME_S, duration_s) / 2


def line_reach(frames: Floats) -> int:
    """How many bins a sinusoid spreads to either side."""
    return round(4 * _FRAME / frames.shape[1])


def spectra_of(frames: Floats) -> Spectra:
    """A row of complex amplitudes for each frame, ``BIN_HZ`` apart."""
    return rfft(frames, _SIZE)[:, :_N_BINS]


def without_motion(frames: Floats, motion: Floats, fs: float, size: int) -> Floats:
    """Each frame less its least-squares fit by the accelerometer's axes at three delays.

    ``motion`` is sampled at ``fs``, and ``size`` is the signal's length at ``STANDARD_FS``.
    """
    positions = np.arange(0, size, _STRIDE) * (fs / STANDARD_FS)
    axes, gravity = [], 0.0
    for column in motion.T:
        known = np.isfinite(column)
        if known.any():
            gravity += column[known].mean() ** 2
            level = band_pass(np.where(known, column, np.nan), fs, *PULSE_BAND_HZ)
            axes.append(np.nan_to_num(sample_at(level, positions)))
    shifted = [np.roll(axis, delay) for axis in axes for delay in _DELAYS]
    rest = frames.copy()
    for first in range(0, len(frames) if axes else 0, _BLOCK):
        span = slice(first * _HOP, (first + _BLOCK - 1) * _HOP + _FRAME)
        basis = np.stack([_tapered(each[span]) for each in shifted], axis=1)
        gram = basis @ basis.transpose(0, 2, 1)
        penalty = _SHRINKAGE * np.einsum("ijj->i", gram) / len(shifted)
        penalty += _STILL**2 * gravity * frames.shape[1] / 2 + 1e-300
        gram += penalty[:, np.newaxis, np.newaxis] * np.eye(len(shifted))
        block = rest[first : first + _BLOCK]
        block -= (np.linalg.solve(gram, basis @ block[:, :, np.newaxis]) * basis).sum(axis=1)
    return rest


def narrow_band(spectra: Spectra, hz: Floats) -> Floats:
    """What lies near each frame's rate and its harmonics, as a signal at ``STANDARD_FS``."""
    bins = np.arange(_N_BINS) * BIN_HZ
    mask = sum(
        gain * np.exp(-0.5 * ((bins - order * hz[:, np.newaxis]) / _LINE_HZ) ** 2)
        for order, gain in enumerate(_HARMONIC_GAINS, 1)
    )
    taper = _taper(_FRAME)
    parts = irfft(spectra * mask, _SIZE)[:, :_FRAME] * taper
    at = (np.arange(len(hz))[:, np.newaxis] * _HOP + np.arange(_FRAME)).ravel()
    weight = np.bincount(at, np.tile(taper**2, len(hz)))
    sparse = np.bincount(at, parts.ravel()) / np.maximum(weight, 0.1)
    return to_standard_rate(sparse, _FS, PULSE_BAND_HZ[1])


def _tapered(sparse: Floats) -> Floats:
    size = min(_FRAME, len(sparse))
    return windows(sparse, size)[::_HOP] * _taper(size)


@functools.cache
def _taper(size: int) -> Floats:
    """A sine window, whose narrow lobe parts a pulse from a cadence that lies near it."""
    return np.sin(np.pi * np.arange(1, size + 1) / (size + 1))


@compiled
def band_power(power: Floats, centre: float, reach: int) -> float:
    """The sum of a spectrum over the bins within ``reach`` of ``centre``; never quite 0."""
    total = 1e-300
    for at in range(max(int(centre + 0.5) - reach, 0), min(int(centre + 1.5) + reach, len(power))):
        total += power[at]
    return total
