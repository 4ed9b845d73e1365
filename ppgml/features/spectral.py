"""Energy spectra of the averaged wave in an orthogonal basis."""

import functools
from typing import Any

import numpy as np

from ppgml.array_types import Floats
from ppgml.core.featurizer import Column
from ppgml.core.values import Ensemble
from ppgml.core.wave_featurizer import WaveFeaturizer
from ppgml.dsp.arrays import moments, stretch
from ppgml.dsp.shape.harmonics import band_powers, harmonics, unit_energy
from ppgml.dsp.shape.orthogonal import (
    BASES,
    count_for_share,
    energy_spectrum,
    karhunen_loeve,
    orthogonal_transform,
)
from ppgml.errors import InputError, check_number, check_option

_LEARNED = "karhunen_loeve"
_TITLES = {
    "def": "harmonic",
    "walsh": "Walsh function",
    "paley": "Walsh-Paley function",
    "hadamard": "Walsh-Hadamard function",
    _LEARNED: "Karhunen-Loeve function",
}
_N_HARMONICS = 8
_BANDS_HZ = np.array([(1.5, 3), (4, 7), (8, 13), (14, 20), (21, 30)])


class SpectralFeaturizer(WaveFeaturizer):
    """The first coefficients of the averaged wave in one orthogonal basis, and their energies.

    The wave's mean is removed and its energy set to 1, so coefficient 0 is never counted. Columns
    begin with the basis, so a union of several repeats none. ``"def"`` gives, in place of signed
    coefficients, the amplitudes and phases of harmonics 1 to 8, and with them five band powers and
    the ensemble's variance.

    Parameters
    ----------
    basis : {"def", "walsh", "paley", "hadamard", "karhunen_loeve"}
        See ``orthogonal_transform``. The Karhunen-Loeve basis is learned in ``fit``, and expands a
        wave's departure from the mean of the training waves.
    energy_share : float
        As many leading coefficients are kept as hold this share of the training waves' energy.
    n_coefficients : int, optional
        Keep this many instead, so that the columns do not depend on the training data.
    n_samples : int
        The wave is resampled to this power of two.
    fs : float, optional
        The rate of waves that are given as rows of numbers.

    Attributes
    ----------
    n_coefficients_ : int
        How many leading coefficients are kept.
    mean_, components_ : arrays of shape (n_samples,) and (n_samples, n_samples)
        For Karhunen-Loeve: the mean training wave, and the basis with one function in each row.

    References
    ----------
    Valytskyi (2023). Methods and models of spectral analysis of biomedical signals. Master's
    thesis, Ternopil.

    Examples
    --------
    >>> square = np.repeat([[1.0, -1.0]], 16, axis=1)
    >>> SpectralFeaturizer(basis="walsh").fit(square).get_feature_names_out().tolist()
    ['walsh_energy_1', 'walsh_coefficient_1', 'walsh_count']
    """

    learning_params = ("energy_share", "n_coefficients")

    def __init__(
        self,
        *,
        basis: str = "def",
        energy_share: float = 0.95,
        n_coefficients: int | None = None,
        n_samples: int = 32,
        fs: float | None = None,
    ) -> None:
        self.basis = basis
        self.energy_share = energy_share
        self.n_coefficients = n_coefficients
        self.n_samples = n_samples
        self.fs = fs

    def check_params(self) -> None:
        check_option("basis", self.basis, (*BASES, _LEARNED))
        check_number("energy_share", self.energy_share, above=0, most=1)
        check_number("n_samples", self.n_samples, least=4, most=1024, integer=True)
        if self.n_samples & (self.n_samples - 1):
            raise InputError(f"n_samples must be a power of two; got {self.n_samples!r}.")
        if self.n_coefficients is not None:
            most = self.n_samples // 2 if self.basis == "def" else self.n_samples - 1
            check_number("n_coefficients", self.n_coefficients, least=1, most=most, integer=True)

    def n_measures(self) -> int:
        return self.n_samples + (len(_FOURIER_COLUMNS) if self.basis == "def" else 0)

    def measure(self, item: Ensemble) -> Floats:
        wave = unit_energy(stretch(item.mean, self.n_samples))
        return np.concatenate([wave, _fourier_measures(item)]) if self.basis == "def" else wave

    def learn(self, measures: Floats, y: Any) -> None:
        usable = measures[np.isfinite(measures[:, 0]), : self.n_samples]
        if self.basis == _LEARNED:
            self.mean_ = usable.mean(axis=0) if len(usable) else np.full(self.n_samples, np.nan)
            self.components_ = karhunen_loeve(usable - self.mean_)
        count = count_for_share(self._spectra(usable)[1].sum(axis=0), self.energy_share)
        self.n_coefficients_ = int(self.n_coefficients or np.nan_to_num(count, nan=1))

    def _spectra(self, waves: Floats) -> tuple[Floats, Floats]:
        """The waves' coefficients and energies, leaving out the one that holds the mean."""
        if self.basis == _LEARNED:
            coefficients = (waves - self.mean_) @ self.components_.T
            return coefficients, coefficients**2
        coefficients = orthogonal_transform(waves, self.basis)
        return coefficients[:, 1:], energy_spectrum(coefficients, self.basis)

    def apply(self, measures: Floats) -> Floats:
        coefficients, energy = self._spectra(measures[:, : self.n_samples])
        kept = self.n_coefficients_
        rest = measures[:, self.n_samples :] if self.basis == "def" else coefficients[:, :kept]
        return np.column_stack([energy[:, :kept], rest, count_for_share(energy, self.energy_share)])

    def columns(self) -> list[Column]:
        return list(_columns(self.basis, self.n_coefficients_, self.energy_share))


