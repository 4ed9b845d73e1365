"""The look that every plot shares."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from ppgml.array_types import Bools, Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK, GREY, PALE = "#1d2733", "#6b7785", "#dde3ea"
BLUE, ORANGE, GREEN, RED, PURPLE = "#0b6aa8", "#d98a00", "#00896b", "#c8431b", "#a4569a"
_DISTINCT = (BLUE, ORANGE, GREEN, RED, PURPLE, "#56b4e9", "#7a5c2e", GREY, "#f08fb0", "#9bb300")
_COOL_TO_WARM = (BLUE, "#5fbcc4", "#e3a21a", "#d9601a", "#8f1212")
_CLOCK_STEPS_S = (120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400)
# matplotlib's own font has no Chinese, Japanese or Korean. These come with the usual systems.
_MORE_FONTS = (
    *("Noto Sans CJK JP", "WenQuanYi Micro Hei", "Arial Unicode MS", "Hiragino Sans"),
    *("Microsoft YaHei", "Yu Gothic", "Malgun Gothic"),
)
MOST_INSIDE = 4
"""A legend of more classes than this stands below its plot."""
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
    "axes.prop_cycle": f"cycler(color={list(_DISTINCT)})",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "grid.color": PALE,
    "legend.frameon": False,
    "lines.linewidth": 1.8,
}


def style() -> dict[Any, Any]:
    """matplotlib's settings for the shared look, with any installed fonts for East Asian text."""
    from matplotlib.font_manager import fontManager

    installed = {font.name for font in fontManager.ttflist}
    fonts = ["DejaVu Sans", *(name for name in _MORE_FONTS if name in installed)]
    return {**_STYLE, "font.family": fonts}


@contextmanager
def drawing(ax: "Axes | None", size: tuple[float, float] = (6.4, 4.0)) -> Iterator["Axes"]:
    """Give the axes to draw on. Inside the block, a ``$`` in text is not read as mathematics.

    If ``ax`` is None, they are those of a new figure of this size in inches, in the shared style.
    """
    import matplotlib
    from matplotlib.text import Text

    literal: Any = {"text.parse_math": False}
    with matplotlib.rc_context(style() if ax is None else literal):
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(figsize=size, layout="constrained")[1]
        before = {text.get_text() for text in ax.findobj(Text)}
        yield ax
        # A title or tick that existed before the block keeps its own setting when its text is
        # replaced, so new text with a `$` is made literal here.
        for text in ax.findobj(Text):
            if "$" in text.get_text() and text.get_text() not in before:
                text.set_parse_math(False)


def colours(count: int, *, ordered: bool = False) -> list[str]:
    """A colour for each class: from cool to warm if they are ordered, else all distinct."""
    if not ordered:
        return [_DISTINCT[index % len(_DISTINCT)] for index in range(count)]
    from matplotlib.colors import LinearSegmentedColormap, to_hex

    scale = LinearSegmentedColormap.from_list("levels", _COOL_TO_WARM)
    return [to_hex(scale(place)) for place in np.linspace(0, 1, count)]


def label(text: object, most: int = 32) -> str:
    """A user's text as a label of one line, cut to ``most`` characters.

    matplotlib's legends skip a label that starts with "_", so that gets an invisible prefix.
    """
    line = " ".join(str(text).split())
    if len(line) > most:  # Cut in the middle, since like names tend to differ at the end.
        line = line[: most // 2] + "\N{HORIZONTAL ELLIPSIS}" + line[most // 2 + 1 - most :]
    return "\N{ZERO WIDTH SPACE}" + line if line.startswith("_") else line


def legend_of_classes(ax: "Axes", corner: Any, title: str | None = None) -> None:
    """Add a legend in this corner, or below the plot if it would cover too much."""
    place: Any = {"loc": corner, "title": title, "title_fontsize": 8.5}
    if (count := len(ax.get_legend_handles_labels()[0])) > MOST_INSIDE:
        place = {"loc": "upper center", "bbox_to_anchor": (0.45, -0.15), "ncols": 2}
        place |= {"handlelength": 1, "columnspacing": 0.8, "handletextpad": 0.4}
    if count:
        ax.legend(fontsize=8.5 if count <= MOST_INSIDE else 8, **place)


def legend_above(ax: "Axes") -> None:
    """Add a legend in the title's line, where it hides nothing, if anything has a label."""
    if ax.get_legend_handles_labels()[0]:
        tight: Any = {"borderpad": 0, "handletextpad": 0.4, "columnspacing": 1, "handlelength": 1.2}
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, fontsize=8.5, **tight)


def time_axis(ax: "Axes", start_s: float, end_s: float) -> None:
    """Set up an x axis in seconds, which is labelled in minutes or hours if it is long."""
    from matplotlib.ticker import MultipleLocator

    ax.set(xlim=(start_s, max(end_s, start_s + 0.01)), xlabel="Time, s")
    if (length_s := end_s - start_s) > 600:
        step_s = next((step for step in _CLOCK_STEPS_S if length_s <= 10 * step), None)
        ax.xaxis.set_major_locator(MultipleLocator(step_s or 86400 * (length_s // 864000 + 1)))
        unit, unit_s = ("minutes", 60) if length_s <= 18000 else ("hours", 3600)
        ax.xaxis.set_major_formatter(lambda at, _: f"{at / unit_s:g}")
        ax.set_xlabel(f"Time, {unit}")


def spans(start_s: Floats, end_s: Floats, chosen: Bools) -> list[tuple[float, float]]:
    """The start and length of each unbroken run of the chosen windows, which are in order."""
    runs: list[list[float]] = []
    for start, end in zip(start_s[chosen], end_s[chosen], strict=True):
        if runs and start <= runs[-1][1] + 1e-6:
            runs[-1][1] = max(end, runs[-1][1])
        else:
            runs.append([start, end])
    return [(start, end - start) for start, end in runs]


def without_overlap(start_s: Floats, end_s: Floats) -> tuple[Floats, Floats]:
    """Windows in order, each cut back to the middle of its overlap with the next one."""
    overlaps = np.where(end_s[:-1] <= end_s[1:], end_s[:-1] - start_s[1:], 0).clip(0)
    return start_s + np.append(0, overlaps / 2), end_s - np.append(overlaps / 2, 0)


def shade(ax: "Axes", start_s: Floats, end_s: Floats, chosen: Bools, name: str) -> None:
    """Make the background grey during the chosen windows."""
    if chosen.any():
        style: Any = {"color": "#e6e6e6", "lw": 0, "zorder": 0, "label": name}
        ax.broken_barh(
            spans(start_s, end_s, chosen), (0, 1), transform=ax.get_xaxis_transform(), **style
        )
