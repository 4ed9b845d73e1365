"""Empatica E4: the start in Unix time, then the rate, then a sample a line, with no names."""

import re
from pathlib import Path, PurePath

import pyarrow as pa

from ppgml.errors import ReadError
from ppgml.io.contents import Contents, joined
from ppgml.io.formats import delimited
from ppgml.io.text.cells import number
from ppgml.io.text.decoding import Text
from ppgml.io.timing.dates import StampReader, is_stamp

_OTHER_RATES = {1: "heart rate", 4: "skin conductance or temperature", 32: "acceleration"}


_FORMAT = "Empatica E4, known by its start time and rate in the first two rows"


def _top(text: Text) -> list[str]:
    """The start and the rate, which a file of several columns repeats for each."""
    return [
        re.split(r"[;\t]|, |(?<=\.0),|(?<=\.0{6}),|(?<=:\d\d),", line)[0].strip('",')
        for line in text.top[:2]
    ]


def _rate(text: Text) -> float | None:
    """The rate in the second row; None unless the text opens as an E4's file does."""
    if len(text.top) < 3:
        return None
    start, rate = _top(text)
    fs = number(rate, ",")
    started = 1e9 < (number(start, ",") or 0) < 4e9 or is_stamp(start)
    return fs if started and fs in (64, *_OTHER_RATES) else None


def detect(text: Text) -> bool:
    """Whether the text opens with a start time and one of the wristband's rates."""
    return _rate(text) is not None


def read(text: Text) -> Contents:
    """The blood volume pulse."""
    fs = _rate(text) or 0.0
    if fs in _OTHER_RATES:
        raise ReadError(
            f"it is an Empatica E4 series of {_OTHER_RATES[int(fs)]} at {fs:g} Hz, not a pulse "
            "waveform. Use BVP.csv from the same session"
        )
    return _series(text, ["BVP"])


def _series(text: Text, names: list[str]) -> Contents:
    contents, start = delimited.read(text.without_lines(2), names=names), _top(text)[0]
    contents.format = _FORMAT
    for channel in contents.channels:
        channel.fs, channel.fs_source = _rate(text), "the second row"
        channel.start_s = number(start, ",") or float(StampReader()(pa.array([start]))[0])
    return contents


def motion_name(pulse: PurePath) -> str | None:
    """The name of the accelerometer's file, given that of the pulse: ACC.csv for BVP.csv."""
    name = re.sub("BVP|bvp", lambda found: "ACC" if found[0] == "BVP" else "acc", pulse.name)
    return name if name != pulse.name and pulse.suffix.lower() == ".csv" else None


def motion_file(pulse: Path) -> Path | None:
    """The accelerometer's file, if it lies beside that of the pulse."""
    name = motion_name(pulse)
    return pulse.with_name(name) if name and pulse.with_name(name).is_file() else None


def with_motion(contents: Contents, path: Path) -> Contents:
    """The contents of the file at ``path``, with its session's accelerometer if it is an E4's."""
    if contents.format != _FORMAT or not (file := motion_file(path)):
        return contents
    try:
        if _rate(text := Text.open(file)) != 32:
            raise ReadError("it does not begin with a start time and the rate of 32 Hz")
        return joined(_FORMAT, [contents, _series(text, ["ACC x", "ACC y", "ACC z"])])
    except (ReadError, OSError) as refusal:
        contents.warnings.append(f"The accelerometer in {file.name} was left out: {refusal}.")
        return contents
