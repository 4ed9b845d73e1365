"""Figures as images for a page."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ppgml.plot.style import STYLE

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@contextmanager
def canvas(width: float = 8.6, height: float = 3.4) -> Iterator["Figure"]:
    """An empty figure, sized in inches, in the shared style. Draw and save it inside the block.

    It needs no display, leaves pyplot alone, and draws text as it is. Since ``$`` is literal,
    give a logarithmic axis a plain formatter. A page's column is 8.6 inches wide.
    """
    import matplotlib.style
    from matplotlib.figure import Figure

    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield Figure(figsize=(width, height), layout="constrained")


def png(figure: "Figure") -> bytes:
    """The figure as a PNG file's bytes."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=160, metadata={"Software": None})
    return buffer.getvalue()


def embed(figure: "Figure") -> str:
    """The figure as a ``data:`` address, for the macro ``figure``."""
    return "data:image/png;base64," + base64.b64encode(png(figure)).decode()
