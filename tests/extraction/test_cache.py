import shutil
from pathlib import Path

import pandas as pd
import pytest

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


def test_a_reader_of_unknown_code_turns_the_cache_off(count, monkeypatch):
    monkeypatch.setattr(reading, "READERS", {})
    ppgml.register_reader("own", detect=eval("lambda path: False"), read=lambda path, **_: None)
    with pytest.warns(UserWarning, match="cache is not used"):
        assert (count(), count()) == (6, 6)


def test_a_file_in_place_of_the_folder_is_refused(manifest):
    with pytest.raises(InputError, match="Cannot keep a cache"):
        extract_features(manifest, cache=manifest.path[0])
