import json
import re
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import requests
from hypothesis import given
from hypothesis import strategies as st

import ppgml
from ppgml import Recording
from ppgml.datasets import write_cohort
from ppgml.deployment.serving.protocol import respond

PROBA = ["p_none", "p_mild", "p_severe"]


@pytest.fixture(scope="module")
def url(model_file):
    script = "from ppgml.cli.app import main; main()"
    options = ["--port", "0", "--max-request-mb", "1", "--workers", "2"]
    command = [sys.executable, "-c", script, "serve", model_file, *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            told = next(line for line in server.stderr if line.startswith("Serving"))
            yield re.search(r"http://127\.0\.0\.1:\d+/invocations", told)[0]
            server.send_signal(signal.SIGTERM)
            assert not re.search("Traceback|leaked", server.communicate(timeout=60)[1])
            assert server.returncode == 0
        finally:
            server.kill()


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
        (2, frame.to_parquet(), "application/vnd.apache.parquet"),
        (1, {"inputs": rows[0]}),
        (1, {"inputs": {"signal": first, "fs": [100]}}),
        (1, samples.to_csv(index=False).encode(), "text/csv"),
    ]:
        found = pd.DataFrame(ask(model, *request)[1]["predictions"])
        np.testing.assert_allclose(found[PROBA], expected[:count], atol=1e-6)
    assert ask(model, {**rows[0], "explain": True})[1][0]["drivers"]


ROW = {"signal": [1, 2], "fs": 100}
LARGE = pd.DataFrame({"signal": [np.zeros(10**6)], "fs": 100})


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
        ([b'signal,fs\n"[1 2 ... 3]",100\n', "text/csv"], "CSV cannot be read"),
        ([b"PAR1", "application/vnd.apache.parquet"], "Parquet cannot be read"),
        ([LARGE.to_parquet(), "application/vnd.apache.parquet"], "limit of .* decompressed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_request_is_told_its_cause(model, request_, cause):
    status, answer = ask(model, *request_)
    assert status == 400
    assert re.search(cause, answer["message"])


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


def test_clients_at_once_get_their_own_answers(url, model, cohort):
    records = [[{"signal": each.signal.tolist(), "fs": 100}] for each in cohort.recording[:16]]
    with ThreadPoolExecutor(8) as pool:
        found = pd.DataFrame([rows[0] for rows in pool.map(post, [url] * 16, records)])
    np.testing.assert_allclose(found[PROBA], model.score(cohort[:16])[PROBA], atol=1e-6)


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
