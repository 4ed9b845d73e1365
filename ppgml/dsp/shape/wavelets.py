"""The discrete wavelet transform of one period."""

import functools

import numpy as np

from ppgml.array_types import Floats, Ints


@functools.lru_cache(maxsize=16)
def periodic_wavelet_basis(size: int, wavelet: str, n_levels: int) -> tuple[Floats, Ints]:
    """The matrix that takes a wave to its coefficients, and the row at which each level starts.

    The details of each level come first, from the finest, and then the last approximation. The wave
    is taken to repeat, so an orthogonal wavelet keeps its energy and meets no edge.
    """
    import pywt

    coarse, levels = np.eye(size), []
    for _ in range(n_levels):
        coarse, detail = pywt.dwt(coarse, wavelet, mode="periodization", axis=0)
        levels.append(detail)
    return np.concatenate([*levels, coarse]), np.cumsum([0, *map(len, levels)])
