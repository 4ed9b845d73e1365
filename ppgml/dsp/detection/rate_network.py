"""What the rate network reads, and the rate and chance that it gives for each frame of 8 s."""

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.special import expit

from ppgml.array_types import Floats, Ints, Singles
from ppgml.dsp.conditioning.filters import STANDARD_FS, band_pass
from ppgml.dsp.detection.beat_network import BAND_HZ, HALF_STEP, STEP, Reading, Wave
from ppgml.dsp.detection.delineation import LONGEST_BEAT
from ppgml.dsp.detection.track import FRAME, HOP, TOLERANCE_BPM
from ppgml.dsp.interpolation import sample_at

_OCTAVE, _N_RATES = 20, 68
_SPECTRUM_BPM = 12 * 2 ** (np.arange(_N_RATES + 52) / _OCTAVE)
# On a logarithmic scale of rates, each multiple of a rate lies a fixed number of places away.
_HALF, _ONCE, _TWICE, _THRICE = (slice(at, at + _N_RATES) for at in (0, 20, 40, 52))
BPM = _SPECTRUM_BPM[_ONCE]
"""The rates that the network chooses from, 24 to 245 bpm."""

_FS, _LENGTH = STANDARD_FS / HALF_STEP, FRAME // HALF_STEP
_TAPER = np.sin(np.pi * (np.arange(_LENGTH) + 0.5) / _LENGTH) * np.pi / _LENGTH
_ANGLES = 2 * np.pi * np.outer(np.arange(_LENGTH) / _FS, _SPECTRUM_BPM / 60)
_FOURIER = (_TAPER[:, None] * np.hstack([np.cos(_ANGLES), np.sin(_ANGLES)])).astype(np.float32)
_CLOSE = np.abs(BPM - BPM[:, np.newaxis]) <= TOLERANCE_BPM
_PLACE_ON_SCALE = np.linspace(-1, 1, _N_RATES)
# An accelerometer is at rest below this share of gravity. The heartbeat itself shakes a resting
# wrist by less.
_STILL = 0.02
# A frame's size is compared with the quietest of this many around it, which make a minute.
_QUIET_FRAMES = 31


def rate_rows(wave: Wave, reading: Reading, beats_bpm: Floats, shaking: Floats | None) -> Singles:
    """The network's inputs: a row for each rate of the first frame, then of the second, and so on.

    Laid end to end like this, taps one row apart compare neighbouring rates, and taps ``len(BPM)``
    rows apart compare successive frames. ``shaking`` is what ``shaking_of`` gives.
    """
    count, chance = len(beats_bpm), reading.upstroke
    series = np.array([wave.even.ravel()[::HALF_STEP], chance - chance.mean()])
    own, of_beats = _scaled(_power(series, count), 1e-6)
    felt = 0 * own if shaking is None else _scaled(_power(shaking, count).sum(axis=0), _STILL)
    squares, chances = chance[::2] ** 2 + chance[1::2] ** 2, chance[::2] + chance[1::2]
    steps = [np.ones_like(chances), squares, chances, reading.clear, reading.kinds[:, 0], wave.size]
    sums = _framed(np.array(steps) * wave.known, STEP, count).sum(axis=2)
    sure, (clear, pulse, size) = sums[1] / (sums[2] + 1e-3), sums[3:] / (sums[0] + 1e-9)
    size[sums[0] == 0] = np.finfo(np.float32).max  # A gap is no quiet stretch.
    quietest = minimum_filter1d(size, _QUIET_FRAMES, output=size.dtype)
    unrest = np.minimum(size - quietest, 4) * (sums[0] > 0)
    at_beats = near(beats_bpm, 0.03)
    of_rates = [own[:, each] for each in (_HALF, _ONCE, _TWICE, _THRICE)] + [of_beats[:, _ONCE]]
    of_rates += [felt[:, each] for each in (_HALF, _ONCE, _TWICE)]
    of_rates += [at_beats, at_beats * clear[:, np.newaxis], _PLACE_ON_SCALE]
    of_frames = [4 * sure - 2, clear, pulse, unrest / 2, sums[0] * STEP / FRAME]
    of_frames += [2 * own.mean(axis=1), felt.any(axis=1)]
    rows = np.empty((len(of_rates) + len(of_frames), count, _N_RATES), np.float32)
    for row, values in zip(rows, of_rates + [each[:, None] for each in of_frames], strict=True):
        row[:] = values
    return np.ascontiguousarray(rows.reshape(len(rows), -1).T)


