"""Random convolution kernels run along a signal, and their responses pooled over time."""

import functools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ppgml.array_types import Floats, Singles
from ppgml.dsp.compiled import compiled
from ppgml.dsp.conditioning.filters import STANDARD_FS, pieces
from ppgml.dsp.shape.convolution import N_TAPS

BLOCK = 4
"""Samples at the standard rate that are averaged into one: 32 ms, which keeps the pulse's band."""

DILATIONS = (1, 2, 3, 4, 6, 8, 12, 18)
"""Blocks between taps. Nine taps then span from an upstroke, 0.26 s, to several beats, 4.6 s."""

N_POOLS = 6
_SHIFTS = np.outer(DILATIONS, np.arange(N_TAPS) - N_TAPS // 2)  # In blocks, for each tap.
_REACH = int(_SHIFTS.max())
_WINDOW = int(10 * STANDARD_FS)
_SHORTEST = 8 * BLOCK


@functools.lru_cache(maxsize=8)
def random_kernels(n_kernels: int, seed: int) -> Singles:
    """Kernels of zero mean and unit norm, of shape (2 curves x dilations, N_TAPS, n_kernels)."""
    # NumPy promises that this generator's numbers never change, and stored models rely on it.
    kernels = np.random.RandomState(seed).normal(size=(2 * len(DILATIONS), N_TAPS, n_kernels))
    kernels -= kernels.mean(axis=1, keepdims=True)
    return (kernels / np.linalg.norm(kernels, axis=1, keepdims=True)).astype(np.float32)


def even_windows(signal: Floats, most: int) -> list[Floats]:
    """Gap-free windows of about 10 s; of more than ``most``, that many, evenly spread."""
    edges = []
    for span in pieces(signal):
        size = span.stop - span.start
        count = max(round(size / _WINDOW), 1) if size >= _SHORTEST else 0
        edges += [(span.start + at * size // count, size // count) for at in range(count)]
    if len(edges) > most:
        edges = [edges[(2 * at + 1) * len(edges) // (2 * most)] for at in range(most)]
    return [signal[start : start + size] for start, size in edges]


def pooled_responses(window: Floats, kernels: Singles) -> Singles:
    """What ``pool`` makes of each kernel's response: shape (N_POOLS, n_groups x n_kernels)."""
    taps = read_taps(window)
    responses = np.empty((taps.shape[2], *kernels.shape[::2]), dtype=np.float32)
    np.matmul(taps.transpose(0, 2, 1), kernels, out=responses.transpose(1, 0, 2))
    return pool(responses.reshape(len(responses), -1))


def read_taps(window: Floats) -> Singles:
    """What each tap reads of the standardised window, then of its slope; 0 beyond the ends.

    The shape is (2 x n_dilations, N_TAPS, n_blocks - 1).
    """
    blocks = window[: len(window) // BLOCK * BLOCK].reshape(-1, BLOCK) @ np.ones(BLOCK)
    curves, size = np.array([blocks[:-1], blocks[1:] - blocks[:-1]]), len(blocks) - 1
    curves -= curves.mean(axis=1, keepdims=True)
    spread = np.sqrt((curves**2).mean(axis=1, keepdims=True))
    padded = np.zeros((2, size + 2 * _REACH), dtype=np.float32)
    padded[:, _REACH:-_REACH] = curves / np.where(spread > 0, spread, np.inf)
    shifted = sliding_window_view(padded, size, axis=1)
    return shifted[:, _REACH + _SHIFTS].reshape(-1, N_TAPS, size)


@compiled
def pool(responses: Singles) -> Singles:
    """For each column: its log RMS, and five means over time of the column over its RMS.

    These are the shares above -1, 0 and 1, the mean size and the mean cube. Each level is a ramp
    half an RMS wide, so that the shares vary smoothly with the signal.
    """
    size, width = responses.shape
    zero, half, one, two = np.float32(0), np.float32(0.5), np.float32(1), np.float32(2)
    pools = np.zeros((N_POOLS, width), dtype=np.float32)
    gain = np.zeros(width, dtype=np.float32)
    for at in range(size):
        for kernel in range(width):
            gain[kernel] += responses[at, kernel] * responses[at, kernel]
    for kernel in range(width):
        gain[kernel] = (gain[kernel] / size + 1e-12) ** -0.5
    for at in range(size):
        row = responses[at]
        for kernel in range(width):
            ramp = half + two * row[kernel] * gain[kernel]
            pools[1, kernel] += min(max(ramp + two, zero), one)
            pools[2, kernel] += min(max(ramp, zero), one)
            pools[3, kernel] += min(max(ramp - two, zero), one)
        for kernel in range(width):
            value = row[kernel] * gain[kernel]
            pools[4, kernel] += abs(value)
            pools[5, kernel] += value * value * value
    for kernel in range(width):
        pools[0, kernel] = -np.log(gain[kernel])
        for kind in range(1, N_POOLS):
            pools[kind, kernel] /= size
    return pools
