"""A recording as it was read. Reading needs no more than this, and so starts quickly."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ppgml.array_types import Floats
from ppgml.errors import InputError, check_number, check_option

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


def same_samples(first: Any, second: Any) -> bool:
    """Whether both are recordings, and hold the same signal."""
    read = isinstance(first, Recording) and isinstance(second, Recording)
    return read and np.array_equal(first.signal, second.signal, equal_nan=True)


def cut(recording: Recording, start: int, stop: int) -> Recording:
    """The samples from ``start`` up to ``stop``, with the other channels and the motion."""
    return replace(
        recording,
        signal=recording.signal[start:stop],
        channels={name: values[start:stop] for name, values in recording.channels.items()},
        motion=None if recording.motion is None else recording.motion[start:stop],
    )
