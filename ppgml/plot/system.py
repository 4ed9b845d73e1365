"""Plots of the linear system whose impulse response is the averaged wave."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ppgml.array_types import Floats
from ppgml.dsp.shape.pulse_model import PulseModel, fit_pulse_model
from ppgml.features.pulse_model import modelled_wave
from ppgml.plot.inputs import Source, as_ensemble
from ppgml.plot.style import BLUE, GREY, ORANGE, PALE, drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REDUCED = 4


def pulse_model(source: Source, *, order: int = 12, ax: "Axes | None" = None) -> "Axes":
    """Plot the averaged wave, the pulse model's fit to it, and that fit reduced to order 4.

    Parameters
    ----------
    source : path, Recording, Beats or Ensemble
        The recording whose averaged wave is fitted.
    order : int
        The number of poles, up to 24.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    See Also
    --------
    ppgml.fit_pulse_model : The fit itself.

    Examples
    --------
    >>> import ppgml
    >>> recording = ppgml.datasets.simulate_recording(10, 100).recording
    >>> len(ppgml.plot.pulse_model(recording).lines)
    3
    """
    wave, models = _fits(source, order, "pulse_model")
    time_s = np.arange(len(wave)) / models[0].fs
    with drawing(ax, (5.2, 3.6)) as ax:
        ax.plot(time_s, wave, color=PALE, lw=6, label="averaged wave")
        for model, colour, dashes in zip(models, (BLUE, ORANGE), ("-", "--"), strict=False):
            name = f"order {model.order}, error {100 * model.error:.2g} %"
            ax.plot(time_s, model.impulse_response(len(wave)), dashes, color=colour, label=name)
        ax.set(title="Pulse model", xlabel="Time from the foot, s", ylabel="Share of the height")
        ax.legend(loc="upper right", fontsize=8.5)
    return ax


def poles(source: Source | PulseModel, *, order: int = 12, ax: "Axes | None" = None) -> "Axes":
    """Plot the pulse model's poles by how fast each term decays and at what frequency it swings.

    This is the s-plane, which does not depend on the sampling rate. A pole at 0 Hz is a plain
    exponential, a pair is a damped oscillation, and a pole further left dies away sooner.

    Parameters
    ----------
    source : path, Recording, Beats or Ensemble, or what ``fit_pulse_model`` returns
        A wave is fitted, and the poles of the fit reduced to order 4 are shown too.
    order : int
        The number of poles to fit, up to 24.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import ppgml
    >>> recording = ppgml.datasets.simulate_recording(10, 100).recording
    >>> ppgml.plot.poles(recording, order=8).get_legend_handles_labels()[1]
    ['order 8', 'order 4']
    """
    models = [source] if isinstance(source, PulseModel) else _fits(source, order, "poles")[1]
    marks: Any = {"marker": "x", "color": BLUE}, {"marker": "o", "color": ORANGE, "mfc": "none"}
    with drawing(ax, (5.2, 3.6)) as ax:
        for model, mark in zip(models, marks, strict=False):
            s = np.log(model.poles) * model.fs
            name = f"order {model.order}"
            ax.plot(s.real, s.imag / (2 * np.pi), ls="", ms=7, mew=1.5, label=name, **mark)
        for line in (ax.axhline, ax.axvline):
            line(0, color=GREY, lw=0.8, zorder=0)
        ax.set(title="Poles of the pulse model", xlabel="Real part, 1/s", ylabel="Frequency, Hz")
        ax.legend(fontsize=8.5, frameon=True, facecolor=PALE, edgecolor="none")
    return ax


def _fits(source: Source, order: int, plot: str) -> tuple[Floats, list[PulseModel]]:
    """The averaged wave and its models: the fit at ``order``, then any reduction to order 4."""
    wave, fs = modelled_wave(as_ensemble(source, plot))
    full = fit_pulse_model(wave, fs, order=order)
    return wave, [full, full.reduce(_REDUCED)] if full.order > _REDUCED else [full]
