"""All-pole autoregressive models by Burg's method."""

import numpy as np

from ppgml.array_types import Floats


def burg(signal: Floats, order: int) -> tuple[Floats, float]:
    """Coefficients a of ``x[t] = a[0] x[t-1] + a[1] x[t-2] + ... + e[t]``, and e's share of power.

    The model is always stable. Once the signal is predicted exactly, further coefficients are 0.
    """
    forward, backward = signal[1:], signal[:-1]
    coefficients, unexplained = np.zeros(order), 1.0
    for known in range(order):
        power = forward @ forward + backward @ backward
        if not power > 1e-20 * (signal @ signal):
            break
        reflection = float(2 * (forward @ backward) / power)
        coefficients[:known] -= reflection * coefficients[:known][::-1]
        coefficients[known] = reflection
        unexplained *= 1 - reflection**2
        forward, backward = forward - reflection * backward, backward - reflection * forward
        forward, backward = forward[1:], backward[:-1]
    return coefficients, unexplained
