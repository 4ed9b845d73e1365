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

from ppgml import Recording
from ppgml.datasets import write_cohort
from ppgml.deployment.serving import make_app

PROBA = ["p_none", "p_mild", "p_severe"]


@pytest.fixture(scope="module")
def url(model_file):
    script = "from ppgml.cli.app import main; main()"
    options = ["--port", "0", "--max-request-mb", "1"]
    command = [sys.executable, "-c", script, "serve", model_file, *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+/invocations", server.stderr.readline())[0]
            server.send_signal(signal.SIGINT)
            assert "Traceback" not in server.communicate(timeout=60)[1]
            assert server.returncode == 0
        finally:
            server.kill()


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def post(url, records, **more):
    answer = requests.post(url, json={"dataframe_records": records, **more}, timeout=60)
    assert answer.status_code == 200, answer.text
    return strict(answer.text)["predictions"]


def in_process(model, records):
    """MLflow's handling of a request, without a socket."""
    import asyncio

    body, sent = json.dumps({"dataframe_records": records}).encode(), []
    scope = {"type": "http", "method": "POST", "path": "/invocations", "query_string": b""}
    scope["headers"] = [(b"content-type", b"application/json")]
    waiting = [{"type": "http.request", "body": body}]

    async def receive():
        return waiting.pop() if waiting else await asyncio.Event().wait()

    async def send(message):
        sent.append(message.get("body", b""))

    asyncio.run(make_app(model, 16)(scope, receive, send))
    return pd.DataFrame(strict(b"".join(sent))["predictions"])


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
