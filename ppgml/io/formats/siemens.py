"""Pulse logs of Siemens MRI scanners: the monitoring unit's own, and those of CMRR's sequences."""

import re

import numpy as np

from ppgml.errors import ReadError
from ppgml.io.contents import Contents, from_array
from ppgml.io.text.decoding import Text

_TICK_S = 0.0025
_RATES_HZ = (50, 100, 200, 400)
_FIRST_MARK = 5000  # Samples have 12 bits; 5000 and 6000 mark the beats that the scanner found.
_REMARK = re.compile(r"(?s)(?<!\S)5002\s(.*?)(?:(?<!\S)6002(?!\S)|\Z)")
_SETTINGS = re.compile(r"\s*(?:(?:\d{1,3} ){4,5}(?=5002 )|1 2 40 280 |1 1 2 40 280 |1 \d 20 2 )")
_TICKED = re.compile(r"(?im)^[ \t]*(?:ACQ_TIME_TICS\s+CHANNEL|Time_tics[ \t]+(\w+))\b")
_OTHER_LOG = "it is a Siemens log of {}, not of the pulse. Use the {} file of the same scan"


def detect(text: Text) -> bool:
    """Whether the text has the settings of the monitoring unit, or a column of scanner ticks."""
    top = text.head[:2000]
    is_stream = _SETTINGS.match(top) and re.search(r"\s500[023]\b", text.head)
    return bool(is_stream or _TICKED.search(top) or "LogDataType" in top)


def read(text: Text) -> Contents:
    """The pulse wave, without the marks and remarks that are mixed in with it."""
    settings = _SETTINGS.match(text.head[:2000])
    return _read_stream(text, settings) if settings else _read_ticked(text)


def _read_ticked(text: Text) -> Contents:
    """The pulse of a log with a scanner tick and a sample on each line."""
    header = _TICKED.search(text.head[:2000])
    named = "" if header and (header[1] or "").upper() == "PULS" else r"PULS[ \t]+"
    row = re.compile(rf"(?m)^[ \t]*(\d{{1,12}})[ \t]+{named}(\d{{1,9}})(?=\s)")
    if not (found := row.findall(text.whole("bytes in a Siemens log"))):
        kind = re.search(r"LogDataType *= *(\w{1,20})", text.head[:2000])
        if kind and kind[1] == "PULS":
            raise ReadError("it is a pulse log with no samples. Check that the sensor was on")
        raise ReadError(_OTHER_LOG.format(kind[1] if kind else "another signal", "_PULS.log"))
    ticks, samples = np.array(found, dtype=np.float64).T
    clock = from_array("ACQ_TIME_TICS", ticks, stated_role="time", unit_s=_TICK_S)
    pulse = from_array("PULS", samples, stated_role="ppg", stated_kind="pulse", clocks=[clock])
    return Contents("A Siemens or CMRR pulse log, known by its scanner ticks", [clock, pulse])


def _read_stream(text: Text, settings: re.Match[str]) -> Contents:
    """The pulse of the monitoring unit's log, at the rate that it states or its footer implies."""
    samples, remarks, footer = _separate(text.whole("bytes in a Siemens log")[settings.end() :])
    kind = re.search(r"(?:LOGVERSION_|Logging )([A-Z]{3,5})", remarks)
    other = text.suffix[1:].upper() if text.suffix in (".resp", ".ecg", ".ext", ".ext2") else ""
    if not kind and not text.suffix.startswith(".pul"):
        other = other or {"1 1 2 40 280": "ECG", "1 2 20 2": "RESP"}.get(settings[0].strip(), "")
    if other := (kind[1] if kind and not kind[1].startswith("PULS") else other):
        raise ReadError(_OTHER_LOG.format(other, ".puls"))
    pulse = from_array("PULS", samples, stated_role="ppg", stated_kind="pulse")
    contents = Contents("A Siemens pulse log, known by its first values", [pulse])
    stated = re.search(r"PULS_SAMPLES_PER_SECOND *= *(\d{1,5})", remarks)
    times = [int(ms) for ms in re.findall(r"Log(?:Start|Stop)MDHTime: *(\d{1,9})\s", footer)]
    length_s = (times[1] - times[0]) / 1000 % 86400 if len(times) == 2 else 0.0
    # The footer's times reach a little past the samples, which tells in a short log.
    fitting = (fs for fs in _RATES_HZ if abs(len(samples) - fs * length_s) < 0.3 * fs * length_s)
    if stated:
        pulse.fs = float(stated[1])
    elif fs := next(fitting, None):
        pulse.fs, pulse.fs_source = fs, "the number of samples and the times in the footer"
    else:
        pulse.fs, pulse.fs_source = 400 if "LOGVERSION" in remarks else 50, "the log's version"
        contents.warnings.append(
            f"The log gives no rate. If it is not {pulse.fs} Hz, pass fs= (--fs)."
        )
    if not length_s:
        contents.warnings.append("The log has no footer, so it may have been cut off.")
    elif abs(len(samples) / length_s / pulse.fs - 1) > 0.03:
        contents.warnings.append(
            f"The log has {len(samples):,} samples in {length_s:.6g} s, so some may be lost."
        )
    return contents


def _separate(log: str) -> tuple[np.ndarray, str, str]:
    """The samples, the remarks among them, and the footer of a log without its settings."""
    parts = _REMARK.split(log)
    remarks = " ".join(parts[1::2])
    # What comes before the hardware's revision was kept for training the beat detector.
    first = next((at + 1 for at, part in enumerate(parts[:9]) if "uiHwRevision" in part), 0)
    body, _, footer = " ".join(["", *parts[first::2], ""]).replace("\n", " ").partition(" 5003 ")
    # A message such as "ACQ FINISHED" may have lost its opening mark.
    if re.search(r"[^0-9\s]", body := re.sub(r"(?<!\S)[A-Z]+(?!\S)", "", body)):
        raise ReadError("it has text among its samples. Use the log as the scanner saved it")
    samples = np.fromstring(body, sep=" ") if body.strip() else np.empty(0)
    return samples[samples < _FIRST_MARK], remarks, footer
