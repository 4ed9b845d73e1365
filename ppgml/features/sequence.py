"""How the beats differ from each other, and in what order."""

from weakref import WeakKeyDictionary

import numpy as np

from ppgml.array_types import Floats
from ppgml.core.featurizer import Column, Featurizer
from ppgml.core.recording import seal
from ppgml.core.values import Beats
from ppgml.dsp.conditioning.filters import STANDARD_FS
from ppgml.dsp.rhythm.beat_sequence import SERIES, beat_series, couplings, means_at, quantiles
from ppgml.dsp.shape.landmarks import half_rise
from ppgml.errors import NotApplicable

# What each series is called in a column's name, its unit, and what it is. "Usual" is the median.
_WORDS = {
    "interval": ("log_interval", "", "log of the interval to the next beat in seconds"),
    "relative_interval": ("log_relative_interval", "", "log of the interval over the usual one"),
    "interval_ratio": ("log_interval_ratio", "", "log of the interval over the one before"),
    "step": ("log_step", "", "log of 0.01 plus the relative step to the next interval"),
    "double_step": ("log_double_step", "", "log of 0.01 plus the step over two intervals"),
    "height": ("log_height", "", "log of the height over the usual one"),
    "height_step": ("log_height_step", "", "log of 0.02 plus the relative step in height"),
    "foot": ("foot", "", "foot's level above the usual one, in usual heights"),
    "top": ("top", "", "peak's level above the usual one, in usual heights"),
    "rise_time": ("rise_time", "s", "time from foot to peak"),
    "relative_rise": ("log_rise", "", "log of the rise time over the usual one"),
    "upslope": ("log_upslope", "", "log of the steepest rise over the usual one"),
    "width": ("width", "s", "time spent above half of the height"),
    "rebound": ("rebound", "", "largest rise after the peak, in usual heights"),
    "fall": ("fall", "", "fall from the peak to the next foot, in usual heights"),
    "bend": ("bend", "", "sharpest upward bend in diastole, over the usual steepest rise"),
    "oddness": ("log_oddness", "", "log of 0.02 plus systole's RMS distance from the usual shape"),
    "two_intervals": ("log_span", "", "log of the two adjoining intervals over two usual ones"),
}
_PERCENTS = (2, 25, 50, 75, 98)
_CENTRED = ("relative_interval", "height", "foot", "top", "upslope")  # Their median is 0.
_QUANTILES = [
    (name, percent)
    for name in SERIES
    if name not in ("relative_rise", "two_intervals")
    for percent in _PERCENTS
    if not (percent == 50 and name in _CENTRED)
]
_EVENTS = {
    "early": "that come earliest",
    "pause": "with the longest interval after them",
    "small": "with the least height",
}
_LAGS = {
    -1: ("previous_", ", one beat earlier"),
    0: ("", ""),
    1: ("next_", ", one beat later"),
}
_AROUND = [
    ("relative_interval", -1),
    *((name, lag) for name in ("relative_interval", "height", "foot", "top") for lag in (0, 1)),
    *((name, 0) for name in ("two_intervals", "relative_rise", "oddness", "rebound", "bend")),
]
_COUPLINGS = {
    "height_on_interval": ("relative_interval", "height", 1, "height on the interval before"),
    "foot_on_interval": ("relative_interval", "foot", 1, "the foot on the interval before"),
    "top_on_interval": ("relative_interval", "top", 1, "the peak on the interval before"),
    "height_on_pause": ("relative_interval", "height", 0, "height on the interval after"),
    "interval_lag1": ("relative_interval", "relative_interval", 1, "an interval on the last"),
    "interval_lag2": (
        "relative_interval",
        "relative_interval",
        2,
        "an interval on the last but one",
    ),
    "height_lag1": ("height", "height", 1, "a height on the last"),
}
_FITS = {"correlation": "Correlation", "slope": "Slope", "log_scatter": "Log of 0.01 plus scatter"}
_ONE = "one interval between beats that were seen"


def _quantile_column(name: str, percent: int) -> Column:
    word, unit, meaning = _WORDS[name]
    definition = f"Percentile {percent} over the beats of the {meaning}."
    return Column(f"{word}_p{percent}" + (unit and f"_{unit}"), unit, definition, "enough beats")


def _event_column(event: str, name: str, lag: int) -> Column:
    (word, _, meaning), (prefix, whose) = _WORDS[name], _LAGS[lag]
    definition = f"For the tenth of the beats {_EVENTS[event]}, the mean {meaning}{whose}."
    return Column(f"{event}_{prefix}{word}", "", definition, "such a beat, with its neighbours")


