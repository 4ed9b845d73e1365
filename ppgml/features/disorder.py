"""The disorder of fibrillation, as against the pattern of premature beats."""

import numpy as np

from ppgml.array_types import Floats
from ppgml.core.featurizer import Column, Featurizer
from ppgml.core.values import Beats
from ppgml.dsp.arrays import median, moments
from ppgml.dsp.rhythm.beat_sequence import SERIES
from ppgml.dsp.rhythm.disorder import NEIGHBOURS, disorder_shares
from ppgml.dsp.rhythm.variability import unforetold_share
from ppgml.features.sequence import series_of

_FEWEST = 5
_MOST_ODDNESS = np.log(0.27)  # Beats that stray by a quarter of their height have no sure timing.
_NEEDS = f"{_FEWEST} intervals between clear beats"
_COLUMNS = [
    Column(name, "", f"Square root of the beats a second {which}.", _NEEDS)
    for name, which in {
        "interval_disorder": "whose interval differs from the last by about 3 to 40 %",
        "height_disorder": "whose height differs from the last by about 7 to 90 %",
        "beat_disorder": f"unlike all within {NEIGHBOURS} beats in interval, height or foot",
    }.items()
]
_ROWS = [SERIES.index(name) for name in ("interval", "height", "foot", "oddness")]
# Beats with these reasons were not spoiled: they were kept, or only lack an end.
_SOUND = ("", "cut off", "pause")


class DisorderFeaturizer(Featurizer):
    """How many beats a second change moderately and never repeat, as in atrial fibrillation.

    Premature beats make larger changes than fibrillation does, but the beats between them repeat.
    These columns therefore count changes, and leave out the leaps. They are per second, so a fast
    irregular pulse scores higher than a slow one. The swing of breathing and beats spoiled by
    movement do not count. Takes ``Beats`` or an ``Ensemble``.

    Examples
    --------
    >>> from ppgml import find_beats
    >>> from ppgml.datasets import simulate_recording
    >>> made = [simulate_recording(30, 100, rhythm=each) for each in ("ectopic", "fibrillation")]
    >>> table = DisorderFeaturizer().fit_transform([find_beats(each.recording) for each in made])
    >>> (table[0] < table[1]).tolist()
    [True, True, True]
    """

    takes = Beats

    def columns(self) -> list[Column]:
        return _COLUMNS

    def measure(self, beats: Beats) -> Floats:
        series = series_of(beats)[_ROWS]
        oddness = median(series[3])
        spoiled = np.array([reason not in _SOUND for reason in beats.reason])
        # A lone odd shape is the rhythm's doing, while movement spoils several beats together.
        nearby = np.convolve(spoiled, np.ones(5))[2:-2]
        spoiled &= (beats.reason != "shape") | (nearby > 1)
        series[:, spoiled] = np.nan
        # The interval that leads up to a spoiled beat is unsure too.
        series[0, :-1][spoiled[1:]] = np.nan
        intervals = np.exp(series[0])
        count, mean_s, _ = moments(intervals)
        if count < _FEWEST or oddness > _MOST_ODDNESS:
            return np.full(len(_COLUMNS), np.nan)
        unforetold = unforetold_share(intervals)
        # The square root steadies the variance of a count.
        return np.sqrt(disorder_shares(series[0], series[1], series[2], unforetold) / mean_s)
