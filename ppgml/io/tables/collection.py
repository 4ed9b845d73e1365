"""What every layout of many recordings offers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from ppgml.errors import ReadError
from ppgml.io.contents import Contents

RowReader = Callable[[], Contents]


@dataclass
class Collection:
    """The recordings of one file, numbered from 0.

    Attributes
    ----------
    layout : str
        A phrase that says how they are laid out.
    rows : callable
        Given rising numbers, it gives a function for each that reads the recording. It raises
        ``no_such_row`` when it comes to a number that is too high.
    labels : callable
        Gives the name and the cells of each column that describes the recordings.
    count : callable
        Gives the number of recordings.
    is_cohort : bool
        False if the rows might as well be the channels of one recording.
    has_channels : bool
        Whether a recording has named signals to choose from.
    """

    layout: str
    rows: Callable[[Sequence[int]], Iterator[RowReader]]
    count: Callable[[], int]
    labels: Callable[[], list[tuple[str, list[Any]]]] = list
    is_cohort: bool = False
    has_channels: bool = True


def no_such_row(count: int) -> ReadError:
    """The error for a row past the last."""
    return ReadError(
        f"it has {count} row{'s' * (count != 1)}, counted from 0. Check the column row"
    )


def counted(
    read: Callable[[int], Contents], count: Callable[[], int], rows: Sequence[int]
) -> Iterator[RowReader]:
    """``Collection.rows`` for recordings that can be read in any order."""
    for row in rows:
        if row >= count():
            raise no_such_row(count())
        yield partial(read, row)
