"""Therapy response: how much nearer a treated site's connectivity came to a healthy site's."""

from collections.abc import Iterable

import numpy as np

from ppgml.array_types import Floats, Ints
from ppgml.dsp.shape.connectivity import connectivity_functions

FUNCTIONS = ("intra", "inter")
GRADES = ("no improvement", "satisfactory", "good", "very good")
# Midway between the values of Psi that the paper lists for neighbouring grades.
CUTS_PCT = {"intra": (59.0, 77.0), "inter": (66.5, 80.5)}
# The 90th percentile of f between one person's hands, with threshold slicing: docs/benchmarks.md.
NOISE_FLOOR = 0.005
# f grows with the square of a difference, so this asks for twice the difference.
_CLEARLY = 4


def distance(first: Floats, second: Floats) -> Floats:
    """f, 1 less the Pearson correlation along the last axis; NaN where a function is flat."""
    varies = (np.ptp(first, axis=-1) > 0) & (np.ptp(second, axis=-1) > 0)
    first, second = (each - each.mean(axis=-1, keepdims=True) for each in (first, second))
    norms = np.sqrt((first**2).sum(axis=-1) * (second**2).sum(axis=-1))
    return np.clip(1 - (first * second).sum(axis=-1) / np.where(varies, norms, np.nan), 0, 2)


def healthy_distance(images: Iterable[Ints], n_levels: int, noise_floor: float) -> list[float]:
    """For each of ``FUNCTIONS``, the largest f that two healthy sites could show in these images.

    A site's pulse wanders, so its first beats lie at some distance from its last. Two sites differ
    only if they are clearly further apart than that, in the least steady of the grey images. The
    halves of an image share its grey scale, which one odd beat would set in a half alone.
    """
    found = np.full(len(FUNCTIONS), float(noise_floor))
    for halves in (np.array_split(image, 2) for image in images if len(image) > 1):
        first, last = (connectivity_functions(x, n_levels, slicing="threshold") for x in halves)
        found = np.fmax(found, _CLEARLY * np.array([*map(distance, first, last)]))
    return found.tolist()


def psi_pct(f_before: Floats, f_after: Floats, noise_floor: float) -> Floats:
    """The share of f that is gone, in percent; NaN where f began within the noise floor."""
    return 100 * (f_before - f_after) / np.where(f_before > noise_floor, f_before, np.nan)


def provisional_grade(psi: float, function: str) -> int | None:
    """The place in ``GRADES`` of a value of Psi; None for NaN."""
    if np.isnan(psi):
        return None
    return 0 if psi <= 0 else 1 + sum(bool(psi >= cut) for cut in CUTS_PCT[function])
