"""Indices of one pulse wave: durations, heights, slopes, areas and ratios."""

import numpy as np

from ppgml.array_types import Floats
from ppgml.dsp.compiled import compiled
from ppgml.dsp.conditioning.filters import STANDARD_FS, slope_of
from ppgml.dsp.interpolation import sample_at
from ppgml.dsp.shape.landmarks import POINTS, wave_points
from ppgml.errors import NotApplicable

WIDTH_LEVELS_PCT = (10, 25, 50, 75, 90)
_WIDTH_LEVELS = np.array(WIDTH_LEVELS_PCT) / 100
_WIDTHS = [f"width_{level}_s" for level in WIDTH_LEVELS_PCT]
_A, _B, _C = map(POINTS.index, "abc")
_PHASES = np.linspace(0, 1, 201)


def contour_indices(wave: Floats, period_s: float) -> dict[str, float]:
    """Every index of an upright wave, by name. Heights are shares of the systolic peak's."""
    if not (wave.max() > wave.min() and 0.15 <= period_s <= 10):
        raise NotApplicable("the wave is flat, or too short or long to be a pulse")
    signal, smooth, points = wave_points(wave, period_s)
    foot, top = sample_at(signal, points[0:3:2]).tolist()
    if not top > foot:
        raise NotApplicable("the wave has no upstroke")
    period_s = np.float64(period_s)  # So that a division by 0 gives no error.
    length, wave = period_s * STANDARD_FS, (signal - foot) / (top - foot)
    slope = slope_of(smooth) * (STANDARD_FS / (top - foot))
    times, bends = (points - points[0]) / STANDARD_FS, sample_at(slope_of(slope), points)
    marks = times, sample_at(wave, points), sample_at(slope, points), bends / bends[_A]
    time, height, rise, bend = (dict(zip(POINTS, row.tolist(), strict=True)) for row in marks)
    area, shares_above, skewness = _outline(sample_at(wave, points[0] + length * _PHASES))
    phases = time["peak"] / period_s, time["notch"] / period_s
    rise_area, systolic_area = np.interp(phases, _PHASES, area)
    early = sample_at(wave, (points[[_B]] + points[_C]) / 2)[0]  # Where the first rise ends.
    indices = {
        "period_s": period_s,
        "pulse_bpm": 60 / period_s,
        "filling_time_s": time["peak"],
        "rising_wave_index_pct": 100 * time["peak"] / period_s,
        "systolic_phase_s": time["notch"],
        "inflow_outflow_phase_s": time["notch"] - time["peak"],
        "diastolic_phase_s": period_s - time["notch"],
        "phase_ratio": time["peak"] / (period_s - time["peak"]),
        "upslope_time_s": time["upslope"],
        "peak_to_diastolic_s": time["diastolic"] - time["peak"],
        "dicrotic_index": height["notch"],
        "reflection_index": height["diastolic"],
        "notch_depth": height["diastolic"] - height["notch"],
        "upslope_height": height["upslope"],
        "late_systolic_height": height["d"],
        "augmentation_index_pct": 100 * (height["d"] - early),
        "has_c_and_d": np.sign(time["d"] - time["c"]),
        "max_upslope_per_s": rise["upslope"],
        "max_downslope_per_s": -slope[int(points[2]) : int(points[0] + length) + 2].min(initial=0),
        "diastolic_slope_per_s": -height["diastolic"] / (period_s - time["diastolic"]),
        "mean_height": area[-1],
        "rise_area_share": rise_area / area[-1],
        "area_ratio": area[-1] / systolic_area - 1,
        "skewness": skewness,
        "ageing_index": bend["b"] - bend["c"] - bend["d"] - bend["e"],
        "b_e_index": bend["b"] - bend["e"],
    }
    for name in "bcde":
        indices[f"{name}_a_ratio"], indices[f"a_to_{name}_s"] = bend[name], time[name] - time["a"]
    indices.update(zip(_WIDTHS, (shares_above * period_s).tolist(), strict=True))
    return indices | _named_shapes(indices)


@compiled
def _outline(shape: Floats) -> tuple[Floats, Floats, float]:
    """The running area, the share of time above each width's level, and the skewness.

    ``shape`` is one period at ``_PHASES``, and is taken to run straight between its samples.
    """
    size, mean, second, third = len(shape) - 1, 0.0, 0.0, 0.0
    area, shares = np.zeros(size + 1), np.zeros(len(_WIDTH_LEVELS))
    for at in range(size):
        low, high = min(shape[at], shape[at + 1]), max(shape[at], shape[at + 1])
        area[at + 1] = area[at] + (low + high) / (2 * size)
        mean += shape[at] / size
        for k, level in enumerate(_WIDTH_LEVELS):
            if level < high:
                shares[k] += (1.0 if level <= low else (high - level) / (high - low)) / size
    for at in range(size):
        off = shape[at] - mean
        second, third = second + off * off / size, third + off * off * off / size
    return area, shares, third / second**1.5


def _named_shapes(indices: dict[str, float]) -> dict[str, float]:
    """The flags for pulsus tardus and pulsus celer.

    The sources describe these shapes in words; the limits are ours.
    """
    rise_s = indices["filling_time_s"]
    faint_notch = not indices["notch_depth"] > 0.02
    fast_fall = indices["width_50_s"] < 0.3 * indices["period_s"]
    return {
        "pulsus_tardus": float(rise_s > 0.2 and indices["rising_wave_index_pct"] > 25),
        "pulsus_celer": float(rise_s < 0.13 and fast_fall and faint_notch),
    }
