import pytest

import ppgml
from ppgml.datasets import simulate_cohort, write_cohort


@pytest.fixture
def manifest(tmp_path):
    cohort = simulate_cohort(6, n_recordings=1, n_levels=2, duration_s=8)
    return ppgml.read_manifest(write_cohort(cohort, tmp_path / "cohort"))


@pytest.fixture
def measured(monkeypatch):
    """A list that grows by one for each recording that is really measured."""
    calls, process = [], ppgml.SignalConditioner.process

    def counting(self, recording):
        calls.append(None)
        return process(self, recording)

    monkeypatch.setattr(ppgml.SignalConditioner, "process", counting)
    return calls
