import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppgml import InputError
from ppgml.cohort.labels import read_labels


def read(cells, *args, **options):
    target, codes = read_labels(pd.Series(cells, name="y"), *args, **options)
    return target.classes, target.ordered, np.nan_to_num(codes, nan=-1).tolist()


def test_numbers_are_ordered_by_value_however_they_are_written():
    assert read(["10", " 2", "2.0", None, 1]) == (("1", "2", "10"), True, [2, 1, 1, -1, 0])
    assert read([0.5, 0, np.nan, 2]) == ((0, 0.5, 2), True, [1, 0, -1, 2])
    assert read([3, 1], ordered=False) == ((1, 3), False, [1, 0])


def test_numbers_that_are_numbers_already_are_not_read_again():
    assert read_labels(pd.Series([987, 1.023], name="y"), task="regression")[1].tolist() == [
        987,
        1.023,
    ]


def test_names_have_no_order_until_it_is_stated():
    cells = ["severe", "mild", "None ", "none", "none", ""]
    assert read(cells) == (("mild", "none", "severe"), False, [2, 0, 1, 1, 1, -1])
    stated = ("none", "Mild", "severe")
    assert read(cells, stated) == (stated, True, [2, 1, 0, 0, 0, -1])
    with pytest.raises(InputError, match="--levels"):
        read(cells, ordered=True)


def test_an_ordered_categorical_and_levels_of_numbers_state_an_order():
    cells = pd.Categorical(["low", "high"], ["low", "high"], ordered=True)
    assert read(cells) == (("low", "high"), True, [0, 1])
    assert read([1, 2, 3], ["3", "2", "1"]) == ((3, 2, 1), True, [2, 1, 0])


@pytest.mark.parametrize(
    ("cells", "levels", "message"),
    [
        ([f"n{row}" for row in range(40)], None, "looks like a measurement or an identifier"),
        ([*range(20), "high"], None, "read as a measurement, but row 21 has 'high'"),
        (["a", "A "], None, "two classes or more"),
        ([None, ""], None, "no labels"),
        (["a", "b", "c"], ["a", "b"], "'c', which --levels does not list"),
        (["a", "b"], ["a", "b", "A"], "each class once"),
        (["a", "b"], "a,b", "must be a list"),
    ],
)
def test_mistakes_are_named(cells, levels, message):
    with pytest.raises(InputError, match=message):
        read(cells, levels)


@given(st.permutations(["none", "mild", "moderate", "severe"]))
def test_stated_order_is_kept(levels):
    cells = sorted(levels)
    target, codes = read_labels(pd.Series(cells), levels)
    assert list(target.classes) == levels
    assert target.labels(codes).tolist() == cells
    assert target.questions[0] == (f"{levels[1]} or above", [1, 2, 3])


def test_a_marker_of_a_missing_value_is_no_class_unless_it_is_stated():
    cells = ["none", "NA", "severe", "n/a", "#N/A", "-", "NaN"]
    assert read(cells) == (("none", "severe"), False, [0, -1, 1, -1, -1, -1, -1])
    assert read(["-", "+", "NA"], ["-", "+"]) == (("-", "+"), True, [0, 1, -1])


def test_many_numbers_are_a_measurement_and_either_reading_can_be_forced():
    assert read([*range(13), "NA"]) == ((), False, [*range(13), -1])
    assert read(range(12))[0] == tuple(range(12))
    assert read(range(13), task="classification")[0] == tuple(range(13))
    assert read([1, 2.5, 1], task="regression") == ((), False, [1, 2.5, 1])
    with pytest.raises(InputError, match="no classes"):
        read([1, 2], [1, 2], task="regression")
