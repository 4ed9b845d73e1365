"""One pulse wave as the impulse response of a linear system."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ppgml.dsp.arrays import Floats, correlations
from ppgml.dsp.damped_terms import Complexes, fit_terms, orders_of, pencil_rates, term_waves
from ppgml.errors import InputError, check_number

MOST_ORDER = 24
_RIDGE = 1e-10
_LEAST_RATES = np.array([0.01, 0.05])
# The physical form: bounds and starts, in decays and radians a wave. Left free, its two
# exponentials merge with huge opposite gains, or its oscillation slows into a third exponential.
_PHYSICAL_RIDGE = 1e-6
_PHYSICAL_BOUNDS = np.array([0.1, 2 * np.pi]), np.array([100, 16 * np.pi])
_PHYSICAL_STARTS = [np.array([[2, 0], [10, 0], [4, 2 * np.pi * cycles]]) for cycles in (1.5, 2.5)]


@dataclass(frozen=True, eq=False, repr=False)
class PulseModel:
    """A stable linear system, as a sum of first- and second-order terms."""

    _pulse: Floats
    _rates: Floats
    _gains: Complexes
    fs: float

    @property
    def order(self) -> int:
        """The number of poles."""
        return int(orders_of(self._rates).sum())

    @property
    def poles(self) -> Complexes:
        """The poles in z, all within the unit circle."""
        upper = np.exp((1j * self._rates[:, 1] - self._rates[:, 0]) / len(self._pulse))
        return np.append(upper, upper[self._rates[:, 1] > 0].conj())

    @property
    def error(self) -> float:
        """RMS of the misfit over RMS of the pulse."""
        pulse, response = self._scaled_pair()
        return float(np.linalg.norm(response - pulse) / np.linalg.norm(pulse))

    @property
    def correlation(self) -> float:
        """Pearson correlation of the response with the pulse."""
        return float(correlations(*self._scaled_pair()))

    def impulse_response(self, n: int) -> Floats:
        """The first ``n`` samples of the response, at ``fs``."""
        check_number("n", n, least=0, integer=True)
        return term_waves(self._rates, self._gains, np.arange(n) / len(self._pulse)).sum(axis=0)

    def reduce(self, order: int, *, refit: bool = True) -> "PulseModel":
        """Keep the terms of most energy, of this order in total, and by default refit them.

        Where the last place falls to an oscillation, only its decay is kept. The refit is never
        worse than a direct fit of that order, whose starts it tries too.
        """
        check_number("order", order, least=1, most=self.order, integer=True)
        size = len(self._pulse)
        terms = term_waves(self._rates, self._gains / _height(self._pulse), np.arange(size) / size)
        ranked = np.argsort(-np.linalg.norm(terms, axis=1), kind="stable")
        reached = np.cumsum(orders_of(self._rates[ranked]))
        kept = ranked[: np.searchsorted(reached, order) + 1]
        rates, gains = self._rates[kept], self._gains[kept]
        if reached[len(kept) - 1] > order:
            rates[-1, 1], gains[-1] = 0, gains[-1].real
        if refit:
            return _best_fit(self._pulse, self.fs, int(order), rates)
        return PulseModel(self._pulse, rates, gains, self.fs)

    def _scaled_pair(self) -> tuple[Floats, Floats]:
        height = _height(self._pulse)
        return self._pulse / height, self.impulse_response(len(self._pulse)) / height

    def __repr__(self) -> str:
        return f"PulseModel(order {self.order}, error {100 * self.error:.2g} %)"


def fit_pulse_model(pulse: ArrayLike, fs: float, *, order: int = 12) -> PulseModel:
    """Fit a pulse as an impulse response, by least squares on the output error.

    That is maximum likelihood under white noise. The search is local, from a matrix-pencil start.

    Parameters
    ----------
    pulse : array of shape (n_samples,)
        One wave from its onset, where it is about 0. It needs ``2 * order`` samples.
    fs : float
        Its sampling rate in Hz.
    order : int
        The number of poles, up to 24.

    Returns
    -------
    model
        With ``impulse_response(n)``, ``reduce(order, refit=True)``, ``order``, ``poles``, ``fs``,
        the relative RMS ``error``, and ``correlation``.

    Examples
    --------
    >>> time_s = np.arange(100) / 100
    >>> pulse = np.exp(-3 * time_s) * np.sin(4 * np.pi * time_s)
    >>> model = fit_pulse_model(pulse, 100).reduce(2)
    >>> round(float(np.angle(model.poles[0])) * model.fs / (2 * np.pi), 3)
    2.0
    """
    check_number("fs", fs, above=0)
    check_number("order", order, least=1, most=MOST_ORDER, integer=True)
    try:
        wave = np.array(pulse, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"pulse must be a sequence of numbers: {error}.") from error
    if wave.ndim != 1 or len(wave) < 2 * order:
        raise InputError(
            f"pulse must be one wave of at least {2 * order} samples for order {order}; "
            f"got shape {wave.shape}."
        )
    if not np.isfinite(wave).all() or not wave.any():
        raise InputError("pulse has missing samples or is all zeros. Pass a whole beat.")
    return _best_fit(wave, float(fs), int(order))


def physical_form(model: PulseModel) -> tuple[PulseModel, Floats]:
    """Refit as two exponentials and one oscillation, of 1 to 8 cycles a wave.

    Returns that model and k1, T1, k2, T2, k3, T3, f0, zeta and phi, with T1 > T2 and k3 > 0, in
    ``k1 exp(-t/T1) + k2 exp(-t/T2) + k3 exp(-t/T3) sin(2 pi f0 sqrt(1 - zeta^2) t + phi)``.
    The fit starts from the given model's fastest oscillation and from two standard guesses.
    """
    pulse, height = model._pulse, _height(model._pulse)
    own = model._rates[np.argsort(model._rates[:, 1], kind="stable")]
    starts = list(_PHYSICAL_STARTS)
    if orders_of(own).tolist() == [1, 1, 2]:
        starts.append(own)
    elif own[-1, 1] > 0:
        starts.append(np.vstack([starts[0][:2], own[-1]]))
    fits = (
        fit_terms(pulse / height, start, *_PHYSICAL_BOUNDS, ridge=_PHYSICAL_RIDGE, steps=100)
        for start in starts
    )
    rates, gains, _ = min(fits, key=lambda fit: fit[2])
    by_decay = [0, 1, 2] if rates[0, 0] <= rates[1, 0] else [1, 0, 2]
    rates, gains = rates[by_decay], height * gains[by_decay]
    length_s = len(pulse) / model.fs
    slow_s, fast_s, swing_s = length_s / rates[:, 0]
    natural = np.hypot(*rates[2])
    exponentials = [gains[0].real, slow_s, gains[1].real, fast_s]
    oscillation = [abs(gains[2]), swing_s, natural / (2 * np.pi * length_s), rates[2, 0] / natural]
    phase = np.angle(1j * gains[2]) % (2 * np.pi)  # Real pulses gather near pi, so cut at 0.
    parameters = np.array([*exponentials, *oscillation, phase])
    return PulseModel(pulse, rates, gains, model.fs), parameters


def _best_fit(pulse: Floats, fs: float, order: int, *guesses: Floats) -> PulseModel:
    """The best of the fits from the guesses and from the pencil's estimates.

    A high order has terms to spare, and needs one start and few steps. At a low order all depends
    on which terms oscillate, which a fit cannot change, so it gets several starts.
    """
    height, low_order = _height(pulse), order <= 8
    wave, most = pulse / height, np.pi * len(pulse) * np.array([2, 0.999])
    starts = [*guesses, pencil_rates(wave, order, then_silent=True)]
    if low_order:
        starts.append(pencil_rates(wave, order, then_silent=False))
    fits = (
        fit_terms(wave, start, _LEAST_RATES, most, ridge=_RIDGE, steps=60 if low_order else 20)
        for start in starts
    )
    rates, gains, _ = min(fits, key=lambda fit: fit[2])
    return PulseModel(pulse, rates, height * gains, fs)


def _height(pulse: Floats) -> float:
    return float(np.abs(pulse).max())
