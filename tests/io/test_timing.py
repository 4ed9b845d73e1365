import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ppgml import ReadError
from ppgml.io.timing import grid as timing

N = np.arange(3000)


def table(name, stamps, values):
    return [f"{name},ppg", *(f"{t},{x}" for t, x in zip(stamps, values, strict=True))]


def regrid(stamps, values):
    grid = timing.find_grid(np.array(stamps, dtype=float), 1.0)
    return grid, grid.apply(np.array(values, dtype=float))


@pytest.mark.parametrize(
    ("name", "stamps"),
    [
        ("time", N / 100),
        ("t", N * 10),
        ("timestamp", N * 10_000),
        ("Time [ms]", N * 10 + 77),
        ("millis", N * 10 % 2**16),
        ("micros", (2**32 - 10**7 + N * 10_000) % 2**32),
        ("time (min)", N / 6000),
        ("timestamp", 1.7e9 + N / 100),
        ("timestamp", 1_700_000_000_000 + N * 10),
        ("timestamp", 1_700_000_000_000_000_000 + N * 10**7),
        ("Zeit", 45_000.5 + N / 8_640_000),
    ],
)
def test_units(read, wave, name, stamps):
    recording = read(table(name, stamps, wave(N / 100)))
    assert recording.fs == pytest.approx(100, rel=1e-5)
    assert_array_equal(recording.signal, wave(N / 100))


@pytest.mark.parametrize(
    "style",
    [
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%d %H:%M:%S.%f+02:00",
        "%d/%m/%Y %H:%M:%S.%f",
        "%m/%d/%y %I:%M:%S.%f %p",
        '"%d.%m.%Y %H:%M:%S,%f"',
        "%d %b %Y %H:%M:%S.%f",
        "%H:%M:%S.%f",
        "%M:%S.%f",
        "'[%H:%M:%S.%f %d/%m/%Y]'",
        "%Y-%m-%d %H:%M:%S",
    ],
)
@pytest.mark.parametrize("start", ["2024-02-01 23:59:50", "2023-12-31 23:59:50"])
def test_dates_across_midnight(read, style, start):
    stamps = pd.date_range(start, periods=1000, freq="20ms").strftime(style)
    recording = read(table("when", stamps, N[:1000] % 41))
    assert recording.fs == pytest.approx(50, rel=5e-3)
    assert_array_equal(recording.signal, N[:1000] % 41)


def test_a_change_to_summer_time_is_no_gap(read):
    stamps = pd.date_range("2024-03-31 00:59:55Z", periods=500, freq="20ms")
    stamps = [f"{t + pd.Timedelta(hours=t.hour):%F %T.%f}+0{t.hour + 1}:00" for t in stamps]
    assert len(read(table("time", stamps, N[:500] % 41)).signal) == 500


def stamped(kind, t, rng):
    return {
        "exact": t,
        "whole ms": np.round(t, 3),
        "jitter": t + rng.normal(0, 0.15 * (t[1] - t[0]), len(t)),
        "out of order": t + rng.normal(0, 0.004, len(t)),
        "system tick": np.floor(t * 64) / 64,
        "packets": np.ceil(t * 4 + 1e-9) / 4 + rng.exponential(0.02, 999)[(t * 4).astype(int)],
        "whole seconds": np.floor(t + 0.3),
    }[kind]


