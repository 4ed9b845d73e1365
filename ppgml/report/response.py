"""The page of one patient's response: waves, grey images and connectivity functions."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ppgml.core.values import Ensemble, is_simulated
from ppgml.dsp.arrays import unit_height
from ppgml.dsp.connectivity import grey_image
from ppgml.dsp.response import CUTS_PCT, FUNCTIONS
from ppgml.grading.paired_defaults import default_connectivity, functions_of
from ppgml.grading.paired_inputs import VISITS
from ppgml.grading.response import Response
from ppgml.plot.style import BLUE, GREY, ORANGE
from ppgml.report.figures import canvas, embed
from ppgml.report.page import number, render
from ppgml.report.response_text import FUNCTION_TITLES, change_rows, headline, psi_rows

_Ensembles = Mapping[str, Ensemble]
_COLOURS = {"before": ORANGE, "after": BLUE}
_TITLES = {
    "before": "Before",
    "after": "After",
    "before_reference": "Reference, before",
    "after_reference": "Reference, after",
}


def response_page(response: Response) -> str:
    """A self-contained HTML page. ``before`` and ``after`` must be usable."""
    ensembles = response.ensembles
    drawn = ensembles if len(response.psi) else {visit: ensembles[visit] for visit in VISITS}
    recordings = [each.beats.recording for each in ensembles.values() if each.beats]
    return render(
        "response.html",
        title="Response to treatment",
        simulated=any(map(is_simulated, recordings)),
        response=response,
        headline=headline(response),
        psi=psi_rows(response) if len(response.psi) else None,
        changes=change_rows(response),
        cuts=CUTS_PCT,
        waves=_waves(drawn),
        images=_images(drawn),
        functions=_functions(drawn),
        recordings=[_describe(name, each) for name, each in ensembles.items()],
    )


def _describe(name: str, ensemble: Ensemble) -> list[str]:
    assert ensemble.beats is not None
    recording = ensemble.beats.recording
    return [
        _TITLES[name],
        Path(recording.name).name,
        recording.channel,
        "turned over" if recording.inverted else "upright",
        number(recording.duration_s, 0),
        f"{recording.fs:.5g}",
        f"{len(ensemble.waves)} of {len(ensemble.beats.peak_s)}",
    ]


def _style(name: str) -> dict[str, Any]:
    if name in VISITS:
        return {"color": _COLOURS[name], "label": _TITLES[name]}
    return {"color": GREY, "linestyle": "--", "linewidth": 1.3, "label": "Reference"}


def _panels(ensembles: _Ensembles) -> dict[str, tuple[str, ...]]:
    """With a reference, each visit beside it; else the visits beside each other."""
    if len(ensembles) == len(VISITS):
        return {"": VISITS}
    return {visit: (visit, f"{visit}_reference") for visit in VISITS}


def _waves(ensembles: _Ensembles) -> str:
    panels: dict[str, tuple[str, ...]] = {"Before and after": VISITS}
    panels |= {
        f"{_TITLES[at]}, both sites": names for at, names in _panels(ensembles).items() if at
    }
    with canvas(height=3.0) as figure:
        axes = figure.subplots(1, len(panels), sharex=True, sharey=True, squeeze=False)[0]
        for axis, (title, names) in zip(axes, panels.items(), strict=True):
            for name in names:
                each, style = ensembles[name], _style(name)
                time_s, wave = np.arange(len(each.mean)) / each.fs, unit_height(each.mean)
                axis.plot(time_s, wave, **style)
                if name in VISITS:
                    spread = each.spread / np.ptp(each.mean)
                    band = {"color": style["color"], "alpha": 0.15, "linewidth": 0}
                    axis.fill_between(time_s, wave - spread, wave + spread, **band)
            axis.set(title=title, xlabel="Time from the foot, s")
            axis.legend(loc="upper right")
        axes[0].set_ylabel("Share of the height")
        return embed(figure)


def _images(ensembles: _Ensembles) -> str:
    settings, rows = default_connectivity(), len(ensembles) // 2
    with canvas(height=0.6 + 1.9 * rows) as figure:
        axes = figure.subplots(rows, 2, sharex=True, squeeze=False)
        for axis, (name, each) in zip(axes.flat, ensembles.items(), strict=True):
            image = grey_image(each.waves, settings.n_levels, n_samples=settings.n_samples)
            greys = {"cmap": "gray", "vmin": 0, "vmax": settings.n_levels - 1}
            extent = 0, 100, len(image) + 0.5, 0.5
            shown = axis.imshow(
                image, aspect="auto", interpolation="nearest", extent=extent, **greys
            )
            axis.set(title=_TITLES[name], ylabel="Beat")
            axis.locator_params(axis="y", integer=True, min_n_ticks=1)
        for axis in axes[-1]:
            axis.set_xlabel("Share of the beat, %")
        figure.colorbar(shown, ax=axes, label="Grey level", ticks=range(0, settings.n_levels, 5))
        return embed(figure)


def _functions(ensembles: _Ensembles) -> str:
    found = functions_of(default_connectivity(), list(ensembles.values()))
    panels = _panels(ensembles)
    with canvas(height=0.6 + 2.1 * len(panels)) as figure:
        axes = figure.subplots(len(panels), 2, sharex=True, sharey=True, squeeze=False)
        for row, (visit, names) in zip(axes, panels.items(), strict=True):
            for axis, kind in zip(row, FUNCTIONS, strict=True):
                functions = dict(zip(ensembles, found[kind], strict=True))
                for name in names:
                    axis.plot(functions[name], marker=".", **_style(name))
                axis.set_title(FUNCTION_TITLES[kind] + (f", {visit}" if visit else ""))
                axis.locator_params(axis="x", integer=True)
                axis.legend(loc="upper right")
            row[0].set_ylabel("Share of neighbours")
        for axis in axes[-1]:
            axis.set_xlabel("Slice (grey level)")
        return embed(figure)
