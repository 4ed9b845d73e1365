import numpy as np
from numpy.testing import assert_array_equal
from sklearn.pipeline import make_pipeline

import ppgml
from ppgml.datasets import simulate_recording
from ppgml.extraction.digesting import Part, digest_all
from ppgml.pipeline.structure import structure_of


class Fussy(ppgml.Stage):
    def process(self, recording):
        if recording.name == "odd":
            raise KeyError("odd")
        return recording


def structure():
    stages = ppgml.SignalConditioner(), ppgml.BeatSegmenter(), ppgml.EnsembleAverager()
    return structure_of(make_pipeline(Fussy(), *stages, ppgml.MorphologyFeaturizer()))


def test_recordings_measured_together_get_what_each_gets_alone():
    good = [simulate_recording(100, 125, random_state=seed).recording for seed in range(4)]
    bad = [ppgml.Recording(np.ones(500), 100), ppgml.Recording(good[0].signal, 125, name="odd")]
    parts = [Part(each) for each in (good[0], *bad, ppgml.Unusable("unread"), *good[1:])]
    together = list(digest_all(structure(), parts))
    assert [bool(each.reason) for each in together] == [False, *[True] * 3, *[False] * 3]
    assert "KeyError" in together[2].reason
    for part, found in zip(parts, together, strict=True):
        (alone,) = digest_all(structure(), [part])
        assert (found.reason, found.fingerprint) == (alone.reason, alone.fingerprint)
        assert_array_equal(list(found.measures.values()), list(alone.measures.values()))


def test_a_long_recording_is_measured_before_the_next_is_read():
    waiting = [Part(simulate_recording(300, 125).recording)] * 3
    next(digest_all(structure(), (waiting.pop() for _ in range(3))))
    assert len(waiting) == 2
