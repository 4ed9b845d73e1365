import numpy as np
import pytest

from ppgml import read_recording


@pytest.fixture(scope="session")
def wave():
    """A pulse-like wave at the given times, between about -1 and 1."""
    return lambda t: 0.8 * np.sin(2 * np.pi * 1.2 * t) + 0.3 * np.sin(2 * np.pi * 2.4 * t + 1)


@pytest.fixture(scope="session")
def counts(wave):
    """Twelve seconds of whole numbers at 50 Hz."""
    return np.rint(2000 + 300 * wave(np.arange(600) / 50)).astype(int)


@pytest.fixture
def write(tmp_path):
    """Write text, lines or bytes to a file, and give its path."""

    def call(content, name="recording.csv", encoding="utf-8"):
        if not isinstance(content, str | bytes):
            content = "".join(f"{line}\n" for line in content)
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return path

    return call


@pytest.fixture
def read(write):
    """Read content as a recording."""
    return lambda content, **options: read_recording(write(content), **options)
