"""Look up a file's channels by name or position, and list them for the user."""

import re
from collections.abc import Sequence

from ppgml.errors import ReadError
from ppgml.io.contents import Channel, Contents
from ppgml.io.names import colour_of, folded, words

HOW = "Choose one with channel= (--channel), by name or position"


def look_up(contents: Contents, wanted: str | int) -> Channel:
    """The signal that the user names."""
    text = str(wanted).strip()
    if not (found := _matching(contents.channels, text, is_name=isinstance(wanted, str))):
        everything = listed(contents, contents.channels)
        raise ReadError(f"it has no channel {text!r}, only {everything}. {HOW}")
    if len(found) > 1:
        raise ReadError(f"channel {text!r} could be {listed(contents, found)}. {HOW}")
    if (channel := found[0]).role == "time":
        signals = [other for other in contents.channels if other.role != "time"]
        raise ReadError(
            f"{channel.name!r} holds times, not a signal. "
            f"The signals are {listed(contents, signals)}. {HOW}"
        )
    return channel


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


def _matching(channels: list[Channel], text: str, is_name: bool) -> list[Channel]:
    """The channels that ``text`` may mean: by name, position, some of its words, or colour."""
    if is_name and not text.startswith("-"):
        for same in (str.strip, folded):
            if found := [c for c in channels if same(c.name) == same(text)]:
                return found
    if re.fullmatch(r"-?[0-9]{1,9}", text):
        return [channel for at, channel in enumerate(channels) if at == int(text)]
    parts = set(re.findall(r"[^\W_]+", text.casefold()))
    found = [c for c in channels if parts <= set(re.findall(r"[^\W_]+", c.name.casefold()))]
    if not found and len(words(text)) == 1 and text.isalpha() and (colour := colour_of(text)):
        found = [c for c in channels if c.role == "ppg" and colour_of(c.name) == colour]
    return longest([c for c in found if c.role == "ppg"]) or found


def longest(channels: list[Channel]) -> list[Channel]:
    """The channels without those under a twentieth of the longest, such as lists of peaks."""
    longest = max((channel.size for channel in channels), default=0)
    return [channel for channel in channels if channel.size * 20 >= longest]


def listed(contents: Contents, channels: Sequence[Channel]) -> str:
    """The channels' names and positions."""
    shown = [f"{c.name[:80]!r} ({contents.channels.index(c)})" for c in channels[:24]]
    more = f" and {len(channels) - 24} more" if len(channels) > 24 else ""
    return (", ".join(shown) or "none") + more
