"""Matching waves to templates and to their Haar masks."""

import numpy as np

from ppgml.array_types import Floats
from ppgml.dsp.arrays import correlations


def haar_masks(waves: Floats, n_levels: int) -> list[Floats]:
    """Half-differences of neighbours at each level, the finest first, then the last half-sums.

    The last axis must be a multiple of ``2 ** n_levels`` long.
    """
    masks = []
    for _ in range(n_levels):
        first, second = waves[..., ::2], waves[..., 1::2]
        masks.append((first - second) / 2)
        waves = (first + second) / 2
    return [*masks, waves]


def match_template(waves: Floats, template: Floats, n_levels: int) -> Floats:
    """For each wave, its greatest correlation with the template, then those of their Haar masks.

    The template slides round the whole period, and the masks are compared where it fits best.
    """
    size = len(template)
    sliding = np.fft.irfft(np.fft.rfft(waves) * np.fft.rfft(template).conj(), size)
    # Rounded, so that of shifts that fit equally well the first wins, whatever the gain.
    shift = sliding.round(10).argmax(axis=1)[:, np.newaxis]
    aligned = np.take_along_axis(waves, (np.arange(size) + shift) % size, axis=1)
    ours = [aligned, *haar_masks(aligned, n_levels)]
    theirs = [template, *haar_masks(template, n_levels)]
    return np.column_stack([correlations(*pair) for pair in zip(ours, theirs, strict=True)])
