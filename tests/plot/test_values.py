from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import ppgml
from ppgml import plot
from ppgml.datasets import simulate_recording
from ppgml.plot.style import spans

OF_SIGNAL = ["recording", "beats", "pulse_rate"]
OF_WAVE = ["wave", "spectrum", "connectivity_image", "connectivity", "pulse_model", "poles"]
FLAT = ppgml.Recording(np.ones(900), 100)


def axes():
    return Figure().subplots()


def named(ax, name):
    return next(each for each in ax.get_children() if each.get_label() == name)


def extents(collection):
    return [
        (path.vertices[:, 0].min(), path.vertices[:, 0].max()) for path in collection.get_paths()
    ]


@pytest.fixture(scope="module")
def truth():
    return simulate_recording(60, 100, pulse_bpm=66, motion=0.1, random_state=3)


@pytest.fixture(scope="module")
def ensemble(truth):
    return ppgml.EnsembleAverager().process(ppgml.find_beats(truth.recording))


@pytest.mark.parametrize("name", OF_SIGNAL + OF_WAVE)
def test_every_kind_of_source_gives_one_plot_on_the_axes_given(name, truth, ensemble, tmp_path):
    path = tmp_path / "a.csv"
    pd.DataFrame({"time_s": np.arange(6000) / 100, "ppg": truth.recording.signal}).to_csv(
        path, index=False
    )
    drawn = []
    for source in (ensemble, ensemble.beats, ensemble.beats.recording, truth.recording, path):
        ax = axes()
        assert getattr(plot, name)(source, ax=ax) is ax
        drawn.append(ax.dataLim.extents)
    np.testing.assert_allclose(drawn, [drawn[0]] * 5, rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize("name", [*OF_SIGNAL, *OF_WAVE, "motion"])
def test_what_cannot_be_drawn_gets_its_cause_and_a_fix(name, truth):
    draw = getattr(plot, name)
    for source, words in (
        (np.ones(9), r"Recording\(signal, fs\)"),
        (truth, r"\.recording"),
        (ppgml.Unusable("too short"), "too short"),
    ):
        with pytest.raises(ppgml.InputError, match=f"plot.{name} .*{words}"):
            draw(source, ax=axes())
    if name in OF_SIGNAL:
        draw(FLAT, ax=axes())
    else:
        with pytest.raises(ppgml.InputError, match=r"flat line|accelerometer"):
            draw(FLAT, ax=axes())


def test_beats_are_marked_where_they_are(truth, ensemble):
    marks = named(plot.recording(ensemble, ax=axes()), "rejected beat").get_xdata()
    ((start, stop),) = truth.motion_s
    assert len(marks) and start - 4 < marks.min() and marks.max() < stop + 4
    beats = ensemble.beats
    kept = named(plot.beats(beats, start_s=50, ax=axes()), "kept").get_xdata()
    np.testing.assert_array_equal(kept, beats.peak_s[beats.kept & (beats.peak_s >= 50)])
    with pytest.raises(ppgml.InputError, match="under the length"):
        plot.beats(beats, start_s=60)


def test_only_trusted_rates_are_in_colour(truth):
    signal = truth.recording.signal.copy()
    signal[3000:] = np.nan
    ax = plot.pulse_rate(ppgml.Recording(signal, 100), ax=axes())
    time_s, rate = named(ax, "trusted").get_data()
    assert np.nanmedian(rate) == pytest.approx(66, abs=2)
    assert np.isnan(rate[time_s > 35]).all()
    assert extents(named(ax, "not trusted"))[-1][1] == 60


def test_a_long_accelerometer_keeps_its_last_spike():
    motion = np.full((100_003, 2), 9.0)
    motion[-1, 1] = 12
    ax = plot.motion(replace(FLAT, signal=np.ones(len(motion)), motion=motion), ax=axes())
    assert [line.get_ydata().max() for line in ax.lines] == [0, 3]
    assert len(ax.lines[0].get_ydata()) < 10_000 and ax.get_xlabel() == "Time, minutes"


def test_derivatives_and_spectrum_of_a_known_wave():
    turn = 2 * np.pi * np.arange(128) / 128
    wave = ppgml.Ensemble(np.array([7 * (1 - np.cos(turn))]), 0.8)
    for order, top in enumerate([1, np.pi / 0.8, 2 * (np.pi / 0.8) ** 2]):
        line = plot.wave(wave, derivative=order, ax=axes()).lines[0]
        assert line.get_ydata().max() == pytest.approx(top, rel=0.02)
    two = ppgml.Ensemble(np.array([np.sin(turn) + 0.5 * np.sin(3 * turn)]), 0.8)
    bars = [bar.get_height() for bar in plot.spectrum(two, ax=axes()).patches]
    np.testing.assert_allclose(bars[:4], [80, 0, 20, 0], atol=0.5)


def test_landmarks_lie_on_their_points(ensemble):
    for order, name, pick in (0, "peak", np.max), (1, "upslope", np.max), (2, "b", np.min):
        ax = plot.wave(ensemble, derivative=order, ax=axes())
        height = next(text.xy[1] for text in ax.texts if text.get_text() == name)
        assert height == pytest.approx(pick(ax.lines[0].get_ydata()), rel=0.02)


def test_a_learned_basis_must_be_fitted(ensemble):
    with pytest.raises(ppgml.InputError, match=r"\.fit\(waves\)"):
        plot.spectrum(ensemble, basis="karhunen_loeve")
    basis = ppgml.SpectralFeaturizer(basis="karhunen_loeve", n_coefficients=3).fit(ensemble.waves)
    assert len(plot.spectrum(ensemble, basis=basis, ax=axes()).patches) == 3


def test_a_pole_is_at_its_decay_and_frequency():
    time_s = np.arange(100) / 100
    model = ppgml.fit_pulse_model(np.exp(-3 * time_s) * np.sin(4 * np.pi * time_s), 100, order=2)
    found = plot.poles(model, ax=axes()).lines[0].get_xydata()
    np.testing.assert_allclose(found, [[-3, 2], [-3, -2]], atol=1e-3)


@pytest.mark.parametrize("name", ["wave", "spectrum", "connectivity"])
def test_names_stay_text_on_the_users_own_axes(name, ensemble):
    ax = getattr(plot, name)({"$\\x{$": ensemble, "_b": ensemble}, ax=axes())
    ax.figure.draw_without_rendering()
    assert len(ax.get_legend().texts) == 2


def test_a_file_name_stays_text_and_the_users_own_label_stays_mathematics():
    ax = axes()
    own = ax.text(0, 0, "$x^2$")
    plot.recording(replace(FLAT, name="$^$.csv", channel="$^$"), ax=ax)
    ax.figure.draw_without_rendering()
    assert own.get_parse_math()


def test_timelines_show_answers_doubt_and_gaps():
    table = pd.DataFrame({"start_s": [0, 10, 20, 30], "end_s": [10, 20, 30, 40], "path": "a"})
    table["status"] = ["ok", "ok", "unusable", "ok"]
    sets = ["none", "none|$\\x{$", "", "$\\x{$"]
    grades = table.assign(grade=["none", "none", None, "$\\x{$"], not_ruled_out=sets)
    ax = plot.timeline(grades.assign(**{"p_none": 0, "p_$\\x{$": 0}), ax=axes())
    ax.figure.draw_without_rendering()
    found = {name: extents(named(ax, name)) for name in ("grade", "not ruled out", "no grade")}
    assert found == {"grade": [(0, 20)], "not ruled out": [(10, 20)], "no grade": [(20, 30)]}
    line = plot.timeline(table.assign(estimate=[1, 2, np.nan, 4]), ax=axes()).lines[0]
    np.testing.assert_array_equal(line.get_ydata()[::3], [1, 2, np.nan, 4])
    with pytest.raises(ppgml.InputError, match="several"):
        plot.timeline(grades.assign(path=list("aabb")))
    with pytest.raises(ppgml.InputError, match="window_s"):
        plot.timeline(grades.drop(columns="start_s"))


@given(st.lists(st.booleans(), min_size=1))
def test_spans_cover_the_chosen_windows_and_never_touch(chosen):
    start_s = np.arange(len(chosen), dtype=float)
    runs = spans(start_s, start_s + 1, np.array(chosen))
    covered = [at for start, length in runs for at in range(int(start), int(start + length))]
    assert covered == np.flatnonzero(chosen).tolist()
    assert len(runs) == np.count_nonzero(np.diff([0, *chosen]) == 1)
