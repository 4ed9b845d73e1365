"""Tell by their names which of a file's clocks and rates belong to a signal."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, TypeVar

from ppgml.io.contents import Channel
from ppgml.io.names import names_sensor, role_of, words

Item = TypeVar("Item")


@lru_cache(maxsize=2**15)
def _subject_of(name: str) -> frozenset[str]:
    """What a name says besides time or rate: its other words, its numbers and its indices."""
    said = {word for word in words(name) if role_of(word) not in ("time", "rate")}
    return frozenset(said | set(re.findall(r"\w*[({]\d+[)}]|\d+", name)))


def is_foreign(name: str, channel: Channel) -> bool:
    """Whether a clock or a rate is named after another sensor or record than a channel's."""
    said, own = _subject_of(name), _subject_of(channel.name)
    if any(word.endswith((")", "}")) for word in said - own):
        return True
    sensors = (word for word in said - own if names_sensor(word) or role_of(word) == "ppg")
    kind = "ppg" if channel.role in ("unknown", "beat") else channel.role
    return any(role_of(word) != kind or kind == "other" for word in sensors)


def nearest(
    channel: Channel, named: Sequence[tuple[str, Item]], then: Callable[[Item], Any] = lambda _: 0
) -> list[Item]:
    """Those of some named clocks or rates that fit a channel best. ``then`` ranks the equals.

    The best is not foreign, and shares most of the channel's name, as ``AMP2_Time`` does that of
    ``AMP2_Value``. Any word for the pulse wave stands for any other.
    """
    own = _subject_of(channel.name)

    def fit(name: str, item: Item) -> tuple[bool, bool, int, Any]:
        said = _subject_of(name)
        is_same_kind = channel.role in ("ppg", "motion") and channel.role in map(role_of, said)
        return not is_foreign(name, channel), is_same_kind, len(said & own), then(item)

    fits = [fit(name, item) for name, item in named]
    best = max(fits, default=None)
    return [item for (_, item), found in zip(named, fits, strict=True) if found == best]


def own_rate(channel: Channel, rates: list[tuple[str, float]]) -> tuple[str, float] | None:
    """The name and value of a channel's rate, unless those that fit it equally well disagree."""
    found = nearest(channel, [(r[0], r) for r in rates if not is_foreign(r[0], channel)])
    return found[0] if len({fs for _, fs in found}) == 1 else None
