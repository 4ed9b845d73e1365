"""Empatica E4: the start in Unix time, then the rate, then a sample a line, with no names."""

import re

import pyarrow as pa

from ppgml.errors import ReadError
from ppgml.io.contents import Contents
from ppgml.io.tables.columns import text_columns
from ppgml.io.text.cells import number
from ppgml.io.text.decoding import Text
from ppgml.io.timing.dates import StampReader, is_stamp

_OTHER_RATES = {1: "heart rate", 4: "skin conductance or temperature", 32: "acceleration"}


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
    if (fs := _rate(text) or 0.0) in _OTHER_RATES:
        raise ReadError(
            f"it is an Empatica E4 series of {_OTHER_RATES[int(fs)]} at {fs:g} Hz, not a pulse "
            "waveform. Use BVP.csv from the same session"
        )
    return series(text, ["BVP"])


def series(text: Text, names: list[str]) -> Contents:
    """The columns of any of the wristband's files, under these names."""
    contents, start = text_columns(text.without_lines(2), names=names), _top(text)[0]
    contents.format = "Empatica E4, known by its start time and rate in the first two rows"
    for channel in contents.channels:
        channel.fs, channel.fs_source = _rate(text), "the second row"
        channel.start_s = number(start, ",") or float(StampReader()(pa.array([start]))[0])
    return contents
