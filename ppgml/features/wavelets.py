"""Wavelet energies and coefficients of the averaged wave."""

import functools
import math

import numpy as np
from scipy.special import entr

from ppgml.array_types import Floats
from ppgml.core.featurizer import Column
from ppgml.core.values import Ensemble
from ppgml.core.wave_featurizer import WaveFeaturizer
from ppgml.dsp.arrays import stretch
from ppgml.dsp.shape.harmonics import unit_energy
from ppgml.dsp.shape.wavelets import periodic_wavelet_basis
from ppgml.errors import InputError, check_number

_N_SAMPLES = 128


class WaveletFeaturizer(WaveFeaturizer):
    """The averaged wave's energy at each wavelet level, and the coefficients of the coarsest.

    The wave is resampled to 128 samples, its mean removed and its energy set to 1.

    Parameters
    ----------
    wavelet : str
        A discrete wavelet of PyWavelets, such as ``"haar"``, ``"db4"`` or ``"sym8"``.
    n_levels : int
        From 1 to 6. The coarsest level has ``128 / 2 ** n_levels`` coefficients of each kind.
    fs : float, optional
        The rate of waves that are given as rows of numbers. No column depends on it.

    References
    ----------
    Pavlov, Prokopova, Kozlovska and Mazen (2009), on processing the photoplethysmogram with Fourier
    transforms. Vinnytsia.

    Examples
    --------
    >>> square = np.repeat([[1.0, -1.0]], 64, axis=1)
    >>> WaveletFeaturizer(wavelet="haar").fit_transform(square)[0, :5].round(9)
    array([0., 0., 0., 0., 1.])
    """

    def __init__(self, *, wavelet: str = "db4", n_levels: int = 4, fs: float | None = None) -> None:
        self.wavelet = wavelet
        self.n_levels = n_levels
        self.fs = fs

    def check_params(self) -> None:
        check_number("n_levels", self.n_levels, least=1, most=6, integer=True)
        if not isinstance(self.wavelet, str) or self.wavelet not in _wavelet_names():
            raise InputError(
                "wavelet must be a name in pywt.wavelist(kind='discrete'), such as 'haar', 'db4' "
                f"or 'sym8'; got {self.wavelet!r}."
            )

    def measure(self, item: Ensemble) -> Floats:
        wave = unit_energy(stretch(item.mean, _N_SAMPLES))
        basis, starts = periodic_wavelet_basis(_N_SAMPLES, self.wavelet, self.n_levels)
        coefficients = basis @ wave
        shares = np.add.reduceat(coefficients * coefficients, starts)
        shares /= shares.sum()
        entropy = entr(shares).sum() / math.log(2)
        return np.concatenate([shares, [entropy], coefficients[starts[-2] :]])

    def columns(self) -> list[Column]:
        return list(_columns(self.n_levels))


@functools.cache
def _columns(top: int) -> tuple[Column, ...]:
    levels = [(f"d{level}", f"details of level {level}") for level in range(1, top + 1)]
    levels.append((f"a{top}", f"approximation of level {top}"))
    energies = [
        Column(f"wavelet_{short}_energy", "", f"Share of the wave's energy in the {title}.")
        for short, title in levels
    ]
    coefficients = [
        Column(f"wavelet_{short}_{k}", "", f"Coefficient {k}, in time order, of the {title}.")
        for short, title in levels[-2:]
        for k in range(1, (_N_SAMPLES >> top) + 1)
    ]
    entropy = Column("wavelet_entropy_bits", "bits", "Entropy of the levels' shares of energy.")
    return *energies, entropy, *coefficients


@functools.cache
def _wavelet_names() -> frozenset[str]:
    import pywt

    return frozenset(pywt.wavelist(kind="discrete"))
