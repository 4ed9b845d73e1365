"""Overlapping windows, and the same windows from a live signal."""

import io
import os
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ppgml
from ppgml.datasets import simulate_cohort, simulate_recording
from ppgml.extraction.windows import Windowing
from ppgml.plot.style import without_overlap

ROOT = Path(__file__).parents[2]
RHYTHM = ROOT / "models" / "irregular_pulse.ppgml"
PIPE = ["score", RHYTHM, "-", "--fs", "50", "--window", "20", "--step", "10"]
REGULAR, IRREGULAR = (
    simulate_recording(40, 50, rhythm=rhythm).recording.signal
    for rhythm in ("regular", "fibrillation")
)
SIGNAL = np.concatenate([REGULAR, np.full(1500, np.nan), IRREGULAR])
LINES = [f"{value}\n" for value in SIGNAL]


@pytest.fixture(scope="module")
def rhythm():
    return ppgml.load_model(RHYTHM)


def whole(model, samples=SIGNAL, motion=None, **options):
    recording = ppgml.Recording(samples, 50, motion=motion)
    return model.score([recording], **{"window_s": 20, "step_s": 10} | options)


def test_windows_overlap_and_all_are_whole(rhythm):
    table = whole(rhythm, SIGNAL[:-1])
    assert table.start_s.tolist() == list(range(0, 90, 10))
    assert (table.end_s - table.start_s == 20).all()
    assert table.grade.iloc[[0, 4, 8]].tolist() == ["regular", None, "irregular"]


def test_a_recording_shorter_than_a_window_keeps_its_row(rhythm):
    assert whole(rhythm, REGULAR[:800])[["start_s", "end_s"]].to_numpy().tolist() == [[0, 16]]


def test_the_cache_tells_steps_apart(rhythm, tmp_path):
    steps = (None, 20, 10, 10)
    assert [len(whole(rhythm, step_s=s, cache=tmp_path)) for s in steps] == [6, 5, 10, 10]


@given(st.floats(8, 1000), st.floats(2, 60), st.floats(0.1, 90), st.integers(0, 50_000))
def test_windows_are_alike_and_do_not_drift(fs, window_s, step_s, n_samples):
    spans = np.reshape(Windowing(window_s, step_s).whole_spans(n_samples, fs), (-1, 2))
    step = max(step_s * fs, 1)
    assert (np.diff(spans) == round(window_s * fs)).all() and (spans <= n_samples).all()
    assert (np.abs(spans[:, 0] - step * np.arange(len(spans))) <= 0.5).all()
    assert round(len(spans) * step) + round(window_s * fs) > n_samples


@settings(max_examples=6)
@given(st.lists(st.integers(0, len(SIGNAL)), max_size=30), st.sampled_from([7.31, 20, 33]))
def test_any_packets_give_the_table_of_the_whole(rhythm, cuts, step_s):
    stream = rhythm.stream(50, window_s=20, step_s=step_s, explain=True)
    found = pd.concat([stream.push(packet) for packet in np.split(SIGNAL, sorted(cuts))])
    pd.testing.assert_frame_equal(found, whole(rhythm, step_s=step_s, explain=True))


def test_a_window_comes_with_its_last_sample(rhythm):
    stream = rhythm.stream(50, window_s=20)
    assert stream.push(REGULAR[:999]).empty and stream.n_needed == 1
    assert stream.push(REGULAR[999]).end_s.tolist() == [20] and stream.n_needed == 1000


def test_the_accelerometer_is_used_and_may_drop_out(rhythm):
    stride = np.sin(2 * np.pi * 2.2 * np.arange(2000) / 50)
    shaken = REGULAR + 1.5 * REGULAR.std() * stride
    motion = np.column_stack([stride, -stride, stride / 2])
    stream = rhythm.stream(50, window_s=20, step_s=10)
    found = [stream.push(shaken[:1000]), stream.push(shaken[1000:-1], motion[1000:-1])]
    found.append(stream.push(shaken[-1], motion[-1]))
    motion[:1000] = np.nan
    pd.testing.assert_frame_equal(pd.concat(found), whole(rhythm, shaken, motion))
    assert not pd.concat(found).equals(whole(rhythm, shaken))


def test_a_bad_packet_is_refused_and_changes_nothing(rhythm):
    stream = rhythm.stream(50, window_s=20)
    stream.push(REGULAR[:10], np.zeros((10, 3)))
    for packet in (["a"], None), ([1, 2], np.zeros((3, 3))), ([1, 2], np.zeros((2, 2))):
        with pytest.raises(ppgml.InputError):
            stream.push(*packet)
    assert stream.n_needed == 990


