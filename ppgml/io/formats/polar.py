"""Polar Sensor Logger: two clocks, three optical channels and the ambient light.

The counts are signed and include ambient light, so their level is not that of the sensor's light.
"""

import re

from ppgml.io.contents import Contents
from ppgml.io.tables.columns import text_columns
from ppgml.io.text.decoding import Text


def detect(text: Text) -> bool:
    """Whether the header is that of the logger."""
    return any(
        re.match(r"(?i)\W*phone timestamp\W+sensor timestamp", line) for line in text.top[:8]
    )


def read(text: Text) -> Contents:
    """The table, timed by the sensor's clock, which is steadier than the phone's."""
    contents = text_columns(text)
    contents.format = "Polar Sensor Logger, known by its header"
    contents.labelled = contents.alike = contents.offset = True
    own = [channel for channel in contents.channels if channel.name.lower().startswith("sensor")]
    for channel in contents.channels:
        channel.clocks = own
        if re.fullmatch(r"(?i)(channel|ppg) ?\d+", channel.name):
            channel.stated_role, channel.stated_kind = "ppg", "light"
        elif channel.role != "time":
            channel.stated_role = "other"
    return contents
