import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import skew

from ppgml.dsp.conditioning.filters import STANDARD_FS, slope_of
from ppgml.dsp.interpolation import sample_at
from ppgml.dsp.shape.contour import WIDTH_LEVELS_PCT, contour_indices
from ppgml.dsp.shape.harmonics import unit_energy
from ppgml.dsp.shape.landmarks import POINTS, wave_points
from ppgml.errors import NotApplicable


def pulse(size):
    return np.sin(np.pi * (np.arange(size) / size) ** 0.8) ** 2


def test_area_widths_and_skewness_are_those_of_the_samples():
    found, fine = contour_indices(pulse(128), 0.9), pulse(20_000)
    assert found["mean_height"] == pytest.approx(fine.mean(), abs=0.003)
    assert found["skewness"] == pytest.approx(skew(fine), abs=0.003)
    for level in WIDTH_LEVELS_PCT:
        wanted = 0.9 * np.mean(fine > level / 100)
        assert found[f"width_{level}_s"] == pytest.approx(wanted, abs=0.003)


@pytest.mark.parametrize("period_s", [0.41, 0.9, 1.5])
def test_the_points_are_read_off_three_periods_and_their_derivatives(period_s):
    wave, length = pulse(128) + 0.2 * pulse(128)[::-1] ** 8, period_s * STANDARD_FS
    signal, smooth, points = wave_points(wave, period_s)
    assert_allclose(signal, sample_at(np.tile(wave, 4), np.arange(len(signal)) * 128 / length))
    at, slope = dict(zip(POINTS, points, strict=True)), np.gradient(smooth)
    assert_allclose(slope_of(smooth)[1:-1], slope[1:-1])
    middle = int(length)
    assert at["upslope"] == pytest.approx(middle + slope[middle : 2 * middle].argmax(), abs=0.5)
    foot, top, upslope = sample_at(signal, np.array([at["onset"], at["peak"], at["upslope"]]))
    a, b = sample_at(np.gradient(slope), np.array([at["a"], at["b"]]))
    wanted = {
        "filling_time_s": (at["peak"] - at["onset"]) / STANDARD_FS,
        "upslope_height": (upslope - foot) / (top - foot),
        "max_upslope_per_s": sample_at(slope, points[1:2])[0] * STANDARD_FS / (top - foot),
        "b_a_ratio": b / a,
    }
    found = contour_indices(wave, period_s)
    assert {name: found[name] for name in wanted} == pytest.approx(wanted)


@pytest.mark.parametrize("gain", [1e-200, 3, 1e200])
def test_unit_energy_is_free_of_gain_and_offset(gain):
    centred = pulse(50) - pulse(50).mean()
    assert_allclose(unit_energy(gain * (pulse(50) + 7)), centred / np.linalg.norm(centred))


@pytest.mark.parametrize("wave", [[0.1, 0.1, 0.1], [0, 1, np.nan]])
def test_a_flat_or_broken_wave_has_no_unit_energy(wave):
    with pytest.raises(NotApplicable, match="flat"):
        unit_energy(np.array(wave))
