"""Structural connectivity: waves stacked as a grey image, and how its slices hold together."""

import numpy as np
from numpy.typing import ArrayLike

from ppgml.array_types import Floats, Ints
from ppgml.dsp.arrays import stretch
from ppgml.errors import InputError, NotApplicable, check_number, check_option

SLICINGS = ("level", "threshold")
MOST_LEVELS = 256
_EXTREME_SHARE = 0.05


def grey_image(waves: Floats, n_levels: int, *, n_samples: int = 64) -> Ints:
    """Stack waves (a row each), stretched to ``n_samples``, as levels 0 to ``n_levels - 1``.

    All waves share one scale, so that differences in height show. It runs from the lowest trough
    to the highest peak once the extreme 5 % of each are set aside, so that neither gain, offset,
    one odd beat nor the recording's length sets it. Raises ``NotApplicable`` for flat waves.
    """
    waves = stretch(waves, n_samples)
    spare = int(_EXTREME_SHARE * len(waves))
    low, high = np.sort(waves.min(axis=1))[spare], np.sort(waves.max(axis=1))[-1 - spare]
    if not high > low:
        raise NotApplicable("the wave is flat")
    grey = waves - low
    grey *= n_levels / (high - low)
    grey += 1e-9  # A sample exactly on a boundary must not change level with the gain's rounding.
    return np.minimum(np.maximum(grey, 0, out=grey), n_levels - 1, out=grey).astype(np.int64)


def slice_connectivity(
    image: ArrayLike, n_levels: int, *, slicing: str = "level"
) -> tuple[Ints, Ints]:
    """Count the neighbours within each slice of a grey image, and between adjacent slices.

    No slice is built: both counts follow from one histogram of neighbouring pairs.

    Parameters
    ----------
    image : integer array of shape (n_waves, n_samples)
        Levels from 0 to ``n_levels - 1``.
    n_levels : int
        The number of grey levels, up to 256.
    slicing : {"level", "threshold"}
        Slice k holds the pixels equal to k, or those of at least k.

    Returns
    -------
    intra : array of shape (n_levels,)
        Pairs of 8-neighbours that are both in slice k.
    inter : array of shape (n_levels - 1,)
        Over the pixels of slice k, the pixels of slice k + 1 in the 3 x 3 block around each.

    References
    ----------
    A Ukrainian paper on a two-dimensional structural-connectivity model of the photoplethysmogram
    and the WOSTEO software. Its title and authors are not known.

    Examples
    --------
    >>> slice_connectivity([[0, 0, 1], [0, 1, 2]], 3)
    (array([3, 1, 0]), array([4, 2]))
    """
    check_number("n_levels", n_levels, least=1, most=MOST_LEVELS, integer=True)
    check_option("slicing", slicing, SLICINGS)
    return _slice_counts(_levels(image, int(n_levels)), int(n_levels), slicing)


def _slice_counts(pixels: Ints, n_levels: int, slicing: str) -> tuple[Ints, Ints]:
    """The counts of ``slice_connectivity``, for an image that is known to be valid."""
    pairs = _neighbour_histogram(pixels, n_levels)
    pairs = pairs + pairs.T
    centres = np.zeros(n_levels - 1, np.int64)
    if slicing == "threshold":
        pairs = pairs[::-1, ::-1].cumsum(axis=0).cumsum(axis=1)[::-1, ::-1]
        # Slices nest, so a pixel of slice k + 1 is also the centre of a block of slice k.
        centres = np.bincount(pixels.ravel(), minlength=n_levels)[::-1].cumsum()[::-1][1:]
    return pairs.diagonal() // 2, pairs.diagonal(1) + centres


def connectivity_functions(
    image: Ints, n_levels: int, *, slicing: str = "level"
) -> tuple[Floats, Floats]:
    """``slice_connectivity`` as shares of the pairs there are, which do not grow with the image."""
    intra, inter = _slice_counts(image, n_levels, slicing)
    rows, columns = image.shape
    pairs = max(rows * (columns - 1) + (rows - 1) * (3 * columns - 2), 1)
    return intra / pairs, inter / (pairs if slicing == "level" else 2 * pairs + image.size)


def _levels(image: ArrayLike, n_levels: int) -> Ints:
    """The image as integers; raises unless it is a table of levels below ``n_levels``."""
    try:
        pixels = np.asarray(image)
    except ValueError as error:
        raise InputError("image must have rows of one length. Stretch the waves first.") from error
    if pixels.ndim != 2:
        raise InputError(f"image must be two-dimensional, a wave a row; got shape {pixels.shape}.")
    kind = pixels.dtype.kind
    if kind not in "biu" and not (kind == "f" and (pixels == np.floor(pixels)).all()):
        raise InputError("image must hold whole numbers. Round the waves to grey levels first.")
    if pixels.size and not 0 <= pixels.min() <= pixels.max() < n_levels:
        raise InputError(
            f"image must hold levels from 0 to n_levels - 1 = {n_levels - 1}; "
            f"got {pixels.min()} to {pixels.max()}."
        )
    return pixels.astype(np.int64, copy=False)


def _neighbour_histogram(pixels: Ints, n_levels: int) -> Ints:
    """Entry (a, b) counts the pixels at level b to the right of or below one at level a."""
    first = pixels * n_levels
    right, below = first[:, :-1] + pixels[:, 1:], first[:-1] + pixels[1:]
    below_right, below_left = first[:-1, :-1] + pixels[1:, 1:], first[:-1, 1:] + pixels[1:, :-1]
    pairs = np.concatenate([right, below, below_right, below_left], axis=None)
    return np.bincount(pairs, minlength=n_levels**2).reshape(n_levels, n_levels)
