"""Find the accelerometer among a file's channels, and put it on the signal's time axis.

A format takes part by giving each axis the role ``"motion"``, unless its name says so already.
An axis that is sampled apart from the PPG also needs ``fs`` and ``start_s``, or ``clocks``.
"""

import re

import numpy as np

from ppgml.array_types import Floats
from ppgml.errors import ReadError
from ppgml.io.contents import Channel, Contents
from ppgml.io.names import words
from ppgml.io.timing.clocks import choose_clock
from ppgml.io.timing.time_axis import TimeAxis, agree, stamped_axis

_BRIDGED_S = 0.5  # Across a longer gap, an interpolated movement would be made up.


def motion_axes(contents: Contents, chosen: Channel) -> list[Channel]:
    """The axes of one accelerometer: that with most axes, then with the name nearest the PPG's."""
    sensors: dict[tuple, list[Channel]] = {}
    for channel in contents.channels:
        is_bare = channel.role == "unknown" and words(channel.name) in (("x",), ("y",), ("z",))
        if (channel.role == "motion" or is_bare) and channel.size > 1 and channel is not chosen:
            said = tuple(re.sub("^[xyz]|[xyz]$", "", word) for word in words(channel.name))
            if channel.record == chosen.record:
                timing = (channel.size, channel.fs)
                sensors.setdefault((is_bare, said, timing), []).append(channel)
    found = [axes[:3] for (is_bare, *_), axes in sensors.items() if not is_bare or len(axes) == 3]

    def rank(axes: list[Channel]) -> tuple[int, int]:
        one, other = (set(re.findall(r"[^\W_]+", c.name)) for c in (axes[0], chosen))
        return len(axes), len(one & other)

    return max(found, key=rank, default=[])


def timed_motion(axes: list[Channel], chosen: Channel, target: TimeAxis, size: int) -> list[Floats]:
    """An accelerometer with its own rate or clock, at the moments of the signal's samples."""
    first, series = axes[0], [axis.load(None) for axis in axes]
    if first.clocks and not set(first.clocks) & set(chosen.clocks):
        own = stamped_axis(choose_clock(first.clocks), series[0])
        series = [own.place(values).copy() for values in series]
        rate, lag_s = own.own_fs, own.start_s - target.start_s if chosen.clocks else 0.0
    elif first.fs and 0 < first.fs < np.inf:
        rate, lag_s = first.fs, first.start_s - chosen.start_s
        if rate == chosen.fs and not lag_s and not agree(first.size, chosen.size):
            raise ReadError("its length does not fit the signal's, though one rate is given")
    else:
        raise ReadError("its sampling rate is unknown")
    if not -len(series[0]) / rate < lag_s < size / target.own_fs:
        raise ReadError("it was not recorded at the same time as the signal")
    return [_resampled(values, rate, lag_s, size, target.own_fs) for values in series]


def bridged(samples: Floats, fs: float) -> Floats:
    """Fill short gaps in place, such as the empty rows of a slower sensor in a shared table."""
    missing = ~np.isfinite(samples)
    if missing.any() and not missing.all():
        known, holes = np.flatnonzero(~missing), np.flatnonzero(missing)
        bounds = np.r_[-1, known, len(samples)]
        is_short = np.diff(bounds)[np.searchsorted(known, holes)] <= _BRIDGED_S * fs + 1
        samples[holes] = np.where(is_short, np.interp(holes, known, samples[known]), np.nan)
    return samples


def _resampled(samples: Floats, fs: float, start_s: float, size: int, new_fs: float) -> Floats:
    """``size`` samples at ``new_fs`` from time 0, of a series that begins at ``start_s``."""
    samples = bridged(samples, fs)
    if (width := min(int(fs / new_fs + 0.5), len(samples) - 1, 100) | 1) > 1:  # Against aliasing.
        samples = np.convolve(np.pad(samples, width // 2, "edge"), np.ones(width) / width, "valid")
    places = np.arange(size) * (fs / new_fs) - start_s * fs
    values = np.interp(places, np.arange(len(samples)), samples)
    values[(places < -1) | (places > len(samples))] = np.nan
    return values
