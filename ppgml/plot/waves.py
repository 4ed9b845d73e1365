"""Plots of the averaged wave, and of what the featurizers see in it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ppgml.array_types import Floats
from ppgml.core.values import Ensemble
from ppgml.dsp.conditioning.filters import STANDARD_FS
from ppgml.dsp.shape.connectivity import grey_image
from ppgml.dsp.shape.landmarks import POINTS, wave_points
from ppgml.dsp.shape.response import FUNCTIONS
from ppgml.errors import InputError, check_option
from ppgml.features.connectivity import ConnectivityFeaturizer
from ppgml.features.spectral import SpectralFeaturizer
from ppgml.grading.paired_defaults import functions_of
from ppgml.plot.inputs import Source, as_ensemble, as_named
from ppgml.plot.style import GREY, INK, PALE, drawing, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Sources = Source | Mapping[Any, Source]
_MOST_WAVES = 60
_HEIGHTS = ("Share of the height", "Heights a second", "Heights a second squared")
# For each derivative: the landmarks to mark, and each label's offset from its mark in points.
_MARKS = (
    {"upslope": (5, -12), "peak": (7, 2), "notch": (-18, -14), "diastolic": (5, 5)},
    {"upslope": (7, 0)},
    {"a": (6, 0), "b": (7, -4), "c": (-8, 6), "d": (2, -13), "e": (2, 6)},
)
_BASES = {
    "def": ("Fourier spectrum", "Harmonic"),
    "walsh": ("Walsh spectrum", "Walsh function"),
    "paley": ("Walsh-Paley spectrum", "Walsh-Paley function"),
    "hadamard": ("Walsh-Hadamard spectrum", "Walsh-Hadamard function"),
    "karhunen_loeve": ("Karhunen-Loeve spectrum", "Karhunen-Loeve function"),
}


def wave(source: Sources, *, derivative: int = 0, ax: "Axes | None" = None) -> "Axes":
    """Plot the averaged pulse wave with its landmarks, or one of its derivatives.

    The wave is scaled to a height of 1, and the single beats are drawn faintly behind it.

    Parameters
    ----------
    source : path, Recording, Beats or Ensemble, or a dict of these by name
        A dict draws the waves over each other, each in a band of one standard deviation from beat
        to beat, and marks no landmarks.
    derivative : {0, 1, 2}
        1 gives the slope. 2 gives the second derivative, with its waves a to e. Both are smoothed
        as they are for ``MorphologyFeaturizer``.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    References
    ----------
    Takazawa and others, "Assessment of vasoactive agents and vascular aging by the second
    derivative of photoplethysmogram waveform", Hypertension 32:365 (1998).

    Examples
    --------
    >>> import ppgml
    >>> supple, stiff = (ppgml.datasets.simulate_recording(10, 100, level=n) for n in (0, 3))
    >>> [name.get_text() for name in ppgml.plot.wave(supple.recording, derivative=2).texts]
    ['a', 'b', 'c', 'd', 'e']
    >>> ax = ppgml.plot.wave({"supple": supple.recording, "stiff": stiff.recording})
    """
    check_option("derivative", derivative, (0, 1, 2))
    named = as_named(source, "wave")
    with drawing(ax, (5.2, 3.6)) as ax:
        for name, each in named.items():
            time_s, values, points = _contour(each, derivative)
            (line,) = ax.plot(time_s, values, label=_legend_name(name))
            height = np.ptp(each.mean)
            if name is None:
                _mark(ax, time_s, values, points, _MARKS[derivative])
            if derivative == 0 and name is None:
                single = each.waves[:: -(-len(each.waves) // _MOST_WAVES)] - each.mean.min()
                ax.plot(time_s, single.T / height, color=PALE, lw=0.7, zorder=1)
            elif derivative == 0:
                band = values - each.spread / height, values + each.spread / height
                ax.fill_between(time_s, *band, color=line.get_color(), alpha=0.15, lw=0)
        title = ("Averaged wave", "First derivative", "Second derivative")[derivative]
        if derivative:
            ax.axhline(0, color=GREY, lw=0.8, zorder=0)
        elif None in named:
            count = len(named[None].waves)
            title = f"Average of {count} beat{'s' * (count > 1)}"
        ax.set(title=title, xlabel="Time from the foot, s", ylabel=_HEIGHTS[derivative])
        _legend(ax, named)
    return ax


def spectrum(
    source: Sources, *, basis: str | SpectralFeaturizer = "def", ax: "Axes | None" = None
) -> "Axes":
    """Plot how the averaged wave's energy is shared among the functions of a basis.

    Parameters
    ----------
    source : path, Recording, Beats or Ensemble, or a dict of these by name
        A dict draws the spectra side by side.
    basis : {"def", "walsh", "paley", "hadamard"} or SpectralFeaturizer
        "def" stands for the discrete exponential functions, which give the Fourier spectrum. A
        fitted featurizer shows the coefficients that it keeps. The Karhunen-Loeve basis is learned
        from a cohort, so it can only be given in that way.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    See Also
    --------
    ppgml.SpectralFeaturizer : The same energies as features.

    Examples
    --------
    >>> import ppgml
    >>> recording = ppgml.datasets.simulate_recording(10, 100).recording
    >>> ppgml.plot.spectrum(recording, basis="walsh").get_xlabel()
    'Walsh function'
    """
    named = as_named(source, "spectrum")
    ensembles = list(named.values())
    if not isinstance(basis, SpectralFeaturizer):
        check_option("basis", basis, _BASES)
        count = 12 if basis == "def" else 31
        basis = SpectralFeaturizer(basis=basis, n_coefficients=count)
        if basis.basis != "karhunen_loeve":
            basis.fit(ensembles)
    if not hasattr(basis, "n_coefficients_"):
        raise InputError(
            "plot.spectrum needs this basis fitted on a cohort's averaged waves. Pass "
            f"basis=SpectralFeaturizer(basis={basis.basis!r}).fit(waves)."
        )
    numbers, width = np.arange(1, basis.n_coefficients_ + 1), 0.8 / len(named)
    energies = np.asarray(basis.transform(ensembles))[:, : len(numbers)]
    with drawing(ax, (5.2, 3.6)) as ax:
        for at, (name, energy) in enumerate(zip(named, energies, strict=True)):
            ax.bar(
                numbers - 0.4 + (at + 0.5) * width, 100 * energy, width, label=_legend_name(name)
            )
        title, xlabel = _BASES[basis.basis]
        ax.set(title=title, xlabel=xlabel, ylabel="Share of the wave's energy, %")
        ax.set_xticks(numbers[:: -(-len(numbers) // 16)])
        _legend(ax, named)
    return ax


def connectivity_image(source: Source, *, n_levels: int = 16, ax: "Axes | None" = None) -> "Axes":
    """Plot the beats stacked as a grey image, which is bright where the wave is high.

    Beats that are alike make even vertical bands.

    Parameters
    ----------
    source : path, Recording, Beats or Ensemble
        The recording whose beats are stacked.
    n_levels : int
        The number of grey levels, as in ``ConnectivityFeaturizer``.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> import ppgml
    >>> recording = ppgml.datasets.simulate_recording(10, 100).recording
    >>> int(ppgml.plot.connectivity_image(recording).images[0].get_array().max())
    15
    """
    settings = ConnectivityFeaturizer(n_levels=n_levels)
    settings.check_params()
    waves = as_ensemble(source, "connectivity_image").waves
    image = grey_image(waves, n_levels, n_samples=settings.n_samples)
    with drawing(ax, (5.2, 3.6)) as ax:
        place: Any = {"extent": (0, 100, len(image) + 0.5, 0.5), "interpolation": "nearest"}
        ax.imshow(image, cmap="gray", vmin=0, vmax=n_levels - 1, aspect="auto", **place)
        ax.set(title="Beats as a grey image", xlabel="Time, % of the beat", ylabel="Beat")
        ax.locator_params(axis="y", integer=True, min_n_ticks=1)
    return ax


def connectivity(
    source: Sources,
    *,
    function: str = "intra",
    n_levels: int = 16,
    slicing: str = "level",
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot how well each slice of the grey image holds together, or with the next slice.

    Parameters
    ----------
    source : path, Recording, Beats or Ensemble, or a dict of these by name
        A dict draws the functions over each other.
    function : {"intra", "inter"}
        Count the neighbours within a slice, or those between a slice and the next.
    n_levels : int
        The number of grey levels.
    slicing : {"level", "threshold"}
        Slice k holds the pixels equal to k, or those of at least k. ``grade_response`` uses the
        second.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib Axes

    See Also
    --------
    ppgml.ConnectivityFeaturizer : The same functions as features.

    Examples
    --------
    >>> import ppgml
    >>> recording = ppgml.datasets.simulate_recording(10, 100).recording
    >>> len(ppgml.plot.connectivity(recording, function="inter").lines[0].get_ydata())
    15
    """
    check_option("function", function, FUNCTIONS)
    settings = ConnectivityFeaturizer(n_levels=n_levels, slicing=slicing)
    settings.check_params()
    named = as_named(source, "connectivity")
    found = functions_of(settings, list(named.values()))[function]
    with drawing(ax, (5.2, 3.6)) as ax:
        for name, values in zip(named, found, strict=True):
            ax.plot(100 * values, marker=".", label=_legend_name(name))
        ax.set(title=f"{function.title()}-slice connectivity", xlabel="Slice (grey level)")
        ax.set_ylabel("Share of neighbours, %")
        ax.locator_params(axis="x", integer=True)
        _legend(ax, named)
    return ax


