"""Logs of the MAX30100, MAX30102 and MAX30105 sensors: red and infrared counts with no header."""

import numpy as np

from ppgml.io.contents import Contents

_LEAST_COUNT, _FULL_SCALE = 4096, 2**18


def recognise(contents: Contents) -> Contents:
    """Mark two nameless columns as raw light, if they are large counts that move together.

    Programs print the two colours in either order, so neither column is named as one.
    """
    # The MAX30102 has no green light, which programs for the MAX30105 print as zeros.
    pair = [c for c in contents.channels if c.role == "unknown" and c.preview.any()]
    if len(pair) != 2 or any(channel.named for channel in pair):
        return contents
    size = min(len(channel.preview) for channel in pair)
    counts = np.array([channel.load(size)[size // 4 : size] for channel in pair])
    counts = counts[:, np.isfinite(counts).all(axis=0)]
    if counts.shape[1] < 20 or (counts % 1).any():
        return contents
    low, level, high = np.percentile(counts, [10, 50, 90], axis=1)
    if level.min() < _LEAST_COUNT or high.max() > _FULL_SCALE or ((high - low) > level).any():
        return contents
    lag = min(8, counts.shape[1] // 4)
    moves = np.sign(counts[:, lag:] - counts[:, :-lag])
    if np.mean(moves[0] * moves[1]) < 0.2:
        return contents
    for channel in pair:
        channel.stated_role, channel.stated_kind = "ppg", "light"
    contents.alike = True
    contents.remark = (
        "Two columns of large counts that move together are taken as a MAX3010x's red and "
        "infrared light, in unknown order."
    )
    return contents
