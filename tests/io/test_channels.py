import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from ppgml import ReadError
from ppgml.io.names import kind_of, role_of


@pytest.fixture
def table(counts):
    """A table in which column i is the wave plus i, but for those that are given."""

    def call(names, **given):
        columns = {name: given.get(name, counts + at) for at, name in enumerate(names.split(","))}
        return pd.DataFrame(columns).to_csv(index=False)

    return call


@pytest.mark.parametrize(
    ("role", "names"),
    [
        ("ppg", "PPG,Pleth,BVP,ppg_green,IR_ADC,irValue,Red,G,ppg1,PPG100C,pulse wave,SpO2 Wave"),
        ("ppg", "S_1A2B_ECG_PPG_A13_CAL,Infra-red,Photoplethysmogram,PPG (heart rate sensor)"),
        ("other", "ECG,II,V5,SpO2,PULSE_BPM,PPG_IBI,PPGtoHR,ppg_quality,ambient,Red Drv 1,counter"),
        ("other", "nSeq,Pulse Rate,ppg_hr,PERFUSION_INDEX"),
        ("time", "t,Time [s],TIMESTAMP_MS,millis,t_ms,elapsed,LocalTimestamp,sample_time"),
        ("beat", "hr,Pulse,HeartRate"),
        ("rate", "fs,SamplingRate,sample_freq_hz"),
        ("unknown", "value,signal,A1,channel 0,data"),
    ],
)
def test_what_names_say(role, names):
    assert {name: role_of(name) for name in names.split(",")} == dict.fromkeys(
        names.split(","), role
    )


def test_what_names_say_of_polarity():
    kinds = [kind_of(name) for name in ("PLETH", "bvp", "IR", "ppg_green", "PPG", "ir_filtered")]
    assert kinds == ["pulse", "pulse", "light", "light", "unknown", "unknown"]


@pytest.mark.parametrize(
    ("names", "chosen", "others"),
    [
        ("ECG,PPG,HR", "PPG", []),
        ("red,ir", "ir", ["red"]),
        ("R,G,B", "G", ["R", "B"]),
        ("RED_ADC,PLETH,IR_ADC", "PLETH", ["RED_ADC", "IR_ADC"]),
        ("ppg_filtered,ppg_raw", "ppg_raw", ["ppg_filtered"]),
    ],
)
def test_the_rule_is_followed_and_stated(read, table, counts, names, chosen, others):
    recording = read(table(names), fs=50)
    assert (recording.channel, list(recording.channels)) == (chosen, others)
    assert repr(chosen) in recording.notes["channel"]
    for name, samples in {chosen: recording.signal, **recording.channels}.items():
        assert_array_equal(samples, counts + names.split(",").index(name))


@pytest.mark.parametrize("green", [0, 255, np.random.default_rng(0).random(600)])
def test_a_dead_colour_is_passed_over(read, table, green):
    assert read(table("R,G,B", G=green), fs=30).channel == "R"


@pytest.mark.parametrize(
    "names", ["ppg_left,ppg_right", "left,right", "ppg_l,ppg_r", "ECG,SpO2", "ECG", "BPM"]
)
def test_doubt_lists_the_candidates(read, table, names):
    listed = ".*".join(f"'{name}'" for name in names.split(","))
    with pytest.raises(ReadError, match=f"{listed}.*--channel"):
        read(table(names), fs=50)


def test_counters_flags_and_rates_are_never_taken(read, table):
    n = np.arange(600)
    content = table("a,b,c,Pulse,d", a=n % 16, b=n * 3, c=n // 200 % 2, Pulse=60 + n // 50 % 7)
    assert read(content, fs=50).channel == "d"


@pytest.mark.parametrize("names", ["ch1,ch2", "ECG,ch2", "ppg0,ppg1"])
def test_a_doubtful_choice_is_not_silent(read, table, names):
    assert names.split(",")[-1] in read(table(names), fs=50).warnings[0]


@pytest.mark.parametrize("wanted", ["PPG Right", " ppg_right", "right", 1, "1", np.int64(1)])
def test_a_channel_by_name_or_position(read, table, counts, wanted):
    assert_array_equal(read(table("PPG Left,PPG Right"), channel=wanted, fs=50).signal, counts + 1)


@pytest.mark.parametrize(
    ("wanted", "cause"),
    [("blue", "no channel"), (9, "no channel"), (-1, "no channel"), (0, "times"), ("ppg", "could")],
)
def test_a_wrong_channel(read, table, wanted, cause):
    with pytest.raises(ReadError, match=f"{cause}.*'PPG 1' \\(1\\)"):
        read(table("time,PPG 1,PPG 2"), channel=wanted, fs=50)
