"""Keep a cohort on one channel, so that a colour of light cannot pass for a diagnosis."""

import os
from collections import Counter, defaultdict
from collections.abc import Mapping
from contextlib import suppress
from typing import TypeVar

import numpy as np

from ppgml.errors import ReadError
from ppgml.io.contents import Contents
from ppgml.io.pulse_choice import candidates, choose_channel
from ppgml.io.recording import opened

FilePath = TypeVar("FilePath", bound=str | os.PathLike[str])
_VOTERS = 16  # The most files of a group that are searched for a pulse.


def common_channel(
    rates: Mapping[FilePath, float | None], prefer: str | None
) -> dict[FilePath, str]:
    """The channel to read from each file, the same for all files that offer the same ones.

    Up to 16 files, spread over the sorted paths, are opened. If none has several candidates, that
    is all. Otherwise every file's header is read to group the files by their candidates, and up
    to 16 of each group are searched for a pulse. The group takes the channel that is good in most
    of them, and of several such the preferred one. Neither labels nor the order of paths matter.

    Parameters
    ----------
    rates : mapping of path to float or None
        The files for which no channel is named, each with its sampling rate in Hz if one is given.
    prefer : str or None
        A channel to take wherever it holds a pulse, such as the one that a model was trained on.

    Returns
    -------
    dict of path to str
        A name to pass as ``channel``. Files that have one candidate, that cannot be read, or
        whose channel is the user's to choose are left out, and are read as usual.
    """
    files = sorted(rates, key=os.fspath)
    offers = {path: _offer(path) for path in _spread(files)}
    if not any(offers.values()):
        return {}
    groups = defaultdict(list)
    for path in files:
        if offer := offers[path] if path in offers else _offer(path):
            groups[offer].append(path)
    chosen: dict[FilePath, str] = {}
    for group in groups.values():
        good, places = Counter[str](), Counter[str]()
        for path in _spread(group):
            names = _good_channels(path, rates[path])
            good.update(names)
            places.update({name: at for at, name in enumerate(names)})
        if good:
            best = min(good, key=lambda n: (n != prefer, -good[n], places[n], n))
            chosen |= dict.fromkeys(group, best)
    return chosen


def _spread(files: list[FilePath]) -> list[FilePath]:
    """Up to ``_VOTERS`` files, evenly spaced through the list."""
    return [files[at] for at in np.linspace(0, len(files) - 1, min(len(files), _VOTERS), dtype=int)]


def _offer(path: str | os.PathLike[str]) -> frozenset[str]:
    """The names of a file's candidates, if there are several and each name is one channel's."""
    with suppress(ReadError), opened(path) as contents:
        if isinstance(contents, Contents):
            names = [channel.name for channel in candidates(contents)]
            if len(set(names)) == len(names) > 1:
                return frozenset(names)
    return frozenset()


def _good_channels(path: str | os.PathLike[str], fs: float | None) -> list[str]:
    """The names of the channels that would do as the file's pulse, the preferred one first."""
    with suppress(ReadError), opened(path) as contents:
        if isinstance(contents, Contents):
            return [channel.name for channel in choose_channel(contents, None, fs).fit]
    return []
