"""From time stamps to an even grid.

Most devices sample evenly and stamp badly: coarsely, in packets or late. Their samples are kept as
they are, and the stamps give only the rate and the places where samples were lost. Samples are
interpolated only where the stamps show that the sampling itself was uneven.

``find_grid`` is done at once if all stamps lie on one line. Otherwise it repairs the stamps, judges
how they advance (``_pace``), finds where time was lost (``_losses``), and fits a line to the rest
(``_fit_step``). If it fits, the samples are counted off along it (``counted_grid``), and if not,
they are interpolated between their stamps (``_interpolated_grid``).

A *step* is the time between two samples, and a *tick* the time between two advances of the stamps.
Stamps are *coarse* if they do not time each sample, as when a packet's samples share one. A *loss*
is time for which there are no samples: a short one is interpolated, and a long one is a *gap* and
stays NaN. Times are in seconds once ``find_grid`` has converted the stamps.

Long arrays are worked through in chunks, so that no temporary is as long as the recording.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ppgml.array_types import Floats, Ints
from ppgml.errors import ReadError
from ppgml.io.limits import MAX_SAMPLES, check_limit
from ppgml.io.timing.stamps import LONGEST_PACKET_S, as_seconds, chunks, mend, shift

_BRIDGED_S = 0.1  # Shorter losses are dropped frames, and are interpolated.
_SHORTENED_GAP_S = 10.0  # What is left of each gap, where the gaps would dwarf the signal.
_SHORTEST_STEP_S = 1e-6  # A rate above 1 MHz is taken for a fault of the stamps.
_SMOOTHED_TICK_S = 0.5  # The tick that is assumed where a host has smoothed its packets' stamps.
# Rates in Hz that devices commonly use. One is taken where the stamps leave the rate in doubt.
_USUAL_RATES = np.array(
    [10, 16, 20, 25, 30, 32, 40, 50, 60, 64, 75, 80, 100, 125, 128, 200, 250, 256, 400, 500, 1000]
)
# The resolutions to which clocks commonly round their stamps.
_CLOCK_TICKS_S = (1e-4, 1e-3, 1e-2, 1 / 64)


@dataclass
class Grid:
    """Where samples belong on an even grid.

    ``places`` are the positions on the grid of the samples numbered ``knots`` (of all, if that is
    None), and are None if the samples lie on it already. ``gaps`` are spans of the grid.
    """

    fs: float
    remark: str = ""
    knots: Floats | None = None
    places: Floats | None = None
    gaps: list[tuple[int, int]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def apply(self, samples: Floats) -> Floats:
        """The samples on the grid, NaN in its gaps."""
        if self.places is None:
            return samples
        even = np.empty(int(self.places[-1] + 1e-6) + 1)
        for start, stop in chunks(len(even)):
            wanted = np.arange(start, stop, dtype=np.float64)
            if self.knots is None:
                even[start:stop] = np.interp(wanted, self.places, samples)
            else:
                source = np.interp(wanted, self.places, self.knots)
                first, last = int(source[0]), min(int(source[-1]) + 2, len(samples))
                even[start:stop] = np.interp(source, np.arange(first, last), samples[first:last])
        for start, stop in self.gaps:
            even[start:stop] = np.nan
        return even


class _Pace(NamedTuple):
    """How a recording's stamps advance."""

    step: float  # Between samples.
    tick: float  # Between advances of the stamps; longer than a step if they are coarse.
    coarse: bool  # The stamps are too rough to time single samples.
    uneven: bool  # The sampling itself is uneven, and not only the stamping.


