"""OpenSignals, for BITalino and biosignalsplux: a line of JSON describes each device's columns."""

import json
import re
from typing import Any

from ppgml.errors import ReadError
from ppgml.io.contents import Contents
from ppgml.io.names import Role, role_of
from ppgml.io.tables.columns import text_columns
from ppgml.io.text.decoding import Text
from ppgml.io.timing.clocks import is_counter


def detect(text: Text) -> bool:
    """Whether the first line names the format."""
    return any(re.match(r"(?i)\W*opensignals text file", line) for line in text.top[:1])


def read(text: Text) -> Contents:
    """The columns of all devices, each named with its sensor, as in ``CH1 (BVP)``."""
    line = next((line for line in text.head.split("\n", 10)[:10] if "{" in line), "")
    contents = text_columns(text, names=[])
    try:
        devices = json.loads(line[line.find("{") : line.rfind("}") + 1]).values()
        devices = sorted(devices, key=lambda device: device.get("position", 0))
        columns = [
            (f"device {at + 1} " * (len(devices) > 1) + name, role, float(device["sampling rate"]))
            for at, device in enumerate(devices)
            for name, role in _columns(device, len(contents.channels))
        ]
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise ReadError(
            "the JSON in its OpenSignals header is damaged. Use the file as the device saved it"
        ) from error
    if len(contents.channels) != len(columns):
        raise ReadError(
            f"its OpenSignals header lists {len(columns)} columns, and its rows have "
            f"{len(contents.channels)}. Use the file as the device saved it"
        )
    contents.format = "OpenSignals text, known by its first line"
    contents.alike = all("(spo2" in name.lower() for name, role, _ in columns if role == "ppg")
    counter = contents.channels[0]
    is_counted = columns[0][0].endswith("nSeq") and is_counter(counter.preview)
    for channel, (name, role, fs) in zip(contents.channels, columns, strict=True):
        channel.name, channel.named, channel.counter = name, True, counter if is_counted else None
        channel.stated_role, channel.fs, channel.clocks = role, fs, ()
        if role == "ppg" and contents.alike:
            channel.stated_kind = "light"
    return contents


def _columns(device: dict[str, Any], width: int) -> list[tuple[str, Role]]:
    """The name and role of a device's columns: counters and digital lines, then the sensors."""
    labels = device.get("label", [])
    sensors = device.get("sensor", ["RAW"] * len(labels or device.get("channels", [])))
    names = [str(name) for name in device.get("column", [])]
    if not names:  # Programs other than OpenSignals write short headers.
        names = ["nSeq", *(f"column {at}" for at in range(1, width))][: width - len(sensors)]
        names += [str(label) for label in labels] or [f"CH{at + 1}" for at in range(len(sensors))]
    plain = max(len(names) - len(sensors), 0)
    columns: list[tuple[str, Role]] = [(name, "other") for name in names[:plain]]
    for at, (name, sensor) in enumerate(zip(names[plain:], map(str, sensors), strict=False)):
        if sensor.upper() == "RAW" or sensor.upper().startswith("CUSTOM"):
            label = str(labels[at]) if at < len(labels) else name
            columns.append((name if label == name else f"{name} ({label})", role_of(label)))
        else:
            optical = re.match(r"(?i)bvp|ppg|pulse|spo2", sensor)
            moves = sensor.upper() == "XYZ" or role_of(sensor) == "motion"
            role: Role = "ppg" if optical else "motion" if moves else "other"
            columns.append((f"{name} ({sensor})", role))
    return columns
