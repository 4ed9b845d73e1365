"""Spectra of 8 s frames, one every 2 s, less whatever an accelerometer explains."""

import functools

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, rfft

from ppgml.dsp.arrays import Floats, sample_at, windows
from ppgml.dsp.compiled import compiled, summing
from ppgml.dsp.filters import STANDARD_FS, band_pass, to_standard_rate
from ppgml.dsp.ranks import middle, select

PULSE_BAND_HZ = 0.5, 8.0
FRAME_S, HOP_S = 8.0, 2.0
_STRIDE = 5  # There is nothing above 8 Hz, so a fifth of the samples say it all.
_FS = STANDARD_FS / _STRIDE
_FRAME, HOP, _SIZE = int(FRAME_S * _FS), int(HOP_S * _FS), 512
_SECOND = int(_FS)
_MOST_GAIN = 100.0
BIN_HZ = _FS / _SIZE
_N_BINS = 168  # Up to the top of the band.
_DELAYS = -2, 0, 2  # Samples. Three give each axis a gain and a phase at more than one rate.
_SHRINKAGE = 0.01
_STILL = 0.005  # Of gravity. The heartbeat itself shakes a resting wrist by less than this.
_BLOCK = 256
_LINE_HZ = 0.22
_HARMONIC_GAINS = 1.0, 0.7, 0.4


def frames_of(smooth: Floats) -> tuple[Floats, Floats]:
    """Frames of a signal in ``PULSE_BAND_HZ``, and the weights by which to multiply them.

    The weights taper a frame, and keep a burst of movement from drowning the pulse around it.
    A signal that is shorter than a frame is one frame.
    """
    sparse, gain = _sparse_and_gain(smooth)
    gains = _framed(gain)
    return _framed(sparse).copy(), gains * _taper(gains.shape[1])