def test_memory_does_not_grow(rhythm):
    stream, packet = rhythm.stream(50, window_s=20, step_s=2000), np.tile(REGULAR, 50)
    stream.push(packet)
    tracemalloc.start()
    for _ in range(20):
        stream.push(packet)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 2 * packet.nbytes


def test_covariates_and_a_window_are_asked_for():
    cohort = simulate_cohort(12, n_recordings=1, n_levels=2, duration_s=8)
    options = {"recipe": "pathology", "covariates": ["age"], "folds": 2, "repeats": 1}
    model = ppgml.train(cohort, target="level", **options).model
    for stated, words in [
        ({}, "Give window_s"),
        ({"window_s": 8}, "covariates are: age"),
        ({"window_s": 8, "covariates": {"age": "old"}}, "must be a number"),
    ]:
        with pytest.raises(ppgml.InputError, match=words):
            model.stream(50, **stated)
    stated = {"window_s": 8, "step_s": 8, "coverage": 0.8}
    found = model.stream(50, covariates={"age": 61}, **stated).push(REGULAR)
    frame = pd.DataFrame({"recording": [ppgml.Recording(REGULAR, 50)], "age": 61})
    pd.testing.assert_frame_equal(found, model.score(frame, **stated))
    with pytest.raises(ppgml.InputError, match="needs a window"):
        model.score(frame, step_s=2)


def test_overlap_is_shared_out():
    start_s, end_s = without_overlap(np.array([0.0, 5, 10, 60]), np.array([30.0, 35, 40, 90]))
    assert (start_s.tolist(), end_s.tolist()) == ([0, 17.5, 22.5, 60], [17.5, 22.5, 40, 90])


def test_the_page_counts_each_moment_once(rhythm, tmp_path):
    recording = ppgml.Recording(SIGNAL, 50)
    table = ppgml.score_report(rhythm, [recording], out=tmp_path / "a.html", window_s=20, step_s=10)
    lost = 10 * (table.status != "ok").sum() / 110
    page = (tmp_path / "a.html").read_text("utf-8")
    assert lost and f"The other {100 * lost:.0f}\N{NO-BREAK SPACE}% got no grade" in page
    assert "begins every 10" in page


def feed(monkeypatch, data):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\n\r", "\r\r\n"])
def test_a_pipe_gives_the_same_rows_and_counts_bad_lines(rhythm, run, monkeypatch, ending):
    data = "".join(LINES).replace("\n", ending).encode().replace(b"nan", b"\xff?")
    feed(monkeypatch, data)
    result = run(*PIPE)
    table = pd.read_csv(io.StringIO(result.out))
    assert result.code == 0 and "line 2001 is" in result.err and "1500 of 5500 lines" in result.err
    np.testing.assert_allclose(table.p_irregular, whole(rhythm).p_irregular, atol=1e-9)


@pytest.mark.parametrize(
    ("words", "code", "said"),
    [
        (PIPE, 1, "ended after 3 samples"),
        (PIPE[:3], 2, "--fs"),
        ([*PIPE, "--report", "a.html"], 2, "--report is for files"),
        ([*PIPE, "a.csv"], 2, "scored alone"),
    ],
)
def test_a_pipe_that_cannot_be_scored(run, monkeypatch, words, code, said):
    feed(monkeypatch, b"1\n\n2\n")
    result = run(*words)
    assert result.code == code and said in result.err


@pytest.mark.skipif(os.name != "posix", reason="It sends a signal.")
@pytest.mark.parametrize("ending", ["Ctrl+C", "the reader leaves"])
def test_a_live_pipe_answers_at_once_and_ends_cleanly(ending):
    command = [sys.executable, "-c", "from ppgml.cli.app import main; main()", *PIPE]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(command, text=True, cwd=ROOT, **pipes) as process:
        print("".join(LINES[:1000]), end="", file=process.stdin, flush=True)
        assert [process.stdout.readline()[:5] for _ in range(2)] == ["path,", ",0.0,"]
        if ending == "Ctrl+C":
            process.send_signal(signal.SIGINT)
        else:
            process.stdout.close()
            print("".join(LINES[1000:1500]), end="", file=process.stdin, flush=True)
        assert (process.wait(), process.stderr.read()) == (0, "")