def judge(logits: Singles) -> tuple[Floats, Floats, Floats]:
    """Each frame's rate, its chance of being within 10 bpm, and the chance that the beats are real.

    The first output gives the odds of each rate against there being no pulse at all.
    """
    of_rates, of_beats = logits.T.astype(np.float64).reshape(2, -1, _N_RATES)
    odds = np.exp(of_rates.clip(-50, 50))
    below = odds.cumsum(axis=1)
    middle = (below >= below[:, -1:] / 2).argmax(axis=1)
    close = odds * _CLOSE[middle]
    total = close.sum(axis=1)
    return close @ BPM / total, total / (below[:, -1] + 1), expit(of_beats.mean(axis=1))


def beat_rates(upstrokes: Ints, known: Floats, count: int) -> Floats:
    """The mean rate of the beats in each frame. An interval over a gap or a pause is left out."""
    lengths, gaps = np.diff(upstrokes), np.cumsum(known == 0)[upstrokes // STEP]
    whole = (lengths < LONGEST_BEAT) & (gaps[1:] == gaps[:-1])
    starts = HOP * np.arange(count)[:, np.newaxis]
    inside = whole & (upstrokes[:-1] >= starts) & (upstrokes[1:] < starts + FRAME)
    elapsed = inside @ lengths
    return 60 * STANDARD_FS * inside.sum(axis=1) / np.where(elapsed > 0, elapsed, np.nan)


def shaking_of(motion: Floats, fs: float, n_steps: int) -> Floats:
    """An accelerometer's axes at each half step, filtered, in units of the mean acceleration."""
    axes = np.where(np.isfinite(motion), motion, np.nan).T
    present = axes[np.isfinite(axes)]
    gravity = np.sqrt(len(axes) * (present @ present) / max(len(present), 1)) + 1e-300
    at: Floats = np.arange(2.0 * n_steps) * (fs / _FS)
    shaking = [sample_at(band_pass(axis, fs, *BAND_HZ), at) for axis in axes]
    return np.nan_to_num(np.reshape(shaking, (-1, len(at))) / gravity)


def near(bpm: Floats, width: float) -> Floats:
    """For each rate a bell over ``BPM``, whose width is a share of the rate; zeros for NaN."""
    off = (np.log(BPM) - np.log(bpm)[:, np.newaxis]) / width
    return np.exp(-0.5 * np.fmin(off * off, 60))


def _framed(series: Floats, step: int, count: int) -> Singles:
    """Series with a value every ``step`` samples, as (n_series, n_frames, n_values)."""
    hops, each = FRAME // HOP, HOP // step
    padded = np.zeros((len(series), (count + hops) * each), np.float32)
    padded[:, : series.shape[1]] = series
    cut = padded.reshape(len(series), count + hops, each)
    return np.concatenate([cut[:, first : first + count] for first in range(hops)], axis=2)


def _power(series: Floats, count: int) -> Singles:
    """The squared amplitude at each rate, of shape (n_series, n_frames, n_rates)."""
    parts = (_framed(series, HALF_STEP, count) @ _FOURIER) ** 2
    return parts[..., : len(_SPECTRUM_BPM)] + parts[..., len(_SPECTRUM_BPM) :]


def _scaled(power: Singles, floor: float) -> Singles:
    """Spectra as the root of each amplitude over its frame's largest.

    The root lifts a faint line into view.
    """
    return np.sqrt(np.sqrt(power / (power.max(axis=-1, keepdims=True) + floor**2)))
