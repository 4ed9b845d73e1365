import numpy as np
import pandas as pd
import pytest

from ppgml import InputError
from ppgml.cohort.covariates import covariate_values
from ppgml.cohort.study import open_study

FRAME = pd.DataFrame(
    {"path": list("abcd"), "subject": list("wxyz"), "Level": [0, 1, 0, 1], "age": [40, 50, 60, 70]},
    index=[7, 7, 3, 1],
)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "levle"}, "no column 'levle'.*Did you mean 'Level'"),
        ({"group": "patient"}, "no column 'patient' for --group"),
        ({"target": "subject"}, "names subjects"),
        ({"covariates": ["age", "level"]}, "is the target"),
        ({"covariates": "subject"}, "cannot be a covariate"),
        ({"fs": -1}, "fs must be"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(InputError, match=message):
        open_study(FRAME, **{"target": "level", **options})


def test_the_callers_frame_is_left_alone_and_a_given_rate_overrides_it():
    frame = FRAME.assign(fs=[50, np.nan, np.nan, 25])
    before = frame.copy()
    study = open_study(frame, target="level", covariates=["age"], fs=100)
    assert study.frame.fs.tolist() == [100] * 4
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize("column", ["subject", "patient"])
def test_subject_007_is_not_subject_7(tmp_path, column):
    path = tmp_path / "manifest.csv"
    path.write_text(f"path,{column},level\na.csv,007,0\nb.csv,7,1\n")
    study = open_study(path, target="level", group=column)
    assert study.subjects.tolist() == ["007", "7"]
    assert study.describe(0) == "row 1 (subject 007, a.csv)"


def test_covariates_are_numbers_or_categories():
    numbers = covariate_values(pd.Series(["40", " 51.5", "N/A", None]))
    np.testing.assert_array_equal(numbers, [40, 51.5, np.nan, np.nan])
    names = covariate_values(pd.Series(["male", "Male ", "male", "", "female"]))
    assert names.fillna("?").tolist() == ["male", "male", "male", "?", "female"]
    with pytest.raises(InputError, match=r"row 8 has '90[+]'"):
        covariate_values(pd.Series([*range(50, 57), "90+"]))


def test_with_no_subjects_the_spans_of_one_file_are_one_person():
    frame = pd.DataFrame({"path": list("aabb"), "start_s": [0, 60] * 2, "level": [0, 1] * 2})
    assert pd.factorize(open_study(frame, target="level").subjects)[0].tolist() == [0, 0, 1, 1]
