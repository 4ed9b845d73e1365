"""Compile a loop with numba on its first call."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

Loop = TypeVar("Loop", bound=Callable[..., Any])


def compiled(loop: Loop) -> Loop:
    """Decorate a self-contained loop over arrays that it only reads.

    Arrays are passed as contiguous read-only views, so that each loop compiles once. A loop must
    not call another: numba's cache goes stale when a helper changes.
    """

    @functools.cache
    def machine_code() -> Callable[..., Any]:
        import numba

        jit = functools.partial(numba.njit, loop, nogil=True, error_model="numpy")
        try:
            return jit(cache=True)
        except RuntimeError:  # No folder for the cache can be written.
            return jit()

    @functools.wraps(loop)
    def call(*arguments: Any) -> Any:
        return machine_code()(*map(_uniform, arguments))

    return cast(Loop, call)


def _uniform(argument: Any) -> Any:
    if not isinstance(argument, np.ndarray):
        return argument
    view = np.ascontiguousarray(argument).view()
    view.flags.writeable = False
    return view
