"""The immutable values that flow between stages. Each keeps the one it came from."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from ppgml.dsp.arrays import Bools, Floats, median
from ppgml.dsp.detection.detector import detect_pulse
from ppgml.dsp.detection.track import PulseTrack
from ppgml.dsp.filters import to_standard_rate
from ppgml.errors import InputError, check_number, check_option

if TYPE_CHECKING:
    import pandas as pd

SignalKind = Literal["pulse", "light", "unknown"]
SIMULATED = "simulated"
"""The name of a simulated recording, of the column that marks its file, and of the note on that."""


def frozen(values: Any) -> Floats:
    """A read-only float array. Whatever its owner could still change is copied first."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    shareable = isinstance(values, np.ndarray) and not values.flags.writeable
    array = np.array(values, dtype=np.float64, order="C", copy=None if shareable else True)
    return seal(array)


def seal(array: NDArray[Any]) -> NDArray[Any]:
    """Make an array of our own read-only, so that a value can hold it without a copy."""
    array.flags.writeable = False
    return array


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """One pulse signal, evenly sampled.

    Parameters
    ----------
    signal : array of shape (n_samples,)
        NaN where samples are missing.
    fs : float
        Sampling rate in Hz.
    channel : str
        The signal's name in its file.
    channels : mapping of str to arrays of shape (n_samples,)
        Further channels at the same rate, such as the other colours of an oximeter.
    motion : array of shape (n_samples, n_axes), optional
        An accelerometer on the signal's time axis, in any unit. NaN where it has no sample.
    kind : {"unknown", "pulse", "light"}
        What the format says the signal is: a pulse wave that rises with blood volume, or raw
        light, which falls. It is weighed when polarity is decided.
    polarity : {"auto", "upright", "inverted"}
        Which way up the signal is, if that is known. The windows of one file all get the file's.
    name : str
        Where it came from, for messages.
    notes : mapping of str to str
        How each thing was decided, by topic: ``format``, ``channel``, ``fs``, ``polarity``.
    warnings : tuple of str
        Doubts that the user should see.

    Examples
    --------
    >>> Recording([0, 1, 0, -1], 2).duration_s
    2.0
    """

    signal: Floats
    fs: float
    _: KW_ONLY
    channel: str = ""
    channels: Mapping[str, Floats] = field(default_factory=dict)
    motion: Floats | None = None
    kind: SignalKind = "unknown"
    polarity: str = "auto"
    name: str = ""
    notes: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_number("fs, the sampling rate in Hz,", self.fs, above=0)
        check_option("kind", self.kind, ("unknown", "pulse", "light"))
        check_option("polarity", self.polarity, ("auto", "upright", "inverted"))
        try:
            signal = frozen(self.signal)
            channels = {name: frozen(values) for name, values in self.channels.items()}
            motion = None if self.motion is None else frozen(self.motion)
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"A signal must be a sequence of numbers: {error}.") from error
        if signal.ndim != 1:
            raise InputError(
                f"A signal must be one-dimensional; got shape {signal.shape}. Pass one channel."
            )
        for name, values in channels.items():
            if values.shape != signal.shape:
                raise InputError(
                    f"Channel {name!r} has shape {values.shape} and the signal {signal.shape}; "
                    "give every channel the same length and rate."
                )
        if motion is not None and motion.ndim == 1:
            motion = motion[:, np.newaxis]
        if motion is not None and (motion.ndim != 2 or len(motion) != len(signal)):
            raise InputError(
                f"motion has shape {motion.shape} and the signal {signal.shape}; give it a row "
                "for each sample of the signal and a column for each axis."
            )
        object.__setattr__(self, "motion", motion)
        object.__setattr__(self, "signal", signal)
        object.__setattr__(self, "channels", channels)
        object.__setattr__(self, "fs", float(self.fs))

    @property
    def duration_s(self) -> float:
        """Length in seconds, gaps included."""
        return len(self.signal) / self.fs

    def __repr__(self) -> str:
        return f"Recording({self.duration_s:.4g} s at {self.fs:g} Hz)"


def is_simulated(recording: Recording) -> bool:
    """Whether it came from the simulator, or from a file that says it did."""
    return recording.name == SIMULATED or SIMULATED in recording.notes


