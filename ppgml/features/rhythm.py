"""Pulse variability, irregularity and breathing rate."""

from collections.abc import Sequence

import numpy as np

from ppgml.array_types import Floats
from ppgml.core.featurizer import Column, Featurizer
from ppgml.core.values import Beats
from ppgml.dsp.arrays import median, moments, runs
from ppgml.dsp.conditioning.filters import STANDARD_FS
from ppgml.dsp.interpolation import sample_at, span_means
from ppgml.dsp.rhythm import variability
from ppgml.dsp.rhythm.breathing import WINDOW_S, breathing_hz
from ppgml.dsp.rhythm.modulation import band_power
from ppgml.dsp.rhythm.normal import normal_intervals
from ppgml.dsp.rhythm.tolerance import FEWEST_PERIODS, tolerance_limits
from ppgml.dsp.shape.landmarks import half_rise
from ppgml.errors import InputError, check_number, check_option

_SEEN = "between beats that were seen"
_SOME = f"{variability.FEWEST} intervals {_SEEN}"
_PAIRS = f"{variability.FEWEST} pairs of adjacent intervals {_SEEN}"
_PATTERN = (
    f"{variability.FEWEST_FOR_PATTERN} intervals {_SEEN} that fill 40 % of the time, or 20 in a row"
)
_HISTORY = f"more than {FEWEST_PERIODS} intervals {_SEEN}"
_MINUTE, _TWO_MINUTES = "a minute of beats that were seen", "two minutes of beats that were seen"
_NORMAL = "that at most a fifth of the intervals are left out"
_WITH_PREMATURE = {
    "time": [
        Column("mean_interval_s", "s", "Mean interval between kept beats.", "a pulse rate"),
        Column("sdnn_s", "s", "Standard deviation of the intervals.", _SOME),
        Column("interval_cv", "", "Standard deviation of the intervals over their mean.", _SOME),
        Column("rmssd_s", "s", "RMS of the differences between adjacent intervals.", _PAIRS),
        Column("pnn50_pct", "%", "Share of adjacent intervals that differ by over 50 ms.", _PAIRS),
    ],
    "poincare": [
        Column("sd1_s", "s", "Spread across the diagonal of the Poincare plot.", _PAIRS),
        Column("sd2_s", "s", "Spread along the diagonal of the Poincare plot.", _PAIRS),
        Column("sd1_sd2_ratio", "", "SD1 over SD2.", _PAIRS),
    ],
    "frequency": [
        Column("lf_power_s2", "s^2", "Variance of the intervals at 0.04-0.15 Hz.", _TWO_MINUTES),
        Column("hf_power_s2", "s^2", "Variance of the intervals at 0.15-0.4 Hz.", _MINUTE),
        Column("lf_hf_ratio", "", "LF over HF power.", _TWO_MINUTES),
    ],
}
_IRREGULARITY = {
    "log_calm_step": "the mean of the smaller half of the steps between intervals",
    "log_median_step": "the median step between intervals",
    "log_pattern_step": "the least median step over lags of 1 to 3 intervals",
    "log_core_width": "the narrowest range that holds half of the intervals",
}


def _with_premature(group: str) -> list[Column]:
    """A group's columns, each saying that it takes every beat."""
    return [
        each._replace(definition=f"{each.definition} Premature beats are included.")
        for each in _WITH_PREMATURE[group]
    ]


_USUAL = {
    "time": _with_premature("time"),
    "poincare": _with_premature("poincare"),
    "irregularity": [
        Column(
            name,
            "",
            f"Natural log of 0.01 plus {what}, in median intervals and without a regular swing.",
            _PATTERN,
        )
        for name, what in _IRREGULARITY.items()
    ],
    "flags": [
        Column("early_share", "", "Share of beats before their tolerance interval.", _HISTORY),
        Column("late_share", "", "Share of beats after their tolerance interval.", _HISTORY),
    ],
    "frequency": _with_premature("frequency"),
    "breathing": [
        Column(
            "breathing_per_min",
            "1/min",
            "The rate at which intervals, heights and baseline swing together.",
            "30 s of beats whose swings agree on one rate",
        ),
    ],
}
_NORMAL_COLUMNS = [
    *(
        Column(f"nn_{name}", unit, f"{text} Only normal beats count.", f"{needs}; {_NORMAL}")
        for group in _WITH_PREMATURE.values()
        for name, unit, text, needs in group
    ),
    Column(
        "nn_sample_entropy",
        "",
        "Sample entropy of the normal intervals, for runs of 2 within 0.2 standard deviations.",
        f"{variability.FEWEST_FOR_ENTROPY} intervals {_SEEN}; {_NORMAL}",
    ),
    Column(
        "nn_left_out_share",
        "",
        "Share of the measured intervals that were left out as beside a premature or missed beat.",
        f"an interval {_SEEN}",
    ),
]
_GROUPS = {**_USUAL, "normal": _NORMAL_COLUMNS}
_MOST_LEFT_OUT = 0.2  # Beyond this the rhythm is not a normal one with some odd beats in it.
_TIMING_S = 0.002  # A beat is not flagged for less than the timing can resolve.
# The baseline is used for breathing only if it swings by over this share of the pulse's height.
_LEAST_BASELINE_SWING = 0.015


