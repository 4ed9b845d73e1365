"""The page of one patient's response: waves, grey images and connectivity functions."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ppgml import plot
from ppgml.core.recording import is_simulated
from ppgml.core.values import Ensemble
from ppgml.dsp.arrays import unit_height
from ppgml.dsp.shape.response import CUTS_PCT, FUNCTIONS
from ppgml.features.amplitude import HEIGHT
from ppgml.grading.paired_defaults import default_connectivity
from ppgml.grading.paired_inputs import VISITS
from ppgml.grading.response import Response
from ppgml.plot.style import BLUE, GREY, ORANGE, PALE
from ppgml.report.figures import Picture, picture
from ppgml.report.page import number, render
from ppgml.report.response_text import FUNCTION_TITLES, change_rows, headline, psi_rows, verdict

_COLOURS = {"before": ORANGE, "after": BLUE}
_TITLES = {
    "before": "Before",
    "after": "After",
    "before_reference": "Reference, before",
    "after_reference": "Reference, after",
}


def response_page(response: Response) -> str:
    """The response as a self-contained HTML page. ``before`` and ``after`` must be usable."""
    ensembles, referenced = response.ensembles, bool(len(response.psi))
    recordings = [each.beats.recording for each in ensembles.values() if each.beats]
    visits: dict[str, tuple[str, ...]] = {"before and after": VISITS}
    sites = {visit: (visit, f"{visit}_reference") for visit in VISITS} if referenced else {}
    settings = default_connectivity().get_params()
    slices = {name: settings[name] for name in ("n_levels", "slicing")}
    views: dict[str, Any] = {"In seconds": plot.wave, "Stretched to one length": _stretched}
    views |= {"At their own heights": _unscaled} if HEIGHT.name in response.changes.index else {}
    return render(
        "response.html",
        title="Response to treatment",
        simulated=any(map(is_simulated, recordings)),
        response=response,
        headline=headline(response),
        verdict=verdict(response),
        psi=psi_rows(response) if referenced else None,
        changes=change_rows(response),
        cuts=CUTS_PCT,
        waves=[
            _together(draw, ensembles, VISITS, title, 8.4 / len(views))
            for title, draw in views.items()
        ],
        sites=[
            _together(plot.wave, ensembles, names, f"{visit.capitalize()}, both sites")
            for visit, names in sites.items()
        ],
        images=[
            picture(plot.connectivity_image, ensembles[name], height=2.3, title=_TITLES[name])
            for name in (_TITLES if referenced else VISITS)
        ],
        functions=[
            _together(plot.connectivity, ensembles, names, title, function=kind, **slices)
            for visit, names in (sites or visits).items()
            for kind in FUNCTIONS
            for title in [f"{FUNCTION_TITLES[kind]}, {visit}"]
        ],
        recordings=[_describe(name, each) for name, each in ensembles.items()],
    )


def _together(
    draw: Callable[..., Any],
    ensembles: Mapping[str, Ensemble],
    names: tuple[str, ...],
    title: str,
    width: float = 4.2,
    **options: Any,
) -> Picture:
    """One plot of the named recordings, each in the colour that it has all over the page."""

    def coloured(ax: Any) -> Any:
        ax.set_prop_cycle(color=[_COLOURS.get(name, GREY) for name in names])
        named = {name if name in VISITS else "reference": ensembles[name] for name in names}
        return draw(named, ax=ax, **options)

    return picture(coloured, width=width, height=2.7, title=title)


def _stretched(named: Mapping[str, Ensemble], ax: Any) -> Any:
    """The waves at one height and length, with the difference that the table measures shaded."""
    waves = [unit_height(each.mean) for each in named.values()]
    share = np.linspace(0, 100, len(waves[0]), endpoint=False)
    ax.plot(share, np.transpose(waves))
    ax.fill_between(share, *waves, color=PALE, lw=0)
    ax.set(xlabel="Time, % of the beat", ylabel="Share of the height")
    return ax


def _unscaled(named: Mapping[str, Ensemble], ax: Any) -> Any:
    """The waves in the signal's own units."""
    for each in named.values():
        ax.plot(np.arange(len(each.mean)) / each.fs, each.mean - each.mean.min())
    ax.set(xlabel="Time from the foot, s", ylabel="Height, signal units")
    return ax


def _describe(name: str, ensemble: Ensemble) -> list[str]:
    """A recording's row in the page's table of what was read."""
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
