"""What every layout of many recordings offers."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from ppgml.io.contents import Contents


@dataclass
class Collection:
    """The recordings of one file, numbered from 0.

    Attributes
    ----------
    layout : str
        A phrase that says how they are laid out.
    rows : callable
        Gives, for each recording in turn, a function that reads it.
    labels : callable
        Gives the name and the cells of each column that describes the recordings.
    is_cohort : bool
        False if the rows might as well be the channels of one recording.
    has_channels : bool
        Whether a recording has named signals to choose from.
    """

    layout: str
    rows: Callable[[], Iterable[Callable[[], Contents]]]
    labels: Callable[[], list[tuple[str, list[Any]]]] = list
    is_cohort: bool = False
    has_channels: bool = True

    def count(self) -> int:
        """The number of recordings."""
        return sum(1 for _ in self.rows())
