"""EmotiBit: the raw stream of packets from its card, and the parser's file for each signal.

A packet is ``milliseconds,number,count,tag,version,reliability,value,...``, and its time is that
of its last value.
"""

import re
from array import array
from collections import defaultdict

import numpy as np

from ppgml.errors import ReadError
from ppgml.io.contents import Channel, Contents, from_array
from ppgml.io.limits import MAX_SAMPLES, check_limit
from ppgml.io.tables.columns import text_columns
from ppgml.io.text.cells import number
from ppgml.io.text.decoding import Text
from ppgml.io.timing.stamps import of_packets

_TAGS = ("PI", "PR", "PG")  # Infrared, red and green.
_AXES = ("AX", "AY", "AZ")
_PACKET = re.compile(r"\d+[,;\t]\d+[,;\t]\d+[,;\t][A-Z][A-Z0-9%][,;\t]\d+[,;\t]\d+")
_WANTED = re.compile(r"(?m)^(\d{1,15})[,;\t]\d{1,9}[,;\t](\d{1,4})[,;\t](P[IRG]|A[XYZ])[,;\t](.*)")


def _is_parsed(text: Text) -> bool:
    return any("emotibittimestamp" in line.lower() for line in text.top[:3])


def detect(text: Text) -> bool:
    """Whether this is the parser's table, or mostly packets under no header."""
    packets = [bool(_PACKET.match(line)) for line in text.top]
    return _is_parsed(text) or (sum(packets) > 0.6 * len(packets) and any(packets[:2]))


def read(text: Text) -> Contents:
    """The optical channels, as raw light, and the accelerometer."""
    contents = _read_parsed(text) if _is_parsed(text) else _read_raw(text)
    contents.labelled = contents.alike = True
    for channel in contents.channels:
        if channel.name.upper() in _TAGS:
            channel.stated_role, channel.stated_kind = "ppg", "light"
    return contents


def _read_parsed(text: Text) -> Contents:
    contents = text_columns(text)
    contents.format = "EmotiBit, parsed, known by its header"
    own = [channel for channel in contents.channels if "emotibittime" in channel.name.lower()]
    for clock in own:
        clock.stated_role, clock.unit_s = "time", 1e-3
    for channel in contents.channels:
        channel.clocks = own
    return contents


def _read_raw(text: Text) -> Contents:
    """The optical channels and the accelerometer of a raw stream, without damaged packets."""
    values: dict[str, array] = defaultdict(lambda: array("d"))
    stamps: dict[str, array] = defaultdict(lambda: array("d"))
    damaged = 0
    for block in text.blocks():
        for stamp, count, tag, rest in _WANTED.findall(block):
            cells = re.split(r"[,;\t]", rest.rstrip(",;\t "))[2:]
            samples = [number(cell) for cell in cells]
            if len(samples) != int(count) or None in samples:
                damaged += 1
            elif samples:
                values[tag].extend(samples)
                stamps[tag].extend([float(stamp), len(samples)])
        check_limit(sum(map(len, values.values())), MAX_SAMPLES, "samples")
    if values.keys().isdisjoint(_TAGS):
        raise ReadError("it is an EmotiBit stream with no PI, PR or PG packets. Record with PPG on")
    channels = [c for tags in (_TAGS, _AXES) for c in _sensor(tags, values, stamps)]
    told = [f"Damaged packets, skipped: {damaged}."] if damaged else []
    return Contents("EmotiBit, raw, known by its packets", channels, warnings=told)


def _sensor(
    tags: tuple[str, ...], values: dict[str, array], stamps: dict[str, array]
) -> list[Channel]:
    """The channels of one sensor, which share a clock where they can."""
    channels, clocks = [], list[tuple[np.ndarray, Channel]]()
    shortest = min((len(values[tag]) for tag in tags if tag in values), default=0)
    for tag in filter(values.__contains__, tags):
        # The file may end between the packets of one moment; the colours stay together if so.
        size = shortest if len(values[tag]) - shortest <= 32 else len(values[tag])
        packets = np.frombuffer(stamps[tag])
        times = of_packets(packets[::2], packets[1::2].astype(int))[:size]
        clock = next((c for known, c in clocks if _together(known, times)), None)
        clock = clock or from_array("packet time", times, stated_role="time", unit_s=1e-3)
        clocks.append((times, clock))
        channels.append(from_array(tag, np.frombuffer(values[tag])[:size], clocks=[clock]))
    return channels


def _together(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two colours have the same samples; their packets may be cut differently."""
    return one.shape == other.shape and np.percentile(np.abs(one - other), 99) < 20