class RhythmFeaturizer(Featurizer):
    """Time, Poincare and frequency measures of the intervals, rhythm flags and breathing rate.

    An interval runs between the half-way points of two successive upstrokes, and counts if
    both beats were seen and neither was spoiled. If no interval does, the mean is that of the pulse
    rate, and variability is NaN. Premature beats count, which suits finding an arrhythmia. The
    group "normal" leaves them out, and so has what the field calls SDNN, RMSSD and so on. The
    measures of irregularity leave out a swing that earlier intervals predict, such as that of
    breathing. Takes ``Beats`` or an ``Ensemble``.

    Parameters
    ----------
    measures : sequence of str, optional
        The groups of columns to give, from "time", "poincare", "irregularity", "flags",
        "frequency", "breathing" and "normal". By default all but the last are given.
    window : int
        How many earlier intervals give the tolerance interval for the next one.
    coverage : float
        The share of a healthy rhythm's intervals that the tolerance interval holds, with 95 %
        confidence.
    exact_bands : bool
        Whether the group "frequency" makes good the power that interpolation between beats takes
        from fast swings. It is false in stored models that were fitted without that correction.

    References
    ----------
    Bołtrukiewicz and Cysewska-Sobusiak. The algorithms of photoplethysmographic signal
    conditioning.

    Examples
    --------
    >>> from ppgml import find_beats
    >>> from ppgml.datasets import simulate_recording
    >>> beats = find_beats(simulate_recording(30, 100, pulse_bpm=60).recording)
    >>> table = RhythmFeaturizer().set_output(transform="pandas").fit_transform([beats])
    >>> round(float(table.mean_interval_s[0]), 1)
    1.0
    """

    takes = Beats
    exact_bands = False  # For stored models that lack the parameter.

    def __init__(
        self,
        *,
        measures: Sequence[str] | None = None,
        window: int = 30,
        coverage: float = 0.99,
        exact_bands: bool = True,
    ) -> None:
        self.measures = measures
        self.window = window
        self.coverage = coverage
        self.exact_bands = exact_bands

    def check_params(self) -> None:
        if self.measures is not None and not (
            isinstance(self.measures, list | tuple) and self.measures
        ):
            raise InputError(f"measures must be a list of {list(_GROUPS)}; got {self.measures!r}.")
        for name in self.measures or ():
            check_option("each of measures", name, _GROUPS)
        check_number("window", self.window, least=3, integer=True)
        check_number("coverage", self.coverage, above=0, most=0.999999)
        check_option("exact_bands", self.exact_bands, (True, False))

    def _groups(self) -> list[str]:
        return [name for name in _GROUPS if name in (self.measures or _USUAL)]

    def columns(self) -> list[Column]:
        return [column for name in self._groups() for column in _GROUPS[name]]

    def measure(self, beats: Beats) -> Floats:
        time_s, intervals = beat_intervals(beats)
        measure = {
            "time": lambda: _time_measures(beats, intervals),
            "poincare": lambda: variability.poincare_measures(intervals),
            "irregularity": lambda: variability.irregularity_measures(_if_clear(beats, intervals)),
            "flags": lambda: self._flag_shares(intervals),
            "frequency": lambda: _band_powers(time_s, intervals, self.exact_bands),
            "breathing": lambda: [60 * _breathing_hz(beats, time_s, intervals)],
            "normal": lambda: _normal_measures(time_s, intervals),
        }
        return np.array([value for name in self._groups() for value in measure[name]()])

    def _flag_shares(self, intervals: Floats) -> list[float]:
        """The shares of the judged intervals that fall below and above their tolerance limits."""
        periods = intervals[np.isfinite(intervals)]
        low, high = tolerance_limits(periods, window=int(self.window), coverage=self.coverage)
        judged = np.count_nonzero(np.isfinite(low)) or np.nan
        flags = periods < low - _TIMING_S, periods > high + _TIMING_S
        return [np.count_nonzero(flagged) / judged for flagged in flags]


