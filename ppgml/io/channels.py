"""Choose the pulse channel of a file, or say why that cannot be done."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ppgml.dsp.arrays import Floats
from ppgml.errors import ReadError
from ppgml.io.contents import Channel, Contents
from ppgml.io.names import COLOURS, colour_of, folded, is_filtered, words

_NO_PULSE = ("other", "motion")
_HOW = "Choose one with channel= (--channel), by name or position"


class Choice(NamedTuple):
    """The channel to read, why, and any doubt."""

    channel: Channel
    note: str
    warning: str = ""


def choose_channel(contents: Contents, wanted: str | int | None) -> Choice:
    """The channel that the user asked for, or else the one that holds the pulse."""
    letters = [c for c in contents.channels if len(c.name) == 1 and colour_of(c.name)]
    if len(letters) == 1:  # B is blue beside R or G, but not beside A.
        letters[0].stated_role = letters[0].stated_kind = "unknown"
    if wanted is None:
        return _find(contents)
    channel = _look_up(contents, wanted)
    if channel.role == "time":
        signals = [other for other in contents.channels if other.role != "time"]
        raise ReadError(
            f"{channel.name!r} holds times, not a signal. "
            f"The signals are {_listed(contents, signals)}. {_HOW}"
        )
    doubt = f"The name of channel {channel.name!r} does not suggest a PPG."
    return Choice(channel, f"{channel.name!r}, as asked.", doubt * (channel.role in _NO_PULSE))


def companions(contents: Contents, chosen: Channel) -> list[Channel]:
    """The other optical channels that were sampled together with the chosen one."""
    return [
        channel
        for channel in contents.channels
        if channel.role == "ppg"
        and channel.name != chosen.name
        and channel.sampled_with(chosen)
        and channel.record == chosen.record
    ]


def is_counter(values: Floats) -> bool:
    """Whether the values count up by one, perhaps starting again."""
    return len(values) > 2 and np.mean(np.diff(values) == 1) > 0.85


def is_ramp(values: Floats) -> bool:
    """Whether the values climb steadily throughout, as time does."""
    if len(values) < 3:
        return False
    steps = np.diff(values)
    parts = np.diff(values[np.linspace(0, len(values) - 1, min(len(values), 5)).astype(int)])
    return bool(np.mean(steps < 0) < 0.02 and np.mean(parts > 0) >= 0.75)


def _look_up(contents: Contents, wanted: str | int) -> Channel:
    channels, text = contents.channels, str(wanted).strip()
    if isinstance(wanted, str) and not text.startswith("-"):
        for same in (str.strip, folded):
            if found := [c for c in channels if same(c.name) == same(text)]:
                return _only(contents, found, text)
    if re.fullmatch(r"-?[0-9]{1,9}", text):
        found = [channel for at, channel in enumerate(channels) if at == int(text)]
    else:
        parts = set(re.findall(r"[^\W_]+", text.casefold()))
        found = [c for c in channels if parts <= set(re.findall(r"[^\W_]+", c.name.casefold()))]
        if not found and len(words(text)) == 1 and text.isalpha() and (colour := colour_of(text)):
            found = [c for c in channels if c.role == "ppg" and colour_of(c.name) == colour]
        found = _longest([c for c in found if c.role == "ppg"]) or found
    return _only(contents, found, text)


def _only(contents: Contents, found: list[Channel], text: str) -> Channel:
    if len(found) == 1:
        return found[0]
    if found:
        raise ReadError(f"channel {text!r} could be {_listed(contents, found)}. {_HOW}")
    everything = _listed(contents, contents.channels)
    raise ReadError(f"it has no channel {text!r}, only {everything}. {_HOW}")


def _find(contents: Contents) -> Choice:
    named = _longest([channel for channel in contents.channels if channel.role == "ppg"])
    if len(named) == 1:
        return Choice(named[0], f"{named[0].name!r} is the only PPG channel.")
    return _among_named(contents, named) if named else _among_unnamed(contents)


def _longest(channels: list[Channel]) -> list[Channel]:
    """Leave out what is far shorter than the rest: lists of peaks, rates and the like."""
    longest = max((channel.size for channel in channels), default=0)
    return [channel for channel in channels if channel.size * 20 >= longest]


def _among_named(contents: Contents, named: list[Channel]) -> Choice:
    lively = [channel for channel in named if _is_lively(channel.preview)] or named
    lively = _lit(lively)
    left = [channel for channel in lively if not is_filtered(channel.name)] or lively
    rule = "the only PPG channel" if len(left) == len(lively) else "the only unfiltered PPG channel"
    plain = [channel for channel in left if not colour_of(channel.name)]
    if plain and contents.alike and len(left) > 1:
        left, rule = left[:1], "the first of the sensor's optical channels"
    elif plain and len(plain) < len(left):
        left, rule = plain, "the pulse wave, which is preferred to raw colours"
    elif not plain and len(left) > 1:
        best = min((colour_of(channel.name) for channel in left), key=COLOURS.index)
        left = [channel for channel in left if colour_of(channel.name) == best]
        rule = f"the first colour in the order {', '.join(COLOURS)}"
    if len(left) > 1:
        raise ReadError(f"it has several PPG channels: {_listed(contents, left)}. {_HOW}")
    dead = ", ".join(repr(channel.name) for channel in named if channel not in lively)
    aside = f", leaving aside {dead} as flat, dark, saturated or noise" if dead else ""
    return Choice(left[0], f"{left[0].name!r} is {rule}{aside}.")


def _among_unnamed(contents: Contents) -> Choice:
    signals = [channel for channel in contents.channels if channel.role not in ("time", "rate")]
    left = _longest([channel for channel in signals if channel.role in ("unknown", "beat")])
    if len(signals) > 1:
        left = [] if contents.labelled else [c for c in left if _could_be_wave(c)]
    if len(left) > 1:
        raise ReadError(f"the PPG could be {_listed(contents, left)}. {_HOW}")
    if not left:
        is_rate = any({"bpm", "hr", "rate"}.intersection(words(c.name)) for c in signals)
        raise ReadError(
            f"no PPG channel was found among {_listed(contents, contents.channels)}"
            + "; a heart rate is not a pulse waveform" * is_rate
            + ". If one is the PPG, name it with channel= (--channel)"
        )
    name, alone = left[0].name, len(signals) == 1
    note = f"{name!r} is the only signal" + ("." if alone else " that could be a pulse wave.")
    if left[0].role == "beat":
        return Choice(left[0], note, f"{name!r} was read as a wave, but may be a heart rate.")
    if not alone and any(c.role in _NO_PULSE and not is_ramp(c.preview) for c in signals):
        return Choice(left[0], note, f"No channel is named as a PPG; {name!r} was taken for it.")
    return Choice(left[0], note)


def _could_be_wave(channel: Channel) -> bool:
    values = channel.preview
    if len(np.unique(values)) <= 4 or is_counter(values) or is_ramp(values):
        return False
    return channel.role != "beat" or np.mean(np.diff(values) != 0) > 0.2


def _is_lively(values: Floats) -> bool:
    """Not flat, saturated or white noise."""
    if len(values) < 3:
        return False
    if max(np.mean(values == values.max()), np.mean(values == values.min())) > 0.5:
        return False
    return bool(np.var(np.diff(values)) < 1.5 * np.var(values))


def _lit(channels: list[Channel]) -> list[Channel]:
    """Leave out a camera's dark colours: a finger over the flash may pass little but red."""
    levels = {
        channel: float(np.median(values))
        for channel in channels
        if colour_of(channel.name) in ("red", "green", "blue")
        and len(values := channel.preview)
        and 0 <= values.min() <= values.max() <= 255
    }
    dark = {channel for channel, level in levels.items() if level < max(levels.values()) / 50}
    return [channel for channel in channels if channel not in dark]


def _listed(contents: Contents, channels: Sequence[Channel]) -> str:
    shown = [f"{c.name[:80]!r} ({contents.channels.index(c)})" for c in channels[:24]]
    more = f" and {len(channels) - 24} more" if len(channels) > 24 else ""
    return (", ".join(shown) or "none") + more