KINDS = ["exact", "whole ms", "jitter", "out of order", "system tick", "packets", "whole seconds"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("fs", [25, 128, 750])
def test_bad_stamps_leave_even_samples_alone(kind, fs):
    t = np.arange(40 * fs) / fs
    grid, signal = regrid(stamped(kind, t, np.random.default_rng(0)), t)
    assert grid.fs == pytest.approx(fs, rel=3e-3)
    assert_array_equal(signal, t)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("fs", [25, 128, 750])
def test_a_real_gap_is_missing_and_does_not_bend_the_rate(kind, fs):
    t = np.arange(60 * fs) / fs
    t = t[(t < 20) | (t >= 25)]
    grid, signal = regrid(stamped(kind, t, np.random.default_rng(1)), t)
    assert grid.fs == pytest.approx(fs, rel=4e-3)
    assert_array_equal(signal[np.isfinite(signal)], t)
    assert np.isnan(signal).sum() / fs == pytest.approx(5, abs=1 if "seconds" in kind else 0.3)
    assert "1 gap" in grid.warnings[0]


@given(st.integers(0, 10**6), st.floats(0.002, 0.25), st.sampled_from([30, 100]))
def test_dropped_frames_are_put_back_in_time(seed, share, fs):
    t = np.arange(2000) / fs
    kept = np.r_[True, np.random.default_rng(seed).random(1998) > share, True]
    grid, signal = regrid(np.round(t[kept], 3), t[kept])
    assert grid.fs == pytest.approx(fs, rel=1e-3)
    assert_allclose(signal[np.isfinite(signal)], t[np.isfinite(signal)], atol=1e-9)


def test_a_delay_that_is_made_up_is_no_gap():
    stamps = N / 100
    stamps[1000:1030] = stamps[1030]
    grid, signal = regrid(stamps, N)
    assert grid.fs == pytest.approx(100, rel=1e-3)
    assert_array_equal(signal, N)


@pytest.mark.parametrize(
    "steps",
    [
        np.random.default_rng(0).uniform(0.004, 0.016, 3000),
        np.repeat([1 / 30, 1 / 24], 900),
        np.linspace(0.009, 0.011, 3000),
    ],
)
def test_uneven_sampling_is_interpolated(wave, steps):
    t = np.r_[0, np.cumsum(steps)]
    grid, signal = regrid(t, wave(t))
    assert_allclose(signal, wave(np.arange(len(signal)) / grid.fs), atol=0.03)
    assert len(signal) / grid.fs == pytest.approx(t[-1], abs=0.1)


def test_a_change_of_rate_under_coarse_stamps_is_followed():
    t = np.cumsum(np.repeat([0.01, 0.0125], 3000))
    grid, signal = regrid(np.floor(t * 5) / 5, t)
    assert_allclose(signal - t[0], np.arange(len(signal)) / grid.fs, atol=0.25)


def test_chunks_do_not_show(monkeypatch):
    t = np.delete(N, [499, 500, 1000, *range(1490, 1600)]) / 100
    _, whole = regrid(t, t)
    monkeypatch.setattr("ppgml.io.timing.stamps._CHUNK", 500)
    assert_array_equal(regrid(t, t)[1], whole)


@pytest.mark.parametrize("wrong", [np.nan, 0, 9e8])
@pytest.mark.parametrize("at", [0, 700, -1])
def test_one_wrong_stamp(wrong, at):
    stamps = 5000 + N / 100
    stamps[at] = wrong
    grid, signal = regrid(stamps, N)
    assert grid.fs == pytest.approx(100)
    assert_array_equal(signal, N)


def test_a_clock_that_restarts_leaves_a_gap():
    grid, signal = regrid(N % 1700 / 100, N)
    assert (grid.fs, len(grid.gaps)) == (100, 1)
    assert "goes back" in grid.warnings[0]
    assert_array_equal(signal[np.isfinite(signal)], N)


def test_a_clock_that_is_set_does_not_fill_memory():
    grid, signal = regrid(N / 100 + 1.7e9 * (N > 1000), N)
    assert len(signal) == pytest.approx(4000, abs=2)
    assert "cut to 10 s" in grid.warnings[0]


@pytest.mark.parametrize(
    ("stamps", "cause"),
    [(N, "counts by one"), (N * 0, "do not advance")],
)
def test_useless_times_ask_for_the_rate(read, stamps, cause):
    lines = table("time", stamps, N % 41)
    with pytest.raises(ReadError, match=f"{cause}.*--fs"):
        read(lines)
    assert read(lines, fs=80).fs == 80


@pytest.mark.parametrize("stamps", [N // 4 * 1e-300, N * 1e-5 + N // 50 * 5])
def test_erratic_times_are_refused(read, stamps):
    with pytest.raises(ReadError, match="erratic"):
        read(table("time_s", stamps, N % 41))


def test_a_given_rate_overrides_and_keeps_gaps_if_it_agrees(read):
    kept = np.delete(N, range(1000, 1200))
    lines = table("time_s", kept / 100, kept % 41)
    assert np.isnan(read(lines, fs=100).signal).sum() == 200
    recording = read(lines, fs=250)
    assert (recording.fs, len(recording.signal)) == (250, 2800)
    assert "100 Hz" in recording.warnings[0]


def test_a_header_that_the_stamps_contradict(read):
    recording = read(["# fs: 200", *table("time_s", N / 100, N % 41)])
    assert recording.fs == 100
    assert "200 Hz" in recording.warnings[0]
