import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ppgml import InputError, TemplateMatcher

EARLY, LATE = np.array([0, 4, 2, 1.0]), np.array([0, 1, 2, 4.0])


def test_a_template_is_the_mean_shape_whatever_the_gains():
    matcher = TemplateMatcher(n_samples=4, n_levels=0).fit([100 * EARLY, LATE + 5, LATE], [0, 0, 1])
    assert_allclose(matcher.templates_, [(EARLY + LATE) / 8, LATE / 4])


@pytest.mark.parametrize("dtype", [object, "str", "category"])
def test_columns_are_named_by_class_and_mask(dtype):
    labels = pd.Series(["norm", "ill"], index=[9, 3], dtype=dtype)
    matcher = TemplateMatcher(n_levels=1).set_output(transform="pandas")
    row = matcher.fit_transform([EARLY, LATE], labels).iloc[0]
    assert row.index.tolist() == [
        f"template_{label}{mask}_correlation"
        for label in ("ill", "norm")
        for mask in ("", "_d1", "_a1")
    ]
    assert (row[:3] < 0.99).all()
    assert_allclose(row[3:], 1)


def test_a_class_with_no_usable_wave_keeps_its_column_with_the_reason():
    matcher = TemplateMatcher(n_levels=0).fit([EARLY, np.ones(4)], [0, 1])
    assert matcher.explain_missing([LATE]) == [
        {"template_1_correlation": "needs a usable training recording of class 1"}
    ]


@pytest.mark.parametrize(
    ("y", "message"),
    [(None, "requires y"), ([0], "2 recordings and 1 values"), (["a", None], "label in every row")],
)
def test_bad_labels(y, message):
    with pytest.raises(InputError, match=message):
        TemplateMatcher().fit([EARLY, LATE], y)


def test_the_length_must_halve_at_every_level():
    with pytest.raises(InputError, match="multiple of"):
        TemplateMatcher(n_samples=60).fit([EARLY], [0])