def beat_intervals(beats: Beats) -> tuple[Floats, Floats]:
    """Each beat's time, and its interval to the next in seconds; NaN where that does not count."""
    if not len(beats.peak_s):
        return beats.peak_s, beats.peak_s
    standard = beats.recording.standard
    time_s = (
        half_rise(standard, beats.onset_s * STANDARD_FS, beats.peak_s * STANDARD_FS) / STANDARD_FS
    )
    sound = beats.kept | (beats.reason == "cut off") | (beats.reason == "pause")
    # The next row may lie beyond a gap that swallowed the peak of the beat between.
    adjacent = (beats.end_s[:-1] == beats.onset_s[1:]) & beats.seen[:-1] & beats.seen[1:]
    intervals = np.full(len(time_s), np.nan)
    np.subtract(
        time_s[1:], time_s[:-1], intervals[:-1], where=beats.kept[:-1] & sound[1:] & adjacent
    )
    return time_s, intervals


def _time_measures(beats: Beats, intervals: Floats) -> list[float]:
    """The columns of the group "time". With no interval, the mean comes from the pulse rate."""
    mean, *others = variability.time_measures(intervals)
    return [60 / beats.pulse_bpm if np.isnan(mean) else mean, *others]


def _normal_measures(time_s: Floats, intervals: Floats) -> list[float]:
    """The columns of the group "normal"."""
    normal = normal_intervals(intervals)
    left_out = 1 - np.isfinite(normal).sum() / np.isfinite(intervals).sum()
    if left_out > _MOST_LEFT_OUT:
        normal[:] = np.nan
    spread = *variability.time_measures(normal), *variability.poincare_measures(normal)
    return [*spread, *_band_powers(time_s, normal), variability.sample_entropy(normal), left_out]


def _if_clear(beats: Beats, intervals: Floats) -> Floats:
    """The intervals if they fill 40 % of the time or 20 come in a row; otherwise none.

    The scattered beats that survive heavy motion would look irregular.
    """
    known = np.isfinite(intervals)
    if intervals[known].sum() / beats.recording.duration_s >= 0.4:
        return intervals
    starts, stops = runs(known)
    return intervals if (stops - starts >= 20).any() else intervals[:0]


def _band_powers(time_s: Floats, intervals: Floats, exact: bool = True) -> list[float]:
    """The intervals' LF power, their HF power, and the ratio of the two."""
    # The windows are 6 s short of two minutes and of one, to allow for the beats that the two ends
    # of a recording cut off.
    low = band_power(time_s, intervals, 0.04, 0.15, 114, exact)
    high = band_power(time_s, intervals, 0.15, 0.4, 54, exact)
    return [low, high, np.divide(low, high)]


def _breathing_hz(beats: Beats, time_s: Floats, intervals: Floats) -> float:
    """The breathing rate, from the beats' intervals, heights and levels; NaN if it is unclear."""
    recording = beats.recording
    if recording.duration_s < WINDOW_S or beats.kept.sum() < 8:
        return np.nan
    places = np.where(beats.kept, np.stack([beats.onset_s, beats.peak_s, beats.end_s]), np.nan)
    foot, top = sample_at(recording.standard, places[:2] * STANDARD_FS)
    # Levels are read from the unfiltered signal, since the high-pass takes slow breathing out.
    onset, peak, end = places * recording.fs
    level = span_means(recording.repaired, onset, end)
    series = [intervals, top - foot]
    # Where the device has filtered the baseline out, what is left of it peaks at too high a rate.
    swing = moments(level[:-2] + 2 * level[1:-1] + level[2:])[2] / 4
    if swing > _LEAST_BASELINE_SWING * median(top - foot):
        series += [level, sample_at(recording.repaired, peak)]
    return breathing_hz(time_s, np.array(series))
