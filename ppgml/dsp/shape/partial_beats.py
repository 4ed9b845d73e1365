"""Let the beats that the ends of a short recording cut off count towards its averaged wave.

Two seconds hold one or two whole beats and as much again in pieces, so using the pieces nearly
halves the noise.
"""

import numpy as np

from ppgml.array_types import Floats
from ppgml.dsp.interpolation import sample_at

# Filters spoil the last _EDGE samples at each end, so a piece fades in over _FADE samples from
# there.
_EDGE, _FADE = 3, 10
# A piece must cover this share of a period.
_LEAST_SHARE = 0.25
# A piece's RMS difference from the mean wave must be under this share of that wave's own spread.
_MOST_MISFIT = 0.22
# A piece may be moved by this many samples, or 56 ms, since a neighbouring period may differ.
_REACH = 7


def mean_with_pieces(signal: Floats, waves: Floats, period: float, starts: list[float]) -> Floats:
    """The mean of ``waves`` and of whatever the signal has of a period from each of ``starts``.

    Positions are samples. A piece is moved and tilted to fit the whole waves' mean best, and left
    out if it is short or still unlike it.
    """
    mean = waves.mean(axis=0)
    total, weight = waves.sum(axis=0), np.full(len(mean), float(len(waves)))
    phase = np.arange(len(mean)) / len(mean)
    shifts = np.arange(-_REACH, _REACH + 0.1, 0.5)[:, np.newaxis]
    for start in starts:
        positions = start + phase * period
        room = np.minimum(positions, len(signal) - 1 - positions)
        share = np.clip((room - _EDGE) / _FADE, 0, 1)
        if np.mean(share > 0) < _LEAST_SHARE:
            continue
        excess = np.where(share > 0, sample_at(signal, positions + shifts) - mean, 0)
        if np.isnan(excess).any():
            continue
        line = np.stack([np.ones(len(mean)), phase])
        excess -= (excess * share) @ line.T @ np.linalg.inv((line * share) @ line.T) @ line
        misfit = np.sqrt(excess**2 @ share / share.sum())
        best = int(misfit.argmin())
        if misfit[best] < _MOST_MISFIT * mean.std():
            total += share * (mean + excess[best])
            weight += share
    mean = total / weight
    # Keep the wave closed: it starts at 0, and ends where the whole waves' mean does.
    drift = mean[[0, -1]] - waves[:, [0, -1]].mean(axis=0)
    return mean - np.linspace(drift[0], drift[1], len(mean))
