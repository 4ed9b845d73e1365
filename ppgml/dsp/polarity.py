"""Which way up a pulse signal is."""

import numpy as np

from ppgml.dsp.arrays import Floats
from ppgml.dsp.compiled import compiled
from ppgml.dsp.evidence import spread_and_skew
from ppgml.dsp.filters import STANDARD_FS, band_pass
from ppgml.dsp.ranks import middle

_WINDOW = int(3 * STANDARD_FS)
_MARGIN = int(STANDARD_FS)
_MOST_WINDOWS = 34
_ROUGH = 2 * np.pi * 3.6 / STANDARD_FS  # An RMS frequency of 3.6 Hz.
_BY_CUSTOM = 0.25  # Movement alone seldom gives the shape more evidence than this.
_LIGHT = 50


def shape_evidence(signal: Floats) -> tuple[float, float]:
    """Evidence that a signal at ``STANDARD_FS`` is upright (above 0), and the pulse's size (SD).

    An upright pulse rises faster than it falls, which skews its slope, and spends less time near
    its top than near its foot, which skews its values. Either sign fails alone: sensors with a
    strong high-pass filter make the fall the steeper side. The median over windows counts as
    far as they agree, which they do not under movement.
    """
    size = min(_WINDOW, len(signal))
    windows = signal[: len(signal) // size * size].reshape(-1, size)
    whole = np.isfinite(windows.sum(axis=1)).nonzero()[0]
    if len(whole):
        windows = windows[whole[:: -(-len(whole) // _MOST_WINDOWS)]]
    else:
        windows = signal[np.isfinite(signal)][np.newaxis, : size * _MOST_WINDOWS]
    if windows.shape[1] < 8:
        return 0.0, np.nan
    # A gap after each window has the filter take them one by one.
    apart = np.empty((len(windows), windows.shape[1] + 1))
    apart[:, :-1], apart[:, -1] = windows, np.nan
    smooth = band_pass(apart.ravel(), STANDARD_FS, 0.6, 8, _MARGIN)
    return _median_skew(smooth, smooth[1:] - smooth[:-1], windows.shape[1] + 1)


@compiled
def _median_skew(smooth: Floats, slope: Floats, step: int) -> tuple[float, float]:
    """Of the windows that are ``step`` apart. Rough ones hold noise, and count only if all do."""
    count = len(smooth) // step
    found, n_smooth = np.empty((4, count)), 0
    for window in range(count):
        start, stop = window * step, (window + 1) * step - 2
        spread, skew = spread_and_skew(smooth, start, stop, 3)
        slope_spread, slope_skew = spread_and_skew(slope, start, stop, 3)
        found[0, window], found[1, window] = slope_skew + 0.7 * skew, spread
        if slope_spread < _ROUGH * spread:
            found[2, n_smooth], found[3, n_smooth] = found[0, window], spread
            n_smooth += 1
    row, count = (2, n_smooth) if n_smooth > 1 else (0, count)
    votes = 0
    for skew in found[row, :count]:
        votes += 1 if skew > 0 else -1
    evidence = middle(found[row, :count]) * abs(votes) / count
    return (evidence if evidence == evidence else 0.0), middle(found[row + 1, :count])


def level_evidence(level: float, pulse_size: float) -> float:
    """Evidence from the signal's level, which movement does not change as it does the shape.

    Light is modulated by a few percent at most, and falls with each beat. A wave without that
    level has been through a device's processing, which nearly always leaves it upright.
    """
    return -_BY_CUSTOM if level > _LIGHT * pulse_size else _BY_CUSTOM
