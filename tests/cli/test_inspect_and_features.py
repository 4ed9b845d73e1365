import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from ppgml.datasets import simulate_cohort, simulate_recording, write_cohort


@pytest.fixture
def light(tmp_path):
    path = tmp_path / "$x$ light.txt"
    np.savetxt(path, 5e4 - 300 * simulate_recording(30, 100, pulse_bpm=66).recording.signal)
    return path


def test_help_imports_nothing_heavy():
    code = "import sys, ppgml.cli.app; print({'numpy', 'pandas', 'sklearn'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_inspect_takes_a_row_of_a_matrix(run):
    rows = [
        simulate_recording(10, 100, pulse_bpm=bpm).recording.signal for bpm in range(60, 120, 8)
    ]
    np.save("matrix.npy", rows)
    assert "the column 'row'" in run("inspect", "matrix.npy", "--fs", 100).err
    found = run("inspect", "matrix.npy", "--fs", 100, "--row", 5, "--json")
    assert json.loads(found.out)["pulse_bpm"] == pytest.approx(100, abs=3)
    assert run("inspect", "matrix.npy", "--fs", 100, "--row", 8).code == 2


def test_inspect_says_what_it_found_and_how(run, light):
    text = run("inspect", light, "--fs", 100, "--age", 35).out
    assert "Upside down" in text
    assert "norm 0.86 to 0.94 s" in text
    facts = json.loads(run("inspect", light, "--fs", 100, "--json").out)
    assert (facts["status"], facts["inverted"], facts["fs"]) == ("ok", True, 100)
    assert facts["pulse_bpm"] == pytest.approx(66, abs=1)
    assert facts["notes"].keys() >= {"format", "channel", "fs", "polarity"}
    assert not json.loads(
        run("inspect", light, "--fs", 100, "--json", "--polarity", "upright").out
    )["inverted"]


def test_inspect_tells_the_trusted_share_and_draws_the_accelerometer(run, tmp_path):
    signal = simulate_recording(60, 100).recording.signal.copy()
    signal[3000:] = np.random.default_rng(0).normal(size=3000)
    axes = dict(zip(("acc_x", "acc_y", "acc_z"), np.eye(3, 6000), strict=True))
    pd.DataFrame({"ppg": signal, **axes}).to_csv(tmp_path / "a.csv", index=False)
    facts = json.loads(run("inspect", "a.csv", "--fs", 100, "--json").out)
    assert (facts["motion_axes"], facts["trusted_share"]) == (3, pytest.approx(0.5, abs=0.1))
    text = run("inspect", "a.csv", "--fs", 100, "--plot", "a.svg").out
    assert f"trusted for {100 * facts['trusted_share']:.0f} % of the time" in text
    assert all(name in (tmp_path / "a.svg").read_text() for name in ("Accelerometer", "Pulse rate"))


def test_inspect_plots_usable_and_unusable_files(run, light, tmp_path):
    np.savetxt(tmp_path / "flat.txt", np.ones(500))
    for path, status in ((light, "Status   ok"), ("flat.txt", "unusable: flat line")):
        assert status in run("inspect", path, "--fs", 100, "--plot", "plot.png").out
        assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
        (tmp_path / "plot.png").unlink()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "--fs"),
        (("--fs", 0), "fs"),
        (("--fs", 9, "--plot", "a.doc"), ".png"),
        (("--fs", 99, "--polarity", "up"), "upright"),
    ],
)
def test_a_mistake_gets_one_message(run, light, arguments, cause):
    result = run("inspect", light, *arguments)
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert cause in result.err


def test_features_keep_the_manifests_columns_and_every_row(run, tmp_path):
    manifest = write_cohort(simulate_cohort(2, duration_s=10).assign(status="=alive"), tmp_path)
    (tmp_path / "recordings" / "recording_0002.csv").unlink()
    result = run("features", manifest)
    table = pd.read_csv(io.StringIO(result.out))
    assert table.status.tolist() == ["ok", "unusable", "ok", "ok"]
    assert table.level.tolist() == [0, 0, 1, 1]
    assert set(table.manifest_status) == {"'=alive"}
    assert table["morphology__pulse_bpm"].isna().tolist() == [False, True, False, False]
    assert run("features", manifest, "--out", "table.csv").code == 0
    assert pd.read_csv(tmp_path / "table.csv").equals(table)


def test_features_never_overwrite_an_input(run, light):
    before = light.read_bytes()
    assert "would be lost" in run("features", light, "--fs", 100, "--out", light).err
    assert light.read_bytes() == before


def test_inspect_gives_the_rate_once(run, tmp_path):
    (tmp_path / "few.csv").write_text("ppg\n" + "1\n2\n3\n" * 99)
    done = run("inspect", str(tmp_path / "few.csv"), "--fs", "50")
    assert "Rate     50 Hz, as given.\n" in done.out
