"""What Ctrl-C, SIGTERM and SIGHUP do to a command, and to the signals' handlers."""

import os
import signal
import subprocess
import sys
import time
import weakref

import pytest

from ppgml.extraction.interrupts import holding_signals

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows sends no such signals")


@pytest.fixture(autouse=True)
def handlers():
    """The usual handlers, however the tests were started."""
    usual = dict.fromkeys([signal.SIGTERM, signal.SIGHUP], signal.SIG_DFL)
    usual[signal.SIGINT] = signal.default_int_handler
    before = {number: signal.signal(number, handler) for number, handler in usual.items()}
    yield usual
    for number, handler in before.items():
        signal.signal(number, handler)


@pytest.fixture
def command(run, monkeypatch):
    """Run a function as the command line's work."""

    def call(work):
        monkeypatch.setattr("ppgml.cli.app.app", lambda *_, **__: sys.exit(work()))
        return run()

    return call


@pytest.mark.parametrize(("name", "status"), [("SIGTERM", 143), ("SIGHUP", 129)])
def test_a_signal_unwinds_the_command_even_if_sent_twice(command, handlers, name, status):
    def work():
        try:
            signal.raise_signal(signal.Signals[name])
            print("went on")
        finally:
            signal.raise_signal(signal.Signals[name])
            print("tidied")

    result = command(work)
    assert (result.code, result.out, result.err) == (status, "tidied\n", "")
    assert {number: signal.getsignal(number) for number in handlers} == handlers


@pytest.mark.parametrize(("name", "status"), [("SIGTERM", 143), ("SIGINT", 130)])
def test_a_signal_that_lands_in_a_finalizer_is_not_lost(command, name, status):
    def work():
        try:
            weakref.finalize(set(), signal.raise_signal, signal.Signals[name])
            for _ in range(500):
                time.sleep(0.01)
        except KeyboardInterrupt:
            return 130
        return "went on"

    result = command(work)
    assert (result.code, result.out, result.err) == (status, "", "")


def test_a_hang_up_stays_ignored_under_nohup(command):
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    assert command(lambda: signal.raise_signal(signal.SIGHUP)).code == 0


@pytest.mark.parametrize(("name", "status"), [("SIGTERM", 0), ("SIGHUP", 129)])
def test_a_server_stops_in_its_own_way(command, name, status):
    def work():
        signal.signal(signal.SIGTERM, lambda *_: print("stopping"))
        signal.raise_signal(signal.Signals[name])
        print("stopped")

    result = command(work)
    assert (result.code, result.out) == (status, "stopping\nstopped\n")


def test_a_held_signal_ends_the_command_when_it_is_released(command):
    def work():
        with holding_signals() as release:
            signal.raise_signal(signal.SIGHUP)
            print("held")
            release()
            print("went on")

    result = command(work)
    assert (result.code, result.out) == (129, "held\n")


def test_a_second_ctrl_c_is_not_held():
    survived = 0
    with pytest.raises(KeyboardInterrupt), holding_signals():
        for _ in range(2):
            signal.raise_signal(signal.SIGINT)
            survived += 1
    assert survived == 1


HOLDING = """
import signal
from ppgml.extraction.interrupts import holding_signals

with holding_signals() as release:
    try:
        signal.raise_signal(signal.SIGTERM)
        release()
        print("went on", flush=True)
    finally:
        print("tidied", flush=True)
"""


def test_a_program_without_handlers_tidies_up_and_dies_of_the_held_signal():
    done = subprocess.run([sys.executable, "-c", HOLDING], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (-signal.SIGTERM, "tidied\n", "")


WORKING = """
import time
from ppgml.cli.app import app, main
from ppgml.extraction.batches import Work

def work(seconds):
    print("started", flush=True)
    time.sleep(seconds)

app.command("wait")(lambda: list(Work(2).map(work, [(100,)] * 2, "")))
main(["wait"])
"""


def test_a_closed_terminal_ends_the_workers_in_silence():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen([sys.executable, "-c", WORKING], process_group=0, **pipes) as program:
        assert program.stdout.read(16).count("started") == 2
        os.killpg(program.pid, signal.SIGHUP)
        assert program.communicate(timeout=60)[0] == ""
    assert program.returncode == 129


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_table_that_is_cut_short_is_an_error(tmp_path, unbuffered):
    code = (
        "import resource, typer; from ppgml.cli import app; "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); "
        "app.app = lambda *_, **__: typer.echo(bytes(200)); app.main()"
    )
    environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
    with (tmp_path / "table.csv").open("w") as table:
        command = [sys.executable, "-c", code]
        done = subprocess.run(command, stdout=table, stderr=subprocess.PIPE, env=environment)
    assert done.returncode == 2 and done.stderr.count(b"\n") == 1 and b"free space" in done.stderr
