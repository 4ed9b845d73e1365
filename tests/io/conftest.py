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


@pytest.fixture
def damaged():
    """Seeded copies of a file's bytes with a few changed, lost or repeated, mostly near the top."""

    def copies(data, count, seed=0):
        rng = np.random.default_rng(seed)
        for _ in range(count):
            copy = bytearray(data)
            for _ in range(rng.integers(1, 5)):
                at = int(rng.random() ** 3 * len(copy))
                other = bytes(copy[int(rng.integers(len(copy) + 1)) :][: rng.integers(12)])
                marks = [b'"', b"\n", b",", b"-", b"0", b"[", b"\xff", b"9" * 25, b"", other]
                mark = marks[rng.integers(len(marks))]
                copy[at : at + rng.choice([0, 1, len(mark), len(mark), 40])] = mark
            yield bytes(copy[: rng.integers(len(copy) + 1)] if rng.random() < 0.1 else copy)

    return copies
