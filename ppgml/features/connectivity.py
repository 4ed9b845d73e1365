"""The connectivity functions of the stacked pulse waves."""

import functools

import numpy as np

from ppgml.array_types import Floats
from ppgml.core.featurizer import Column
from ppgml.core.values import Ensemble
from ppgml.core.wave_featurizer import WaveFeaturizer
from ppgml.dsp.shape.connectivity import MOST_LEVELS, SLICINGS, connectivity_functions, grey_image
from ppgml.errors import check_number, check_option


class ConnectivityFeaturizer(WaveFeaturizer):
    """Intra- and inter-slice connectivity of the grey image of a recording's waves.

    Each function is given level by level, as a share of all pairs of neighbours, followed by its
    total, centre and spread. A single wave has neighbours only in time, so compare recordings of
    a few beats only with their like. See ``slice_connectivity``.

    Parameters
    ----------
    n_levels : int
        Grey levels, up to 256.
    n_samples : int
        The image's width.
    slicing : {"level", "threshold"}
        Slice k holds the pixels equal to k, or those of at least k.
    fs : float, optional
        The rate of waves that are given as rows of numbers. No column depends on it.

    References
    ----------
    A Ukrainian paper on a two-dimensional structural-connectivity model of the photoplethysmogram
    and the WOSTEO software. Its title and authors are not known.

    Examples
    --------
    >>> steps = ConnectivityFeaturizer(n_levels=2, n_samples=5)
    >>> steps.fit_transform([[0, 0, 0, 1, 1]])[0, :2]
    array([0.5 , 0.25])
    """

    def __init__(
        self,
        *,
        n_levels: int = 16,
        n_samples: int = 64,
        slicing: str = "level",
        fs: float | None = None,
    ) -> None:
        self.n_levels = n_levels
        self.n_samples = n_samples
        self.slicing = slicing
        self.fs = fs

    def check_params(self) -> None:
        check_number("n_levels", self.n_levels, least=2, most=MOST_LEVELS, integer=True)
        check_number("n_samples", self.n_samples, least=2, most=1024, integer=True)
        check_option("slicing", self.slicing, SLICINGS)

    def n_measures(self) -> int:
        return 2 * self.n_levels + 5

    def measure(self, item: Ensemble) -> Floats:
        image = grey_image(item.waves, self.n_levels, n_samples=self.n_samples)
        intra, inter = connectivity_functions(image, self.n_levels, slicing=self.slicing)
        heights = np.arange(1, 2 * self.n_levels) / (2 * self.n_levels)
        moments = _moments(intra, heights[::2]), _moments(inter, heights[1::2])
        return np.concatenate([intra, moments[0], inter, moments[1]])

    def columns(self) -> list[Column]:
        return list(_columns(self.n_levels))


@functools.lru_cache(maxsize=16)
def _columns(n_levels: int) -> tuple[Column, ...]:
    within = [f"within slice {k}" for k in range(n_levels)]
    between = [f"between slices {k} and {k + 1}" for k in range(n_levels - 1)]
    columns = []
    for kind, places in (("intra", within), ("inter", between)):
        name, title = f"{kind}_connectivity", f"{kind}-slice connectivity"
        needs = f"some {title}"
        columns += [
            Column(f"{name}_{k}", "", f"Share of the pairs of neighbours {place}.")
            for k, place in enumerate(places)
        ]
        columns += [
            Column(f"{name}_total", "", f"Sum of {title} over the levels."),
            Column(f"{name}_centre", "", f"Mean grey, 0 to 1, weighted by {title}.", needs),
            Column(f"{name}_spread", "", f"Standard deviation of grey, by {title}.", needs),
        ]
    return tuple(columns)


def _moments(function: Floats, heights: Floats) -> list[float]:
    """A connectivity function's sum, and the mean and deviation of ``heights`` weighted by it."""
    total = function.sum()
    centre = function @ heights / total
    return [total, centre, np.sqrt(function @ (heights - centre) ** 2 / total)]