def find_grid(stamps: Floats, unit_s: float) -> Grid:
    """The grid for samples with these stamps, in units of ``unit_s``. It overwrites the stamps."""
    times = as_seconds(stamps, unit_s)
    if (grid := _plain_grid(times)) is not None:
        return grid
    warnings = mend(times, unit_s)
    pace = _without_backlog(times)
    # Finding the losses needs the step, and fitting the step needs the losses, so both run twice.
    for _ in range(2):
        after, lost_s = _losses(times, pace)
        step, stray = _fit_step(times, after, lost_s, pace.step)
        pace = pace._replace(step=pace.step if pace.uneven else step)
    step = pace.step
    # The most samples that losses may add, so that a clock that leaps by years cannot fill memory.
    most_lost = max(10 * len(times), 10**7)
    if lost_s.sum() / step > most_lost:
        _shorten_gaps(times, after, lost_s)
        warnings.append(
            f"The gaps are far longer than the signal, and were cut to {_SHORTENED_GAP_S:g} s "
            "each, so times after them are not the file's."
        )
    grid_size = (times.max() - times[0]) / step
    if step < _SHORTEST_STEP_S or grid_size > 2 * most_lost:
        raise ReadError("the time stamps are too erratic to give a rate")
    check_limit(grid_size, MAX_SAMPLES, "samples, gaps included")
    # One rate fits if the stamps stray by at most a step, a tick or 0.1 % of the duration.
    steady = stray <= max(step, pace.tick, 1e-3 * step * len(times))
    if steady and not pace.uneven:
        step, doubt = _fit_earliest(times, after, step) if pace.coarse else (step, 0.0)
        grid = counted_grid(len(times), after, np.rint(lost_s / step), step)
        # The relative error of a fitted slope is about 3 * stray / (duration * sqrt(n)).
        grid.fs = _rounded(grid.fs, stray / (step * len(times) ** 1.5) * 3)
        warnings += _settle_doubt(grid, doubt)
    else:
        grid = _interpolated_grid(times, after, lost_s, pace)
    if pace.coarse and pace.tick > LONGEST_PACKET_S:
        warnings.append(
            f"The time stamps move only every {pace.tick:.3g} s, and the rate supposes that "
            "sampling never paused in between. If it did, pass fs= (--fs)."
        )
    grid.warnings = warnings + gap_warning(grid, "The time stamps show")
    return grid


def gap_warning(grid: Grid, opening: str) -> list[str]:
    """A warning of the grid's gaps that begins with ``opening``; an empty list if it has none."""
    total_s = sum(stop - start for start, stop in grid.gaps) / grid.fs
    return [
        f"{opening} {len(grid.gaps)} gap{'s' * (len(grid.gaps) > 1)} of {total_s:.3g} s in all, "
        f"the first at {start / grid.fs:.2f} s."
        for start, _ in grid.gaps[:1]
    ]


def _settle_doubt(grid: Grid, doubt: float) -> list[str]:
    """Warn of a doubtful rate, and set the grid to the nearest usual rate within the doubt.

    ``doubt`` is relative to the rate. Below 2 % the fitted rate stands, with no warning.
    """
    if doubt < 0.02:
        return []
    fitted, usual = grid.fs, _USUAL_RATES[np.abs(np.log(_USUAL_RATES / grid.fs)).argmin()]
    told = f"The time stamps are so late that they give {fitted:.3g} Hz only to {doubt:.0%}"
    if abs(usual / fitted - 1) <= doubt:
        grid.fs, told = float(usual), f"{told}; the nearest usual rate, {usual} Hz, was taken"
    return [f"{told}. If you know the rate, pass fs= (--fs)."]


def _plain_grid(times: Floats) -> Grid | None:
    """The grid if each stamp is within 0.1 of a step of one line, as in most files; else None."""
    step, stray = times[-1] / max(len(times) - 1, 1), 0.0
    for start, stop in chunks(len(times)):
        stray = max(stray, np.abs(times[start:stop] - step * np.arange(start, stop)).max())
        if not stray < 0.1 * step or step < _SHORTEST_STEP_S:
            return None
    return Grid(_rounded(1 / step, 2 * stray / times[-1]))


