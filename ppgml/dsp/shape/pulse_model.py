"""One pulse wave as the impulse response of a linear system."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ppgml.array_types import Complexes, Floats
from ppgml.dsp.arrays import correlations
from ppgml.dsp.shape.damped_terms import fit_terms, orders_of, pencil_rates, term_waves
from ppgml.errors import InputError, check_number

MOST_ORDER = 24
_RIDGE = 1e-10
# The bounds on a term's decay and angular frequency. The upper ones are multiples of the Nyquist
# frequency.
_LEAST_RATES = np.array([0.01, 0.05])
_MOST_RATES = np.array([2, 0.999])
# The physical form: bounds and starts, in decays and radians a wave. Left free, its two
# exponentials merge with huge opposite gains, or its oscillation slows into a third exponential.
_PHYSICAL_RIDGE = 1e-6
_PHYSICAL_BOUNDS = np.array([0.1, 2 * np.pi]), np.array([100, 16 * np.pi])
_PHYSICAL_STARTS = [np.array([[2.0, 0], [10, 0], [4, 2 * np.pi * cycles]]) for cycles in (1.5, 2.5)]


@dataclass(frozen=True, eq=False, repr=False)
class PulseModel:
    """A stable linear system, as a sum of first- and second-order terms."""

    _wave: Floats  # The pulse over its height, so that no gain can overflow a square.
    _height: float
    _rates: Floats
    _gains: Complexes  # These fit _wave, so they too are over the height.
    fs: float

    @property
    def order(self) -> int:
        """The number of poles."""
        return int(orders_of(self._rates).sum())

    @property
    def poles(self) -> Complexes:
        """The poles in z, all within the unit circle."""
        upper = np.exp((1j * self._rates[:, 1] - self._rates[:, 0]) / len(self._wave))
        return np.append(upper, upper[self._rates[:, 1] > 0].conj())

    @property
    def error(self) -> float:
        """RMS of the misfit over RMS of the pulse."""
        misfit = self._terms.sum(axis=0) - self._wave
        return math.sqrt(misfit @ misfit / (self._wave @ self._wave))

    @property
    def correlation(self) -> float:
        """Pearson correlation of the response with the pulse."""
        return float(correlations(self._wave, self._terms.sum(axis=0)))

    def impulse_response(self, n: int) -> Floats:
        """The first ``n`` samples of the response, at ``fs``."""
        check_number("n", n, least=0, integer=True)
        time = np.arange(n) / len(self._wave)
        return self._height * term_waves(self._rates, self._gains, time).sum(axis=0)

    def reduce(self, order: int, *, refit: bool = True) -> "PulseModel":
        """Keep the terms of most energy, of this order in total, and by default refit them.

        Where the last place falls to an oscillation, only its decay is kept. The refit is never
        worse than a direct fit of that order, whose starts it tries too.
        """
        check_number("order", order, least=1, most=self.order, integer=True)
        ranked = (-np.einsum("ij,ij->i", self._terms, self._terms)).argsort(kind="stable")
        reached = orders_of(self._rates)[ranked].cumsum()
        kept = ranked[: reached.searchsorted(order) + 1]
        rates, gains = self._rates[kept], self._gains[kept]
        if reached[len(kept) - 1] > order:
            rates[-1, 1], gains[-1] = 0, gains[-1].real
        if refit:
            return _best_fit(self._wave, self._height, self.fs, int(order), rates)
        return PulseModel(self._wave, self._height, rates, gains, self.fs)

    @cached_property
    def _terms(self) -> Floats:
        return term_waves(self._rates, self._gains, np.arange(len(self._wave)) / len(self._wave))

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

    References
    ----------
    Bołtrukiewicz and Cysewska-Sobusiak. The algorithms of photoplethysmographic signal
    conditioning.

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
    height = float(np.abs(wave).max())
    if not 0 < height < np.inf:
        raise InputError("pulse has missing samples or is all zeros. Pass a whole beat.")
    return _best_fit(wave / height, height, float(fs), int(order))


def physical_form(model: PulseModel) -> tuple[PulseModel, Floats]:
    """Refit as two exponentials and one oscillation, of 1 to 8 cycles a wave.

    Returns that model and k1, T1, k2, T2, k3, T3, f0, zeta and phi, with T1 > T2 and k3 > 0, in
    ``k1 exp(-t/T1) + k2 exp(-t/T2) + k3 exp(-t/T3) sin(2 pi f0 sqrt(1 - zeta^2) t + phi)``.
    The fit starts from the given model's fastest oscillation and from two standard guesses.
    """
    wave, height = model._wave, model._height
    own = model._rates[model._rates[:, 1].argsort(kind="stable")]
    starts = list(_PHYSICAL_STARTS)
    if orders_of(own).tolist() == [1, 1, 2]:
        starts.append(own)
    elif own[-1, 1] > 0:
        starts.append(np.concatenate([starts[0][:2], own[-1:]]))
    rates, gains = _least_cost(wave, starts, _PHYSICAL_BOUNDS, _PHYSICAL_RIDGE, steps=100)
    by_decay = [0, 1, 2] if rates[0, 0] <= rates[1, 0] else [1, 0, 2]
    fitted = PulseModel(wave, height, rates[by_decay], gains[by_decay], model.fs)
    (slow, _), (fast, _), (decay, turn) = fitted._rates.tolist()
    k1, k2, k3 = (height * fitted._gains).tolist()
    length_s, natural = len(wave) / model.fs, math.hypot(decay, turn)
    exponentials = [k1.real, length_s / slow, k2.real, length_s / fast]
    oscillation = [abs(k3), length_s / decay, natural / (2 * np.pi * length_s), decay / natural]
    # The phases of real pulses gather near pi, so the range is cut at 0.
    phase = math.atan2(k3.real, -k3.imag) % (2 * np.pi)
    return fitted, np.array([*exponentials, *oscillation, phase])


def _best_fit(wave: Floats, height: float, fs: float, order: int, *guesses: Floats) -> PulseModel:
    """The best of the fits from the guesses and from the pencil's estimates.

    A high order has terms to spare, and needs one start and few steps. At a low order all depends
    on which terms oscillate, which a fit cannot change, so it gets several starts.
    """
    low_order, bounds = order <= 8, (_LEAST_RATES, np.pi * len(wave) * _MOST_RATES)
    starts = [*guesses, pencil_rates(wave, order, then_silent=True)]
    if low_order:
        starts.append(pencil_rates(wave, order, then_silent=False))
    rates, gains = _least_cost(wave, starts, bounds, _RIDGE, steps=60 if low_order else 20)
    return PulseModel(wave, height, rates, gains, fs)


def _least_cost(
    wave: Floats, starts: list[Floats], bounds: tuple[Floats, Floats], ridge: float, steps: int
) -> tuple[Floats, Complexes]:
    """The rates and gains of the best fit from any of the starts."""
    fits = (fit_terms(wave, start, *bounds, ridge=ridge, steps=steps) for start in starts)
    return min(fits, key=lambda fit: fit[2])[:2]