_COLUMNS = [
    *(_quantile_column(*each) for each in _QUANTILES),
    *(_event_column(event, *each) for event in _EVENTS for each in _AROUND),
    *(
        Column(f"{name}_{fit}", "", f"{word} in a regression of {each[3]}.", "four pairs of beats")
        for name, each in _COUPLINGS.items()
        for fit, word in _FITS.items()
    ),
    Column("short_share", "", "Share of the intervals over 14 % shorter than usual.", _ONE),
    Column("steady_share", "", "Share of the intervals within 4 % of the usual one.", _ONE),
    Column("long_share", "", "Share of the intervals over 16 % longer than usual.", _ONE),
    Column("kept_share", "", "Share of the whole beats that were kept.", "one whole beat"),
]
_SHARES = np.array(_PERCENTS) / 100
_PICKED = [SERIES.index(name) * len(_PERCENTS) + _PERCENTS.index(at) for name, at in _QUANTILES]
_WANTED = np.array([(SERIES.index(name), lag) for name, lag in _AROUND])
_PAIRS = np.array([(SERIES.index(x), SERIES.index(y), lag) for x, y, lag, _ in _COUPLINGS.values()])
_INTERVAL, _RATIO, _HEIGHT = map(SERIES.index, ("relative_interval", "interval_ratio", "height"))
_SHARE_LIMITS = np.array([-0.15, -0.04, 0.04, 0.15, np.inf])
_SERIES_OF = WeakKeyDictionary[Beats, Floats]()  # A cache, as several featurizers use the series.


class SequenceFeaturizer(Featurizer):
    """The beat sequence: what averaging the beats throws away.

    The columns are percentiles of the intervals, heights, feet, rise times and shapes; what
    surrounds the earliest beats, the longest pauses and the smallest beats; and how height follows
    the interval before it. A premature ventricular beat, for example, is small and has a full pause
    after it. Every beat that was found counts, since an ectopic beat is often rejected for its
    shape, so the columns also respond to movement. Intervals are taken only between beats that
    were seen. Takes ``Beats`` or an ``Ensemble``.

    Examples
    --------
    >>> from ppgml import find_beats
    >>> from ppgml.datasets import simulate_recording
    >>> beats = find_beats(simulate_recording(30, 100, rhythm="ectopic").recording)
    >>> table = SequenceFeaturizer().set_output(transform="pandas").fit_transform([beats])
    >>> bool(table.early_log_relative_interval[0] > 0)  # An early beat has a pause after it.
    True
    """

    takes = Beats

    def columns(self) -> list[Column]:
        return _COLUMNS

    def measure(self, beats: Beats) -> Floats:
        series = series_of(beats)
        ordered = np.sort(series)
        counts = ordered[_INTERVAL].searchsorted(_SHARE_LIMITS)
        whole = np.count_nonzero(np.isfinite(beats.end_s - beats.onset_s))
        return np.concatenate(
            [
                quantiles(ordered, _SHARES).take(_PICKED),
                means_at(series, _events(series), _WANTED).ravel(),
                couplings(series, _PAIRS).ravel(),
                np.array([counts[0], counts[2] - counts[1], counts[4] - counts[3]]) / counts[4],
                [np.divide(np.count_nonzero(beats.kept), whole)],
            ]
        )


def series_of(beats: Beats) -> Floats:
    """The ``beat_series`` of the beats. An interval joins seen beats, over a pause but no gap."""
    if beats in _SERIES_OF:
        return _SERIES_OF[beats]
    if not len(beats.peak_s):
        raise NotApplicable(beats.problem or "no beat was found")
    signal = beats.recording.standard
    onset, peak, end = (at * STANDARD_FS for at in (beats.onset_s, beats.peak_s, beats.end_s))
    time_s = half_rise(signal, onset, peak) / STANDARD_FS
    joined = (end[:-1] == onset[1:]) | (beats.reason[:-1] == "pause")
    joined &= beats.seen[:-1] & beats.seen[1:]
    gap_s = np.full(len(peak), np.nan)
    np.subtract(time_s[1:], time_s[:-1], out=gap_s[:-1], where=joined)
    return _SERIES_OF.setdefault(beats, seal(beat_series(signal, onset, peak, end, gap_s)))


def _events(series: Floats) -> np.ndarray:
    """For each of ``_EVENTS``, the indices of its tenth of the beats; -1 for unmeasured ones."""
    keys = np.full((len(_EVENTS), series.shape[1]), np.nan)
    keys[0, 1:] = series[_INTERVAL, :-1] + series[_RATIO, :-1]
    keys[1], keys[2] = -series[_INTERVAL], series[_HEIGHT]
    count = max(round(series.shape[1] / 10), 1)
    return np.where(np.isnan(np.sort(keys)[:, :count]), -1, keys.argsort()[:, :count])
