"""The look that every plot shares."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK, GREY, PALE = "#1d2733", "#6b7785", "#dde3ea"
BLUE, ORANGE, GREEN, RED, PURPLE = "#0b6aa8", "#d98a00", "#00896b", "#c8431b", "#a4569a"
_DISTINCT = (BLUE, ORANGE, GREEN, RED, PURPLE, "#56b4e9", "#7a5c2e", INK)
_COOL_TO_WARM = (BLUE, "#3fa79a", "#e3a21a", "#b8271c")
STYLE: dict[Any, Any] = {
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
def drawing(ax: "Axes | None", size: tuple[float, float] = (6.4, 4.0)) -> Iterator["Axes"]:
    """The axes to draw on inside the block, where text is drawn as it is.

    With None they are those of a new figure of this size in inches, in the shared style.
    """
    import matplotlib

    literal = {name: value for name, value in STYLE.items() if name.startswith("text.parse")}
    with matplotlib.rc_context(STYLE if ax is None else literal):
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(figsize=size, layout="constrained")[1]
        yield ax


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
