"""Likeness of the averaged wave to a template of each class."""

from typing import Any

import numpy as np

from ppgml.array_types import Floats
from ppgml.core.featurizer import Column
from ppgml.core.values import Ensemble
from ppgml.core.wave_featurizer import WaveFeaturizer
from ppgml.dsp.arrays import stretch, unit_height
from ppgml.dsp.shape.templates import match_template
from ppgml.errors import InputError, NotApplicable, check_number
from ppgml.features.targets import class_labels, too_few


class TemplateMatcher(WaveFeaturizer):
    """Correlate the averaged wave with a template of each class, and with its Haar masks.

    A template is the mean of its class's training waves, each scaled to unit height and a standard
    length; so that of a class with one recording is that recording's averaged wave.

    Parameters
    ----------
    n_samples : int
        The standard length, a multiple of ``2 ** n_levels``.
    n_levels : int
        Levels of Haar masks; 0 for none.
    fs : float, optional
        The rate of waves that are given as rows of numbers. No column depends on it.

    Attributes
    ----------
    classes_ : array of shape (n_classes,)
        The classes, sorted.
    templates_ : array of shape (n_classes, n_samples)
        Each class's template, or NaN for a class with no usable recording.

    References
    ----------
    Pavlov, Prokopova, Kozlovska and Mazen (2009), on processing the photoplethysmogram with Fourier
    transforms. Vinnytsia.

    Examples
    --------
    >>> waves = [[0, 3, 2, 1], [0, 1, 2, 3]]
    >>> matcher = TemplateMatcher(n_samples=4, n_levels=0).fit(waves, ["early", "late"])
    >>> matcher.transform([[0, 30, 20, 10]]).round(2)
    array([[1. , 0.6]])
    """

    learning_params = ("n_levels",)

    def __init__(self, *, n_samples: int = 64, n_levels: int = 3, fs: float | None = None) -> None:
        self.n_samples = n_samples
        self.n_levels = n_levels
        self.fs = fs

    def check_params(self) -> None:
        check_number("n_levels", self.n_levels, least=0, most=8, integer=True)
        step = 2**self.n_levels
        check_number("n_samples", self.n_samples, least=4 * step, most=1024, integer=True)
        if self.n_samples % step:
            raise InputError(
                f"n_samples must be a multiple of 2 ** n_levels = {step}; got {self.n_samples!r}."
            )

    def n_measures(self) -> int:
        return self.n_samples

    def measure(self, item: Ensemble) -> Floats:
        wave = unit_height(stretch(item.mean, self.n_samples))
        if not wave.any():
            raise NotApplicable("the wave is flat")
        return wave

    def learn(self, measures: Floats, y: Any) -> None:
        labels = class_labels(self, y, len(measures))
        usable = np.isfinite(measures[:, 0])
        if not usable.any():
            raise too_few(self, "a wave to make a template of", 0)
        self.classes_ = np.unique(labels)
        self.templates_ = np.full((len(self.classes_), self.n_samples), np.nan)
        for template, label in zip(self.templates_, self.classes_, strict=True):
            if (members := usable & (labels == label)).any():
                template[:] = measures[members].mean(axis=0)

    def apply(self, measures: Floats) -> Floats:
        kept = 1 + len(self._masks())
        matches = [match_template(measures, wave, self.n_levels) for wave in self.templates_]
        return np.hstack([match[:, :kept] for match in matches])

    def _masks(self) -> list[tuple[str, str]]:
        """The short name and the description of each Haar mask, in the order of the columns."""
        top = self.n_levels
        details = [(f"d{level}", f"details of level {level}") for level in range(1, top + 1)]
        return [*details, (f"a{top}", f"approximations of level {top}")] if top else []

    def columns(self) -> list[Column]:
        columns = []
        for label in self.classes_:
            name, needs = f"template_{label}", f"a usable training recording of class {label}"
            whole = f"Greatest correlation of the wave with the template of class {label}."
            columns.append(Column(f"{name}_correlation", "", whole, needs))
            for short, masks in self._masks():
                definition = f"Correlation of the Haar {masks}, of the wave and template {label}."
                columns.append(Column(f"{name}_{short}_correlation", "", definition, needs))
        return columns

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
