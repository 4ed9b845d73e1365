"""The pulse rate over time, as the most continuous ridge of the spectrogram."""

import numpy as np
from scipy.fft import rfft

from ppgml.dsp.arrays import Floats, Ints, windows
from ppgml.dsp.compiled import compiled
from ppgml.dsp.filters import STANDARD_FS

_STRIDE = 5  # The slope has nothing above 8 Hz, so a fifth of its samples say it all.
_FS = STANDARD_FS / _STRIDE
_WINDOW, _HOP, _BINS = 200, 50, 512  # 8 s every 2 s; bins of 2.9 bpm
_HZ = np.fft.rfftfreq(_BINS, 1 / _FS)
_RATES = np.flatnonzero((_HZ >= 0.45) & (_HZ <= 3.9))
_TAPER = np.hanning(_WINDOW + 2)[1:-1].astype(np.float32)
_MOVE_COST = 0.1  # A rate seldom moves more than a bin or two between frames.


def track_rate(slope: Floats, at: Ints, guess: Floats, steadiness: Floats) -> tuple[Floats, Floats]:
    """The period in samples at each position ``at``, and the share of power on its harmonics.

    ``guess`` is the period that the spacing of strong upstrokes suggests. It decides between a
    rate and its multiples, which a spectrum cannot do for a wave with a deep notch, and it counts
    for more where ``steadiness``, from 0 to 1, says that those upstrokes come evenly.
    """
    sparse = slope[::_STRIDE]
    if len(sparse) < _WINDOW:
        return guess, np.zeros(len(at))
    frames = windows((sparse / np.abs(sparse).max()).astype(np.float32), _WINDOW)[::_HOP]
    centres = (np.arange(len(frames)) * _HOP + _WINDOW / 2) * _STRIDE
    power = np.abs(rfft(frames * _TAPER, _BINS)) ** 2
    power /= power.sum(axis=1, keepdims=True) + np.float32(1e-30)
    near = power.copy()  # A line's power spreads over five bins.
    for shift in (1, 2):
        near[:, shift:] += power[:, :-shift]
        near[:, :-shift] += power[:, shift:]
    first, second, third = (near[:, multiple * _RATES] for multiple in (1, 2, 3))
    # Harmonics speak for a rate only as far as it has power of its own.
    harmonics = 0.75 * np.minimum(second, 3 * first) + 0.5 * np.minimum(third, 3 * first)
    guess_hz = STANDARD_FS / np.interp(centres, at, guess)
    distance = np.minimum(2 * np.abs(np.log(_HZ[_RATES]) - np.log(guess_hz)[:, np.newaxis]), 1)
    pull = np.interp(np.interp(centres, at, steadiness), (0.75, 1), (0.55, 3))[:, np.newaxis]
    ridge = _best_ridge(np.log(0.02 + first + harmonics) - pull * distance, _MOVE_COST)
    rows, bins = np.arange(len(frames)), _RATES[ridge]
    share = near[rows, bins] + near[rows, 2 * bins] + near[rows, 3 * bins]
    share = np.convolve(
        share.take(np.arange(-3, len(share) + 3), mode="clip"), np.full(7, 1 / 7), mode="valid"
    )
    return STANDARD_FS / np.interp(at, centres, _HZ[bins]), np.interp(at, centres, share)


@compiled
def _best_ridge(gain: Floats, move_cost: float) -> Ints:
    """Viterbi path: small moves cost their square, and any leap a fixed price."""
    n_frames, n_bins = gain.shape
    came_from = np.zeros((n_frames, n_bins), np.int64)
    total = np.zeros((2, n_bins))
    best = 0
    for frame in range(n_frames):
        old, new = (frame + 1) % 2, frame % 2
        leader = 0
        for here in range(n_bins):
            top, origin = total[old, best] - 80 * move_cost, best
            for there in range(max(0, here - 5), min(n_bins, here + 6)):
                value = total[old, there] - move_cost * (here - there) ** 2
                if value > top:
                    top, origin = value, there
            total[new, here] = top + gain[frame, here]
            came_from[frame, here] = origin
            if total[new, here] > total[new, leader]:
                leader = here
        best = leader
    ridge = np.zeros(n_frames, np.int64)
    for frame in range(n_frames - 1, -1, -1):
        ridge[frame] = best
        best = came_from[frame, best]
    return ridge
