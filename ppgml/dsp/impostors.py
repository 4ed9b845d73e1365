"""Signals that repeat as well as a pulse does, or better, and yet are none."""

import numpy as np

from ppgml.dsp.arrays import Bools, Floats
from ppgml.dsp.compiled import compiled
from ppgml.dsp.ranks import middle
from ppgml.dsp.spectrogram import BIN_HZ, HOP, band_power

_PURE = 0.985  # The purest real pulse that was measured has 0.977 of its power on one line.
_NO_HARMONIC, _STEADY_HZ = 0.03, 0.25 / 60
_NOTHING_ELSE = 0.85
_DYING, _RINGING = 4.0**2, 100.0**2
_FEWEST_LEVELS = 4
_MOVED, _MOSTLY = 0.85, 0.4
_SAMPLE = 2000


def tones(power: Floats, reach: int) -> tuple[Bools, Floats]:
    """Frames with nothing in them but a sinusoid, and the Hz of any steady tone in the others.

    A pulse has harmonics and its rate wanders. Noise hides the first, so a line that has no
    harmonic in sight is also a tone if it stays where it is. ``reach`` is a line's half-width.
    """
    total, line, second, hz = _strongest_lines(power, reach)
    empty = line > _PURE * total
    lone = (line > 0.5 * total) & (second < _NO_HARMONIC * line)
    if len(hz) <= 8 or middle(np.where(lone[4:], abs(hz[4:] - hz[:-4]), 1.0)) >= _STEADY_HZ:
        return empty, 0 * hz
    tone = np.abs(hz - middle(hz[lone])) < BIN_HZ
    return empty | (tone & (line > _NOTHING_ELSE * total)), hz * tone


@compiled
def ringing(frames: Floats) -> Bools:
    """Frames whose level falls steadily to a quarter, or changes a hundredfold.

    If most frames do, the others count too: they hold the knock that set it off. Zeros are gaps.
    """
    rings, total = np.zeros(len(frames), np.bool_), 0
    for frame in range(len(frames)):
        least, most, falls = np.inf, 0.0, 0
        for start in range(0, frames.shape[1] - HOP + 1, HOP):
            energy, count = 0.0, 0
            for value in frames[frame, start : start + HOP : 2]:
                energy, count = energy + value * value, count + (value != 0)
            if 4 * count > HOP:
                falls += 2 * energy < least * count
                least, most = min(least, energy / count), max(most, energy / count)
        rings[frame] = most > (_DYING if falls == 4 else _RINGING) * least
        total += rings[frame]
    for frame in range(len(frames) if 2 * total > len(frames) else 0):
        rings[frame] = True
    return rings


def without_tones(power: Floats, hz: Floats) -> Floats:
    """The spectra with a notch at each frame's ``hz``, where that is above 0."""
    off = np.arange(power.shape[1]) - hz[:, np.newaxis] / BIN_HZ
    return np.where((hz[:, np.newaxis] > 0) & (np.abs(off) < 6), 0.0, power)


@compiled
def _strongest_lines(power: Floats, reach: int) -> Floats:
    """Rows of each frame's power, that of its top line and second harmonic, and the line's Hz."""
    found = np.empty((4, len(power)))
    for frame in range(len(power)):
        row, top, peak = power[frame], 1, 0.0
        for at in range(len(row) - 2):
            if row[at + 1] > peak:
                top, peak = at + 1, row[at + 1]
        bend = 2 * row[top] - row[top - 1] - row[top + 1]
        centre = top + 0.5 * (row[top + 1] - row[top - 1]) / bend if bend > 0 else top
        found[0, frame], found[1, frame] = band_power(row, 88.0, 88), band_power(row, centre, reach)
        found[2, frame], found[3, frame] = band_power(row, 2 * centre, 2), centre * BIN_HZ
    return found


def follows_motion(before: Floats, after: Floats, hz: Floats) -> Bools:
    """Frames in which the accelerometer explains nearly all of the power at the rate ``hz``."""
    near = np.abs(np.arange(before.shape[1]) - hz[:, np.newaxis] / BIN_HZ) < 2.5
    return (after * near).sum(axis=1) < (1 - _MOVED) * (before * near).sum(axis=1)


def mostly_motion(before: Floats, after: Floats) -> Bools:
    """Frames in which the accelerometer explains most of the power, and so most of the slope."""
    return after.sum(axis=1) < _MOSTLY * before.sum(axis=1)


def machine_made(raw: Floats) -> str:
    """What the values as read are, if they are a counter's or mere rounding; else nothing."""
    span, least_step, even_share = _steps(raw)
    if even_share > 0.9:
        return "no pulse: the values count evenly, as a clock's do. Choose another channel"
    if span < (_FEWEST_LEVELS - 0.5) * least_step:
        return "no pulse: the signal moves no more than its rounding. The sensor may be detached"
    return ""


@compiled
def _steps(raw: Floats) -> tuple[float, float, float]:
    """The range, the least step above 0, and the share of the first steps that equal the last."""
    low, high, least, even = np.inf, -np.inf, np.inf, 0
    for at in range(1, len(raw)):
        step = abs(raw[at] - raw[at - 1])
        if step > 0:
            low, high, least = min(low, raw[at]), max(high, raw[at]), min(least, step)
            if 1 < at < _SAMPLE:
                even += abs(raw[at] - 2 * raw[at - 1] + raw[at - 2]) < 1e-3 * step
            elif at >= _SAMPLE and high - low > _FEWEST_LEVELS * least:
                break
    return high - low, least, even / min(len(raw), _SAMPLE)
