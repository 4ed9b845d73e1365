"""Repair time stamps in place: missing and garbled ones, and clocks that wrap or restart."""

from collections.abc import Iterator

import numpy as np

from ppgml.array_types import Floats, Ints
from ppgml.errors import ReadError

LONGEST_PACKET_S = 2.5  # A longer step between stamps is always a gap.
_CHUNK = 2**20


def chunks(n: int) -> Iterator[tuple[int, int]]:
    """Starts and stops that cover ``n`` items."""
    return ((start, min(start + _CHUNK, n)) for start in range(0, n, _CHUNK))


def of_packets(stamps: Floats, sizes: Ints) -> Floats:
    """A stamp for each sample, counted back from its packet's, so that a lost packet is one gap."""
    step = np.nanmedian(np.abs(np.diff(stamps)) / sizes[1:]) if len(sizes) > 1 else 0.0
    behind = np.repeat(np.cumsum(sizes), sizes) - 1 - np.arange(sizes.sum())
    return np.repeat(stamps, sizes) - step * behind


def time_order(stamps: Floats, samples: Floats, falls: bool) -> Ints | None:
    """The order in which a table's rows were sampled; None if it is that of the file.

    Rows whose clock ``falls`` are newest first, and are reversed. Rows that are out of order are
    sorted only if that mends the wave where it joins them, and neither opens a gap nor repeats a
    time: a stamp that is merely late, or a clock that starts again, must not shuffle good samples.
    """
    if not (stamps[1:] < stamps[:-1]).any():
        return None
    plain = np.arange(len(stamps))[:: -1 if falls else 1]
    by_time = np.argsort(stamps, kind="stable")

    def roughness(order: Ints, other: Ints) -> float:
        """The size of the steps between rows that follow each other in ``order`` alone."""
        is_own = np.abs(np.diff(np.argsort(other)[order])) != 1
        return float(np.nansum(np.abs(np.diff(samples[order]))[is_own]))

    new, old = np.diff(stamps[by_time]), np.diff(stamps[plain])
    is_tight = new.max() <= old.max() and np.sum(new == 0) <= np.sum(old == 0)
    if is_tight and roughness(by_time, plain) < 0.5 * roughness(plain, by_time):
        return by_time
    return plain if falls else None


def as_seconds(stamps: Floats, unit_s: float) -> Floats:
    """Seconds from the first stamp. Missing stamps are set in line with their neighbours."""
    for start, stop in chunks(len(stamps)):
        part = stamps[start:stop]
        known = np.abs(part) < 1e30
        if known.all():
            continue
        at = np.flatnonzero(known)
        if len(at) < 2:
            raise ReadError("too many time stamps are missing")
        reach = min(len(at) - 1, 8)
        ends = [(at[0], at[reach], -1), (at[-1], at[-1 - reach], len(part))]
        before, beyond = (part[a] + (part[b] - part[a]) / (b - a) * (to - a) for a, b, to in ends)
        part[~known] = np.interp(
            np.flatnonzero(~known), np.r_[-1, at, len(part)], np.r_[before, part[at], beyond]
        )
    for end in (stamps, stamps[::-1]) if len(stamps) > 8 else ():
        step = (end[8] - end[1]) / 7  # A garbled stamp at an end has one neighbour to go by.
        if abs(end[1] - end[0]) > max(LONGEST_PACKET_S / unit_s, 10 * abs(step)):
            end[0] = end[1] - step
    stamps -= stamps[0]
    stamps *= unit_s
    return stamps


def mend(times: Floats, unit_s: float) -> list[str]:
    """Undo, in place, garbled stamps and a clock that wraps or is set back; give any warning."""
    jumps: list[int] = []
    for start, stop in chunks(len(times) - 1):
        jumps += (start + np.flatnonzero(np.diff(times[start : stop + 1]) < -0.5)).tolist()
    if len(jumps) > len(times) / 8 + 1:
        raise ReadError("the time stamps are not in order")
    wraps = [1, 60, 3600, 43200, 86400, *(2**bits * unit_s for bits in (16, 24, 32))]
    # A step back of a second is a wrap only of a clock that shows nothing but its fractions.
    wraps = wraps if np.ptp(times) <= 1 else wraps[1:]
    shifts, restarts = [], 0
    for at in jumps:
        # A step back is a garbled stamp after it, a garbled one before it, a wrap, or else a
        # restart.
        back = times[at] - times[at + 1]
        if at + 2 < len(times) and 0 <= times[at + 2] - times[at] < back / 2:
            times[at + 1] = (times[at] + times[at + 2]) / 2
        elif at > 0 and 0 <= times[at + 1] - times[at - 1] < back / 2:
            times[at] = (times[at - 1] + times[at + 1]) / 2
        elif wrap := next((w for w in wraps if 0 <= w - back <= min(0.2 * w, 1.01)), None):
            shifts.append((at + 1, wrap))
        else:
            shifts.append((at + 1, back + LONGEST_PACKET_S + 0.5))
            restarts += 1
    if restarts > 3 + len(times) / 2000:
        raise ReadError(f"the time stamps go back {restarts} times")
    shift(times, shifts)
    told = f"The clock goes back {restarts} time{'s' * (restarts > 1)}; a gap marks each place."
    return [told] if restarts else []


def shift(times: Floats, shifts: list[tuple[int, float]]) -> None:
    """Add each amount to the stamps from its position on."""
    total = 0.0
    for (start, amount), (stop, _) in zip(shifts, [*shifts[1:], (len(times), 0)], strict=False):
        total += amount
        times[start:stop] += total
