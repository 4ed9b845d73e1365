import ast
import os
import subprocess
import sys
from pathlib import Path

import ppgml
from ppgml.dsp.compiled import compiled

SAMPLING = (
    "import numpy, ppgml.dsp.interpolation as i; print(i.sample_every(numpy.arange(5.0), 2.0))"
)


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


def test_compiling_is_announced_and_the_next_process_reuses_it(tmp_path):
    first, second = (python(SAMPLING, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first.stdout == second.stdout == "[0. 2. 4.]\n"
    assert (first.stderr.count("is compiling"), second.stderr) == (1, "")


def test_a_damaged_cache_is_rebuilt_and_one_that_cannot_be_written_is_done_without(tmp_path):
    python(SAMPLING, NUMBA_CACHE_DIR=str(tmp_path))
    for file in tmp_path.rglob("*.nbi"):
        file.write_bytes(b"")
    full_disk = "import os; os.replace = lambda *_: os.close(-1); "
    runs = [
        python(code, NUMBA_CACHE_DIR=str(tmp_path))
        for code in (full_disk + SAMPLING, *[SAMPLING] * 2)
    ]
    assert [each.stdout for each in runs] == ["[0. 2. 4.]\n"] * 3
    assert [each.stderr.count("is compiling") for each in runs] == [1, 1, 0]


def test_a_loop_runs_where_no_cache_can_be_kept():
    assert compiled(eval("lambda x: 1 / x"))(0.0) == float("inf")


def test_no_loop_calls_one_of_another_file_whose_changes_the_cache_would_miss():
    loops = [
        (file, node)
        for file in Path(ppgml.__file__).parent.rglob("*.py")
        for node in ast.parse(file.read_text(encoding="utf-8")).body
        if {"compiled", "summing"} & set(map(ast.unparse, getattr(node, "decorator_list", ())))
    ]
    assert loops
    for file, loop in loops:
        called = {ast.unparse(node.func) for node in ast.walk(loop) if isinstance(node, ast.Call)}
        own = {node.name for home, node in loops if home == file}
        assert not called & ({node.name for _, node in loops} - own), (file.name, loop.name)


def test_the_commands_and_the_readers_start_without_numba():
    code = "import sys, ppgml.cli.app; ppgml.read_recording, ppgml.read_manifest, ppgml.Recording"
    assert python(code + "; print('numba' in sys.modules)").stdout == "False\n"
