"""A folder holds one set of files, whole, whatever cuts the writing short."""

import threading
from pathlib import Path

import pytest

from ppgml import InputError
from ppgml.io import swapping
from ppgml.io.swapping import KeptAside, write_together

OLD = {"a": b"old", "b": b"old", "notes": b"mine"}
NEW = {"a": b"new", "b": b"new", "c": b"new"}


def content(folder):
    return {p.name: p.read_bytes() if p.is_file() else content(p) for p in folder.iterdir()}


@pytest.fixture
def folder(tmp_path):
    write_together(tmp_path, OLD, list)
    return tmp_path


def test_other_files_and_permissions_stay(folder):
    (folder / "a").chmod(0o600)
    mode = (folder / "a").stat().st_mode
    write_together(folder, NEW, list)
    assert content(folder) == OLD | NEW and (folder / "a").stat().st_mode == mode


@pytest.mark.parametrize("after", [False, True])
@pytest.mark.parametrize("turn", range(5))
def test_ctrl_c_at_any_move_leaves_the_old_set(folder, monkeypatch, turn, after):
    turns, replace = iter(range(99)), Path.replace

    def interrupted(source, target):
        now = next(turns) == turn
        if after or not now:
            replace(source, target)
        if now:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_together(folder, NEW, list)
    assert content(folder) == OLD


def test_a_full_disk_leaves_the_old_set(folder, monkeypatch):
    def write(path, data, write=Path.write_bytes):
        if path.name == "c":
            raise OSError(28, "No space left on device")
        write(path, data)

    monkeypatch.setattr(Path, "write_bytes", write)
    with pytest.raises(InputError, match=r"Cannot write .*c: No space"):
        write_together(folder, NEW, list)
    assert content(folder) == OLD


def test_a_folder_that_was_taken_meanwhile_loses_nothing(folder):
    def taken():
        raise InputError("It is taken.")

    with pytest.raises(KeptAside, match=r"It is taken.*run \(2\)"):
        write_together(folder, NEW, taken)
    assert content(folder) == OLD | {"run (2)": NEW}


def test_writers_take_turns(folder):
    seen = []

    def look():
        seen.append({(folder / name).read_bytes() for name in "ab"})

    def write(text):
        for _ in range(10):
            write_together(folder, dict.fromkeys("ab", text), look)

    threads = [threading.Thread(target=write, args=[text]) for text in (b"x", b"y", b"z")]
    for method in threading.Thread.start, threading.Thread.join:
        list(map(method, threads))
    assert [len(each) for each in seen] == [1] * 30 and content(folder).keys() == OLD.keys()


def test_an_abandoned_lock_is_taken_over(folder, monkeypatch):
    monkeypatch.setattr(swapping, "_MOST_WAIT_S", 0.1)
    (folder / ".ppgml-old").mkdir()
    (folder / "a").rename(folder / ".ppgml-old" / "a")
    write_together(folder, NEW, list)
    assert content(folder) == OLD | NEW
