"""A screen of Fourier coefficients against those of healthy people."""

from typing import Any

import numpy as np
from scipy.special import stdtr

from ppgml.array_types import Floats
from ppgml.core.featurizer import Column
from ppgml.core.values import Ensemble
from ppgml.core.wave_featurizer import WaveFeaturizer
from ppgml.dsp.arrays import stretch
from ppgml.dsp.shape.harmonics import harmonics
from ppgml.errors import InputError, check_number
from ppgml.features.targets import class_labels, too_few

_N_SAMPLES = 128
_LEAST_REFERENCES = 3


class FourierScreen(WaveFeaturizer):
    """Flag waves whose Fourier coefficients are improbable in a healthy reference group.

    Each coefficient is taken as normal in health, and compared by Student's prediction interval.
    The reference should hold one recording of each person: repeats make it look surer than it is.
    A flag is no diagnosis.

    Parameters
    ----------
    healthy : label, optional
        The value of ``y`` that marks the reference. By default ``y`` is ignored, and everything
        given to ``fit`` is the reference.
    probability : float
        A wave is flagged when ``screen_probability`` is below this. It is the share of healthy
        waves that may be flagged, if the coefficients are normal.
    n_harmonics : int
        How many harmonics of the wave are compared.
    fs : float, optional
        The rate of waves that are given as rows of numbers. No column depends on it.

    Attributes
    ----------
    mean_, scale_ : arrays of shape (2 * n_harmonics - 1,)
        The reference's mean and standard deviation of each coefficient.
    n_references_ : int
        How many usable waves the reference held.

    References
    ----------
    Pavlov, Prokopova, Kozlovska and Mazen (2009), on processing the photoplethysmogram with Fourier
    transforms. Vinnytsia.

    Examples
    --------
    >>> t = np.arange(128) * 2 * np.pi / 128
    >>> *healthy, new = np.sin(t) + np.random.default_rng(0).normal(0, 0.05, (30, 128))
    >>> FourierScreen().fit(healthy).transform([new, new + np.sin(3 * t) / 4])[:, -1]
    array([0., 1.])
    """

    learning_params = ("healthy", "probability")

    def __init__(
        self,
        *,
        healthy: Any = None,
        probability: float = 0.05,
        n_harmonics: int = 8,
        fs: float | None = None,
    ) -> None:
        self.healthy = healthy
        self.probability = probability
        self.n_harmonics = n_harmonics
        self.fs = fs

    def check_params(self) -> None:
        check_number("probability", self.probability, above=0, most=1)
        check_number("n_harmonics", self.n_harmonics, least=1, most=32, integer=True)
        if np.ndim(self.healthy):
            raise InputError(f"healthy must be one label; got {self.healthy!r}.")

    def n_measures(self) -> int:
        return 2 * self.n_harmonics - 1

    def measure(self, item: Ensemble) -> Floats:
        spectrum = harmonics(stretch(item.mean, _N_SAMPLES))[: self.n_harmonics]
        return np.append(spectrum.real, -spectrum.imag[1:])

    def learn(self, measures: Floats, y: Any) -> None:
        if self.healthy is not None:
            labels = class_labels(self, y, len(measures)).tolist()
            if self.healthy not in labels:
                known = ", ".join(map(repr, sorted(set(labels))[:12]))
                raise InputError(f"healthy must be a label in y ({known}); got {self.healthy!r}.")
            measures = measures[[label == self.healthy for label in labels]]
        reference = measures[np.isfinite(measures[:, 0])]
        if len(reference) < _LEAST_REFERENCES:
            raise too_few(self, f"{_LEAST_REFERENCES} healthy waves", len(reference))
        self.n_references_ = len(reference)
        self.mean_ = reference.mean(axis=0)
        self.scale_ = np.maximum(reference.std(axis=0, ddof=1), 1e-6)

    def apply(self, measures: Floats) -> Floats:
        count = self.n_references_
        scores = (measures - self.mean_) / self.scale_
        largest = np.abs(scores).max(axis=1) / np.sqrt(1 + 1 / count)
        chance = np.minimum(2 * stdtr(count - 1, -largest) * scores.shape[1], 1)
        flagged = np.where(np.isnan(chance), np.nan, chance < self.probability)
        return np.column_stack([scores, chance, flagged])

    def columns(self) -> list[Column]:
        scores = [
            Column(
                f"screen_{short}_{k}_z",
                "SD",
                f"The {name} coefficient of harmonic {k}, in deviations from the healthy mean.",
            )
            for short, name, first in (("cos", "cosine", 1), ("sin", "sine", 2))
            for k in range(first, self.n_harmonics + 1)
        ]
        chance = "Chance in health of so extreme a coefficient, times their number; at most 1."
        flagged = f"1 if that chance is below {self.probability:g}, otherwise 0."
        return [
            *scores,
            Column("screen_probability", "", chance),
            Column("screen_flag", "", flagged),
        ]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = self.healthy is not None
        return tags
