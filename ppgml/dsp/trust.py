"""The chance that a rate is the heart's, and the choice between the beats and the line.

Each estimate's chance of being within 10 bpm of the ECG is a logistic function of its measures.
The beats are trusted from a chance of 0.6. Where they are not, the line is trusted from 0.8: beats
that are placed by a rate come out regular, so more is asked of it. Two estimates that disagree
cannot both be right, and beats among worse ones are more likely right by accident, so both lower
the chance of the beats. experiments/fit_trust.py fits the weights.
"""

from typing import NamedTuple

import numpy as np

from ppgml.dsp.arrays import Bools, Floats, Ints
from ppgml.dsp.evidence import Estimate
from ppgml.dsp.spectrogram import FRAME_S

TOLERANCE_BPM = 10
BEATS_TRUSTED, LINE_TRUSTED = 0.6, 0.8
BEYOND_DOUBT = 0.9
_COMPANY = np.full(61, 1 / 61)  # Two minutes.
_COMPANY_WEIGHT = 1.5


class Weights(NamedTuple):
    """For each estimate, the weights of its measures and then the intercept."""

    beats: tuple[float, ...]
    line: tuple[float, ...]


WEIGHTS = Weights(
    beats=(1.33, 0.85, -0.67, -2.75, -1.71, -4.21, 6.92, 3.66, -3.38),
    line=(4.77, -1.32, -1.47, -5.66, 1.06, -2.0),
)


class PulseTrack(NamedTuple):
    """For each frame: its centre, the best estimate, its chance, and whether it is trusted."""

    time_s: Floats
    pulse_bpm: Floats
    chance: Floats
    trusted: Bools

    def nearest(self, time_s: Floats) -> Ints:
        """The frame nearest to each time."""
        return ((self.time_s[1:] + self.time_s[:-1]) / 2).searchsorted(time_s)

    def over(self, centres_s: Floats, window_s: float) -> "PulseTrack":
        """The track in other windows. One is trusted if at least half of its frames are."""
        reach_s = max(window_s - FRAME_S, 0) / 2
        first, last = self.nearest(centres_s - reach_s), self.nearest(centres_s + reach_s)

        def mean(values: Floats, counts: Bools) -> Floats:
            sums = np.cumsum(
                np.pad([np.where(counts, values, 0), counts], ((0, 0), (1, 0))), axis=1
            )
            total, count = sums[:, last + 1] - sums[:, first]
            return total / np.where(count > 0, count, np.nan)

        every = np.ones(len(self.time_s), dtype=bool)
        trusted = mean(1.0 * self.trusted, every) >= 0.5
        bpm, chance = (
            np.where(trusted, mean(values, self.trusted), mean(values, np.isfinite(values)))
            for values in (self.pulse_bpm, self.chance)
        )
        return PulseTrack(centres_s, bpm, chance, trusted)


def log_odds(estimate: Estimate, weights: tuple[float, ...]) -> Floats:
    """Of each frame's rate being right; far below 0 where there is none."""
    return np.where(np.isnan(estimate.hz), -30.0, estimate.measures @ weights[:-1] + weights[-1])


def chance_of(odds: Floats) -> Floats:
    """From log odds to a probability."""
    return 0.5 + 0.5 * np.tanh(odds / 2)


def in_company(odds: Floats, known: Bools) -> Floats:
    """Log odds, lowered where those of the known frames within a minute are mostly against."""
    around = np.convolve(np.minimum(np.maximum(odds, -4), 4) * known, _COMPANY)
    return odds + _COMPANY_WEIGHT * np.minimum(around[30 : 30 + len(odds)], 0)


def choose(
    time_s: Floats, beats_hz: Floats, beats: Floats, line_hz: Floats, line: Floats
) -> tuple[PulseTrack, Bools]:
    """The track from both rates and their chances, and the frames whose beats the line places."""
    rivals = (60 * np.abs(beats_hz - line_hz) > TOLERANCE_BPM) & (beats < BEYOND_DOUBT)
    either = np.maximum(1 - beats * line, 1e-9)
    beats, line = (
        np.where(rivals, beats * (1 - line) / either, beats),
        np.where(rivals, line * (1 - beats) / either, line),
    )
    by_line = (beats < BEATS_TRUSTED) & (line > beats)
    trusted = (beats >= BEATS_TRUSTED) | (line >= LINE_TRUSTED)
    bpm = 60 * np.where(by_line, line_hz, beats_hz)
    return PulseTrack(time_s, bpm, np.where(by_line, line, beats), trusted), by_line & (line > 0.5)
