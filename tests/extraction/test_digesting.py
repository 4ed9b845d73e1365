import numpy as np
from numpy.testing import assert_array_equal
from sklearn.pipeline import make_pipeline

import ppgml
from ppgml.datasets import simulate_recording
from ppgml.extraction.digesting import Digester
from ppgml.extraction.rows import ManifestRow
from ppgml.pipeline.structure import structure_of
from ppgml.stages import reader


class Fussy(ppgml.Stage):
    def process(self, recording):
        if recording.name == "odd":
            raise KeyError("odd")
        return recording


def digests(recordings):
    stages = ppgml.SignalConditioner(), ppgml.BeatSegmenter(), ppgml.EnsembleAverager()
    structure = structure_of(make_pipeline(Fussy(), *stages, ppgml.MorphologyFeaturizer()))
    rows = [ManifestRow(place, [each]) for place, each in enumerate(recordings)]
    return (row.recordings[0] for row in Digester(structure)(rows))


def test_recordings_measured_together_get_what_each_gets_alone():
    good = [simulate_recording(100, 125, random_state=seed).recording for seed in range(4)]
    bad = [ppgml.Recording(np.ones(500), 100), ppgml.Recording(good[0].signal, 125, name="odd")]
    recordings = [good[0], *bad, ppgml.Unusable("unread"), *good[1:]]
    together = list(digests(recordings))
    assert [bool(each.reason) for each in together] == [False, *[True] * 3, *[False] * 3]
    assert "KeyError" in together[2].reason
    for recording, found in zip(recordings, together, strict=True):
        (alone,) = digests([recording])
        assert (found.reason, found.fingerprint) == (alone.reason, alone.fingerprint)
        assert_array_equal(list(found.measures.values()), list(alone.measures.values()))
        assert found.recording is None


def test_a_long_recording_is_measured_before_the_next_is_read(monkeypatch):
    waiting = [simulate_recording(300, 125).recording] * 3
    monkeypatch.setattr(reader, "read_recording", lambda *_, **__: waiting.pop())
    next(digests(reader.Source(f"{name}.csv", None, None) for name in "abc"))
    assert len(waiting) == 2
