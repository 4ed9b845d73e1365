import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ppgml.datasets import simulate_response_cohort, write_cohort

SITES = ["recordings/before_0001.csv", "recordings/after_0001.csv"]
FINGERS = [
    *("--before-reference", "recordings/before_reference_0001.csv"),
    *("--after-reference", "recordings/after_reference_0001.csv"),
]


@pytest.fixture
def patient(tmp_path):
    recovered = simulate_response_cohort(4, duration_s=30, overlap=0)[3:]
    write_cohort(recovered, tmp_path)
    return recovered.iloc[0]


def test_it_prints_the_grade_and_writes_the_page(run, patient):
    done = run("response", *SITES, *FINGERS)
    assert done.code == 0
    assert done.out.splitlines()[1] == "Provisional grade: very good"
    assert done.out.isascii()
    assert "Grey images" in Path("response.html").read_text()


def test_without_a_reference_it_prints_the_changes(run, patient):
    done = run("response", *SITES, "--out", "pages/one.html")
    assert done.code == 0
    assert done.out.startswith("The pulse went from")
    assert "No grade" not in done.out
    assert "Pulse rate" in done.out
    assert Path("pages/one.html").exists()


def test_both_sites_can_be_channels_of_one_file(run, patient):
    for visit in ("before", "after"):
        signals = {"back": patient[visit].signal, "finger": patient[f"{visit}_reference"].signal}
        pd.DataFrame(signals).to_csv(f"{visit}.csv", index=False)
    channels = "--channel", "back", "--reference-channel", "finger"
    joined = json.loads(
        run("response", "before.csv", "after.csv", "--fs", 100, *channels, "--json").out
    )
    apart = json.loads(run("response", *SITES, *FINGERS, "--json").out)
    assert joined["grade"] == apart["grade"] == "very good"
    assert joined["psi"]["inter"]["psi_pct"] == pytest.approx(
        apart["psi"]["inter"]["psi_pct"], 0.01
    )


def test_an_unusable_recording_exits_with_1(run, patient):
    pd.DataFrame({"ppg": np.random.default_rng(0).normal(size=3000)}).to_csv(
        "noise.csv", index=False
    )
    done = run("response", SITES[0], "noise.csv", "--fs", 100, "--json")
    assert done.code == 1
    assert json.loads(done.out)["reason"].startswith("after: ")
    assert not Path("response.html").exists()


def test_mistakes_get_one_message_and_lose_nothing(run, patient):
    kept = Path(SITES[1]).read_bytes()
    for arguments, message in (
        ([SITES[0], "absent.csv"], "absent.csv"),
        ([*SITES, *FINGERS[:2]], "both visits"),
        ([*SITES, "--out", SITES[1]], "would replace the recording"),
    ):
        done = run("response", *arguments)
        assert (done.code, done.out) == (2, "")
        assert message in done.err
    assert Path(SITES[1]).read_bytes() == kept
