"""Patterns in the signal itself, by random convolution kernels."""

from itertools import product

import numpy as np

from ppgml.array_types import Floats
from ppgml.core.featurizer import Column, Featurizer
from ppgml.core.values import Beats
from ppgml.dsp.conditioning.filters import STANDARD_FS
from ppgml.dsp.shape.signal_convolution import (
    BLOCK,
    DILATIONS,
    even_windows,
    pooled_responses,
    random_kernels,
)
from ppgml.errors import NotApplicable, check_number

_CURVES = ("signal", "slope")
_POOLS = {
    "log_rms": "Log RMS of a random kernel's response.",
    "above_low": "Share of the time in which that response is above minus its RMS.",
    "above_zero": "Share of the time in which that response is above zero.",
    "above_high": "Share of the time in which that response is above its RMS.",
    "mean_size": "Mean absolute value of that response, over its RMS.",
    "skewness": "Mean cube of that response, over the cube of its RMS.",
}


class SignalConvolutionFeaturizer(Featurizer):
    """How many random kernels respond to the conditioned signal and its slope.

    It sees what averaging the beats throws away, and does not depend on which beats were found.
    The idea is that of ROCKET. Here the taps are spaced in seconds, and the levels are multiples
    of each response's own RMS, so nothing is learned and each recording is measured once. The
    signal is standardised in windows of about 10 s, and the windows' results are averaged. The
    columns are not interpretable one by one. Takes ``Beats`` or an ``Ensemble``.

    Parameters
    ----------
    n_kernels : int
        Kernels for each of eight tap spacings and two curves. Each gives six columns.
    max_windows : int
        A longer recording is sampled at this many evenly spread windows, which bounds the cost.
    seed : int
        Picks the kernels.

    References
    ----------
    Dempster, Petitjean and Webb (2020). ROCKET: exceptionally fast and accurate time series
    classification using random convolutional kernels. Data Min Knowl Disc 34, 1454-1495.

    Examples
    --------
    >>> from ppgml import find_beats
    >>> from ppgml.datasets import simulate_recording
    >>> beats = find_beats(simulate_recording(10, 100).recording)
    >>> SignalConvolutionFeaturizer().fit_transform([beats]).shape
    (1, 1536)
    """

    takes = Beats

    def __init__(self, *, n_kernels: int = 16, max_windows: int = 60, seed: int = 0) -> None:
        self.n_kernels = n_kernels
        self.max_windows = max_windows
        self.seed = seed

    def check_params(self) -> None:
        check_number("n_kernels", self.n_kernels, least=1, most=1000, integer=True)
        check_number("max_windows", self.max_windows, least=1, integer=True)
        check_number("seed", self.seed, least=0, most=2**32 - 1, integer=True)

    def columns(self) -> list[Column]:
        spacings_ms = [round(1000 * BLOCK * dilation / STANDARD_FS) for dilation in DILATIONS]
        parts = product(_POOLS, _CURVES, spacings_ms, range(self.n_kernels))
        return [
            Column(f"{curve}_{ms}ms_kernel{kernel}_{pool}", "", _POOLS[pool])
            for pool, curve, ms, kernel in parts
        ]

    def n_measures(self) -> int:
        return len(_POOLS) * len(_CURVES) * len(DILATIONS) * int(self.n_kernels)

    def measure(self, beats: Beats) -> Floats:
        windows = even_windows(beats.recording.standard, int(self.max_windows))
        if not windows:
            raise NotApplicable("no piece between the gaps is long enough")
        kernels = random_kernels(int(self.n_kernels), int(self.seed))
        total = np.zeros(self.n_measures())
        for window in windows:
            total += len(window) * pooled_responses(window, kernels).ravel()
        return total / sum(map(len, windows))
