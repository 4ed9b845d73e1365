import numpy as np
import pytest

from ppgml import InputError, Recording


def test_a_recording_cannot_change_and_does_not_follow_its_source():
    samples = np.arange(5.0)
    recording = Recording(samples, 10)
    samples[0] = 9
    assert recording.signal[0] == 0
    with pytest.raises(ValueError, match="read-only"):
        recording.signal[0] = 1


def test_unsigned_and_masked_samples():
    assert np.diff(Recording(np.array([3, 1], dtype=np.uint8), 10).signal) == -2
    masked = np.ma.masked_array([1, 2], mask=[False, True])
    np.testing.assert_equal(Recording(masked, 10).signal, [1, np.nan])


@pytest.mark.parametrize("fs", [0, -1, np.nan, np.inf, None, "100", True])
def test_the_rate_must_be_a_positive_number(fs):
    with pytest.raises(InputError, match="sampling rate"):
        Recording([1, 2], fs)


@pytest.mark.parametrize("signal", [[[1, 2], [3, 4]], ["a"], 3, [[1], [2, 3]]])
def test_the_signal_must_be_one_row_of_numbers(signal):
    with pytest.raises(InputError, match="signal must"):
        Recording(signal, 10)
