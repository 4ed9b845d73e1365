"""The look that every plot shares, and turning a plot into an image for a page."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INK, GREY, PALE = "#1d2733", "#6b7785", "#dde3ea"
BLUE, ORANGE, GREEN, RED, PURPLE = "#0b6aa8", "#d98a00", "#00896b", "#c8431b", "#a4569a"
_DISTINCT = (BLUE, ORANGE, GREEN, RED, PURPLE, "#56b4e9", "#7a5c2e", INK)
_COOL_TO_WARM = (BLUE, "#3fa79a", "#e3a21a", "#b8271c")
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # A `$` in a user's label is a dollar sign.
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "font.size": 9.5,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "grid.color": PALE,
    "legend.frameon": False,
    "lines.linewidth": 1.8,
}


@contextmanager
def canvas(width: float = 8.6, height: float = 3.4) -> Iterator["Figure"]:
    """An empty figure, sized in inches, in the shared style. Draw and save it inside the block.

    It needs no display, leaves pyplot alone, and draws text as it is. Since ``$`` is literal,
    give a logarithmic axis a plain formatter. A page's column is 8.6 inches wide.
    """
    import matplotlib.style
    from matplotlib.figure import Figure

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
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


def colours(count: int, *, ordered: bool = False) -> list[str]:
    """A colour a class: from cool to warm if they are ordered, else as distinct as can be."""
    if not ordered:
        return [_DISTINCT[index % len(_DISTINCT)] for index in range(count)]
    from matplotlib.colors import LinearSegmentedColormap, to_hex

    scale = LinearSegmentedColormap.from_list("levels", _COOL_TO_WARM)
    return [to_hex(scale(place)) for place in np.linspace(0, 1, count)]


def label(text: object, most: int = 32) -> str:
    """A user's text as a label of one short line, which a legend will not skip."""
    line = " ".join(str(text).split())
    if len(line) > most:  # Cut in the middle, since like names tend to differ at the end.
        line = line[: most // 2] + "\N{HORIZONTAL ELLIPSIS}" + line[most // 2 + 1 - most :]
    return "\N{ZERO WIDTH SPACE}" + line if line.startswith("_") else line
