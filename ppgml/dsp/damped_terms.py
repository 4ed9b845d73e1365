"""Least-squares fits of a sum of exponentials and damped oscillations.

Time is in lengths of the wave. A term is a row of two *rates*: its decay and its angular frequency
w, which is 0 for a plain exponential. With its complex *gain* g it is Re(g exp((-decay + i w) t)).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppgml.dsp.arrays import Floats, Ints
from ppgml.dsp.compiled import compiled

Complexes = NDArray[np.complex128]


def orders_of(rates: Floats) -> Ints:
    """1 for each exponential, 2 for each oscillation."""
    return 1 + (rates[:, 1] > 0)


def term_waves(rates: Floats, gains: Complexes, time: Floats) -> Floats:
    """Each term along ``time``, a row a term."""
    return (gains[:, np.newaxis] * np.exp(np.outer(1j * rates[:, 1] - rates[:, 0], time))).real


def pencil_rates(wave: Floats, order: int, *, then_silent: bool) -> Floats:
    """First estimates by the matrix pencil, with unstable poles reflected into the unit circle.

    They are exact for a true impulse response. A real wave, which ends on the next one's rise,
    gets better ones if it is taken to be followed by silence.
    """
    size = len(wave)
    reach = size if then_silent else size // 2
    width = min(2 * order + 4, reach)
    lags = np.arange(width) * reach // width
    rows = np.arange(size if then_silent else size - lags[-1])
    shifts = np.append(wave, np.zeros(reach))[rows[:, np.newaxis] + lags]
    space = np.linalg.svd(shifts, full_matrices=False)[0][:, :order]
    early = space[:-1]
    step = np.linalg.solve(early.T @ early + 1e-12 * np.eye(order), early.T @ space[1:])
    poles = np.linalg.eigvals(step).astype(np.complex128)
    poles = poles[poles.imag >= 0]
    decay = np.abs(np.log(np.maximum(np.abs(poles), 1e-9)))
    return size * np.column_stack([decay, np.where(poles.imag > 0, np.angle(poles), 0)])


def fit_terms(
    wave: Floats, start: Floats, low: Floats, high: Floats, *, ridge: float, steps: int
) -> tuple[Floats, Complexes, float]:
    """Rates, gains and cost after up to ``steps`` Levenberg-Marquardt steps from ``start``.

    Each term keeps its kind, and its rates stay between ``low`` and ``high``. The cost is the mean
    squared error plus ``ridge`` times the squared gains, which stops terms from growing huge and
    cancelling. Gains are solved for exactly at every step (variable projection).
    """
    orders = orders_of(start)
    free = np.arange(2) < orders[:, np.newaxis]
    low, high = (np.broadcast_to(bound, start.shape)[free] for bound in (low, high))
    logs = np.log(np.clip(start[free], low, high))
    logs, weights, cost = _descend(wave, orders, logs, np.log(low), np.log(high), ridge, steps)
    rates, parts = np.zeros_like(start), np.zeros_like(start)
    rates[free], parts[free] = np.exp(logs), weights
    return rates, parts[:, 0] - 1j * parts[:, 1], cost


@compiled
def _descend(
    wave: Floats, orders: Ints, start: Floats, low: Floats, high: Floats, ridge: float, steps: int
) -> tuple[Floats, Floats, float]:
    size, count = len(wave), len(start)
    both = 2 * count

    def solve(matrix: Any, vector: Any, n: int) -> None:
        """Gaussian elimination in place, of a positive definite system's leading n rows."""
        for i in range(n):
            for j in range(i + 1, n):
                factor = matrix[i, j] / matrix[i, i]
                vector[j] -= factor * vector[i]
                for k in range(j, n):
                    matrix[j, k] -= factor * matrix[i, k]
        for i in range(n - 1, -1, -1):
            for k in range(i + 1, n):
                vector[i] -= matrix[i, k] * vector[k]
            vector[i] /= matrix[i, i]

    # Rows: the terms' cosines and sines, their derivatives by the log rates, and the residual.
    rows = np.zeros((both + 1, size))
    trial, best, weights = np.zeros(count), np.zeros(count), np.zeros(count)
    normal, work = np.zeros((both + 1, both + 1)), np.zeros((both + 1, both + 1))
    solution = np.zeros(both)
    for i in range(count):
        trial[i] = best[i] = start[i]
    least, damping = np.inf, 1e-3
    for step in range(steps + 1):
        at = 0
        for order in orders:
            turn = np.exp(trial[at + 1]) / size if order == 2 else 0.0
            shrink = np.exp(-np.exp(trial[at]) / size)
            along, across = shrink * np.cos(turn), shrink * np.sin(turn)
            cosine, sine = 1.0, 0.0
            for t in range(size):
                rows[at + order - 1, t] = sine
                rows[at, t] = cosine
                cosine, sine = cosine * along - sine * across, cosine * across + sine * along
                if abs(cosine) + abs(sine) < 1e-100:  # Subnormal numbers are very slow.
                    cosine, sine = 0.0, 0.0
            at += order
        for t in range(size):
            rows[both, t] = wave[t]
        gram = np.dot(rows, rows.T)
        for i in range(count):
            gram[i, i] += ridge * size
            solution[i] = gram[i, both]
        solve(gram, solution, count)
        cost = 0.0
        for i in range(count):
            cost += ridge * solution[i] ** 2
            for t in range(size):
                rows[both, t] -= solution[i] * rows[i, t]
        for t in range(size):
            cost += rows[both, t] ** 2 / size

        if cost < least:
            settled = least - cost < 1e-9 * cost
            least, damping = cost, damping / 5
            for i in range(count):
                best[i], weights[i] = trial[i], solution[i]
            if settled:
                break
            at = 0
            for order in orders:
                decay, turn = np.exp(best[at]) / size, np.exp(best[at + order - 1]) / size
                last = at + order - 1
                a, b = weights[at], weights[last] * (order - 1)
                for t in range(size):
                    rows[count + last, t] = turn * t * (b * rows[at, t] - a * rows[last, t])
                    rows[count + at, t] = -decay * t * (a * rows[at, t] + b * rows[last, t])
                at += order
            normal = np.dot(rows, rows.T)
        else:
            damping *= 8
            if damping > 1e4:
                break
        if step == steps:
            break
        for i in range(both):
            solution[i] = normal[i, both]
            for j in range(both):
                work[i, j] = normal[i, j]
        for i in range(count):
            j = count + i
            work[i, i] += ridge * size
            solution[i] -= ridge * size * weights[i]
            work[j, j] += damping * size * least**0.5 + 1e-14 * normal[j, j]
            if best[i] <= low[i] if solution[j] < 0 else best[i] >= high[i]:
                work[j, j] = 1e30  # Held at the bound that it presses against.
        solve(work, solution, both)
        for i in range(count):
            moved = best[i] + min(max(solution[count + i], -1.0), 1.0)
            trial[i] = min(max(moved, low[i]), high[i])
    return best, weights, least
