import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from ppgml import OximetryFeaturizer, ReadError, find_beats, read_recording
from ppgml.datasets import simulate_recording
from ppgml.io.common_channel import common_channel
from ppgml.io.text import decoding

TIMES = np.arange(1500) / 50
DRIFT = 9000 + np.random.default_rng(0).normal(size=1500).cumsum()


@pytest.fixture
def pulse(wave):
    return 9000 - 50 * wave(TIMES)


@pytest.fixture
def save(write):
    def call(name="a.csv", **columns):
        return write(pd.DataFrame({"time": TIMES, **columns}).round(2).to_csv(index=False), name)

    return call


@pytest.mark.parametrize(
    ("good", "bad"),
    [("green", "infrared"), ("PPG_r", "PPG_o"), ("ppg2", "ppg1"), ("b", "a"), ("IR Count", "x")],
)
def test_a_pulse_beats_a_better_name(save, pulse, good, bad):
    assert read_recording(save(**{bad: DRIFT, good: pulse})).channel == good


@pytest.mark.parametrize("name", ["PLETHY", "rawir", "PPGvalue", "ADC count", "hr_ppg", "ppg_ts"])
def test_unusual_names(save, pulse, name):
    assert read_recording(save(**{"SpO2": 98, name: pulse})).channel == name


def test_the_name_decides_between_good_pulses(save, pulse):
    noisy = pulse + np.random.default_rng(1).normal(0, 10, 1500)
    assert read_recording(save(green=pulse, ir=noisy)).channel == "ir"


def test_sites_and_different_pulses_are_the_users_choice(save, pulse, wave):
    for columns in (
        {"ppg_finger": DRIFT, "ppg_ear": pulse},
        {"ppg1": pulse, "ppg2": wave(1.3 * TIMES)},
        {"a": pulse, "b": wave(1.3 * TIMES)},
    ):
        with pytest.raises(ReadError, match="--channel"):
            read_recording(save(**columns))


@pytest.mark.parametrize("asked", [None, "ppg"])
def test_a_named_channel_without_a_pulse_is_reported(save, pulse, asked):
    recording = read_recording(save(ppg=DRIFT, value=pulse), channel=asked)
    assert recording.channel == "ppg"
    assert "no clear pulse, unlike 'value'" in recording.warnings[0]


def test_a_long_file_is_judged_beyond_its_start(save, pulse, monkeypatch, tmp_path):
    monkeypatch.setattr(decoding, "BLOCK", 8000)
    late = np.where(TIMES < 8, 0, pulse)
    assert read_recording(save(ir=DRIFT, green=late)).channel == "green"
    np.savez(tmp_path / "a", ir=np.tile(DRIFT, 200), green=np.r_[[0] * 45000, np.tile(pulse, 170)])
    assert read_recording(tmp_path / "a.npz", fs=50).channel == "green"


def test_a_cohort_keeps_to_the_channel_that_is_good_in_most_files(save, pulse):
    paths = [save(f"{i}.csv", ir=pulse if i else DRIFT, green=pulse) for i in range(20)]
    others = [save("red.csv", red=pulse, ir=pulse), save("lone.csv", ppg=pulse), "absent.csv"]
    others += [save("sites.csv", ppg_left=pulse, ppg_right=pulse)]
    expected = dict.fromkeys(paths, "green") | {others[0]: "ir"}
    assert common_channel(dict.fromkeys(paths + others), None) == expected
    assert common_channel(dict.fromkeys((paths + others)[::-1]), None) == expected
    assert common_channel(dict.fromkeys(paths[1:]), None) == dict.fromkeys(paths[1:], "ir")
    assert common_channel(dict.fromkeys(others[1:3]), None) == common_channel({}, None) == {}


@pytest.mark.parametrize("outer", ["subject", "time_series", "T", "record"])
def test_a_lone_vector_in_a_struct(tmp_path, pulse, outer):
    savemat(tmp_path / "a.mat", {outer: {"values": pulse, "fs": 50}})
    assert read_recording(tmp_path / "a.mat").channel == f"{outer}.values"


def test_an_unreadable_variable_is_named(tmp_path, pulse):
    np.savez(tmp_path / "a", ref=DRIFT, data=np.array([{}]))
    with pytest.raises(ReadError, match="'data', a pickled"):
        read_recording(tmp_path / "a.npz", fs=50)
    np.savez(tmp_path / "b", ref=pulse, data=np.zeros((2, 3, 99)))
    assert "'data', an array of three" in read_recording(tmp_path / "b.npz", fs=50).warnings[0]


def test_perfusion_needs_a_level_of_true_light(save):
    pulse = 9000 - 90 * simulate_recording(30, 50).recording.signal

    def perfusion(**columns):
        beats = find_beats(read_recording(save(**columns)))
        return np.asarray(OximetryFeaturizer().fit_transform([beats]))[0, 0]

    assert perfusion(green=pulse) == pytest.approx(1.0, abs=0.15)
    assert np.isnan(perfusion(green=pulse, ambient=-600))
    assert np.isnan(perfusion(green=pulse - 2e4))
