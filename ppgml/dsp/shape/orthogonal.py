"""Orthogonal spectra of a pulse wave: Fourier, the three orders of Walsh, and Karhunen-Loeve."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ppgml.array_types import Floats, Ints
from ppgml.errors import InputError, check_option

BASES = ("def", "walsh", "paley", "hadamard")


def orthogonal_transform(pulses: ArrayLike, basis: str) -> NDArray[Any]:
    """Coefficients in an orthonormal basis, along the last axis, in O(N log N).

    Parameters
    ----------
    pulses : array of shape (..., n_samples)
        ``n_samples`` is a power of two, except for ``"def"``, which takes any length.
    basis : {"def", "walsh", "paley", "hadamard"}
        Discrete exponential (Fourier) functions; or the rows of the Sylvester matrix, in order of
        their sign changes, in bit-reversed order, or as they stand.

    Returns
    -------
    array of shape (..., n_samples)
        Complex for ``"def"``, otherwise real. Coefficient 0 carries the mean.

    References
    ----------
    Valytskyi (2023). Methods and models of spectral analysis of biomedical signals. Master's
    thesis, Ternopil.

    Examples
    --------
    >>> orthogonal_transform([1, 1, -1, -1], "walsh")
    array([0., 2., 0., 0.])
    """
    check_option("basis", basis, BASES)
    try:
        values = np.asarray(pulses)
        values = values.astype(np.complex128 if np.iscomplexobj(values) else np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"pulses must be numbers, in rows of one length: {error}.") from error
    size = values.shape[-1] if values.ndim else 0
    if size == 0:
        raise InputError(f"pulses must have samples along the last axis; got shape {values.shape}.")
    if basis == "def":
        return np.fft.fft(values, norm="ortho")
    if size & (size - 1):
        raise InputError(
            f"The {basis} basis needs a length that is a power of two; got {size}. "
            f"Resample the pulses to {1 << size.bit_length()}."
        )
    return _butterflies(values)[..., _row_order(size, basis)] / np.sqrt(size)


def energy_spectrum(coefficients: NDArray[Any], basis: str) -> Floats:
    """Energy of coefficients 1, 2, ... of a real wave. The mean is left out.

    In ``"def"`` coefficients k and N - k are one harmonic, and count together.
    """
    energy = np.abs(coefficients[..., 1:]) ** 2
    if basis != "def":
        return energy
    size = coefficients.shape[-1]
    energy[..., : (size - 1) // 2] *= 2
    return energy[..., : size // 2]


def count_for_share(energy: Floats, share: float) -> Floats:
    """How many leading entries (last axis) hold ``share`` of the sum; NaN if it is 0."""
    running = np.cumsum(energy, axis=-1)
    total = running[..., -1:]
    count = (running < (share - 1e-12) * total).sum(axis=-1) + 1
    return np.where(total[..., 0] > 0, count, np.nan)


def karhunen_loeve(waves: Floats) -> Floats:
    """Eigenvectors, as rows, of the waves' matrix of second moments, the strongest first.

    Each is signed so that its first large entry is positive.
    """
    rows = np.linalg.eigh(waves.T @ waves)[1].T[::-1]
    large = np.abs(rows) > 0.5 * np.abs(rows).max(axis=1, keepdims=True)
    return rows * np.sign(rows[np.arange(len(rows)), large.argmax(axis=1)])[:, np.newaxis]


def _butterflies(values: NDArray[Any]) -> NDArray[Any]:
    """The product with the Sylvester matrix, by the fast Walsh-Hadamard transform."""
    for _ in range(values.shape[-1].bit_length() - 1):
        even, odd = values[..., ::2], values[..., 1::2]
        values = np.concatenate([even + odd, even - odd], axis=-1)
    return values


@functools.lru_cache(maxsize=16)
def _row_order(size: int, basis: str) -> Ints:
    """The Sylvester row of each function of a basis."""
    index = np.arange(size)
    # With an axis for each bit of the index, transposing reverses the bits.
    paley = index.reshape([2] * (size.bit_length() - 1)).T.ravel()
    # The Gray code of the number of sign changes is the Paley number.
    return {"hadamard": index, "paley": paley, "walsh": paley[index ^ (index >> 1)]}[basis]
