import pytest

from ppgml.deployment.tracking.runs import Tracked
from ppgml.workflows import publishing


@pytest.fixture
def logged(monkeypatch):
    """What would have gone to MLflow."""
    sent = {}

    def track(name, *, artifacts, **rest):
        sent.update({path.name: path.read_text() for path in artifacts}, **rest)
        return Tracked(True, "1", "")

    monkeypatch.setattr(publishing, "track", track)
    return sent
