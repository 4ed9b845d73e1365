"""What is measured in each frame to tell a pulse from noise and movement.

Each frame has two estimates of the rate: that of the beats, and that of a line in the spectrum.
"""

from typing import NamedTuple

import numpy as np

from ppgml.dsp.arrays import Floats, Ints
from ppgml.dsp.compiled import compiled, summing
from ppgml.dsp.delineation import LONGEST_BEAT
from ppgml.dsp.filters import STANDARD_FS
from ppgml.dsp.spectrogram import BIN_HZ, FRAME_S, band_power

BEAT_MEASURES = (
    "lopsidedness",  # Skewness of a beat's slope and values. Noise is the same either way up.
    "likeness",  # Of two successive beats to the two that start up to two beats away.
    "jitter",  # Log of the least change of length to an adjacent beat.
    "unevenness",  # The least change of steepness to a beat up to two away.
    "roughness",  # Log of the RMS frequency over the rate.
    "rarity",  # Squared log of the rate over 85 bpm.
    "on the rate",  # Share of the power at the beats' rate, once movement is taken out.
    "missing",  # Share of the frame with no signal, in which repetition cannot be judged.
)
# These are means over 48 s, since a faint line shows only over time.
LINE_MEASURES = (
    "prominence",  # Log of the line's power over that beside it, if the frame itself shows it.
    "between",  # Power at half and one and a half times the rate, beside the line's.
    "certainty",  # Probability that the ridge is here and nowhere else.
    "brevity",  # One over the root of the number of frames in the mean.
)
STRIDE_MEASURES = (
    "repetition",  # The beats' likeness. Strides repeat, and the noise over a weak pulse does not.
    "harmonic",  # Power at twice the rate over the line's. Strides are rich in it.
    "hiss",  # The beats' roughness.
    "unexplained",  # Share of the line's power that is left once movement is taken out.
    "above",  # Share of the power that lies above the line, where footfalls put theirs.
    "rival",  # Share of the power at the beats' rate, where that is no harmonic of the line.
)
_N_BEAT_MEASURES = len(BEAT_MEASURES)
_ENOUGH_ON_RATE = 0.4  # More than this is as much the mark of narrow-band noise as of a pulse.
_NARROW = 0.7  # A skewness of values that noise and rounded waves seldom reach.
_STRIDE = 4
_REACH = 10  # Frames on either side that bear on a line.


class Estimate(NamedTuple):
    """A rate for each frame, NaN where there is none, and a row of measures that bear on it."""

    hz: Floats
    measures: Floats


def beat_estimate(
    smooth: Floats, slope: Floats, upstrokes: Ints, power: Floats, centres_s: Floats
) -> Estimate:
    """The mean rate of the beats in each frame, with ``BEAT_MEASURES``."""
    lengths, each = _beat_measures(smooth, slope, upstrokes)
    return Estimate(*_frame_measures(smooth, upstrokes, lengths, each, power, centres_s))


def line_estimate(
    power: Floats, measured: Floats, hz: Floats, certainty: Floats, beats: Estimate
) -> Estimate:
    """The ridge's rate in each frame, with ``LINE_MEASURES`` and then ``STRIDE_MEASURES``."""
    return Estimate(hz, _line_measures(power, measured, hz, certainty, *beats))


@compiled
def _beat_measures(smooth: Floats, slope: Floats, at: Ints) -> tuple[Floats, Floats]:
    """Each beat's length, NaN at a gap or a pause, and its own first five measures."""
    count = len(at)
    lengths, each = np.empty(count), np.zeros((count, 5))
    for beat in range(count):
        lengths[beat] = np.nan
        if beat + 1 < count and at[beat + 1] - at[beat] < LONGEST_BEAT:
            spread, skew = spread_and_skew(smooth, at[beat], at[beat + 1], 2)
            slope_spread, slope_skew = spread_and_skew(slope, at[beat], at[beat + 1], 2)
            if spread > 0 and slope_spread > 0:
                lengths[beat] = at[beat + 1] - at[beat]
                # A strong high-pass filter leaves a pulse nothing lopsided but its narrow peak.
                each[beat, 0] = slope_skew + 0.3 * skew + 1.5 * max(skew - _NARROW, 0.0)
                each[beat, 4] = np.log(slope_spread / spread * STANDARD_FS / (2 * np.pi))
    for beat in range(count):
        if not lengths[beat] > 0:
            continue
        size, alike, jitter, uneven = int(lengths[beat]), 0.0, np.e, np.e**0.5
        for other in range(max(beat - 2, 0), min(beat + 3, count)):
            if other != beat:
                alike = max(alike, _correlation(slope, at[beat] - size, at[other] - size, 2 * size))
                ratio = abs(slope[at[beat]] / slope[at[other]])
                uneven = min(uneven, max(ratio, 1 / ratio))
                if abs(other - beat) == 1 and lengths[other] > 0:
                    ratio = lengths[beat] / lengths[other]
                    jitter = min(jitter, max(ratio, 1 / ratio))
        each[beat, 1], each[beat, 2] = -np.log(1.01 - alike), np.log(0.01 + np.log(jitter))
        each[beat, 3] = np.log(uneven)
    return lengths, each


