"""Indices of one pulse wave: durations, heights, slopes, areas and ratios."""

import numpy as np

from ppgml.dsp.arrays import Floats, sample_at
from ppgml.dsp.filters import STANDARD_FS, slope_of
from ppgml.dsp.landmarks import POINTS, wave_points
from ppgml.errors import NotApplicable

WIDTH_LEVELS_PCT = (10, 25, 50, 75, 90)
_GRID = 200


def contour_indices(wave: Floats, period_s: float) -> dict[str, float]:
    """Every index of an upright wave, by name. Heights are shares of the systolic peak's."""
    if not (np.ptp(wave) > 0 and 0.15 <= period_s <= 10):
        raise NotApplicable("the wave is flat, or too short or long to be a pulse")
    signal, smooth, points = wave_points(wave, period_s)
    foot, top = sample_at(signal, points[[0, 2]]) if np.isfinite(points[0]) else (0, 0)
    if not top > foot:
        raise NotApplicable("the wave has no upstroke")
    signal = (signal - foot) / (top - foot)
    slope = slope_of(smooth) * (STANDARD_FS / (top - foot))
    curves = signal, slope, slope_of(slope) * STANDARD_FS
    height, speed, bend = (dict(zip(POINTS, values_at(c, points), strict=True)) for c in curves)
    time = dict(zip(POINTS, (points - points[0]) / STANDARD_FS, strict=True))

    grid_s = np.linspace(0, period_s, _GRID + 1)
    shape = sample_at(signal, points[0] + grid_s * STANDARD_FS)
    area = np.cumsum(np.append(0, shape[1:] + shape[:-1])) / (2 * _GRID)
    rise_area, systolic_area = np.interp([time["peak"], time["notch"]], grid_s, area)
    centred = shape[:-1] - shape[:-1].mean()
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
        "max_upslope_per_s": speed["upslope"],
        "max_downslope_per_s": -slope[
            int(points[2]) : int(points[0] + period_s * STANDARD_FS) + 2
        ].min(initial=0),
        "diastolic_slope_per_s": -height["diastolic"] / (period_s - time["diastolic"]),
        "mean_height": area[-1],
        "rise_area_share": rise_area / area[-1],
        "area_ratio": area[-1] / systolic_area - 1,
        "skewness": np.mean(centred**3) / centred.std() ** 3,
        "ageing_index": ratios["b"] - ratios["c"] - ratios["d"] - ratios["e"],
        "b_e_index": ratios["b"] - ratios["e"],
    }
    indices |= {f"{name}_a_ratio": value for name, value in ratios.items()}
    indices |= {f"a_to_{name}_s": time[name] - time["a"] for name in "bcde"}
    for level, share in zip(WIDTH_LEVELS_PCT, _shares_above(shape), strict=True):
        indices[f"width_{level}_s"] = share * period_s
    return indices | _named_shapes(indices)


def values_at(curve: Floats, positions: Floats) -> Floats:
    """``sample_at``, with NaN for a position that is NaN."""
    return np.where(np.isnan(positions), np.nan, sample_at(curve, np.nan_to_num(positions)))


def _shares_above(shape: Floats) -> Floats:
    levels = np.array(WIDTH_LEVELS_PCT)[:, np.newaxis] / 100
    low, high = np.minimum(shape[1:], shape[:-1]), np.maximum(shape[1:], shape[:-1])
    return np.clip((high - levels) / np.maximum(high - low, 1e-12), 0, 1).mean(axis=1)


def _named_shapes(indices: dict[str, float]) -> dict[str, float]:
    """The sources describe these shapes in words; the limits are ours."""
    rise_s = indices["filling_time_s"]
    faint_notch = not indices["notch_depth"] > 0.02
    fast_fall = indices["width_50_s"] < 0.3 * indices["period_s"]
    return {
        "pulsus_tardus": float(rise_s > 0.2 and indices["rising_wave_index_pct"] > 25),
        "pulsus_celer": float(rise_s < 0.13 and fast_fall and faint_notch),
    }
