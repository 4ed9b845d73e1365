"""Mend the counts of a serial link that now and then drops a number's last digits."""

import numpy as np

from ppgml.array_types import Floats
from ppgml.io.timing.stamps import chunks

_LONGEST_RUN = 10  # The most shortened counts in succession that are recognised.


def restore_digits(counts: Floats) -> int:
    """Scale up, in place, the counts that are a tenth or a hundredth of their neighbours.

    Returns how many there were. Nothing changes unless most of the sudden dips are of this kind,
    so the troughs of a wave that comes near zero, and a converter's wrap-around, are left alone.
    """
    return sum(_restore(counts[start:stop]) for start, stop in chunks(len(counts)))


def _restore(counts: Floats) -> int:
    """Restore lost digits in one chunk of counts, in place; give the number of counts mended."""
    dips = (counts[1:] > 0) & (5 * counts[1:] <= counts[:-1]) & (counts[:-1] >= 100)
    if np.count_nonzero(dips) < 3 or np.nanmin(counts) < 0 or np.nanmax(counts % 1) > 0:
        return 0
    from scipy.ndimage import grey_closing

    filled = np.nan_to_num(counts, posinf=0)
    is_short = (filled > 0) & (3 * filled <= grey_closing(filled, _LONGEST_RUN + 1))
    short, whole = np.flatnonzero(is_short), np.flatnonzero(~is_short & (filled > 0))
    if not len(short) or not len(whole):
        return 0
    expected = np.interp(short, whole, filled[whole])
    scale = 10.0 ** np.rint(np.log10(expected / (filled[short] + 0.5)))
    restored = (filled[short] + 0.5) * scale
    miss = np.abs(restored / expected - 1)
    fits = (scale > 1) & (miss < 0.5)
    if np.mean(fits & (miss < 0.15)) < 0.6:
        return 0
    # The lost digits are taken from the neighbours, within the range that the kept digits allow.
    counts[short[fits]] = np.rint(np.clip(expected, restored - scale / 2, restored + scale / 2))[
        fits
    ]
    return int(fits.sum())
