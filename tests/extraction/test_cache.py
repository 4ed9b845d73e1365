import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import Pipeline, make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer

import ppgml
from ppgml import InputError, extract_features
from ppgml.datasets import simulate_recording
from ppgml.extraction import cache as caching
from ppgml.io import recording as reading


@pytest.fixture
def count(manifest, measured, tmp_path):
    """How many recordings a cached run measures."""

    def run(X=manifest, pipeline="features"):
        measured.clear()
        extract_features(X, pipeline, cache=tmp_path / "cache")
        return len(measured)

    return run


def test_an_interrupted_run_resumes_with_the_same_table(manifest, measured, tmp_path):
    def interrupt(task, done, total):
        if done == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        extract_features(manifest, cache=tmp_path / "cache", progress=interrupt)
    table = extract_features(manifest, cache=tmp_path / "cache")
    assert len(measured) == 6
    pd.testing.assert_frame_equal(table, extract_features(manifest), check_exact=True)


def test_the_key_is_content_parameters_and_code(count, manifest, tmp_path, monkeypatch):
    assert (count(), count()) == (6, 0)
    assert count([shutil.copy(manifest.path[0], tmp_path / "moved.csv")]) == 0
    file = Path(manifest.path[1])
    file.write_text(file.read_text().replace("7", "8", 1))
    assert count() == 1
    assert count(manifest.assign(fs=90)) == 6
    assert (
        count(pipeline=ppgml.load_pipeline("features").set_params(conditioner__lowpass_hz=9)) == 6
    )
    monkeypatch.setattr(caching, "code_version", lambda: "next")
    assert count() == 6


def test_recipes_with_the_same_stages_share_entries(count):
    assert [count(pipeline=name) for name in ("features", "pathology") * 2] == [6, 6, 0, 0]


def test_recordings_in_memory_are_cached_by_their_samples(count):
    first, second = (simulate_recording(8, 100, level=level).recording for level in (0, 1))
    assert (count([first]), count([first, second])) == (1, 1)


def test_a_damaged_entry_is_measured_again(count, tmp_path):
    count()
    cut, changed, *_ = (tmp_path / "cache").rglob("*.jsonl")
    cut.write_bytes(cut.read_bytes()[:200])
    changed.write_bytes(changed.read_bytes().replace(b'"fs": 1', b'"fs": 2'))
    assert (count(), count()) == (2, 0)


def test_a_failure_is_not_remembered(count, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(ppgml.BeatSegmenter, "process", lambda *_: 1 / 0)
        count()
    assert count() == 6


def test_the_codes_version_covers_the_detectors_weights(tmp_path, monkeypatch):
    weights = tmp_path / "dsp" / "beat_weights.npz"
    weights.parent.mkdir()
    monkeypatch.setattr(ppgml, "__file__", str(tmp_path / "__init__.py"))
    versions = set()
    for content in (b"old", b"new"):
        weights.write_bytes(content)
        versions.add(caching.code_version.__wrapped__())
    assert len(versions) == 2


def test_files_are_cached_only_while_every_reader_states_a_version(count, monkeypatch):
    monkeypatch.setattr(reading, "READERS", {})
    own = {"detect": lambda path: False, "read": lambda path, **_: None}
    ppgml.register_reader("own", **own)
    with pytest.warns(UserWarning, match="the reader 'own': it states no cache_version"):
        assert (count(), count()) == (6, 6)
    for version in (1, 2):
        ppgml.register_reader("own", **own, cache_version=version)
        assert (count(), count()) == (6, 0)


class Height(ppgml.Featurizer):
    def __init__(self, scale=1):
        self.scale = scale

    def columns(self):
        return [ppgml.Column("height", "", "The wave's height, scaled.")]

    def measure(self, ensemble):
        HEIGHTS.append(None)
        return [self.scale() if callable(self.scale) else self.scale * ensemble.mean.max()]


class Versioned(Height):
    cache_version = 1


class Unchanged(ppgml.Stage):
    def process(self, recording):
        return recording


HEIGHTS = []


def with_featurizers(*featurizers):
    return Pipeline([*ppgml.load_pipeline("features").steps[:5], ("own", make_union(*featurizers))])


def test_a_users_featurizer_is_cached_by_its_version_and_parameters(count, monkeypatch):
    counts = [count(pipeline=with_featurizers(Versioned(scale))) for scale in (1, 1, 2, 1)]
    assert counts == [6, 0, 6, 0]
    monkeypatch.setattr(Versioned, "cache_version", 2)
    assert [count(pipeline=with_featurizers(Versioned())) for _ in range(2)] == [6, 0]


@pytest.mark.parametrize(
    ("featurizer", "cause"),
    [(Height(), "states no cache_version"), (Versioned(lambda: 1), "one of its parameters")],
)
def test_any_other_featurizer_is_measured_each_time_and_alone(count, featurizer, cause):
    for expected in (12, 6):
        HEIGHTS.clear()
        with pytest.warns(UserWarning, match=f"what comes of {type(featurizer).__name__}.*{cause}"):
            count(pipeline=with_featurizers(featurizer, Versioned()))
        assert len(HEIGHTS) == expected


def test_nothing_after_a_users_stage_is_cached_unless_it_states_a_version(count, monkeypatch):
    pipeline = ppgml.load_pipeline("features")
    pipeline.steps.insert(1, ("own", Unchanged()))
    with pytest.warns(UserWarning, match="what comes of Unchanged"):
        assert [count(pipeline=pipeline) for _ in range(2)] == [6, 6]
    monkeypatch.setattr(Unchanged, "cache_version", "a")
    assert [count(pipeline=pipeline) for _ in range(2)] == [6, 0]


def test_an_entry_with_another_count_of_windows_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "READERS", {})
    signal, rates = simulate_recording(12, 100).recording.signal, [100, 75]
    read = lambda path, **_: ppgml.Recording(signal, rates[0])  # noqa: E731
    ppgml.register_reader("own", detect=lambda path: True, read=read, cache_version=1)
    (path := tmp_path / "a.own").write_text("x")
    for count in (3, 4):
        with pytest.warns(UserWarning, match="Height"):
            table = extract_features([path], with_featurizers(Height()), window_s=4, cache=tmp_path)
        assert len(table) == count
        rates.pop(0)


def test_another_transformer_gets_recordings_or_unusable_values_and_never_digests(tmp_path):
    def sizes(X):
        return np.array([[0 if isinstance(x, ppgml.Unusable) else x.signal.std()] for x in X])

    pipeline = make_pipeline(ppgml.DeviceReader(), FunctionTransformer(sizes))
    for X in [[ppgml.Recording(np.zeros(800), 100)]] * 2 + [["absent.csv"]]:
        assert extract_features(X, pipeline, cache=tmp_path).status.tolist() == ["unusable"]


def test_a_file_in_place_of_the_folder_is_refused(manifest):
    with pytest.raises(InputError, match="Cannot keep a cache"):
        extract_features(manifest, cache=manifest.path[0])
