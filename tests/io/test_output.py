import csv
import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppgml import InputError
from ppgml.io.output import atomic_path, csv_text, json_text, write_text


def test_a_failed_write_leaves_the_old_file(tmp_path):
    write_text(tmp_path / "new" / "a.txt", "old")
    with pytest.raises(KeyboardInterrupt), atomic_path(tmp_path / "new" / "a.txt") as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [(f.name, f.read_text()) for f in (tmp_path / "new").iterdir()] == [("a.txt", "old")]


def test_permissions_are_ordinary(tmp_path):
    write_text(tmp_path / "a", "")
    (tmp_path / "b").touch()
    assert (tmp_path / "a").stat().st_mode == (tmp_path / "b").stat().st_mode


@pytest.mark.parametrize("target", [".", "file/a.txt", "x" * 300])
def test_a_place_that_cannot_be_written(tmp_path, target):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="Cannot write"):
        write_text(tmp_path / target, "")


def test_json_is_strict(tmp_path):
    write_text(
        tmp_path / "a.json", json_text({np.int64(1): np.array([np.nan, 2]), "b": (np.True_, pd.NA)})
    )
    assert json.loads((tmp_path / "a.json").read_text()) == {"1": [None, 2], "b": [True, None]}


def test_formulas_stay_text_and_numbers_stay_numbers():
    frame = pd.DataFrame({"=a": ["@x", "-1+1", "-1"], "n": [-1.5, np.nan, 2]}, index=[5, 5, 1])
    assert csv_text(frame) == "'=a,n\n'@x,-1.5\n'-1+1,\n-1,2.0\n"
    assert frame.iloc[0, 0] == "@x"


@given(st.lists(st.text('=+-@\t\r\n",a ', max_size=5), min_size=1, max_size=5))
def test_any_text_stays_in_its_cell(cells):
    text = csv_text(pd.DataFrame({"a": cells, "b": 1}))
    written = [row[0] for row in csv.reader(io.StringIO(text, newline=""))][1:]
    assert [cell.removeprefix("'") for cell in written] == cells
    assert not any(cell.startswith(tuple("=+-@\t\r")) for cell in written)
