"""What a process does when it is told to stop, or its parent is gone."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from typing import Any

_ENDINGS = [each for each in signal.Signals if each.name in ("SIGTERM", "SIGHUP")]


@contextmanager
def _handling(numbers: list[Any], handler: Callable[[int, Any], None]) -> Iterator[dict[int, Any]]:
    """Handle those signals that are not ignored, for a while, and give their former handlers."""
    before: dict[int, Any] = {}
    try:
        for number in numbers:
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                with suppress(ValueError):  # Only the main thread gets signals.
                    before[number] = signal.signal(number, handler)
        yield before
    finally:
        for number, former in before.items():
            signal.signal(number, former)


@contextmanager
def ending_like_ctrl_c() -> Iterator[None]:
    """Let SIGTERM and SIGHUP unwind as Ctrl-C does, and then exit with 128 plus their number.

    Python drops an interrupt that lands in a finalizer, so such a signal is sent again.
    """
    came, report = list[int](), sys.unraisablehook

    def send_again(dropped: Any) -> None:
        if isinstance(dropped.exc_value, KeyboardInterrupt):
            threading.Timer(0.01, signal.raise_signal, came[:1] or [signal.SIGINT]).start()
        else:
            report(dropped)

    def interrupt(number: int, frame: Any) -> None:
        came.append(number)
        if number != signal.SIGTERM and callable(terminate := signal.getsignal(signal.SIGTERM)):
            terminate(signal.SIGTERM, frame)  # A server has its own way to stop.
        elif not isinstance(sys.exception(), KeyboardInterrupt):  # `timeout` signals twice.
            raise KeyboardInterrupt

    try:
        sys.unraisablehook = send_again
        with _handling(_ENDINGS, interrupt):
            yield
    finally:
        sys.unraisablehook = report
        if came:
            sys.exit(128 + came[0])


@contextmanager
def holding_signals() -> Iterator[Callable[[], None]]:
    """Hold back Ctrl-C, SIGTERM and SIGHUP until the end, or a call of the function given.

    A second Ctrl-C does not wait.
    """
    held: list[int] = []

    def hold(number: int, _: Any) -> None:
        if number == signal.SIGINT and number in held:
            release()
        held.append(number)

    def release() -> None:
        while held:
            if not callable(handler := before[held[0]]):
                raise KeyboardInterrupt  # Unwind first: the signal itself ends the process.
            handler(held.pop(0), None)

    try:
        with _handling([signal.SIGINT, *_ENDINGS], hold) as before:
            yield release
    finally:
        for number in held:
            signal.raise_signal(number)


@contextmanager
def sheltering_workers() -> Iterator[None]:
    """Let loky start its processes deaf to Ctrl-C and hang-ups, which a terminal sends to all."""
    from joblib.externals.loky.backend import resource_tracker as loky_tracker

    if sys.platform == "win32":
        yield
        return
    from_terminal = [signal.SIGINT, signal.SIGHUP]
    before = signal.pthread_sigmask(signal.SIG_BLOCK, from_terminal)
    try:
        for tracker in (resource_tracker, loky_tracker):  # Starting one lifts the block on Ctrl-C.
            tracker.ensure_running()
            signal.pthread_sigmask(signal.SIG_BLOCK, from_terminal)
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def end_with_parent() -> None:
    """Make this worker process leave Ctrl-C to its parent, and end when the parent does."""

    def watch(parent: Any) -> None:
        if parent.sentinel is not None:
            parent.join()
        while parent.sentinel is None and os.getppid() == parent.pid:  # loky, except on Windows.
            time.sleep(0.2)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, args=[multiprocessing.parent_process()], daemon=True).start()
