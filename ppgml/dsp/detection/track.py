"""The detector's findings over time: every 2 s, a rate for the 8 s around and its chance."""

from typing import NamedTuple

import numpy as np

from ppgml.array_types import Bools, Floats, Ints
from ppgml.dsp.conditioning.filters import STANDARD_FS
from ppgml.dsp.detection.beat_network import STEP

FRAME_S, HOP_S = 8.0, 2.0
FRAME, HOP = int(FRAME_S * STANDARD_FS), int(HOP_S * STANDARD_FS)
# A frame's rate counts as right if it is within this much of the true one.
TOLERANCE_BPM = 10
TRUSTED = 0.8
"""A frame is trusted if its rate is right, or its beats are real, with at least this chance."""


class PulseTrack(NamedTuple):
    """For each frame: its centre, its rate, the chance that this is right, and whether to trust it.

    ``clear`` has a value for each step of 80 ms, which says whether single beats can be seen there.
    """

    time_s: Floats
    pulse_bpm: Floats
    chance: Floats
    trusted: Bools
    clear: Bools

    def nearest(self, time_s: Floats) -> Ints:
        """The frame nearest to each time."""
        return ((self.time_s[1:] + self.time_s[:-1]) / 2).searchsorted(time_s)

    def clear_at(self, time_s: Floats) -> Bools:
        """Whether a beat at each time can be seen."""
        return self.clear.take((time_s * STANDARD_FS / STEP).astype(np.int64), mode="clip")

    def over(self, centres_s: Floats, window_s: float) -> "PulseTrack":
        """The track averaged over windows of ``window_s`` around these centres.

        A window is trusted if at least half of its frames are.
        """
        reach_s = max(window_s - FRAME_S, 0) / 2
        first, last = self.nearest(centres_s - reach_s), self.nearest(centres_s + reach_s)

        def mean(values: Floats | Bools, counts: Bools) -> Floats:
            sums = np.cumsum(
                np.pad([np.where(counts, values, 0), counts], ((0, 0), (1, 0))), axis=1
            )
            total, count = sums[:, last + 1] - sums[:, first]
            return total / np.where(count > 0, count, np.nan)

        trusted = mean(self.trusted, np.ones(len(self.time_s), dtype=bool)) >= 0.5
        bpm, chance = (
            np.where(trusted, mean(values, self.trusted), mean(values, np.isfinite(values)))
            for values in (self.pulse_bpm, self.chance)
        )
        return PulseTrack(centres_s, bpm, chance, trusted, self.clear)


def frame_count(size: int) -> int:
    """The number of frames in so many samples. Resampling may have cost the last one a few."""
    return max(size + 2 * STEP - FRAME, 0) // HOP + 1
