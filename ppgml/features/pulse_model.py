"""Parameters of a linear system whose impulse response is the averaged wave."""

import numpy as np

from ppgml.array_types import Floats
from ppgml.core.featurizer import Column
from ppgml.core.values import Ensemble
from ppgml.core.wave_featurizer import WaveFeaturizer
from ppgml.dsp.arrays import stretch
from ppgml.dsp.shape.burg import burg
from ppgml.dsp.shape.harmonics import unit_energy
from ppgml.dsp.shape.pulse_model import MOST_ORDER, fit_pulse_model, physical_form
from ppgml.errors import NotApplicable, check_number, check_option

_MODEL_SAMPLES = 128
_BURG_SAMPLES = 32  # At more samples a wave, a smooth pulse makes the coefficients ill-conditioned.

_MODEL_COLUMNS = [
    Column("model_k1", "", "Gain of the slower exponential, over the wave's height."),
    Column("model_t1_s", "s", "Time constant of the slower exponential."),
    Column("model_k2", "", "Gain of the faster exponential, over the wave's height."),
    Column("model_t2_s", "s", "Time constant of the faster exponential."),
    Column("model_k3", "", "Gain of the damped oscillation, over the wave's height."),
    Column("model_t3_s", "s", "Time constant of the oscillation's decay."),
    Column("model_f0_hz", "Hz", "Natural frequency of the oscillation."),
    Column("model_zeta", "", "Damping ratio of the oscillation."),
    Column("model_phi_rad", "rad", "Phase of the oscillation's sine at the onset, from 0 to 2 pi."),
    Column("model_error", "", "Relative RMS error of the two exponentials and the oscillation."),
    Column("model_correlation", "", "Correlation of those three terms with the wave."),
    Column("model_full_error", "", "Relative RMS error of the model before it is reduced."),
    Column("model_reduced_error", "", "Relative RMS error at order 4 with terms of any kind."),
]


def modelled_wave(ensemble: Ensemble) -> tuple[Floats, float]:
    """The averaged wave as the model is fitted to it, from 0 at a height of 1, and its rate."""
    wave = stretch(ensemble.mean, _MODEL_SAMPLES)
    if not (height := wave.max() - wave.min()) > 0:
        raise NotApplicable("the wave is flat")
    return (wave - wave[0]) / height, _MODEL_SAMPLES / ensemble.period_s


class ARParameterizer(WaveFeaturizer):
    """Describe the averaged wave by the parameters of a linear model.

    Parameters
    ----------
    method : {"impulse_response", "burg"}
        The first fits ``fit_pulse_model``, reduces it to order 4, and gives the parameters of two
        exponentials and a damped oscillation. That form is imposed, so that a column always means
        the same; ``model_reduced_error`` shows how well a free choice of terms does. The second
        gives the all-pole coefficients of the wave at 32 samples.
    order : int
        The order that is fitted, up to 24.
    fs : float, optional
        The rate of waves that are given as rows of numbers.

    References
    ----------
    Bołtrukiewicz and Cysewska-Sobusiak. The algorithms of photoplethysmographic signal
    conditioning.

    Examples
    --------
    >>> t = np.arange(128) / 128
    >>> wave = np.exp(-t / 0.3) - np.exp(-t / 0.05) + 0.3 * np.exp(-4 * t) * np.sin(6 * np.pi * t)
    >>> table = ARParameterizer(fs=128).set_output(transform="pandas").fit_transform([wave])
    >>> table[["model_t1_s", "model_t2_s"]].round(2).to_numpy()
    array([[0.3 , 0.05]])
    """

    def __init__(
        self, *, method: str = "impulse_response", order: int = 12, fs: float | None = None
    ) -> None:
        self.method = method
        self.order = order
        self.fs = fs

    def check_params(self) -> None:
        check_option("method", self.method, ("impulse_response", "burg"))
        least = 1 if self.method == "burg" else 4
        check_number("order", self.order, least=least, most=MOST_ORDER, integer=True)

    def measure(self, item: Ensemble) -> Floats:
        if self.method == "burg":
            return np.append(*burg(unit_energy(stretch(item.mean, _BURG_SAMPLES)), self.order))
        full = fit_pulse_model(*modelled_wave(item), order=self.order)
        reduced = full.reduce(4)
        model, parameters = physical_form(reduced)
        return np.array([*parameters, model.error, model.correlation, full.error, reduced.error])

    def columns(self) -> list[Column]:
        if self.method != "burg":
            return _MODEL_COLUMNS
        weights = [
            Column(
                f"ar_{lag}", "", f"Weight of the sample {lag}/{_BURG_SAMPLES} of a wave earlier."
            )
            for lag in range(1, self.order + 1)
        ]
        return [*weights, Column("ar_error", "", "Share of the wave's power left unpredicted.")]