@functools.lru_cache(maxsize=64)
def _columns(basis: str, n_coefficients: int, energy_share: float) -> tuple[Column, ...]:
    title, numbers = _TITLES[basis], range(1, n_coefficients + 1)
    learned = basis == _LEARNED
    what = "the wave's departure from the training mean" if learned else "the wave"
    needs = "a usable training recording" if learned else ""
    energies = [
        Column(f"{basis}_energy_{k}", "", f"Energy of {what} in {title} {k}, as a share.", needs)
        for k in numbers
    ]
    signed = [
        Column(f"{basis}_coefficient_{k}", "", f"Coefficient of {title} {k} in {what}.", needs)
        for k in numbers
    ]
    count = Column(
        f"{basis}_count",
        "",
        f"Leading {title}s that hold {100 * energy_share:g} % of the energy of {what}.",
        "a wave that differs from the training mean" if learned else "",
    )
    return *energies, *(_FOURIER_COLUMNS if basis == "def" else signed), count


def _fourier_measures(ensemble: Ensemble) -> Floats:
    """The ``_FOURIER_COLUMNS`` of an ensemble."""
    spectrum = harmonics(ensemble.mean)
    first = np.full(_N_HARMONICS, np.nan, dtype=np.complex128)
    first[: len(spectrum)] = spectrum[:_N_HARMONICS]
    amplitude = np.abs(first)
    # The phase of a harmonic that is absent would be that of rounding error.
    present = (amplitude[1:] > 1e-9) & (amplitude[0] > 1e-9)
    phase = np.where(present, first[1:] / amplitude[1:], complex(np.nan, np.nan))
    powers = band_powers(np.abs(spectrum) ** 2, ensemble.period_s, _BANDS_HZ)
    if ensemble.beats is not None:
        recording = ensemble.beats.recording
        # A band is NaN if the filter or the device's rate has cut away any of it.
        low_hz, high_hz = recording.band_hz
        top_hz = min(high_hz, recording.source.fs / 2)
        powers[(_BANDS_HZ[:, 0] < low_hz) | (_BANDS_HZ[:, 1] > top_hz)] = np.nan
    count, variance = len(ensemble.waves), np.nan
    if count > 1:
        across = (ensemble.waves - ensemble.waves.sum(axis=0) / count).ravel()
        size, _, along = moments(ensemble.mean)
        variance = across @ across / ((count - 1) * (size - 1) * along**2)
    return np.concatenate([amplitude, phase.imag, phase.real, powers, [variance]])


_FOURIER_COLUMNS = [
    *(
        Column(
            f"harmonic_{k}_amplitude",
            "",
            f"RMS of harmonic {k} over that of the wave.",
            f"a wave of {2 * k} samples",
        )
        for k in range(1, _N_HARMONICS + 1)
    ),
    *(
        Column(
            f"harmonic_{k}_phase_{short}",
            "",
            f"{name} of the phase of harmonic {k} at the crest of the first.",
            f"harmonics 1 and {k} in the wave",
        )
        for short, name in (("sin", "Sine"), ("cos", "Cosine"))
        for k in range(2, _N_HARMONICS + 1)
    ),
    *(
        Column(
            f"band_power_{low:g}_to_{high:g}_per_hz".replace(".", "p"),
            "1/Hz",
            f"Share of the averaged wave's power from {low:g} to {high:g} Hz, over that band's "
            "width. Each harmonic's power is spread evenly to halfway to its neighbours.",
            f"a sampling rate and a filter that leave {low:g} to {high:g} Hz",
        )
        for low, high in _BANDS_HZ
    ),
    Column(
        "ensemble_variance",
        "",
        "Mean variance across the aligned waves over the variance along their average.",
        "two waves",
    ),
]
