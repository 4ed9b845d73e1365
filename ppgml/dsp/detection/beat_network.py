"""What the beat network reads, and what it says about each moment of a signal."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.special import expit

from ppgml.array_types import Floats, Ints, Singles
from ppgml.dsp.conditioning.filters import STANDARD_FS, band_pass, slope_of
from ppgml.dsp.detection.network import Network

BAND_HZ = 0.5, 12.0
STEP = 10
"""Samples at ``STANDARD_FS`` in each row of the network, which makes 80 ms."""
HALF_STEP = STEP // 2
"""The chance of an upstroke is given twice in each step."""
KINDS = ("pulse", "noise", "tone", "steps", "slow", "fast")
"""What a signal can be. The last two are pulse waves outside 25 to 240 a minute."""

_SIZE_STEPS, _USUAL_SIZE_STEPS = 37, 151  # 3 s and 12 s
# An upstroke's chance must reach this share of the highest within _NEARBY, and _LEAST_CHANCE.
_SHARE_OF_BEST, _LEAST_CHANCE = 0.4, 0.1
# These are in half steps, and make 160 ms and 4 s. An upstroke is the highest peak within _APART.
_APART, _NEARBY = 4, 100


class Wave(NamedTuple):
    """A signal as the networks read it, with zeros in its gaps and up to a whole step.

    ``even`` is the filtered wave over its own running size, so that a burst of movement does not
    drown what is around it, and ``slope`` is its slope, treated alike. Both have the shape
    (n_steps, STEP). For each step, ``known`` is the share of samples that are present, ``size`` the
    logarithm of the running size, and ``swell`` that of the size over the usual one nearby.
    """

    even: Floats
    slope: Floats
    known: Floats
    size: Floats
    swell: Floats

    def rows(self) -> Singles:
        """The beat network's inputs: every other sample of a step, and two numbers about it."""
        columns = self.even[:, ::2], self.slope[:, ::2], self.known[:, None], self.swell[:, None]
        return np.concatenate(columns, axis=1, dtype=np.float32).clip(-6, 6)


class Reading(NamedTuple):
    """The beat network's outputs.

    ``upstroke`` is the chance of one in each half step. For each step, ``clear`` is the chance that
    noise leaves a beat there its timing, ``upright`` the log odds that the wave is the right way
    up, and ``kinds`` a row with the chance of each of ``KINDS``.
    """

    upstroke: Singles
    clear: Singles
    upright: Singles
    kinds: Singles


def wave_of(signal: Floats) -> Wave:
    """Prepare a signal at ``STANDARD_FS``. Its gain and offset make no difference."""
    wave = np.full(-(-len(signal) // STEP) * STEP, np.nan)
    wave[: len(signal)] = band_pass(signal, STANDARD_FS, *BAND_HZ)
    both = np.array([wave, slope_of(wave)]).reshape(2, -1, STEP)
    missing, mean = ~np.isfinite(both), np.full(STEP, 1 / STEP)
    both[missing] = 0
    known = ~missing[0] @ mean
    heights = np.concatenate([np.abs(both) @ mean, [known]])
    sizes, usual = _running_mean(heights, _SIZE_STEPS), _running_mean(heights, _USUAL_SIZE_STEPS)[0]
    even, slope = both / (1.5 * sizes[:, :, np.newaxis])
    return Wave(even, slope, known, np.log(sizes[0]), known * np.log(sizes[0] / usual))


def read_wave(wave: Wave, network: Network) -> Reading:
    """Run the beat network."""
    logits = network(wave.rows())
    odds = np.exp(logits[:, 4:].clip(-40, 40))
    present = wave.known[:, np.newaxis] > 0
    upstroke, clear = expit(logits[:, :2]) * present, expit(logits[:, 2]) * present[:, 0]
    return Reading(upstroke.ravel(), clear, logits[:, 3], odds / odds.sum(axis=1, keepdims=True))


def upstrokes_of(wave: Wave, reading: Reading) -> Ints:
    """In samples, the steepest point near each peak of the chance of an upstroke.

    A peak is measured against the best nearby, so that a faint pulse still gets its best guesses.
    """
    chance, slope = reading.upstroke, wave.slope.ravel()
    best, top = (
        maximum_filter1d(chance, 2 * n + 1, output=chance.dtype) for n in (_NEARBY, _APART)
    )
    peaks = (chance >= np.maximum(_SHARE_OF_BEST * best, _LEAST_CHANCE)) & (chance == top)
    near = HALF_STEP * np.flatnonzero(peaks)[:, np.newaxis] + np.arange(-HALF_STEP, STEP)
    near = near.clip(0, len(slope) - 1)
    return np.unique(near[np.arange(len(near)), slope[near].argmax(axis=1)])


def _running_mean(rows: Floats, steps: int) -> Floats:
    """Each row's mean over the samples that the last row says are present; never quite 0."""
    # Left to work out the output's type, SciPy takes longer than to filter a short recording.
    totals = uniform_filter1d(rows, steps, output=rows.dtype, mode="constant")
    return np.abs(totals[:-1]) / np.maximum(totals[-1], 1e-6) + 1e-300
