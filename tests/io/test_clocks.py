import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from ppgml import ReadError
from ppgml.io.timing.counters import grid_by_count
from ppgml.io.timing.grid import find_grid

N = np.arange(4000)
PACKETS = 5000 + N // 10 * 16


@pytest.fixture
def table(read, wave):
    """Read a pulse at 100 Hz that has these columns before it."""

    def call(columns, header=True, top="", **options):
        frame = pd.DataFrame({**columns, "ppg": np.round(500 + 99 * wave(N / 100), 1)})
        return read(top + frame.to_csv(index=False, header=header), **options)

    return call


@pytest.mark.parametrize(
    "columns",
    [
        {"board_ts": 1.7e9 + N / 100},
        {"when": 1_700_000_000_000 + N * 10},
        {"uptime": N / 100},
        {"timestamp": N * 256, "host": 1.7e9 + N // 5 / 20},
        {"time": N, "received": 1.7e9 + N / 100},
        {"Time (s)": 1_700_000_000_000 + N * 10},
        {"ticks": 638_000_000_000_000_000 + N * 100_000},
        {"timestamp": 1_700_000_000 + N // 1000 * 10},
        {"timestamp": 1_700_000_000 + (N + 300) // 500 * 5},
        {"timestamp": np.where(N % 500, np.nan, 1.7e9 + N / 100)},
        {"clock": [f"12.00.{i // 100:02}" for i in N]},
        {"clock": [f"2024-05-01_12-00-{i // 100:02}-{i % 100:02}0" for i in N]},
        {"clock": [f"20240501_1200{i / 100:05.2f}" for i in N]},
    ],
)
def test_the_real_clock_is_found(table, columns):
    recording = table(columns)
    assert recording.fs == pytest.approx(100, rel=1e-3)
    assert len(recording.signal) == 4000


def test_a_date_with_hours_and_minutes(read, wave):
    rows = [f"5/1/2024 12:0{i // 1500},{x:.3f}" for i, x in enumerate(wave(np.arange(6500) / 25))]
    recording = read(["date,ppg", *rows])
    assert recording.fs == pytest.approx(25, rel=1e-3)
    assert "only every 60 s" in recording.warnings[0]


def test_a_packet_counter_is_no_clock(table):
    assert table({"a": PACKETS, "b": 1.7e9 + N / 100}, header=False).fs == 100
    with pytest.raises(ReadError, match=r"count packets.*--fs"):
        table({"a": PACKETS}, header=False)


@pytest.mark.parametrize(
    "columns", [{"time_ticks": N * 4}, {"timestamp": N * 328}, {"time": N // 10}]
)
def test_ticks_are_no_milliseconds(table, columns):
    with pytest.raises(ReadError, match=r"ticks.*--fs"):
        table(columns)
    assert table(columns, top="# fs = 100\n").fs == 100


def test_a_guess_and_a_quarrel_are_not_silent(table):
    assert "Nothing says" in table({"a": N * 10}, header=False).warnings[0]
    assert "disagree" in table({"t_s": N / 125, "unix": 1.7e9 + N // 2 / 50}).warnings[0]


@pytest.mark.parametrize("backlog_s", [0.5, 2, 6])
@pytest.mark.parametrize("packet", [1, 10])
def test_a_backlog_at_the_start_does_not_bend_the_rate(backlog_s, packet):
    sent = (N // packet + 1) * packet / 104
    grid = find_grid(np.maximum(sent, backlog_s + N * 1e-4), 1.0)
    assert grid.fs == pytest.approx(104, rel=2e-3)
    assert_array_equal(grid.apply(N * 1.0), N)


def test_delays_that_a_host_has_spread_leave_the_samples_alone():
    delays = np.r_[0, 0.3, 0.15, np.random.default_rng(0).exponential(0.03, 123)]
    grid = find_grid(N / 64 + np.interp(N, np.r_[0, 3 + 32 * np.arange(125)], delays), 1.0)
    assert grid.fs == pytest.approx(64, rel=1e-3)
    assert_array_equal(grid.apply(N * 1.0), N)


def test_stamps_that_never_catch_up_give_a_usual_rate_and_a_warning():
    steps = np.repeat([0, 0.1, 0.0075, 0.009], [1, 4, 60, 300])
    grid = find_grid(np.cumsum(steps), 1.0)
    assert grid.fs == 100
    assert "nearest usual rate" in grid.warnings[0]


@given(st.sampled_from([16, 25, 256, 2**40]), st.integers(20, 3000), st.integers(1, 13))
def test_a_counter_shows_lost_samples(period, start, lost):
    kept = np.delete(N, slice(start, start + lost))
    placed = grid_by_count(kept % period * 1.0, 100).apply(kept * 1.0)
    assert len(placed) == 4000
    assert np.nanmax(np.abs(placed - N)) < 1e-6


@pytest.mark.parametrize(
    "counts", [N % 2500, np.where(N == 1234, 123, N), np.where(N == 50, 9, N % 16), N - (N > 99)]
)
def test_a_restart_a_garbled_count_and_a_repeat_are_no_loss(counts):
    assert grid_by_count(counts * 1.0, 100).places is None


def test_a_counter_shows_the_lost_packets_that_coarse_stamps_hide(read, wave):
    kept = np.delete(N, N.reshape(-1, 8)[5::9].ravel())
    rows = (f"{1.7e9 + (i // 8 + 1) * 0.08:.3f},{i % 256},{wave(i / 100):.4f}" for i in kept)
    recording = read(["time,seq,ppg", *rows])
    assert (recording.fs, len(recording.signal)) == (pytest.approx(100, rel=1e-3), 4000)


def test_stamps_of_zero_before_the_clock_is_set(table):
    recording = table({"time": np.where(N < 40, 0, 1.7e12 + 10 * N)})
    assert (recording.fs, len(recording.signal)) == (100, 4000)


def test_a_table_with_a_counter_has_its_gap(table):
    recording = table({"seq": N + 200 * (N >= 1000)}, fs=100)
    assert np.flatnonzero(np.isnan(recording.signal)).tolist() == list(range(1000, 1200))
    assert "counter shows 1 gap of 2 s" in recording.warnings[0]