@compiled
def _sparse_and_gain(smooth: Floats) -> tuple[Floats, Floats]:
    """Every fifth sample, 0 in gaps, and a gain that falls as the local power exceeds the usual."""
    size = (len(smooth) + _STRIDE - 1) // _STRIDE
    sparse, gain = np.empty(size), np.empty(size)
    seconds = np.zeros(size // _SECOND + 2)  # The energy of the 2 s around each whole second.
    for at in range(size):
        value = smooth[at * _STRIDE]
        sparse[at] = value = value if value == value else 0.0
        seconds[at // _SECOND] += value * value
        seconds[at // _SECOND + 1] += value * value
    usual = middle(seconds) + 1e-300
    for energy in seconds:
        usual = max(usual, _MOST_GAIN**-2 * energy)
    for second in range(len(seconds)):
        seconds[second] = np.sqrt(usual) / (seconds[second] + usual)
    for at in range(size):
        before, after = seconds[at // _SECOND], seconds[at // _SECOND + 1]
        gain[at] = before + (after - before) * (at % _SECOND) / _SECOND
    return sparse, gain


def frame_centres_s(n_frames: int, duration_s: float) -> Floats:
    """The time in the middle of each frame."""
    return np.arange(n_frames) * HOP_S + min(FRAME_S, duration_s) / 2


def line_reach(frames: Floats) -> int:
    """How many bins a sinusoid spreads to either side."""
    return round(4 * _FRAME / frames.shape[1])


def power_of(frames: Floats, weights: Floats | float = 1.0) -> Floats:
    """A row of powers for each weighted frame, ``BIN_HZ`` apart."""
    padded = np.zeros((len(frames), _SIZE), np.float32)  # Precise enough, and twice as fast.
    np.multiply(frames, weights, out=padded[:, : frames.shape[1]])
    power = np.empty((len(frames), _N_BINS))
    _square(rfft(padded), power)
    return power


@compiled
def _square(spectra: NDArray[np.complex64], out: Floats) -> None:
    for frame in range(len(spectra)):
        for at in range(_N_BINS):
            out[frame, at] = spectra[frame, at].real ** 2 + spectra[frame, at].imag ** 2


def without_motion(frames: Floats, weights: Floats, motion: Floats, fs: float, size: int) -> Floats:
    """Each weighted frame less its least-squares fit by the accelerometer's axes at three delays.

    ``motion`` is sampled at ``fs``, and ``size`` is the signal's length at ``STANDARD_FS``.
    """
    positions = np.arange(0, size, _STRIDE, dtype=np.float64) * (fs / STANDARD_FS)
    axes, gravity = [], 0.0
    for column in motion.T:
        known = np.isfinite(column)
        if known.any():
            gravity += column[known].mean() ** 2
            level = band_pass(np.where(known, column, np.nan), fs, *PULSE_BAND_HZ)
            axes.append(np.nan_to_num(sample_at(level, positions)))
    shifted = [np.roll(axis, delay) for axis in axes for delay in _DELAYS]
    rest = frames * weights
    for first in range(0, len(frames) if axes else 0, _BLOCK):
        span = slice(first * HOP, (first + _BLOCK - 1) * HOP + _FRAME)
        weight = weights[first : first + _BLOCK, np.newaxis]
        basis = np.stack([_framed(each[span]) for each in shifted], axis=1) * weight
        gram = basis @ basis.transpose(0, 2, 1)
        penalty = _SHRINKAGE * np.einsum("ijj->i", gram) / len(shifted)
        penalty += _STILL**2 * gravity * (weight**2).sum(axis=(1, 2)) + 1e-300
        gram += penalty[:, np.newaxis, np.newaxis] * np.eye(len(shifted))
        block = rest[first : first + _BLOCK]
        block -= (np.linalg.solve(gram, basis @ block[:, :, np.newaxis]) * basis).sum(axis=1)
    return rest


def narrow_band(weighted: Floats, weights: Floats, hz: Floats) -> Floats:
    """What lies near each frame's rate and its harmonics, as a signal at ``STANDARD_FS``."""
    bins = np.arange(_N_BINS) * BIN_HZ
    mask = sum(
        gain * np.exp(-0.5 * ((bins - order * hz[:, np.newaxis]) / _LINE_HZ) ** 2)
        for order, gain in enumerate(_HARMONIC_GAINS, 1)
    )
    taper = _taper(_FRAME)
    parts = irfft(rfft(weighted, _SIZE)[:, :_N_BINS] * mask, _SIZE)[:, :_FRAME]
    parts *= taper * taper.sum() / weights.sum(axis=1, keepdims=True)
    at = (np.arange(len(hz))[:, np.newaxis] * HOP + np.arange(_FRAME)).ravel()
    weight = np.bincount(at, np.tile(taper**2, len(hz)))
    sparse = np.bincount(at, parts.ravel()) / np.maximum(weight, 0.1)
    return to_standard_rate(sparse, _FS, PULSE_BAND_HZ[1])


def _framed(sparse: Floats) -> Floats:
    return windows(sparse, min(_FRAME, len(sparse)))[::HOP]


@functools.cache
def _taper(size: int) -> Floats:
    """A sine window, whose narrow lobe parts a pulse from a cadence that lies near it."""
    return np.sin(np.pi * np.arange(1, size + 1) / (size + 1))


@summing
def band_power(power: Floats, centre: float, reach: int) -> float:
    """The sum of a spectrum over the bins within ``reach`` of ``centre``; never quite 0."""
    total = 1e-300
    for at in range(max(int(centre + 0.5) - reach, 0), min(int(centre + 1.5) + reach, len(power))):
        total += power[np.uint64(at)]
    return total


@compiled
def noise_floor(power: Floats, scratch: Floats) -> float:
    """The median of every fifth bin from 0.5 to 7 Hz. ``scratch`` has room for those 28."""
    for at in range(28):
        scratch[at] = power[10 + 5 * at]
    return select(scratch, 28, 14)


def discounted(power: Floats, measured: Floats) -> Floats:
    """What is left of a line that movement mostly explained is likely to be movement too."""
    left, whole = (each + np.roll(each, 1, 1) + np.roll(each, -1, 1) for each in (power, measured))
    return power * np.minimum(left / (whole + 1e-300), 1)
