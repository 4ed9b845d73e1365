"""Compile a loop with numba on its first call, and keep the machine code on disk."""

import contextlib
import functools
import gc
import inspect
import logging
import threading
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType
from typing import Any, TypeVar, cast

import numpy as np

Loop = TypeVar("Loop", bound=Callable[..., Any])

_LOOPS: dict[Any, Any] = {}  # The plain function of each compiled one.
_FREEDOMS: dict[Any, set[str]] = {}  # What the compiler may do to a loop's arithmetic.
_LOCK = threading.RLock()


def compiled(loop: Loop) -> Loop:
    """Decorate a loop over numbers and arrays, which takes its arguments by position.

    Arrays from Python arrive contiguous and read-only, and whatever is annotated ``float`` as a
    float, so that each loop compiles once. A loop may call other compiled functions and read
    constants, from any module, if they are imported by name. ``__wrapped__`` is the plain function.

    An array named ``out`` may be written to. Use one for a result as long as the signal: NumPy gets
    the memory for hours of it many times faster than numba does.
    """

    def unprepared(*arguments: Any) -> Any:
        raise TypeError

    run = unprepared

    @functools.wraps(loop)
    def call(*arguments: Any) -> Any:
        nonlocal run
        try:
            return run(*arguments)
        except TypeError:  # There is no machine code for these types yet.
            pass
        ready = _contiguous(arguments)
        with _LOCK:
            code = _machine_code(loop, ready)
        # Only the loops that are handed strided arrays pay for looking at each argument.
        strided = any(new is not old for new, old in zip(ready, arguments, strict=True))
        run = (lambda *given: code(*_contiguous(given))) if strided else code
        return code(*ready)

    _LOOPS[call] = loop
    return cast(Loop, call)


def summing(loop: Loop) -> Loop:
    """``compiled``, but free to add in any order, so that long sums use vector instructions."""
    _FREEDOMS[loop] = {"reassoc", "contract"}
    return compiled(loop)


def recursive(loop: Loop) -> Loop:
    """``compiled``, fusing products with sums in the order written, for recursive filters."""
    _FREEDOMS[loop] = {"contract"}
    return compiled(loop)


def _options(loop: Any) -> dict[str, Any]:
    fastmath = _FREEDOMS.get(loop, False)
    return {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "fastmath": fastmath}


def _contiguous(arguments: tuple[Any, ...]) -> list[Any]:
    return [np.ascontiguousarray(a) if isinstance(a, np.ndarray) else a for a in arguments]


def _machine_code(loop: Any, arguments: list[Any]) -> Any:
    """numba's dispatcher for a loop, able to take these arguments."""
    import numba
    from numba.core import event

    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return loop
    types = []
    for name, value in inspect.signature(loop).bind(*arguments).arguments.items():
        kind = numba.typeof(float(value) if loop.__annotations__.get(name) is float else value)
        types.append(kind.copy(readonly=name != "out") if isinstance(value, np.ndarray) else kind)

    class Announcer(event.Listener):
        def on_start(self, event: Any) -> None:
            _announce()

        def on_end(self, event: Any) -> None:
            pass

    dispatcher = _dispatcher(loop)
    dispatcher.disable_compile(False)
    with (
        _sound_cache(dispatcher.stats.cache_path, loop.__qualname__),
        event.install_listener("numba:compile", Announcer()),
        _no_collections(),
        contextlib.suppress(OSError),  # A full disk costs the cache, and not the result.
    ):
        dispatcher.compile(tuple(types))
    # From here on numba converts a writeable array, where it would have compiled again.
    dispatcher.disable_compile(bool(dispatcher.signatures))
    return dispatcher


@contextlib.contextmanager
def _no_collections() -> Iterator[None]:
    """The compiler makes so many objects that looking for garbage takes a tenth of its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@functools.cache
def _announce() -> None:
    logging.getLogger("ppgml").warning(
        "ppgml is compiling its signal processing for this machine. "
        "This happens once, and can take a minute."
    )


@functools.cache
def _dispatcher(loop: Any) -> Any:
    import numba

    # numba names the cache after the function, and by itself watches only the function's file.
    loop.__qualname__ = f"{loop.__name__}_{zlib.crc32(loop.__module__.encode(), _link(loop)):08x}"
    try:
        return numba.njit(loop, cache=True, **_options(loop))
    except RuntimeError:  # No folder for the cache can be written.
        return numba.njit(loop, **_options(loop))


def _link(loop: Any) -> int:
    """Make a loop's helpers known to numba; give a checksum of them and of its constants."""
    checksum = 0
    for name in _names(loop.__code__):
        value = loop.__globals__.get(name)
        if isinstance(value, int | float | str | tuple | np.generic | np.ndarray):
            stated = value.tolist() if isinstance(value, np.ndarray) else value
            checksum = zlib.crc32(repr(stated).encode(), checksum)
        elif inspect.isfunction(value) and _LOOPS.get(value, loop) is not loop:
            checksum = zlib.crc32(_link_helper(value), checksum)
    return checksum


@functools.cache
def _link_helper(helper: Any) -> bytes:
    from numba.extending import overload

    loop = _LOOPS[helper]
    overload(helper, jit_options=_options(loop), strict=False)(lambda *arguments: loop)
    return f"{inspect.getsource(loop)}{_link(loop)}".encode()


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


@contextlib.contextmanager
def _sound_cache(folder: str | None, name: str) -> Iterator[None]:
    """Delete a loop's cache unless it is as it was written: damaged code can crash the process."""
    if folder is None:
        yield
        return
    seal, pattern = Path(folder, f"{name}.crc"), f"*.{name}-*.nb[ic]"

    def checksum() -> bytes:
        files = sorted(seal.parent.glob(pattern))
        return b"%d" % zlib.crc32(b"".join(file.read_bytes() for file in files))

    sealed = None
    with contextlib.suppress(OSError):
        sealed = seal.read_bytes() if seal.read_bytes() == checksum() else None
    for file in seal.parent.glob(pattern) if sealed is None else ():
        with contextlib.suppress(OSError):
            file.unlink()
    yield
    with contextlib.suppress(OSError):
        if checksum() != sealed:
            seal.write_bytes(checksum())
