"""The chance that a rate is the heart's, and the choice between the beats and the line.

An estimate's chance of being within 10 bpm of the ECG is the product of two logistic functions of
its measures. For the beats: are they a pulse and not noise, and are they rightly counted? For the
line: is it really there, and is it the heart's and not a stride's? The beats are trusted from a
chance of 0.55. Where they are not, the line is trusted from 0.7: beats that are placed by a rate
come out regular, so more is asked of it. Two doubtful estimates that disagree cannot both be right,
and beats among worse ones are more likely right by accident, so both lower the chances.
experiments/fit_trust.py fits the weights.
"""

from typing import NamedTuple

import numpy as np

from ppgml.dsp.arrays import Bools, Floats, Ints, runs
from ppgml.dsp.compiled import compiled
from ppgml.dsp.evidence import Estimate
from ppgml.dsp.spectrogram import FRAME_S

TOLERANCE_BPM = 10
BEATS_TRUSTED, LINE_TRUSTED = 0.55, 0.7
BEYOND_DOUBT = 0.9
_COMPANY = 30  # Frames on either side.
_COMPANY_WEIGHT = 1.5


class Weights(NamedTuple):
    """For each question, the weights of the measures and then the intercept."""

    pulse: tuple[float, ...]
    counted: tuple[float, ...]
    line: tuple[float, ...]
    alone: tuple[float, ...]
    aided: tuple[float, ...]


WEIGHTS = Weights(
    pulse=(4.79, 1.88, -1.94, -4.0, -3.8, -6.27, 6.2, 6.31, -8.47),
    counted=(1.81, 0.65, -0.29, -3.59, -2.94, -0.03, 6.82, 4.8, -2.15),
    line=(1.22, -4.57, 2.33, -2.07, -0.19),
    alone=(0.1, 1.17, 3.76, 2.83, -5.62, -1.04, 5.09, 0.0, -3.78, -2.63, 1.86),
    aided=(1.31, -4.07, 2.52, -0.16, 3.95, 0.26, 0.51, -2.42, -3.88, -1.05, -1.09),
)


class PulseTrack(NamedTuple):
    """For each frame: its centre, the best estimate, its chance, and whether it is trusted.

    ``by_line`` marks the frames whose beats were placed by the spectrum's line.
    """

    time_s: Floats
    pulse_bpm: Floats
    chance: Floats
    trusted: Bools
    by_line: Bools

    def nearest(self, time_s: Floats) -> Ints:
        """The frame nearest to each time."""
        return ((self.time_s[1:] + self.time_s[:-1]) / 2).searchsorted(time_s)

    def checked(self, peak_s: Floats, length_s: Floats) -> "PulseTrack":
        """The track, in doubt where these beats, which are free of artifacts, do not bear it out.

        They give another rate at the edge of a burst of movement, whose false beats count in the
        frame's. There are none where a line, being a mean over time, outlasts the pulse.
        """
        first, stop = peak_s.searchsorted([self.time_s - FRAME_S / 2, self.time_s + FRAME_S / 2])
        elapsed = np.append(0, np.cumsum(length_s))
        minutes = (elapsed[stop] - elapsed[first]) / 60
        other = np.abs(stop - first - self.pulse_bpm * minutes) >= TOLERANCE_BPM * minutes
        chance = np.where(other, np.minimum(self.chance, 0.5), self.chance)
        return self._replace(chance=chance, trusted=self.trusted & ~other)

    def over(self, centres_s: Floats, window_s: float) -> "PulseTrack":
        """The track in other windows. One is trusted if at least half of its frames are."""
        reach_s = max(window_s - FRAME_S, 0) / 2
        first, last = self.nearest(centres_s - reach_s), self.nearest(centres_s + reach_s)

        def mean(values: Floats | Bools, counts: Bools) -> Floats:
            sums = np.cumsum(
                np.pad([np.where(counts, values, 0), counts], ((0, 0), (1, 0))), axis=1
            )
            total, count = sums[:, last + 1] - sums[:, first]
            return total / np.where(count > 0, count, np.nan)

        every = np.ones(len(self.time_s), dtype=bool)
        trusted = mean(self.trusted, every) >= 0.5
        bpm, chance = (
            np.where(trusted, mean(values, self.trusted), mean(values, np.isfinite(values)))
            for values in (self.pulse_bpm, self.chance)
        )
        return PulseTrack(centres_s, bpm, chance, trusted, mean(self.by_line, every) >= 0.5)


@compiled
def chance_of(hz: Floats, measures: Floats, weights: Floats) -> Floats:
    """The logistic function of each frame's weighted measures; 0 where there is no rate."""
    chance = np.zeros(len(hz))
    for frame in range(len(hz)):
        if hz[frame] > 0:
            odds = weights[-1]
            for at in range(len(weights) - 1):
                odds += weights[at] * measures[frame, at]
            chance[frame] = 1 / (1 + np.exp(-odds))
    return chance


def beats_chance(beats: Estimate, weights: Weights) -> Floats:
    """That the beats are a pulse and rightly counted, less where those around them are not."""
    pulse, counted = (chance_of(*beats, np.array(each)) for each in weights[:2])
    return _in_company(pulse * counted, beats.hz)


def line_chance(line: Estimate, weights: Weights, *, aided: bool) -> Floats:
    """That the line is really there, and is the heart's and not a stride's."""
    heart = weights.aided if aided else weights.alone
    return chance_of(*line, np.array(weights.line)) * chance_of(*line, np.array(heart))


@compiled
def _in_company(chance: Floats, hz: Floats) -> Floats:
    """Lower the odds as far as those of the frames within a minute are against, on average."""
    sums, lowered = np.zeros(len(hz) + 1), np.empty(len(hz))
    for frame in range(len(hz)):
        odds = min(max(np.log(chance[frame] / (1 - chance[frame])), -4.0), 4.0)
        sums[frame + 1] = sums[frame] + (odds if hz[frame] > 0 else 0.0)
    for frame in range(len(hz)):
        around = sums[min(frame + _COMPANY + 1, len(hz))] - sums[max(frame - _COMPANY, 0)]
        share = chance[frame] * np.exp(_COMPANY_WEIGHT * min(around, 0.0) / (2 * _COMPANY + 1))
        lowered[frame] = share / (share + 1 - chance[frame])
    return lowered


def choose(
    time_s: Floats, beats_hz: Floats, beats: Floats, line_hz: Floats, line: Floats
) -> PulseTrack:
    """The track from both rates and their chances."""
    rivals = (60 * np.abs(beats_hz - line_hz) > TOLERANCE_BPM) & (beats < BEATS_TRUSTED)
    either = np.maximum(1 - beats * line, 1e-9)
    beats, line = (
        np.where(rivals, beats * (1 - line) / either, beats),
        np.where(rivals, line * (1 - beats) / either, line),
    )
    by_line = (beats < BEATS_TRUSTED) & (line > beats)
    trusted = (beats >= BEATS_TRUSTED) | (line >= LINE_TRUSTED)
    bpm = 60 * np.where(by_line, line_hz, beats_hz)
    placed = by_line & (line > 0.5)
    for first, stop in zip(*runs(placed), strict=True):
        placed[first:stop] = trusted[first:stop].any()
    return PulseTrack(time_s, bpm, np.where(by_line, line, beats), trusted, placed)