def _contour(ensemble: Ensemble, derivative: int) -> tuple[Floats, Floats, dict[str, float]]:
    """The times and values of a wave of height 1 or of its derivative, and its landmarks' times."""
    if not (height := np.ptp(ensemble.mean)) > 0:
        raise InputError("plot.wave has nothing to show: the wave is flat.")
    values, period_s = (ensemble.mean - ensemble.mean.min()) / height, ensemble.period_s
    time_s = np.arange(len(values)) / ensemble.fs
    _, smooth, points = wave_points(values, period_s)
    if derivative:
        for _order in range(derivative):
            smooth = np.gradient(smooth) * STANDARD_FS
        # The a wave lies at the very foot, so the plot starts a little earlier.
        time_s = time_s - 0.05 * period_s
        values = np.interp((time_s + period_s) * STANDARD_FS, np.arange(len(smooth)), smooth)
    points_s = (points / STANDARD_FS - time_s[0]) % period_s + time_s[0]
    return time_s, values, dict(zip(POINTS, points_s, strict=True))


def _mark(
    ax: "Axes", time_s: Floats, values: Floats, points_s: dict[str, float], marks: dict[str, Any]
) -> None:
    """Mark and name each of these landmarks that was found."""
    for point, offset in marks.items():
        if np.isfinite(at := points_s[point]):
            height = float(np.interp(at, time_s, values))
            ax.plot(at, height, "o", color=INK, ms=4)
            ax.annotate(point, (at, height), offset, textcoords="offset points", fontsize=8.5)


def _legend_name(name: Any) -> str | None:
    return None if name is None else label(name, 28)


def _legend(ax: "Axes", named: dict[Any, Ensemble]) -> None:
    if None not in named:
        ax.legend(loc="upper right", fontsize=8.5)
