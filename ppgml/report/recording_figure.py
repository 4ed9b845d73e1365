"""A picture of one recording: the signal as read, its pulse rate, its beats and their average."""

import io
import os
import textwrap
from pathlib import Path

from ppgml import plot
from ppgml.core.values import Beats, Ensemble
from ppgml.errors import check_option
from ppgml.io.output import write_bytes
from ppgml.plot import style
from ppgml.report.figures import canvas


def plot_inspection(
    path: str | os.PathLike[str], beats: Beats, ensemble: Ensemble | None, *, start_s: float = 0
) -> None:
    """Write the picture as PNG, SVG or PDF, with the beats shown in detail from ``start_s``."""
    suffix = Path(path).suffix.lower()
    check_option("the plot's file ending", suffix, (".png", ".svg", ".pdf"))
    read, buffer = beats.recording.source, io.BytesIO()
    strips = {"recording": plot.recording, "motion": plot.motion, "rate": plot.pulse_rate}
    if read.motion is None:
        del strips["motion"]
    with canvas(11, 3.2 + 1.7 * len(strips)) as figure:
        rows = figure.add_gridspec(2, height_ratios=(1.7 * len(strips), 3.2))
        upper, lower = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
        axes = upper.subplots(len(strips), sharex=True)
        detail, average = lower.subplots(1, 2, width_ratios=(2, 1))
        plot.beats(beats, start_s=start_s, ax=detail)
        for draw, ax in zip(strips.values(), axes, strict=True):
            draw(beats, ax=ax).label_outer()
        if (shown := detail.get_xlim()) != axes[0].get_xlim():
            axes[0].axvspan(*shown, color=style.BLUE, alpha=0.12, lw=0, label="close-up below")
            style.legend_above(axes[0])
        if ensemble is None:
            average.set_axis_off()
            why = textwrap.fill(f"Unusable: {beats.problem}.", 40)
            average.text(0.03, 0.5, why, va="center", color=style.RED)
        else:
            plot.wave(ensemble, ax=average)
        figure.savefig(buffer, format=suffix[1:], dpi=130)
    write_bytes(path, buffer.getvalue())
