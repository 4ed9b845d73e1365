"""The page of one patient's response: waves, grey images and connectivity functions."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ppgml import plot
from ppgml.core.recording import is_simulated
from ppgml.core.values import Ensemble
from ppgml.dsp.shape.response import CUTS_PCT, FUNCTIONS
from ppgml.grading.paired_defaults import default_connectivity
from ppgml.grading.paired_inputs import VISITS
from ppgml.grading.response import Response
from ppgml.plot.style import BLUE, GREY, ORANGE
from ppgml.report.figures import Picture, picture
from ppgml.report.page import number, render
from ppgml.report.response_text import FUNCTION_TITLES, change_rows, headline, psi_rows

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
    return render(
        "response.html",
        title="Response to treatment",
        simulated=any(map(is_simulated, recordings)),
        response=response,
        headline=headline(response),
        psi=psi_rows(response) if referenced else None,
        changes=change_rows(response),
        cuts=CUTS_PCT,
        waves=[
            _together(plot.wave, ensembles, names, title, 2.8 if sites else 6)
            for visit, names in (visits | sites).items()
            for title in [visit.capitalize() + ", both sites" * (visit in sites)]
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
