"""numba's decorator, with the options that every compiled loop of ppgml shares.

A loop is compiled on its first call, and numba keeps the machine code on disk. It notices a change
only in the loop's own file, so a loop calls no compiled function from another file. After a change
to a constant that a loop imports, delete the ``__pycache__`` folders.

Importing numba takes a fifth of a second. The command line and the readers of files therefore
import no module that holds a loop until they need it.
"""

import functools
import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.core.caching import FunctionCache

Loop = TypeVar("Loop", bound=Callable[..., Any])


class _ForgivingCache(FunctionCache):
    """numba's cache, except that a damaged file or a full disk costs only a compilation.

    Raised inside a stage, such an error would be blamed on the recording, and make it unusable.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The stored machine code; None, with the index emptied, if it cannot be read."""
        try:
            return super().load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, code: Any) -> None:
        """Store machine code, if there is room."""
        with suppress(Exception):
            super().save_overload(signature, code)


def compiled(loop: Loop, fastmath: set[str] | bool = False) -> Loop:
    """Compile a loop over numbers and arrays, in which a division by zero raises no error."""
    dispatcher = numba.njit(loop, nogil=True, error_model="numpy", fastmath=fastmath)
    with suppress(RuntimeError):  # numba raises this if it can write its cache in no folder.
        dispatcher._cache = _ForgivingCache(loop)  # This is all that cache=True would do.
    return dispatcher


def summing(loop: Loop) -> Loop:
    """Compile a loop that may add in any order, so that long sums use vector instructions."""
    return compiled(loop, fastmath={"reassoc", "contract"})


def fusing(loop: Loop) -> Loop:
    """Compile a loop that keeps the order of its sums, but may fuse each with a product."""
    return compiled(loop, fastmath={"contract"})


class _Announcer(event.Listener):
    """Explains the wait when numba compiles one of ppgml's loops."""

    def on_start(self, event: Any) -> None:
        if event.data["dispatcher"].py_func.__module__.startswith("ppgml."):
            _announce_once()

    def on_end(self, event: Any) -> None:
        """The end needs no message."""


@functools.cache
def _announce_once() -> None:
    logging.getLogger("ppgml").warning(
        "ppgml is compiling its signal processing for this machine. "
        "This happens once, and can take a minute."
    )


event.register("numba:compile", _Announcer())
