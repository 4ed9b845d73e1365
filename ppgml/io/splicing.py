"""Join the blocks of a recording that was stopped and started again."""

from collections.abc import Sequence

import numpy as np

from ppgml.array_types import Floats
from ppgml.io.limits import MAX_SAMPLES, check_limit

_UNKNOWN_GAP_S = 3.0


def block_starts(starts_s: Floats, lengths_s: Floats) -> tuple[Floats, list[str]]:
    """Each block's start from the first one's, and what the user should know about the gaps."""
    gaps_s = np.diff(starts_s) - lengths_s[:-1]
    # A gap is believed unless blocks overlap by a second, or it is over ten minutes plus ten times
    # the length of the signal.
    known = (gaps_s > -1) & (gaps_s < 10 * lengths_s.sum() + 600)
    gaps_s = np.where(known, np.maximum(gaps_s, 0), _UNKNOWN_GAP_S)
    told = []
    if count := int(np.sum(gaps_s > 0.1)):
        told.append(f"The recording was stopped {count} time{'s' * (count > 1)}; gaps mark where.")
    if not known.all():
        told.append(
            f"A gap that is very long or of unknown length was set to {_UNKNOWN_GAP_S:g} s, so "
            "times after it are not the file's."
        )
    return np.r_[0, np.cumsum(lengths_s[:-1] + gaps_s)], told


def spliced(blocks: Sequence[tuple[float, float, Floats]], fs: float) -> Floats:
    """Blocks, each a start, a rate and samples, on one axis at ``fs`` with NaN between them."""
    size = max((start_s + len(values) / rate) * fs for start_s, rate, values in blocks)
    check_limit(size, MAX_SAMPLES, "samples in a channel, gaps included")
    samples = np.full(round(size), np.nan)
    for start_s, rate, values in blocks:
        if abs(rate / fs - 1) * len(values) > 0.5:
            places = np.arange(round(len(values) * fs / rate)) * (rate / fs)
            values = np.interp(places, np.arange(len(values)), values)
        part = samples[round(start_s * fs) :][: len(values)]
        part[:] = values[: len(part)]
    return samples