def cut(recording: Recording, start: int, stop: int) -> Recording:
    """The samples from ``start`` up to ``stop``, with the other channels and the motion."""
    return replace(
        recording,
        signal=recording.signal[start:stop],
        channels={name: values[start:stop] for name, values in recording.channels.items()},
        motion=None if recording.motion is None else recording.motion[start:stop],
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Conditioned(Recording):
    """A recording made upright, level and smooth, on the time axis of its ``source``.

    ``repaired`` is the source's signal, unfiltered and the way up it came, after wrap-around is
    undone and short gaps are filled. ``band_hz`` is the band that filtering left.
    """

    source: Recording
    repaired: Floats
    inverted: bool
    band_hz: tuple[float, float]

    @cached_property
    def standard(self) -> Floats:
        """The signal at ``STANDARD_FS``, the rate at which beats are found and measured."""
        return seal(to_standard_rate(self.signal, self.fs, self.band_hz[1]))


@dataclass(frozen=True, eq=False, repr=False)
class Beats:
    """Every pulse peak found in a recording. Rejection marks a beat and never deletes it.

    Attributes
    ----------
    recording : Recording
        The conditioned recording; its ``source`` is the one that was read.
    onset_s, peak_s, end_s : arrays of shape (n_beats,)
        The foot, the systolic peak and the next foot. NaN where an end of the recording or a gap
        cuts the beat off.
    reason : array of str
        Why each beat was rejected; empty for a kept one.
    problem : str
        Why the recording as a whole has no usable pulse; empty if it has one.
    warnings : tuple of str
        Doubts that the user should see, the recording's included.
    track : PulseTrack or None
        The detector's estimates every 2 s, which ``pulse_rate``, ``quality`` and ``seen`` report.

    Examples
    --------
    >>> from ppgml import find_beats
    >>> from ppgml.datasets import simulate_recording
    >>> beats = find_beats(simulate_recording(10, 100, pulse_bpm=60).recording)
    >>> len(beats.table), round(beats.pulse_bpm)
    (10, 60)
    """

    recording: Conditioned
    onset_s: Floats
    peak_s: Floats
    end_s: Floats
    reason: NDArray[np.object_]
    _: KW_ONLY
    problem: str = ""
    warnings: tuple[str, ...] = ()
    track: PulseTrack | None = None

    def __post_init__(self) -> None:
        for array in (self.onset_s, self.peak_s, self.end_s, self.reason):
            seal(array)

    @property
    def inverted(self) -> bool:
        """Whether the signal came upside down, and was turned over."""
        return self.recording.inverted

    @cached_property
    def kept(self) -> Bools:
        """Which beats are whole and free of artifacts. An irregular beat is no artifact."""
        return seal(self.reason == "")

    @cached_property
    def seen(self) -> Bools:
        """Which beats stand clear enough of the noise to be timed. Rhythm is measured on these."""
        if self.track is None:
            return seal(np.ones(len(self.peak_s), dtype=bool))
        return seal(self.track.clear_at(self.peak_s))

    @property
    def pulse_bpm(self) -> float:
        """Pulse rate from the median length of two kept beats, which also suits bigeminy.

        Where most of those were not ``seen``, it is the median rate of the trusted windows.
        """
        lengths = (self.end_s - self.onset_s)[self.kept & self.seen]
        if 2 * len(lengths) < self.kept.sum():
            return median(self._frames.pulse_bpm[self._frames.trusted])
        return 60 / median((lengths[1:] + lengths[:-1]) / 2 if len(lengths) > 1 else lengths)

    @property
    def quality(self) -> float:
        """The chance that the pulse rate at a random moment is within 10 bpm of the heart's."""
        return float(self._frames.chance.mean())

    @cached_property
    def _frames(self) -> PulseTrack:
        """The track. Beats that were made without one have it worked out from their recording."""
        if self.track is not None:
            return self.track
        if not len(self.peak_s):
            none = np.zeros(1)
            return PulseTrack(none, none + np.nan, none, none > 0, none > 0)
        recording = self.recording
        return detect_pulse(recording.standard, recording.motion, recording.fs).track

    def pulse_rate(self, window_s: float = 8, step_s: float = 2) -> "pd.DataFrame":
        """The pulse rate over time, and whether it can be trusted.

        Parameters
        ----------
        window_s : float
            Length of a window. The detector judges 8 s at a time: a longer window has the mean of
            its trusted estimates, and a shorter one has the estimate for the 8 s around it.
        step_s : float
            Time from one window to the next.

        Returns
        -------
        DataFrame
            One row for each window, or a single row if the recording is shorter than a window.
            ``time_s`` is its centre. ``pulse_bpm`` is the best estimate, also where no beat is
            kept, and NaN only where the signal is missing. ``trusted`` says whether to rely on it,
            and ``quality`` is its chance of being within 10 bpm of the heart's rate.

        Examples
        --------
        >>> from ppgml import find_beats
        >>> from ppgml.datasets import simulate_recording
        >>> find_beats(simulate_recording(12, 100, pulse_bpm=60).recording).pulse_rate().round()
           time_s  pulse_bpm  trusted  quality
        0     4.0       60.0     True      1.0
        1     6.0       60.0     True      1.0
        2     8.0       60.0     True      1.0
        """
        import pandas as pd

        check_number("window_s", window_s, above=0)
        check_number("step_s", step_s, least=0.01)
        window_s = min(window_s, self.recording.duration_s)
        count = int((self.recording.duration_s - window_s) / step_s + 1e-9) + 1
        track = self._frames.over(window_s / 2 + step_s * np.arange(count), window_s)
        return pd.DataFrame(
            {
                "time_s": track.time_s,
                "pulse_bpm": track.pulse_bpm,
                "trusted": track.trusted & (not self.problem),
                "quality": track.chance,
            }
        )

    @property
    def table(self) -> "pd.DataFrame":
        """One row for each beat: ``onset_s``, ``peak_s``, ``end_s``, ``kept`` and ``reason``."""
        import pandas as pd

        times = {"onset_s": self.onset_s, "peak_s": self.peak_s, "end_s": self.end_s}
        return pd.DataFrame({**times, "kept": self.kept, "reason": self.reason.astype(str)})

    def __repr__(self) -> str:
        return f"Beats({len(self.peak_s)} found, {self.kept.sum()} kept)"


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble:
    """The aligned pulse waves of one recording, and their average.

    Attributes
    ----------
    waves : array of shape (n_waves, n_samples)
        Upright, in the signal's units, from an onset to just before the next; 0 at the onset.
    period_s : float
        The time that ``n_samples`` span.
    beats : Beats or None
        Where the waves came from; None for a wave that was given as numbers.
    used : array of shape (n_waves,) or None
        Each wave's row in ``beats.table``.
    mean : array of shape (n_samples,)
        The averaged wave: the mean of ``waves``, and in a short recording of cut-off beats too.

    Examples
    --------
    >>> ensemble = Ensemble([[0, 2, 1, 0], [0, 4, 3, 0]], period_s=0.8)
    >>> ensemble.mean.tolist(), ensemble.fs
    ([0.0, 3.0, 2.0, 0.0], 5.0)
    """

    waves: Floats
    period_s: float
    beats: Beats | None = None
    used: NDArray[np.int64] | None = None
    mean: Floats = field(default_factory=lambda: np.empty(0), kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "waves", frozen(self.waves))
        mean = self.mean if len(self.mean) else self.waves.mean(axis=0)
        object.__setattr__(self, "mean", frozen(mean))

    @cached_property
    def spread(self) -> Floats:
        """Standard deviation across the waves, at each sample."""
        return seal(self.waves.std(axis=0))

    @property
    def fs(self) -> float:
        """Samples a second along a wave."""
        return self.waves.shape[1] / self.period_s

    def __repr__(self) -> str:
        return f"Ensemble({len(self.waves)} waves of {self.period_s:.3f} s)"


@dataclass(frozen=True, eq=False)
class Unusable:
    """Stands in for a recording that cannot be analysed, so that no row is dropped.

    Parameters
    ----------
    reason : str
        Why it cannot be analysed. Later stages pass it on, and ``score`` shows it.

    Examples
    --------
    >>> from ppgml import SignalConditioner
    >>> isinstance(SignalConditioner().transform([Recording([0] * 500, 100)])[0], Unusable)
    True
    """

    reason: str
