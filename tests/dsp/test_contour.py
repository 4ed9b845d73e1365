import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import skew

from ppgml.dsp.contour import WIDTH_LEVELS_PCT, contour_indices
from ppgml.dsp.harmonics import unit_energy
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


@pytest.mark.parametrize("gain", [1e-200, 3, 1e200])
def test_unit_energy_is_free_of_gain_and_offset(gain):
    centred = pulse(50) - pulse(50).mean()
    assert_allclose(unit_energy(gain * (pulse(50) + 7)), centred / np.linalg.norm(centred))


@pytest.mark.parametrize("wave", [[0.1, 0.1, 0.1], [0, 1, np.nan]])
def test_a_flat_or_broken_wave_has_no_unit_energy(wave):
    with pytest.raises(NotApplicable, match="flat"):
        unit_energy(np.array(wave))
