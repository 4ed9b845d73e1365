"""Tell steps apart, so that work is shared only between steps that must give the same numbers.

A step is known by its class, its ``cache_version`` and its parameters. No code is looked into.
A parameter that is not a plain value, such as a function, says nothing about what the step does.
Such a step is the same only as itself and its clones, and is never cached on disk.
"""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import PurePath
from typing import Any

import numpy as np


def step_key(step: Any) -> str:
    """The name under which a step's results are kept. It is the same in every process."""
    serial = getattr(step, "_serial", 0)
    return f"{_description(step)} #{serial}" if serial else _description(step)


def tell_apart(featurizers: Iterable[Any]) -> None:
    """Number the featurizers of one run that differ, but would have the same ``step_key``.

    Two featurizers of one class with a function each are the usual case. Clones inherit the
    number, so each finds its own measurements in every fold. A number is kept unless another
    featurizer has it, since a run in another thread may be relying on it.
    """
    namesakes = defaultdict(list)
    for each in featurizers:
        namesakes[_description(each)].append(each)
    for group in namesakes.values():
        identities = [id(type(each)) if _plain_params(each) else id(each) for each in group]
        if len(set(identities)) == 1:
            continue
        owners: dict[int, int] = {}
        for each, identity in zip(group, identities, strict=True):
            serial = each._serial or 1
            while owners.setdefault(serial, identity) != identity:
                serial += 1
            each._serial = serial


def why_not_cached(step: Any) -> str:
    """Why a step's results cannot be kept from one run to the next; empty if they can."""
    if not is_ours(step) and step.cache_version is None:
        return "it states no cache_version"
    if not _plain_params(step):
        return "one of its parameters is not a number, a text, or a list or dict of those"
    return "another class has the same name" if getattr(step, "_serial", 0) else ""


def is_ours(step: Any) -> bool:
    """Whether the step's class is one of ppgml's own, and not a user's subclass."""
    return type(step).__module__.partition(".")[0] == "ppgml"


def _description(step: Any) -> str:
    kind = type(step)
    return f"{kind.__module__}.{kind.__qualname__} {step.cache_version!r} {_plain_params(step)}"


def _plain_params(step: Any) -> str:
    """The parameters that the work on one recording reads, as text; empty unless all are plain."""
    params, unread = step.get_params(deep=False), getattr(step, "learning_params", ())
    try:
        return repr({name: _plain(value) for name, value in params.items() if name not in unread})
    except TypeError:
        return ""


def _plain(value: Any) -> Any:
    """The value in a form whose ``repr`` says all about it. Raises TypeError if there is none."""
    if isinstance(value, str | int | float | np.generic | range | PurePath | None):
        return value
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(each) for each in value]
    if isinstance(value, dict):
        return {repr(_plain(key)): _plain(each) for key, each in value.items()}
    raise TypeError(f"a {type(value).__name__} is no plain value")
