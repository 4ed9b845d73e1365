"""Figures as images for a page."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

from ppgml.plot.style import MOST_INSIDE, style
from ppgml.report.downloads import address

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Journals ask for TrueType fonts. The salt makes the same plot the same file.
_FILES: Any = {"pdf.fonttype": 42, "svg.hashsalt": "ppgml", "savefig.dpi": 300}


class Picture(NamedTuple):
    """A plot for the macro ``figure``: its files' ``data:`` addresses, pixels of width, title."""

    svg: str
    pdf: str
    width: int
    title: str


@contextmanager
def canvas(width: float, height: float) -> Iterator["Figure"]:
    """An empty figure, sized in inches, in the shared style. Draw and save it inside the block.

    It needs no display, leaves pyplot alone, and draws text as it is. Since ``$`` is literal,
    give a logarithmic axis a plain formatter. A page's column is 8.6 inches wide.
    """
    import matplotlib.style
    from matplotlib.figure import Figure

    with matplotlib.style.context(["default", style(), _FILES]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield Figure(figsize=(width, height), layout="constrained")


def picture(
    draw: Callable[..., Any],
    *values: Any,
    width: float = 4.2,
    height: float = 3.4,
    title: str | None = None,
    **options: Any,
) -> Picture:
    """Draw one plot as an image of its own, so that a narrow screen can stack a figure's plots."""
    from matplotlib.collections import PathCollection

    svg, pdf = io.BytesIO(), io.BytesIO()
    with canvas(width, height) as figure:
        ax = draw(*values, ax=figure.subplots(), **options)
        if title is not None:
            ax.set_title(title)
        if (legend := ax.get_legend()) and len(legend.texts) > MOST_INSIDE and width < 6:
            figure.set_figheight(height + 0.09 * len(legend.texts) + 0.2)
        for points in ax.findobj(PathCollection):  # As vectors they would state each one's value.
            points.set_rasterized(True)
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
        figure.set_layout_engine("none")  # The layout is done, and takes longer than the drawing.
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    files = address("image/svg+xml", svg.getvalue()), address("application/pdf", pdf.getvalue())
    return Picture(*files, round(102 * width), ax.get_title("left"))
