import importlib
import sys

import numpy as np
import pytest

from ppgml.dsp import compiled

HELPER = """
from ppgml.dsp.compiled import compiled

@compiled
def scaled(value):
    return {} * value
"""
LOOP = """
from helping import scaled
from ppgml.dsp.compiled import compiled

@compiled
def total(values, start: float):
    for at in range(len(values)):
        start += scaled(values[at])
    return start
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Import the loop afresh, as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "helping.py").write_text(HELPER.format(2))
    (tmp_path / "looping.py").write_text(LOOP)

    def fresh():
        for name in ("helping", "looping"):
            sys.modules.pop(name, None)
        compiled._announce.cache_clear()
        return importlib.import_module("looping").total

    return fresh


def test_one_compilation_serves_every_layout_and_is_announced_once(start, caplog, capsys):
    total, values = start(), np.arange(6.0)
    fixed = values.copy()
    fixed.flags.writeable = False
    assert total(values, 1) == 31
    assert (total(fixed, 0.5), total(values[::2], 0.5), total(values, 0)) == (30.5, 12.5, 30)
    assert len(compiled._dispatcher(total.__wrapped__).signatures) == 1
    assert total(np.arange(3), 0) == 6
    assert start()(values, 0) == 30
    assert caplog.text.count("is compiling") == 1
    assert not capsys.readouterr().out


def test_a_changed_helper_is_compiled_again(start, tmp_path):
    assert start()(np.ones(1), 0) == 2
    (tmp_path / "helping.py").write_text(HELPER.format(30))
    assert start()(np.ones(1), 0) == 30


def test_a_damaged_cache_is_rebuilt(start, tmp_path, caplog):
    start()(np.ones(1), 0)
    for pattern, damage in [
        ("*.nbi", lambda data: b""),
        ("*.nbc", lambda data: data[:300] + bytes(500) + data[800:]),
    ]:
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(damage(file.read_bytes()))
        assert start()(np.ones(1), 0) == start()(np.ones(1), 0) == 2
    assert caplog.text.count("is compiling") == 3
