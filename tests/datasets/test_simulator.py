from itertools import pairwise

import numpy as np
import pytest

from ppgml import DeviceReader, read_manifest
from ppgml.datasets import simulate_cohort, simulate_recording, write_cohort


def test_the_seed_decides_everything():
    first, again, other = (
        simulate_recording(5, 50, motion=0.3, random_state=seed) for seed in (1, 1, 2)
    )
    np.testing.assert_equal(first.recording.signal, again.recording.signal)
    assert not np.allclose(first.recording.signal, other.recording.signal)


@pytest.mark.parametrize("rhythm", ["regular", "ectopic", "fibrillation"])
def test_the_true_times_are_the_signals_feet_and_peaks(rhythm):
    truth = simulate_recording(20, 1000, rhythm=rhythm, noise=0, breathing_depth=0)
    signal, onsets = truth.recording.signal, np.ceil(truth.onset_s[1:] * 1000).astype(int)
    peaks = [a + signal[a:b].argmax() for a, b in pairwise(onsets)]
    np.testing.assert_allclose(np.array(peaks) / 1000, truth.peak_s[1:-1], atol=0.002)
    np.testing.assert_allclose(signal[onsets], 0, atol=1e-4)


def test_a_written_cohort_reads_back(tmp_path):
    cohort = simulate_cohort(3, duration_s=3)
    manifest = read_manifest(write_cohort(cohort, tmp_path))
    assert manifest[["subject", "level"]].to_dict("list") == cohort[["subject", "level"]].to_dict(
        "list"
    )
    for read, made in zip(DeviceReader().transform(manifest), cohort.recording, strict=True):
        assert read.fs == pytest.approx(made.fs)
        np.testing.assert_allclose(read.signal, made.signal, rtol=1e-6)
