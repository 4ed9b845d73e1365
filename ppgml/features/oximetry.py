"""Perfusion index, the ratio of red to infrared, and the spectral estimate of the period."""

import functools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from ppgml.array_types import Floats
from ppgml.core.featurizer import Column, Featurizer
from ppgml.core.recording import Recording
from ppgml.core.values import Beats
from ppgml.dsp.arrays import median
from ppgml.dsp.rhythm.spectral_period import spectral_period
from ppgml.dsp.shape.oximetry import colour_ratio, perfusion_index
from ppgml.errors import InputError, NotApplicable, check_number, check_option
from ppgml.features.targets import target_values, too_few

_DEGREES = {"linear": 1, "quadratic": 2}
_RED, _INFRARED = {"red", "r", "pr"}, {"infrared", "ir", "pi"}
PERFUSION = Column(
    "perfusion_index_pct",
    "%",
    "Height of the pulse over the light level, in blocks of ten beats; the median.",
    "ten kept beats, and raw light whose level the device has not removed",
)


class OximetryFeaturizer(Featurizer):
    """Measure what needs the raw light level, and the period by Fourier coefficients.

    It takes ``Beats`` or an ``Ensemble``. Unlike other features, perfusion and the ratio depend on
    the signal's offset, which is the light level, and are NaN where the device has removed it.

    Parameters
    ----------
    red, infrared : str, optional
        The two channels' names. By default names such as ``red``, ``RED_ADC`` and ``IR`` are
        recognised. A camera has no infrared: name its green or blue channel instead.
    calibration : sequence of float or {"linear", "quadratic"}, optional
        Adds ``saturation_pct``. Either the device's curve, as the coefficients c0, c1, ... of
        ``c0 + c1 * ratio + ...``; or the kind of curve to fit to ``y``, a reference oximeter's
        readings in percent. There is no default curve, because each device has its own.

    Attributes
    ----------
    calibration_ : array
        The fitted coefficients, if a curve was fitted.

    References
    ----------
    Pavlov, Prokopova, Kozlovska and Mazen (2009), on processing the photoplethysmogram with Fourier
    transforms. Vinnytsia.

    Examples
    --------
    >>> from ppgml import find_beats
    >>> from ppgml.datasets import simulate_recording
    >>> pulse = simulate_recording(30, 100).recording.signal
    >>> light = Recording(9e4 - 900 * pulse, 100, channel="ir", channels={"red": 6e4 - 360 * pulse})
    >>> oximeter = OximetryFeaturizer(calibration=[110, -25])
    >>> oximeter.transform([find_beats(light)])[0, [1, 3]].round(1)
    array([ 0.6, 95. ])
    """

    takes = Beats
    learning_params = ("calibration",)

    def __init__(
        self,
        *,
        red: str | None = None,
        infrared: str | None = None,
        calibration: Sequence[float] | str | None = None,
    ) -> None:
        self.red = red
        self.infrared = infrared
        self.calibration = calibration

    @property
    def learns(self) -> bool:
        return isinstance(self.calibration, str)

    def check_params(self) -> None:
        for name, channel in (("red", self.red), ("infrared", self.infrared)):
            if not isinstance(channel, str | None):
                raise InputError(f"{name} must be a channel's name; got {channel!r}.")
        if self.red is not None and self.red == self.infrared:
            raise InputError(f"red and infrared must be two channels; both are {self.red!r}.")
        if isinstance(self.calibration, str):
            check_option("calibration, if not a list of coefficients,", self.calibration, _DEGREES)
        elif self.calibration is not None:
            if (
                np.ndim(np.asarray(self.calibration, dtype=object)) != 1
                or len(self.calibration) < 2
            ):
                raise InputError(
                    "calibration must be 'linear', 'quadratic' or at least two coefficients, "
                    f"the constant first; got {self.calibration!r}."
                )
            for coefficient in self.calibration:
                check_number("each coefficient of calibration", coefficient)

    def n_measures(self) -> int:
        return 3

    def measure(self, item: Beats) -> Floats:
        if item.problem or not item.kept.any():
            raise NotApplicable(item.problem or "no beat was kept")
        recording, source = item.recording, item.recording.source
        starts, stops = (at[item.kept] * source.fs for at in (item.onset_s, item.end_s))
        ratio, has_level = np.nan, "level" not in source.notes
        red, infrared = _channel(source, self.red, _RED), _channel(source, self.infrared, _INFRARED)
        if has_level and red is not None and infrared is not None and red is not infrared:
            ratio = colour_ratio(red, infrared, starts, stops)
        period = spectral_period(recording.signal, (starts + stops) / 2, median(stops - starts))
        return np.array([perfusion_pct(item), ratio, period / source.fs])

    def learn(self, measures: Floats, y: Any) -> None:
        if not isinstance(self.calibration, str):
            return
        readings = target_values(self, y, len(measures))
        if readings.dtype.kind not in "iuf" or ((readings < 20) | (readings > 100)).any():
            raise InputError(
                "To fit a calibration, y must be saturations in percent, from 20 to 100, "
                "and NaN where there is no reading."
            )
        known = np.isfinite(measures[:, 1] + readings)
        degree, distinct = _DEGREES[self.calibration], len(np.unique(measures[known, 1]))
        if distinct <= degree:
            wanted = f"{degree + 1} recordings with a reading, both colours and differing ratios"
            raise too_few(self, wanted, distinct)
        self.calibration_ = polynomial.polyfit(measures[known, 1], readings[known], degree)

    def apply(self, measures: Floats) -> Floats:
        if self.calibration is None:
            return measures
        curve = self.calibration_ if self.learns else np.asarray(self.calibration, dtype=float)
        return np.column_stack([measures, polynomial.polyval(measures[:, 1], curve).clip(0, 100)])

    def columns(self) -> list[Column]:
        red, infrared = (
            repr(name) if name else colour
            for name, colour in ((self.red, "red"), (self.infrared, "infrared"))
        )
        colours = f"ten kept beats, and the channels {red} and {infrared} with their light level"
        columns = [
            PERFUSION,
            Column(
                "colour_ratio",
                "",
                "First harmonic over light level in red, divided by the same in infrared.",
                colours,
            ),
            Column(
                "spectral_period_s",
                "s",
                "Period from the Fourier coefficients at the median beat's length and at twice it.",
                "a kept beat with more than a period of signal on either side",
            ),
        ]
        if self.calibration is not None:
            definition = "Oxygen saturation by the calibration curve, limited to 0 to 100."
            columns.append(Column("saturation_pct", "%", definition, colours))
        return columns