@summing
def spread_and_skew(signal: Floats, start: int, stop: int, stride: int) -> tuple[float, float]:
    """Standard deviation and skewness of every ``stride``-th sample of a span."""
    count = first = second = third = 0.0
    for at in range(start, stop, stride):
        value = signal[np.uint64(at)] - signal[start]
        count, first = count + 1, first + value
        second, third = second + value * value, third + value * value * value
    mean = first / count
    variance = second / count - mean * mean
    spread = np.sqrt(variance)
    return spread, (third / count - mean * (3 * variance + mean * mean)) / (variance * spread)


@summing
def _correlation(signal: Floats, one: int, other: int, size: int) -> float:
    """Between the spans that start at two positions, as far as both are known; else 0."""
    count = sum_a = sum_b = aa = bb = ab = 0.0
    for step in range(max(0, -min(one, other)), min(size, len(signal) - max(one, other)), _STRIDE):
        a, b = signal[np.uint64(one + step)], signal[np.uint64(other + step)]
        if a == a and b == b:
            count, sum_a, sum_b = count + 1, sum_a + a, sum_b + b
            aa, bb, ab = aa + a * a, bb + b * b, ab + a * b
    scale = np.sqrt(aa - sum_a * sum_a / count) * np.sqrt(bb - sum_b * sum_b / count)
    return min((ab - sum_a * sum_b / count) / scale, 1.0) if count > 5 and scale > 0 else 0.0


@compiled
def _frame_measures(
    smooth: Floats, at: Ints, lengths: Floats, each: Floats, power: Floats, centres_s: Floats
) -> tuple[Floats, Floats]:
    """Means over the beats of each frame, in which a beat counts for as long as it lasts."""
    hz, measures = np.empty(len(power)), np.zeros((len(power), _N_BEAT_MEASURES))
    first, size = 0, int(FRAME_S * STANDARD_FS)
    for frame in range(len(power)):
        start, row = int(centres_s[frame] * STANDARD_FS) - size // 2, measures[frame]
        while first < len(at) and not at[first] + lengths[first] / 2 >= start:
            first += 1
        count = time = known = 0.0
        for beat in range(first, len(at)):
            if at[beat] + lengths[beat] / 2 >= start + size:
                break
            if lengths[beat] > 0:
                count, time = count + 1, time + lengths[beat]
                for column in range(5):
                    row[column] += lengths[beat] * each[beat, column]
        hz[frame] = rate = STANDARD_FS * count / time
        if not count:
            continue
        for sample in range(max(start, 0), min(start + size, len(smooth)), 10):
            known += (smooth[sample] == smooth[sample]) * 10 / size
        share = band_power(power[frame], rate / BIN_HZ, 2) / band_power(power[frame], 88.0, 80)
        row[0] = min(abs(row[0] / time), 2.0)
        row[1], row[2], row[3] = known * row[1] / time, known * row[2] / time, row[3] / time
        row[4], row[5] = row[4] / time - np.log(rate), np.log(rate * 60 / 85) ** 2
        row[6], row[7] = known * min(share, _ENOUGH_ON_RATE), 1 - known
    return hz, measures


@compiled
def _line_measures(
    power: Floats,
    measured: Floats,
    hz: Floats,
    certainty: Floats,
    beats_hz: Floats,
    of_beats: Floats,
) -> Floats:
    """From running sums, over the frames that have a rate, of what each shows by itself."""
    sums, measures = np.zeros((len(hz) + 1, 11)), np.zeros((len(hz), 10))
    for frame in range(len(hz)):
        row, own, centre = power[frame], sums[frame + 1], hz[frame] / BIN_HZ
        if centre > 0:
            total, line = band_power(row, 88.0, 80), band_power(row, centre, 2)
            beside = band_power(row, centre - 7, 3) + band_power(row, centre + 7, 3)
            between = band_power(row, centre / 2, 2) + band_power(row, 1.5 * centre, 2)
            own[0], own[1], own[2] = line / total, between / total, certainty[frame]
            own[3], own[4] = 1.0, min(max(of_beats[frame, 1], 0.6), 1.2)
            own[5], own[6] = band_power(row, 2 * centre, 2) / total, of_beats[frame, 4]
            own[7] = min(line / band_power(measured[frame], centre, 2), 1.0)
            own[8], own[10] = band_power(row, centre + 45, 40) / total, 5 / 14 * beside / total
            off_hz = min(abs(beats_hz[frame] - hz[frame]), abs(beats_hz[frame] - 2 * hz[frame]))
            own[9] = of_beats[frame, 6] if off_hz > 0.2 else 0.0
        for column in range(11):
            own[column] += sums[frame, column]
    for frame in range(len(hz)):
        if hz[frame] > 0:
            before, after = sums[max(frame - _REACH, 0)], sums[min(frame + _REACH + 1, len(hz))]
            row, count = measures[frame], after[3] - before[3]
            for column in range(10):
                row[column] = (after[column] - before[column]) / count
            line, beside = row[0] + 1e-9, (after[10] - before[10]) / count + 1e-9
            seen = min(line, 3 * (sums[frame + 1, 0] - sums[frame, 0]))
            row[0], row[1] = np.log(min(max(seen / beside, 0.5), 30.0)), row[1] / (row[1] + line)
            row[3], row[5] = 1 / np.sqrt(count), min(row[5] / line, 1.5)
    return measures
