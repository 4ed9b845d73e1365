"""Indices of one pulse wave: durations, heights, slopes, areas and ratios."""

import numpy as np

from ppgml.dsp.arrays import Floats, sample_at
from ppgml.dsp.compiled import compiled
from ppgml.dsp.filters import STANDARD_FS, slope_of
from ppgml.dsp.landmarks import POINTS, wave_points
from ppgml.errors import NotApplicable

WIDTH_LEVELS_PCT = (10, 25, 50, 75, 90)
_WIDTH_LEVELS = np.array(WIDTH_LEVELS_PCT) / 100
_PHASES = np.linspace(0, 1, 201)


def contour_indices(wave: Floats, period_s: float) -> dict[str, float]:
    """Every index of an upright wave, by name. Heights are shares of the systolic peak's."""
    if not (wave.max() > wave.min() and 0.15 <= period_s <= 10):
        raise NotApplicable("the wave is flat, or too short or long to be a pulse")
    signal, smooth, points = wave_points(wave, period_s)
    heights = sample_at(signal, points)
    foot, top = heights[0], heights[2]
    if not top > foot:
        raise NotApplicable("the wave has no upstroke")
    slope = slope_of(smooth) * (STANDARD_FS / (top - foot))
    time = dict(zip(POINTS, (points - points[0]) / STANDARD_FS, strict=True))
    height = dict(zip(POINTS, (heights - foot) / (top - foot), strict=True))
    bend = dict(zip(POINTS, sample_at(slope_of(slope), points), strict=True))

    grid_s = _PHASES * period_s
    shape = (sample_at(signal, points[0] + grid_s * STANDARD_FS) - foot) / (top - foot)
    area, shares_above, skewness = _outline(shape, _WIDTH_LEVELS)
    rise_area, systolic_area = np.interp([time["peak"], time["notch"]], grid_s, area)
    ratios = {name: bend[name] / bend["a"] for name in "bcde"}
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
        "max_upslope_per_s": sample_at(slope, points[1:2])[0],
        "max_downslope_per_s": -slope[
            int(points[2]) : int(points[0] + period_s * STANDARD_FS) + 2
        ].min(initial=0),
        "diastolic_slope_per_s": -height["diastolic"] / (period_s - time["diastolic"]),
        "mean_height": area[-1],
        "rise_area_share": rise_area / area[-1],
        "area_ratio": area[-1] / systolic_area - 1,
        "skewness": skewness,
        "ageing_index": ratios["b"] - ratios["c"] - ratios["d"] - ratios["e"],
        "b_e_index": ratios["b"] - ratios["e"],
    }
    indices |= {f"{name}_a_ratio": value for name, value in ratios.items()}
    indices |= {f"a_to_{name}_s": time[name] - time["a"] for name in "bcde"}
    for level, share in zip(WIDTH_LEVELS_PCT, shares_above.tolist(), strict=True):
        indices[f"width_{level}_s"] = share * period_s
    return indices | _named_shapes(indices)


@compiled
def _outline(shape: Floats, levels: Floats) -> tuple[Floats, Floats, float]:
    """The running area, the share of the time above each level, and the skewness of one period.

    The last sample of ``shape`` is the first of the next period.
    """
    size = len(shape) - 1
    area, shares = np.zeros(size + 1), np.zeros(len(levels))
    mean = second = third = 0.0
    for at in range(size):
        low, high = min(shape[at], shape[at + 1]), max(shape[at], shape[at + 1])
        area[at + 1] = area[at] + (low + high) / (2 * size)
        mean += shape[at] / size
        for k in range(len(levels)):
            if levels[k] < high:
                shares[k] += (1.0 if levels[k] <= low else (high - levels[k]) / (high - low)) / size
    for at in range(size):
        off = shape[at] - mean
        second, third = second + off * off / size, third + off * off * off / size
    return area, shares, third / second**1.5


def _named_shapes(indices: dict[str, float]) -> dict[str, float]:
    """The sources describe these shapes in words; the limits are ours."""
    rise_s = indices["filling_time_s"]
    faint_notch = not indices["notch_depth"] > 0.02
    fast_fall = indices["width_50_s"] < 0.3 * indices["period_s"]
    return {
        "pulsus_tardus": float(rise_s > 0.2 and indices["rising_wave_index_pct"] > 25),
        "pulsus_celer": float(rise_s < 0.13 and fast_fall and faint_notch),
    }
