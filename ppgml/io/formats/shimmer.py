"""Shimmer Consensys: a ``sep=`` line, names that begin with the device's, and a row of units."""

import re

from ppgml.io.contents import Contents
from ppgml.io.names import kind_of, role_of
from ppgml.io.tables.columns import text_columns
from ppgml.io.text.decoding import Text

# Before a PPG is selected in Consensys, the optical probe's input is named after the converter.
_OPTICAL_INPUT = re.compile(r"(?i)int(ernal)?[_ ]adc[_ ]a?13")


def detect(text: Text) -> bool:
    """Whether the header has a Shimmer's calibrated time stamp."""
    return any(re.search(r"(?i)_timestamp\w{0,30}_cal\b", line) for line in text.top[:8])


def read(text: Text) -> Contents:
    """The table, with calibrated columns preferred to their uncalibrated twins."""
    contents = text_columns(text)
    contents.format = "Shimmer Consensys, known by its header"
    contents.labelled = True
    _ignore_device_names(contents)
    names = {channel.name.upper() for channel in contents.channels}
    has_ppg = any(channel.role == "ppg" for channel in contents.channels)
    for channel in contents.channels:
        twin = re.sub(r"_(UNCAL|RAW)$", "_CAL", channel.name.upper())
        if channel.role in ("ppg", "motion") and twin != channel.name.upper() and twin in names:
            channel.stated_role = "unknown"
        elif not has_ppg and _OPTICAL_INPUT.search(channel.name):
            channel.stated_role = "ppg"
            contents.warnings.append(f"{channel.name!r} is taken to be the optical probe's input.")
    return contents


def _ignore_device_names(contents: Contents) -> None:
    """Set roles by the names less their device's prefix, such as ``ID12`` or ``Shimmer_DC12``."""
    stamps = (re.match(r"(?i)(.+_)timestamp", channel.name) for channel in contents.channels)
    devices = sorted({found[1] for found in stamps if found}, key=len, reverse=True)
    for channel in contents.channels:
        if device := next(filter(channel.name.startswith, devices), None):
            signal = channel.name.removeprefix(device)
            channel.stated_role, channel.stated_kind = role_of(signal), kind_of(signal)
    clocks = [channel for channel in contents.channels if channel.role == "time"]
    for channel in contents.channels:
        channel.clocks = clocks
