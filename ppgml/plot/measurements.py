"""Plots of how well a held-out measurement was estimated."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ppgml.array_types import Floats
from ppgml.evaluation.metrics import Scored
from ppgml.evaluation.resampling import flat
from ppgml.formatting import figure, size_of
from ppgml.plot.inputs import held_out_of
from ppgml.plot.style import BLUE, GREY, ORANGE, drawing, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def estimates(result: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Plot the held-out estimates of a measurement against its true values.

    Parameters
    ----------
    result : what ``train``, ``evaluate`` or ``compare`` returns for a measurement
        Each subject or recording is a point, from the first repeat.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import ppgml
    >>> cohort = ppgml.datasets.simulate_cohort(20, n_recordings=1, duration_s=6)
    >>> ax = ppgml.plot.estimates(ppgml.train(cohort, target="age", folds=2, repeats=1))
    """
    held = held_out_of(result, "estimates", classes=False)
    truth, found, name = held.truth, held.output[0, :, 0], label(held.target.name)
    with drawing(ax, (4.6, 4.6)) as ax:
        _points(ax, truth, found)
        ends = min(truth.min(), found.min()), max(truth.max(), found.max())
        ax.plot(ends, ends, color=GREY, lw=0.8, ls="--", zorder=0)
        ax.set(title="Estimate against truth", xlabel=f"True {name}", ylabel=f"Estimated {name}")
        ax.set_box_aspect(1)
    return ax


def bland_altman(result: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Plot each error against the mean of estimate and truth, with the limits of agreement.

    Parameters
    ----------
    result : what ``train``, ``evaluate`` or ``compare`` returns for a measurement
        The points are from the first repeat, and the lines are averaged over all. Their
        95 % intervals are shaded.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    References
    ----------
    Bland and Altman, "Statistical methods for assessing agreement between two methods of clinical
    measurement", Lancet 327:307 (1986).

    Examples
    --------
    >>> import ppgml
    >>> cohort = ppgml.datasets.simulate_cohort(20, n_recordings=1, duration_s=6)
    >>> ax = ppgml.plot.bland_altman(ppgml.train(cohort, target="age", folds=2, repeats=1))
    """
    held, seed = held_out_of(result, "bland_altman", classes=False), result.summary["seed"]
    truth, found, scores = held.truth, held.output[0, :, 0], flat(Scored.of(held, seed).estimates)
    lines = {"upper_limit": "upper limit", "bias": "bias", "lower_limit": "lower limit"}
    with drawing(ax, (4.6, 4.6)) as ax:
        _points(ax, (truth + found) / 2, found - truth)
        for key, words in lines.items():
            ax.axhline(scores[key], color=ORANGE, lw=1.2, ls="-" if key == "bias" else "--")
            ends = scores[f"{key}_low"], scores[f"{key}_high"]
            ax.axhspan(*ends, color=ORANGE, alpha=0.13, lw=0, zorder=0)
            place: Any = {"ha": "right", "va": "bottom", "transform": ax.get_yaxis_transform()}
            text = f"{words} {figure(scores[key], size_of(scores, key), signed=True)}"
            ax.text(1, scores[key], text.replace("-", "\N{MINUS SIGN}"), size=8.5, **place)
        ax.set(title="Agreement (Bland-Altman)", xlabel="Mean of estimate and truth")
        ax.set(ylabel="Estimate \N{MINUS SIGN} truth", ymargin=0.1, box_aspect=1)
    return ax


def _points(ax: "Axes", x: Floats, y: Floats) -> None:
    """Draw a scatter whose points are the fainter, the more there are."""
    alpha = float(np.clip(12 / np.sqrt(len(x)), 0.08, 0.8))
    ax.scatter(x, y, s=14, color=BLUE, alpha=alpha, lw=0)
