import io
import json
import re
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import requests
from hypothesis import given
from hypothesis import strategies as st

import ppgml
from ppgml import Recording
from ppgml.datasets import write_cohort
from ppgml.deployment.serving.protocol import respond
from ppgml.deployment.tracking.logged_model import ModelToLog, write_pyfunc

PROBA = ["p_none", "p_mild", "p_severe"]
PARQUET = "application/vnd.apache.parquet"


@contextmanager
def serving(model_file, *options, setup="pass"):
    """A server and its URL. It must have ended cleanly by a minute after the block."""
    script = f"{setup}; from ppgml.cli.app import main; main()"
    command = [sys.executable, "-c", script, "serve", model_file, "--port", "0", *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            told = next(line for line in server.stderr if line.startswith("Serving"))
            yield server, re.search(r"http://127\.0\.0\.1:\d+/invocations", told)[0]
            assert not re.search("Traceback|leaked", server.communicate(timeout=60)[1])
            assert server.returncode == 0
        finally:
            server.kill()


@pytest.fixture(scope="module")
def url(model_file):
    with serving(model_file, "--max-request-mb", "1", "--workers", "2") as (server, url):
        yield url
        server.send_signal(signal.SIGTERM)


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def post(url, records, **more):
    answer = requests.post(url, json={"dataframe_records": records, **more}, timeout=60)
    assert answer.status_code == 200, answer.text
    return strict(answer.text)["predictions"]


def ask(model, body, kind="application/json"):
    """The status and the answer, without a socket."""
    body = body if isinstance(body, bytes) else json.dumps(body).encode()
    status, answer = respond(model, body, kind, 2**20)
    return status, strict(answer)


def in_process(model, records):
    return pd.DataFrame(ask(model, {"dataframe_records": records})[1]["predictions"])


def test_every_layout_of_mlflow_gives_the_same_answers(model, cohort):
    first, second = cohort.recording[0].signal.tolist(), cohort.recording[1].signal[:800].tolist()
    rows = [{"signal": first, "fs": 100}, {"signal": second, "fs": 100}]
    frame, samples = pd.DataFrame(rows), pd.DataFrame(rows[0])
    expected = model.score([np.array(first), np.array(second)], fs=100)[PROBA]
    for count, *request in [
        (2, {"dataframe_split": frame.to_dict("split")}),
        (2, {"instances": rows}),
        (2, {"inputs": rows}),
        (2, {"inputs": frame.to_dict("list")}),
        (2, {"inputs": {"signal": [first, second], "fs": 100}}),
        (2, frame.to_csv(index=False).encode(), "text/csv"),
        (2, frame.to_parquet(), PARQUET),
        (1, {"inputs": rows[0]}),
        (1, {"inputs": {"signal": first, "fs": [100]}}),
        (1, samples.to_csv(index=False).encode(), "text/csv"),
        (1, samples.to_parquet(), PARQUET),
        (1, {"inputs": samples.to_dict("list")}),
    ]:
        found = pd.DataFrame(ask(model, *request)[1]["predictions"])
        np.testing.assert_allclose(found[PROBA], expected[:count], atol=1e-6)
    assert ask(model, {**rows[0], "explain": True})[1][0]["drivers"]
    assert ask(model, {**rows[0], "parity": 2, "params": {"explain": True}})[1][0]["drivers"]


ROW = {"signal": [1, 2], "fs": 100}


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ([{"inputs": ROW, "params": {"coverge": 0.8}}], "'coverage'.*got 'coverge'"),
        ([{"inputs": ROW, "params": {"explain": "no"}}], "explain must be"),
        ([{"inputs": ROW, "parameters": {}}], "it has inputs, parameters"),
        ([{"inputs": [[1, 2], [3, 4]]}], "do not tell their rate"),
        ([{"instances": [{"ppg": [1], "fs": 1}]}], "No row has signal.*ppg, fs"),
        ([{"inputs": {"signal": [[1], [2]], "fs": [1, 2, 3]}}], "2 recordings and fs has 3"),
        ([{"dataframe_split": {"data": [[1]]}}], "needs .columns"),
        ([b"signal,fs\n1,100\n2,50\n", "text/csv"], "same fs"),
        ([b"signal,fs\n[1, 2, 3],100\n", "text/csv"], "row 2 has 4 cells.*quotation marks"),
        ([b"PAR1", PARQUET], "damaged Parquet"),
        ([{**ROW, "explian": True}], "'explian' looks like a parameter"),
        ([{**ROW, "window_s": 5}], "'window_s' looks like a parameter"),
        ([{**ROW, "parameters": {}}], "'parameters' looks like a parameter"),
        ([{**ROW, "explain": True, "params": {"coverage": 0.8}}], "'explain' looks like"),
        ([{**ROW, "polarity": False}], "polarity must be"),
        ([{"inputs": {**ROW, "params": {"explain": True}}}], "'params' looks like"),
        ([{"dataframe_records": [{**ROW, "coverage": 0.8}]}], "'coverage' looks like"),
        ([{"dataframe_split": {"columns": [], "data": [], "params": {}}}], "'params' looks like"),
        ([b'signal,fs,Explain\n"[1, 2]",100,true\n', "text/csv"], "'Explain' looks like"),
        ([{"inputs": [ROW] + [{}] * 1000}], "limit of 1,000 recordings"),
        ([{"inputs": [{str(at): 1} for at in range(300)]}], "limit of 65,536 cells"),
        ([{**ROW, **dict.fromkeys(map(str, range(1024)))}], "limit of 1,024 fields"),
        ([b"signal,fs\n" + b"1\n" * 40_000, "text/csv"], "limit of 65,536 cells"),
        ([{"inputs": {"signal": [[1]] * 900, "motion": [[0] * 900]}}], "once each row has its"),
        ([{"inputs": [{"signal": [1, 2], "fs": 0.001}] * 2}], "limit of 262,144 samples"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_request_is_told_its_cause(model, request_, cause):
    status, answer = ask(model, *request_)
    assert status == 400
    assert re.search(cause, answer["message"])


def bodies(frame):
    """A table in each layout that holds one."""
    records = json.loads(frame.to_json(orient="records"))
    return [
        [{"dataframe_records": records}],
        [{"dataframe_split": json.loads(frame.to_json(orient="split"))}],
        [{"inputs": {name: [row[name] for row in records] for name in frame}}],
        [frame.to_csv(index=False).encode() + b"\n", "text/csv"],
        [frame.to_parquet(), PARQUET],
    ]


def test_each_row_gets_its_answer_even_if_it_is_empty(model, cohort):
    good = cohort.recording[0].signal.tolist()
    for columns, statuses in [
        ({"signal": [None] * 3, "fs": 100}, ["unusable"] * 3),
        ({"signal": [None, good, None], "fs": [None, 100, None]}, ["unusable", "ok", "unusable"]),
        ({"name": ["# 1", "# 2"], "signal": [good] * 2, "fs": 100}, ["ok"] * 2),
    ]:
        for body in bodies(pd.DataFrame(columns)):
            assert [row["status"] for row in ask(model, *body)[1]["predictions"]] == statuses


def test_a_sample_a_line_is_one_recording_with_its_clock_and_gaps(model, cohort):
    samples, count = cohort.recording[0].signal.copy(), np.arange(1000)
    samples[[0, 500]] = np.nan
    others = {"subject": "a", "n": count, "time": count // 100, "ecg": count % 7}
    others |= {"seq": count % 256, "packet": count // 20, "marker": count == 9, "steps": 5}
    expected = model.score([samples], fs=100)[PROBA]
    frame = pd.DataFrame({"signal": samples, "fs": 100, **others})
    frame["motion"] = [[0, 0, 1]] * 1000
    blank = frame[["signal", "fs"]].dropna().reindex(count)
    expected_moving = model.score([Recording(samples, 100, motion=[[0, 0, 1]] * 1000)])[PROBA]
    for table, wanted in (frame, expected_moving), (blank, expected):
        for body in bodies(table):
            found = pd.DataFrame(ask(model, *body)[1]["predictions"])
            np.testing.assert_allclose(found[PROBA], wanted, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "cells"),
    [("subject", [*"aabb"]), ("id", [*"abab"]), ("time", [0, 1, 0, 1]), ("age", [1, 2, 3, 4])],
)
def test_samples_of_two_recordings_are_not_joined(covariate_model, name, cells):
    frame = pd.DataFrame({"signal": [1, 2, 3, 4], "fs": 100, "age": 61, "sex": "male", name: cells})
    for body in bodies(frame):
        status, answer = ask(covariate_model, *body)
        assert status == 400
        assert re.search(f"the same {name}.*in one list", answer["message"])


def test_two_people_under_any_name_are_not_joined(model):
    frame = pd.DataFrame({"signal": np.arange(600), "fs": 100, "bed": np.arange(600) // 300})
    assert [ask(model, *body)[0] for body in bodies(frame)] == [400] * len(list(bodies(frame)))


COUNTED = pa.proxy_memory_pool(pa.default_memory_pool())


def repeated(text, count):
    return pa.DictionaryArray.from_arrays(np.zeros(count, np.int32), [text])


@pytest.mark.parametrize(
    "column",
    [
        pa.array([np.zeros(140_000)]),
        pa.array(np.zeros(70_000)),
        repeated("a" * 100_000, 30_000),
        pa.ListArray.from_arrays([0, 30_000], repeated("a" * 10_000, 30_000)),
        pa.nulls(300, pa.list_(pa.float64(), 10_000)),
    ],
    ids=["long list", "many rows", "repeated text", "list of text", "null lists"],
)
def test_a_small_parquet_is_refused_before_it_swells(model, column):
    body, usual = io.BytesIO(), pa.default_memory_pool()
    pq.write_table(pa.table({"signal": column}), body, store_schema=column.null_count > 0)
    pa.set_memory_pool(COUNTED)
    try:
        status, answer = ask(model, body.getvalue(), PARQUET)
    finally:
        pa.set_memory_pool(usual)
    assert (status, "more than the limit" in answer["message"]) == (400, True)
    assert COUNTED.max_memory() < 2**24


def test_a_coverage_is_refused_by_a_model_that_has_none(model, tmp_path):
    bare = ppgml.save_model(model.pipeline, tmp_path / "bare.ppgml")
    assert ask(bare, ROW)[0] == 200
    assert "has a coverage" in ask(bare, {**ROW, "coverage": 0.8})[1]["message"]


@pytest.mark.filterwarnings("ignore")
def test_both_servers_keep_a_category_that_looks_like_a_number(cohort, tmp_path):
    import mlflow
    from mlflow.pyfunc.scoring_server import invocations

    cohort = cohort.assign(ward=["01", "1", "1.10"] * 24)
    options = {"recipe": "pathology", "covariates": ["ward"], "folds": 2, "repeats": 1}
    model = ppgml.train(cohort, target="level", **options).model
    model.save(file := tmp_path / "model.ppgml")
    write_pyfunc(ModelToLog(file), tmp_path / "logged", run_id="a", model_id="b")
    logged = mlflow.pyfunc.load_model(str(tmp_path / "logged"))
    for rows in cohort[:3], cohort[2:3]:
        signals = [each.signal.tolist() for each in rows.recording]
        for body, *kind in bodies(pd.DataFrame({"signal": signals, "fs": 100, "ward": rows.ward})):
            sent = (body, *kind) if kind else (json.dumps(body), "application/json")
            theirs = invocations(*sent, logged, logged.metadata.get_input_schema()).response
            for answer in ask(model, body, *kind)[1], json.loads(theirs):
                found = pd.DataFrame(answer["predictions"])
                np.testing.assert_allclose(found[PROBA], model.score(rows)[PROBA], atol=1e-6)
                assert not found.warning.str.contains("ward").any()


WORDS = "signal fs motion params inputs instances dataframe_split columns data coverage polarity"
NAMES = st.sampled_from(WORDS.split())
ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | NAMES,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(NAMES, inner, max_size=3),
    max_leaves=8,
)
FIELDS = st.fixed_dictionaries({"signal": ANYTHING}, optional={"fs": ANYTHING, "motion": ANYTHING})


@given(ANYTHING | FIELDS | st.builds(dict, inputs=st.lists(FIELDS, max_size=3)))
def test_any_json_gets_an_answer_or_a_cause(model, body):
    status, answer = ask(model, body)
    assert status == 200 or (status == 400 and answer["message"])


def test_the_accelerometer_reaches_the_stages(model, cohort, monkeypatch):
    seen, process = [], ppgml.SignalConditioner.process
    spy = lambda self, recording: seen.append(recording.motion) or process(self, recording)  # noqa: E731
    monkeypatch.setattr(ppgml.SignalConditioner, "process", spy)
    row = {"signal": cohort.recording[0].signal.tolist(), "fs": 100}
    found = in_process(model, [row | {"motion": [[0, 0, 1]] * 1000}, row | {"motion": [[0, 1]]}])
    assert seen[0].tolist() == [[0, 0, 1]] * 1000
    assert found.status.tolist() == ["ok", "unusable"]
    assert "a row for each sample" in found.reason[1]


def test_integers_get_the_answers_of_score(url, model, cohort):
    signals = [(each.signal * 10).astype(int) for each in cohort.recording[:4]]
    records = [{"signal": each.tolist(), "fs": 100} for each in signals]
    found = pd.DataFrame(post(url, records, params={"explain": True, "coverage": 0.6}))
    expected = model.score(signals, fs=100, explain=True, coverage=0.6).drop(columns="path")
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, atol=1e-6)


def test_a_bad_row_fails_no_other_and_no_file_is_read(url, model, cohort, tmp_path):
    file = str(write_cohort(cohort.head(1), tmp_path).parent / "recordings/recording_0001.csv")
    good = cohort.recording[0].signal.tolist()
    rows = [
        ({"signal": file, "fs": 100}, "reads no files"),
        ({"path": file, "fs": 100}, "reads no files"),
        ({"signal": [file], "fs": 100}, "list of numbers"),
        ({"signal": [[1, 2], [3]], "fs": 100}, "list of numbers"),
        ({"signal": [10**400], "fs": 100}, "list of numbers"),
        ({"signal": [[1, 2], [3, 4]], "fs": 100}, "one-dimensional"),
        ({"signal": [], "fs": 100}, "too short"),
        ({"signal": [0] * 500, "fs": 100}, "flat"),
        ({"signal": "[1 2 ... 3]", "fs": 100}, "JSON list"),
        ({"signal": good, "fs": 1e-6}, "too long: 1e+09 s at 1e-06 Hz"),
        ({"signal": good}, "fs is missing"),
        ({"signal": good, "fs": "fast"}, "sampling rate"),
        ({"signal": good, "fs": -1}, "sampling rate"),
    ]
    gappy = {"signal": [*good[:500], None, *good[501:]], "fs": 100}
    *bad, last = post(url, [*(row for row, _ in rows), gappy])
    for answer, (_, reason) in zip(bad, rows, strict=True):
        assert (answer["status"], answer["grade"], answer["p_mild"]) == ("unusable", None, None)
        assert reason in answer["reason"]
    assert last["grade"] == model.score(cohort.head(1)).grade[0]


def test_requests_that_are_refused_whole(url):
    assert requests.get(url.replace("invocations", "health"), timeout=60).status_code == 200
    large, kind = b" " * (2**20 + 1), {"Content-Type": "application/json"}
    assert requests.post(url, large, headers=kind, timeout=60).status_code == 413
    assert requests.post(url, iter([large]), headers=kind, timeout=60).status_code == 413
    assert requests.post(url, b"{}", timeout=60).status_code == 415
    assert requests.post(url, b"{", headers=kind, timeout=60).status_code == 400
    request = {"dataframe_records": [{"signal": [1], "fs": 1}], "params": {"coverage": 2.0}}
    answer = requests.post(url, json=request, timeout=60)
    assert answer.status_code == 400
    assert "coverage must be" in answer.text
    answer = requests.post(f"{url}?explain=true", json=ROW, timeout=60)
    assert answer.status_code == 400
    assert "'explain' looks like a parameter" in answer.text


def test_clients_at_once_get_their_own_answers(url, model, cohort):
    records = [[{"signal": each.signal.tolist(), "fs": 100}] for each in cohort.recording[:16]]
    with ThreadPoolExecutor(8) as pool:
        found = pd.DataFrame([rows[0] for rows in pool.map(post, [url] * 16, records)])
    np.testing.assert_allclose(found[PROBA], model.score(cohort[:16])[PROBA], atol=1e-6)


SLOW = """
import sys, time
from ppgml.deployment.serving import server
def slowly(*request, respond=server.respond):
    print("Scoring", file=sys.stderr, flush=True)
    time.sleep(4 * server._GRACE_S)
    return respond(*request)
server.respond, server._GRACE_S = slowly, 0.5"""


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_stopping_answers_what_was_received_and_drops_a_stalled_client(model_file, stop):
    head = b"POST /invocations HTTP/1.1\r\nHost: a\r\nContent-Type: text/csv\r\n"
    with (
        serving(model_file, setup=SLOW) as (server, url),
        ThreadPoolExecutor(1) as pool,
        socket.create_connection(("127.0.0.1", urlsplit(url).port), 60) as stalled,
    ):
        stalled.sendall(head + b"Content-Length: 99\r\n\r\nsignal")
        answer = pool.submit(post, url, [ROW])
        assert server.stderr.readline() == "Scoring\n"
        server.send_signal(stop)
        assert "too short" in answer.result()[0]["reason"]
        assert stalled.recv(1) == b""


def test_a_port_in_use_is_one_message(run, model_file):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = run("serve", model_file, "--port", taken.getsockname()[1])
    assert result.code == 2
    assert "Choose another --port" in result.err


def test_a_model_with_covariates_is_served(covariate_model, cohort):
    row = {"signal": cohort.recording[0].signal.tolist(), "fs": 100, "age": 61, "sex": "male"}
    found = in_process(covariate_model, [row, row | {"age": [1]}, row | {"sex": None}])
    expected = covariate_model.score(cohort.head(1).assign(age=61, sex="male"))
    np.testing.assert_allclose(found[PROBA][:1], expected[PROBA], atol=1e-6)
    assert found.status.tolist() == ["ok", "unusable", "ok"]


@pytest.mark.filterwarnings("ignore:At coverage")
def test_a_response_model_is_served(pair_model, pairs):
    cells = pairs.iloc[0].items()
    row = {name: cell.signal.tolist() for name, cell in cells if isinstance(cell, Recording)}
    row["fs"] = pairs.before[0].fs
    alone = {name: row[name] for name in ("before", "after", "fs")}
    found = in_process(pair_model, [row, alone, row | {"after_reference": "a.csv"}])
    expected = pair_model.score(pairs.head(1))
    np.testing.assert_allclose(found.filter(regex="^p_")[:1], expected.filter(regex="^p_"))
    assert found.status.tolist() == ["ok", "ok", "unusable"]
    assert "without Psi" in in_process(pair_model, [alone]).warning[0]
