"""Errors that a user can cause, and the checks of parameters that raise them."""

import math
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any

FAILURE = "unexpected failure"


class InputError(ValueError):
    """A mistake in what was passed. The message names the cause and the fix.

    Examples
    --------
    >>> import ppgml
    >>> try:
    ...     ppgml.Recording([0, 1], fs=0)
    ... except InputError as error:
    ...     print(error)
    fs, the sampling rate in Hz, must be a number, above 0; got 0.
    """


class ReadError(InputError):
    """A file that cannot be read. The message names the file, the cause and the fix.

    Examples
    --------
    >>> import ppgml
    >>> try:
    ...     ppgml.read_recording("absent.csv")
    ... except ReadError as error:
    ...     print("absent.csv" in str(error))
    True
    """


class NotApplicable(ValueError):
    """Raised by a stage or a featurizer that cannot be applied to one recording.

    Its message becomes that recording's reason, and the other recordings go on.

    Examples
    --------
    >>> import ppgml
    >>> class LongEnough(ppgml.Stage):
    ...     def process(self, recording):
    ...         raise NotApplicable("shorter than a minute")
    >>> LongEnough().transform([ppgml.Recording([0, 1], 100)])[0].reason
    'shorter than a minute'
    """


def check_option(name: str, value: Any, allowed: Collection[Any]) -> None:
    """Raise unless ``value`` is one of ``allowed``."""
    for option in allowed:
        if isinstance(value, type(option)) and value == option:
            return
    raise InputError(f"{name} must be one of {', '.join(map(repr, allowed))}; got {value!r}.")


def check_number(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    least: float | None = None,
    most: float | None = None,
    integer: bool = False,
) -> None:
    """Raise unless ``value`` is a finite number within the stated bounds."""
    number: Any = value
    if (
        isinstance(value, (int, Integral) if integer else (float, int, Real))
        and not isinstance(value, bool)
        and math.isfinite(number)
        and (above is None or number > above)
        and (least is None or number >= least)
        and (most is None or number <= most)
    ):
        return
    bounds = {"above": above, "at least": least, "at most": most}
    stated = " and ".join(f"{word} {at:g}" for word, at in bounds.items() if at is not None)
    wanted = ("a whole number" if integer else "a number") + (f", {stated}" if stated else "")
    raise InputError(f"{name} must be {wanted}; got {value!r}.")


def failure(error: Exception) -> str:
    """The reason that is given for a recording on which an unexpected error was raised."""
    return f"{FAILURE} ({type(error).__name__}: {' '.join(str(error).split())[:200]})"


def listing(items: Iterable[Any], most: int = 8) -> str:
    """The first few items, for a message."""
    names = [str(item) for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
