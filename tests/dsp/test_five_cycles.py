import numpy as np
import pytest

from ppgml.dsp.detection.five_cycles import five_cycle_rule


def accepted(amplitudes, **options):
    return np.flatnonzero(five_cycle_rule(amplitudes, **options)).tolist()


def test_one_point_out_of_line_costs_its_beat_and_a_short_run_beside_it():
    amplitudes = np.tile([10.0, 4.0], (11, 1))
    amplitudes[4, 1] = 4.8
    assert accepted(amplitudes) == list(range(5, 11))
    assert accepted(amplitudes, tolerance=0.2) == list(range(11))


def test_an_absent_point_is_skipped_and_an_absent_beat_breaks_the_run():
    amplitudes = np.ones((9, 2))
    amplitudes[2, 1] = amplitudes[6] = np.nan
    assert accepted(amplitudes) == list(range(6))


@pytest.mark.parametrize("count", [0, 4])
def test_fewer_than_five_beats(count):
    assert five_cycle_rule(np.ones((count, 2))).tolist() == [False] * count
