"""Figures as images for a page."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

from ppgml.plot.style import MOST_INSIDE, style

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Picture(NamedTuple):
    """An image for the macro ``figure``: its ``data:`` address, its width in pixels, its title."""

    address: str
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

    with matplotlib.style.context(["default", style()]), warnings.catch_warnings():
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
    buffer = io.BytesIO()
    with canvas(width, height) as figure:
        ax = draw(*values, ax=figure.subplots(), **options)
        if title is not None:
            ax.set_title(title)
        if (legend := ax.get_legend()) and len(legend.texts) > MOST_INSIDE:
            figure.set_figheight(height + 0.09 * len(legend.texts) + 0.2)
        figure.savefig(buffer, format="png", dpi=160, metadata={"Software": None})
    address = "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
    return Picture(address, round(102 * width), ax.get_title("left"))
