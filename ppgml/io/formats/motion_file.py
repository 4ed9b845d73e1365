"""An accelerometer in a file of its own, such as ``ACC.csv`` beside ``PPG.csv`` or ``BVP.csv``."""

import re
from pathlib import Path, PurePath

from ppgml.errors import ReadError
from ppgml.io.contents import Contents, joined
from ppgml.io.formats import empatica
from ppgml.io.tables.columns import text_columns
from ppgml.io.text.decoding import Text


def motion_name(pulse: PurePath) -> str | None:
    """The name of the accelerometer's file, given that of the pulse."""
    name = re.sub("bvp|ppg", "acc", re.sub("BVP|PPG", "ACC", pulse.name))
    return name if name != pulse.name and pulse.suffix.lower() in (".csv", ".tsv", ".txt") else None


def motion_file(pulse: Path) -> Path | None:
    """The accelerometer's file, if it lies beside that of the pulse."""
    name = motion_name(pulse)
    return pulse.with_name(name) if name and pulse.with_name(name).is_file() else None


def with_motion(contents: Contents, path: Path) -> Contents:
    """The contents of the file at ``path``, with the axes in the file beside it if it has none."""
    if any(c.role == "motion" for c in contents.channels) or not (file := motion_file(path)):
        return contents
    try:
        names = ["ACC x", "ACC y", "ACC z"]
        text = Text.open(file)
        beside = empatica.series(text, names) if empatica.detect(text) else text_columns(text)
        bare = [c for c in beside.channels if c.name.lower() in ("x", "y", "z")]
        axes = bare or [c for c in beside.channels if c.role in ("unknown", "motion")][:3]
        if not axes or not (axes[0].clocks or axes[0].fs):
            raise ReadError("it has no axes with times or a rate")
        beside.channels = [*axes, *axes[0].clocks]
        beside.prepare(beside.channels)  # Now, so that its faults cost only the accelerometer.
    except (ReadError, OSError) as refusal:
        contents.warnings.append(f"The accelerometer in {file.name} was left out: {refusal}.")
        return contents
    for axis, name in zip(axes, names, strict=False):
        axis.name, axis.stated_role = name, "motion"
    beside.prepare = lambda channels: None
    return joined(contents.format, [contents, beside])