def _rounded(fs: float, doubt: float) -> float:
    """The rate with the fewest digits that is within the relative error ``doubt`` of ``fs``.

    Rounding never moves the rate by more than 0.1 %, and always removes floating-point noise.
    """
    short = (float(f"{fs:.{digits}g}") for digits in range(1, 12))
    return next(rate for rate in short if abs(rate / fs - 1) <= min(max(doubt, 1e-8), 1e-3))


def _shorten_gaps(times: Floats, after: Ints, lost_s: Floats) -> None:
    """Cut each loss to at most ``_SHORTENED_GAP_S``, in place in both ``times`` and ``lost_s``."""
    cuts = np.maximum(lost_s - _SHORTENED_GAP_S, 0)
    shift(times, [(at + 1, -cut) for at, cut in zip(after, cuts, strict=True) if cut])
    lost_s -= cuts


def _without_backlog(times: Floats) -> _Pace:
    """The pace of the stamps, leaving out a backlog at the start, whose stamps are reset in place.

    Samples that waited in a buffer arrive in a burst when logging begins, and are stamped too close
    together. They are given stamps one step apart.
    """
    pace, first = _pace(times), times[: min(len(times) // 2, 200_000) + 1]
    # A backlog ends at the sample whose stamp is earliest against an even pace. It is believed if
    # it came over four times too fast, and its samples span more than two ticks and ``_BRIDGED_S``.
    count = int(np.argmin(first - pace.step * np.arange(len(first))))
    if count * pace.step > max(4 * (times[count] - times[0]), 2 * pace.tick, _BRIDGED_S):
        pace = _pace(times[count:])
        times[:count] = times[count] - pace.step * np.arange(count, 0, -1)
    return pace


def _pace(times: Floats) -> _Pace:
    """How the stamps advance, judged on about ten stretches of 20,000 steps from all over them."""
    starts = range(0, len(times), max(len(times) // 10, 20_000))
    steps = np.concatenate([np.diff(times[start : start + 20_001]) for start in starts])
    # Steps longer than a packet are gaps, and are left out. But where over 95 % of the stamps
    # repeat, a long step is the clock's tick, so the typical step is taken from those that advance.
    moves = steps[steps > 0]
    typical = np.median(moves if 0 < len(moves) < len(steps) / 20 else steps)
    usual = steps[steps <= max(LONGEST_PACKET_S, 1.5 * typical)]
    rises = np.sort(usual[usual > 0])
    if not len(rises) or usual.sum() <= 0:
        raise ReadError("the time stamps do not advance")
    median = float(np.median(usual))
    # The tick is the median rise weighted by its length, so that the many tiny steps within a
    # packet do not count.
    tick = float(rises[np.searchsorted(np.cumsum(rises), rises.sum() / 2)])
    if delay := _packet_delay(usual, median):
        return _Pace(float(usual.mean()), delay, coarse=True, uneven=False)
    # The stamps are coarse if over 5 % of the steps are far shorter than a tick. A step of 2.5
    # ticks or more holds a loss, and stays out of the mean.
    if np.mean(usual < 0.15 * tick) > 0.05 or _is_rounding(usual, median):
        return _Pace(float(usual[usual < 2.5 * tick].mean()), tick, coarse=True, uneven=False)
    if _is_smoothed(usual, median):
        return _Pace(float(usual.mean()), _SMOOTHED_TICK_S, coarse=True, uneven=False)
    # The stamps time each sample. If over 90 % of the steps are whole multiples of the median, the
    # sampling is even with dropped frames, and only the single steps give the rate.
    near = usual[usual < 2.5 * median]
    single = near[np.abs(near - median) < 0.5 * median]
    multiples = np.mean(np.abs(near / median - np.rint(near / median)) < 0.1) > 0.9
    # Errors of stamping cancel over several steps, while those of sampling add up. So the sampling
    # is uneven if sums of 32 steps scatter by over three times as much as single steps, and by over
    # 0.3 of a step. It takes four sums to tell.
    sums = near[: len(near) // 32 * 32].reshape(-1, 32).sum(axis=1)
    uneven = (
        not multiples and len(sums) > 3 and _scatter(sums) > max(3 * _scatter(near), 0.3 * median)
    )
    step = single.mean() if multiples else near.mean()
    return _Pace(float(step), median, coarse=False, uneven=bool(uneven))


def _scatter(values: Floats) -> float:
    """The mean absolute deviation from the median."""
    return float(np.mean(np.abs(values - np.median(values))))


def _packet_delay(steps: Floats, median: float) -> float:
    """By how much the delays of packets differ, where a sender dates their samples back; else 0.

    Such stamps are even within a packet, and jump between packets. A loss can only make them jump
    ahead, so the jumps back, which last for more than one stamp, show how far a delay can reach.
    """
    errors = steps - median
    back = -(errors[1:-1] + np.maximum(errors[:-2], 0) + np.maximum(errors[2:], 0))
    is_even = np.mean(np.abs(errors) < 0.25 * median) > 0.5 and abs(errors.mean()) < 0.1 * median
    return max(float(back.max()), median) if is_even and np.sum(back > median / 2) > 1 else 0.0


def _is_smoothed(steps: Floats, median: float) -> bool:
    """Whether a host has spread each packet's delay over its samples, in runs of equal steps.

    Over 80 % of the steps must equal the next within 0.2 %. They must form several runs, whose
    steps differ by over 1 % of the median, and the shortest run must be no longer than a packet.
    """
    same = np.abs(np.diff(steps)) < 0.002 * median
    levels = steps[1:-1][same[1:] & same[:-1]] / median
    # Steps that are whole multiples of the median are dropped frames, and not a packet's delay.
    levels = levels[(levels < 1.5) | (np.abs(levels - np.rint(levels)) > 0.1)]
    runs = np.diff(np.r_[-1, np.flatnonzero(np.abs(np.diff(levels)) > 0.01), len(levels) - 1])
    return bool(len(runs) > 1 and same.mean() > 0.8 and runs.min() * median < LONGEST_PACKET_S)


def _is_rounding(steps: Floats, median: float) -> bool:
    """Whether the steps vary only because the clock rounds, as when 800 Hz is stamped in whole ms.

    Rounding gives steps of another length at regular places, while dropped frames come at random.
    """
    # The median step must be one or two ticks of a common clock, within 5 %.
    if not any(
        min(abs(median / tick - 1), abs(median / tick - 2)) < 0.05 for tick in _CLOCK_TICKS_S
    ):
        return False
    # Steps over 40 % off the median show a pattern only if they are at least 8, and 1 % of all.
    odd = np.flatnonzero(np.abs(steps / median - 1) > 0.4)
    if len(odd) < max(8, 0.01 * len(steps)):
        return False
    # They must be evenly spaced to within one sample, and about twice the median step at most.
    low, high = np.percentile(np.diff(odd), [5, 95])
    return high - low <= 1 and bool(np.median(steps[odd]) < 2.1 * median)


def _losses(times: Floats, pace: _Pace) -> tuple[Ints, Floats]:
    """The indices of the samples after which time was lost, and the seconds lost at each.

    A step of over 1.5 ticks may be a loss. Where the sampling is even, it is only a delay if the
    stamps catch up soon afterwards.
    """
    from scipy.ndimage import minimum_filter1d

    step = pace.step
    # A loss must exceed 0.6 of a step. Coarse stamps cannot show one so short.
    least = max(0.6 * pace.tick, _BRIDGED_S) if pace.coarse else 0.6 * step
    # The stamps have 0.5 s or three ticks to catch up. The filter needs an odd number of samples.
    window = int(min(max(0.5, 3 * pace.tick) / step, 50_000)) // 2 * 2 + 3
    after, lost_s = [], []
    for start, stop in chunks(len(times) - 1):
        part = times[start : stop + window]
        steps = np.diff(part[: stop - start + 1])
        at = np.flatnonzero(steps > 1.5 * pace.tick)
        lost = steps[at] - step
        if len(at) and not pace.uneven:
            # A loss leaves all later stamps behind an even pace, so it raises the least lag in the
            # window ahead. A delay does not.
            lag = part - step * np.arange(len(part))
            least_lag = minimum_filter1d(lag, window, mode="nearest", origin=-(window // 2))
            lost = np.minimum(lost, least_lag[at + 1] - least_lag[at])
        after.append(start + at[lost > least])
        lost_s.append(lost[lost > least])
    return np.concatenate(after), np.concatenate(lost_s)


def _is_gap(lost_s: Floats, step: float) -> NDArray[np.bool_]:
    """Which losses stay gaps: those of ``_BRIDGED_S`` or more that are also over 2.5 steps."""
    return lost_s > max(_BRIDGED_S * 0.999, 2.5 * step)


def _fit_step(times: Floats, after: Ints, lost_s: Floats, step: float) -> tuple[float, float]:
    """The least-squares step, and the distance from its line within which 90 % of the stamps lie.

    The pieces between gaps share the step, and each has an offset of its own. Up to 200,000 evenly
    spaced stamps are used.
    """
    at = np.arange(0, len(times), len(times) // 200_000 * 2 + 1)
    losses = np.searchsorted(after, at)
    gap = _is_gap(lost_s, step)
    piece = np.r_[0, np.cumsum(gap)][losses]
    # Each sample's number, counting the dropped frames before it.
    count = at + np.r_[0, np.cumsum(np.rint(lost_s / step) * ~gap)][losses]
    near = np.ones(len(at))
    # Stamps far from the line, such as late first ones, are left out of the next fit. Far is over
    # twice the 90th percentile and over half a step. A piece whose stamps are all far keeps them.
    for _ in range(3):
        sizes = np.maximum(np.bincount(piece, near), 1)
        x, y = (v - (np.bincount(piece, v * near) / sizes)[piece] for v in (count, times[at]))
        if not (x * near) @ y > 0:
            raise ReadError("the time stamps do not advance")
        step = float((x * near) @ y / ((x * near) @ x))
        stray = np.abs(y - step * x)
        limit = float(np.percentile(stray, 90))
        is_near = stray <= max(2 * limit, 0.5 * step)
        if is_near.all():
            break
        near = (is_near | (np.bincount(piece, is_near) == 0)[piece]).astype(float)
    return step, limit


def _fit_earliest(times: Floats, after: Ints, step: float) -> tuple[float, float]:
    """The step of the line that runs under coarse stamps, and that step's relative doubt.

    A sample is stamped late but never early, so the earliest stamps are the truest. The line is
    that of Moon, Skelly and Towsley (1999): the edge of the lower convex hull at the middle.
    It is fitted to each of the eight longest pieces between losses, and the fits are averaged.
    """
    bounds = np.r_[0, after + 1, len(times)]
    fits = []
    for piece in np.argsort(np.diff(bounds))[-8:]:
        start, stop = bounds[piece], bounds[piece + 1]
        stride = (stop - start) // 200_000 * 2 + 1
        part = np.maximum.accumulate(times[start:stop:stride])
        at = np.flatnonzero(np.diff(part, append=np.inf) > 0)  # The last of each packet.
        if len(at) < 3:
            continue
        at, stamps = at * stride, part[at]
        left, right, middle = 0, len(at) - 1, (at[0] + at[-1]) / 2
        # The stamp furthest below the chord replaces the chord's end on its side of the middle,
        # until no stamp is more than a microsecond below.
        for _ in range(64):
            slope = (stamps[right] - stamps[left]) / (at[right] - at[left])
            late = stamps - stamps[left] - slope * (at - at[left])
            if late.min() > -1e-6:
                break
            lowest = int(late.argmin())
            left, right = (lowest, right) if at[lowest] < middle else (left, lowest)
        # If few stamps lie near the line (the median delay is over a quarter of the 90th
        # percentile), the two that fix it may be as late as any. The doubt is then that delay over
        # the piece's duration.
        usual, most = np.percentile(late, [50, 90])
        doubt = most * (usual > most / 4) / (slope * (stop - start))
        # The variance of a slope falls with the cube of the piece's length, so that is its weight.
        fits.append((slope, doubt, float(stop - start) ** 3))
    if not fits:
        return step, 0.0
    slopes, doubts, weights = np.transpose(fits)
    slope, doubt = (float(np.average(values, weights=weights)) for values in (slopes, doubts))
    return (slope, doubt) if slope > 0 else (step, 0.0)


def counted_grid(n: int, after: Ints, missing: Floats, step: float) -> Grid:
    """The grid that keeps ``n`` samples one step apart, and leaves room for the lost ones.

    ``missing[i]`` samples were lost after the sample numbered ``after[i]``.
    """
    if not len(after):
        return Grid(1 / step, "the stamps are coarse or jittered, and the samples taken as even")
    knots = np.unique(np.r_[0, after, after + 1, n - 1])
    total = np.r_[0, np.cumsum(missing)]
    places = knots + total[np.searchsorted(after, knots)]
    gap = _is_gap(missing * step, step)
    first = after + total[:-1] + 1
    gaps = [(int(a), int(a + count)) for a, count in zip(first[gap], missing[gap], strict=True)]
    dropped = int(missing[~gap].sum())
    remark = f"dropped samples, {dropped} in all, were interpolated" if dropped else ""
    return Grid(1 / step, remark, knots.astype(np.float64), places, gaps)


def _interpolated_grid(times: Floats, after: Ints, lost_s: Floats, pace: _Pace) -> Grid:
    """The grid that places samples by their stamps: by each if fine, and by the trend if coarse.

    ``times`` is overwritten with positions on the grid.
    """
    fs = _rounded(1 / pace.step, 1e-4)
    after, n = after[_is_gap(lost_s, pace.step)], len(times)
    np.maximum.accumulate(times, out=times)
    times -= times[0]
    times *= fs
    knots, places, edges = None, times, np.c_[times[after], times[after + 1]]
    if pace.coarse:
        # The trend averages over 2 s or four ticks, and never across a gap.
        width = int(max(2.0, 4 * pace.tick) * fs) + 1
        pieces = zip(np.r_[0, after + 1], np.r_[after + 1, n], strict=True)
        trends = [_trend(times, start, stop, width) for start, stop in pieces]
        knots, places = np.concatenate(trends, axis=1)
        places = np.maximum.accumulate(places - places[0])
        edges = np.interp(np.c_[after, after + 1], knots, places)
    gaps = [(int(left + 1e-6) + 1, int(np.ceil(right - 1e-6))) for left, right in edges]
    return Grid(fs, "the sampling is uneven, and was interpolated", knots, places, gaps)


def _trend(times: Floats, start: int, stop: int, width: int) -> Floats:
    """A row of sample numbers and a row of their smoothed places, from ``start`` to ``stop``.

    ``times`` holds places on the grid, and is averaged in blocks of about ``width`` samples. The
    two ends are extrapolated from the nearest block at one place a sample.
    """
    bounds = np.linspace(start, stop, max((stop - start) // width, 1) + 1).astype(int)
    middles = (bounds[:-1] + bounds[1:] - 1) / 2
    means = np.add.reduceat(times[start:stop], bounds[:-1] - start) / np.diff(bounds)
    first, last = means[0] - (middles[0] - start), means[-1] + (stop - 1 - middles[-1])
    return np.array([np.r_[start, middles, stop - 1], np.r_[first, means, last]])
