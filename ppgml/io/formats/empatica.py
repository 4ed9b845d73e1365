"""Empatica E4: the start in Unix time, then the rate, then a sample a line, with no names."""

import re

from ppgml.errors import ReadError
from ppgml.io.contents import Contents
from ppgml.io.formats import delimited
from ppgml.io.text.cells import number
from ppgml.io.text.decoding import Text
from ppgml.io.timing.dates import is_stamp

_OTHER_RATES = {1: "heart rate", 4: "skin conductance or temperature", 32: "acceleration"}


def _rate(text: Text) -> float | None:
    if len(text.top) < 3:
        return None
    start, rate = (re.split(r"[;\t]|, ", line)[0].strip('",') for line in text.top[:2])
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
    contents = delimited.read(text.without_lines(2), names=["BVP"])
    contents.format = "Empatica E4, known by its start time and rate in the first two rows"
    for channel in contents.channels:
        channel.fs, channel.fs_source = fs, "the second row"
    return contents