def perfusion_pct(beats: Beats) -> float:
    """The perfusion index; NaN unless the signal is raw light with its level."""
    recording, source = beats.recording, beats.recording.source
    # An upright signal of unknown kind may sit on an amplifier's offset, which is not light.
    # Nor is the level of signed counts, or of those whose reader notes an offset.
    is_light = source.kind == "light" or (source.kind == "unknown" and beats.inverted)
    if not is_light or "level" in source.notes or np.fmin.reduce(recording.repaired) < 0:
        return np.nan
    starts, stops = (at[beats.kept] * source.fs for at in (beats.onset_s, beats.end_s))
    return 100 * perfusion_index(recording.repaired, recording.signal, starts, stops)


def _channel(recording: Recording, name: str | None, usual: set[str]) -> Floats | None:
    """The channel of that name, or else the only one with a usual word in its name."""
    channels = {**recording.channels, recording.channel: recording.signal}
    if name in channels:
        return channels[name]
    if name is None:
        found = [key for key in channels if usual & _words(key)]
    else:
        found = [key for key in channels if key.strip().lower() == name.strip().lower()]
    return channels[found[0]] if len(found) == 1 else None


@functools.lru_cache(maxsize=256)
def _words(name: str) -> frozenset[str]:
    """A channel name's words. "r", "pr" and "pi" count only if they are its one word."""
    words = re.findall("[a-z]+", re.sub(r"infra\W?red", "infrared", name.lower()))
    return frozenset(word for word in words if len(words) == 1 or word not in ("r", "pr", "pi"))
