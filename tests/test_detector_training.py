"""The detector can be retrained, and PyTorch computes what NumPy does. These need PyTorch."""

import importlib
from pathlib import Path

import numpy as np
import pytest
from joblib import parallel_config

from ppgml.datasets import simulate_recording
from ppgml.dsp.detection.network import Network, shipped

torch = pytest.importorskip("torch")


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent.parent / "experiments")
    with parallel_config(backend="sequential"):
        yield importlib.import_module("train_detector")


@pytest.fixture
def sources(script):
    """Simulated stand-ins for the real recordings."""
    from detector_training.sources import Movement, Pulse

    truth = simulate_recording(200, 125)
    pulse = Pulse(truth.recording.signal, (truth.onset_s[1:] + truth.peak_s[1:]) / 2)
    jolts = np.random.default_rng(0).normal(size=(len(pulse.signal), 4))
    movement = Movement(jolts[:, 0], jolts[:, 1:])
    return script.Sources([[pulse]] * 4, [(pulse, movement)], [movement])


@pytest.mark.parametrize("count", [1, 25, 1400])
@pytest.mark.parametrize("name", ["beat", "rate"])
def test_the_two_implementations_agree(script, name, count):
    torch.manual_seed(0)
    twin = getattr(script.lessons, f"{name}_net")()
    network, rows = twin.as_arrays(), torch.randn(count, len(shipped(name).first[0]))
    assert network(rows.numpy()) == pytest.approx(
        twin(rows.T[None])[0].T.detach().numpy(), abs=1e-4
    )
    assert [each.shape for each in network] == [each.shape for each in shipped(name)]
    assert network.dilations.tolist() == shipped(name).dilations.tolist()


def test_a_short_training_learns_about_examples_that_it_never_saw(script, sources):
    rng = np.random.default_rng(5)
    inputs, *targets = script.lessons.beat_batch(rng, sources)
    network = script.train_beats(sources, seed=0, effort=0.004)
    upstrokes = np.array([network(each.T.astype(np.float32))[:, 0] for each in inputs])
    assert np.corrcoef(upstrokes.ravel(), targets[0][:, 0].ravel())[0, 1] > 0.4


def test_the_same_seed_writes_the_same_weights(script, sources, tmp_path):
    for folder, seed in ("a", 0), ("b", 0), ("c", 1):
        script.train(sources, sources, tmp_path / folder, seed, effort=0.0003)
    for file in "beat_weights.npz", "rate_weights.npz":
        a, b, c = (Network(**np.load(tmp_path / folder / file)).blocks for folder in "abc")
        assert np.array_equal(a, b)
        assert not np.array_equal(a, c)


@pytest.mark.parametrize("subject", ["b2_00", "t10", "t11", "t12", "t13", "t14"])
def test_the_test_people_train_nothing(script, subject):
    from detector_training.people import role_of

    assert role_of(subject) == "test"
