import io
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from ppgml import InputError, ReadError, read_manifest
from ppgml.io.manifest import expand_inputs, find_column
from ppgml.io.output import write_csv

CLEAN = """path,subject,fs,level,bmi
rec/é1.csv,007,1000,None,21.5
rec/b.csv,7,1000,mild,30.25
rec/c.csv,7,125,mild,
rec/d.csv,12,125,mild,19
"""
FORMS = {
    "european": CLEAN.replace(",", ";").replace("21.5", "21,5").replace("30.25", "30,25"),
    "thousands": CLEAN.replace("1000", '"1,000"'),
    "tabs": CLEAN.replace(",", "\t"),
    "title": "Study of 2024, wave 2\nFile,export.csv\n\n" + CLEAN,
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "empty rows": CLEAN.replace("\nrec/b", "\n,,,,\n\nrec/b") + ",,,,\n",
    "trailing separator": CLEAN.replace("\n", ",\r\n"),
    "names": CLEAN.replace("path,subject", " File Name , SUBJECT "),
    "labels": CLEAN.replace("1000,mild", "1000, Mild "),
    "windows paths": CLEAN.replace("rec/", ".\\REC\\").replace("b.csv", "B.CSV"),
    "another machine": CLEAN.replace("rec/", "C:\\Users\\me\\study\\rec\\"),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "missing marker": CLEAN.replace("mild,\n", "mild,NA\n"),
    "units and total": CLEAN.replace("bmi\n", "bmi\n,,Hz,,(kg/m2)\n") + "Total,,,,70.75\n",
}


@pytest.fixture
def clean(write):
    for name in ("é1", "b", "c", "d"):
        write("1", f"rec/{name}.csv")
    return read_manifest(write(CLEAN, "clean.csv"))


def test_types_and_paths(clean, tmp_path):
    assert clean.path[0] == str(tmp_path / "rec" / "é1.csv")
    assert clean.subject.tolist() == ["007", "7", "7", "12"]
    assert clean.level.tolist() == ["None", "mild", "mild", "mild"]
    assert clean.fs.tolist() == [1000, 1000, 125, 125]
    assert clean.bmi.fillna(-1).tolist() == [21.5, 30.25, -1, 19]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(write, clean, form):
    assert_frame_equal(read_manifest(write(FORMS[form], "m.csv")), clean)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "gbk"])
def test_encodings(write, clean, encoding):
    assert_frame_equal(read_manifest(write(CLEAN, "m.csv", encoding)), clean)


@pytest.mark.parametrize(
    ("name", "encoding"), [("Łódź", "cp1250"), ("Юг", "cp1251"), ("脈", "cp932")]
)
def test_the_files_tell_the_code_page(write, name, encoding):
    file = write("1", f"{name}.csv")
    manifest = read_manifest(write(f"path,site\n{name}.csv,{name}\n", "m.csv", encoding))
    assert manifest.iloc[0].tolist() == [str(file), name]


def test_a_guessed_code_page_is_reported(write):
    with pytest.warns(UserWarning, match="not UTF-8"):
        read_manifest(write("path,level\na.csv,повышенное давление\n", "m.csv", "cp1251"))


def test_a_doubtful_code_page_shows_the_other_reading(write):
    with pytest.warns(UserWarning, match="reads '健康'. If that should be .*encoding="):
        assert (
            read_manifest(write("path,level\na,健康\nb,患病\n", "m.csv", "gbk")).level[0] == "健康"
        )
    with pytest.warns(UserWarning, match="reads '£ódŸ'.*'Łódź', pass encoding='cp1250'"):
        read_manifest(write("path,site\na,Łódź\n", "m.csv", "cp1250"))


def test_accounting_brackets(write):
    assert read_manifest(write(["path;change", "a;(1,5)", "b;2,25"])).change.tolist() == [
        -1.5,
        2.25,
    ]


@pytest.mark.filterwarnings("error::UserWarning")
def test_workbook(clean, tmp_path):
    table = pd.read_csv(io.StringIO(CLEAN), dtype={"subject": str}, keep_default_na=False)
    table["subject"] = ["007", 7, 7, 12]
    with pd.ExcelWriter(tmp_path / "m.xlsx") as book:
        pd.DataFrame({"About": ["A study"]}).to_excel(book, sheet_name="Notes")
        table.to_excel(book, sheet_name="Files", startrow=2, index=False)
    assert_frame_equal(read_manifest(tmp_path / "m.xlsx"), clean)
    assert_frame_equal(expand_inputs([tmp_path / "m.xlsx"]), clean)


def test_numbers_only_where_nothing_is_lost(write):
    lines = ["path,bed,card,Patient ID,patient_age,grade", "a,01,9007199254740993,1.1,40,NA"]
    manifest = read_manifest(write([*lines, "b,1,1,1.10,50,I"]))
    assert manifest.iloc[0, 1:].tolist() == ["01", "9007199254740993", "1.1", 40, "NA"]


def test_subjects_in_another_case_are_joined_aloud(write):
    with pytest.warns(UserWarning, match="'s1' is taken to be 'S1'"):
        manifest = read_manifest(write(["path,subject", "a,S1", "b,s1"]))
    assert manifest.subject.tolist() == ["S1", "S1"]


def test_two_foreign_paths_never_become_one_file(write):
    write("1", "a.csv")
    manifest = read_manifest(write(["path", "C:\\anna\\a.csv", "C:\\bert\\a.csv"]))
    assert not any(Path(path).exists() for path in manifest.path)


def test_pairs(write, tmp_path):
    manifest = read_manifest(write(["Before,After,Before Reference", "a.csv,../b.csv,"], "m/m.csv"))
    assert manifest.after[0] == str(tmp_path / "b.csv")
    assert manifest.before_reference.isna().all()


def test_what_was_written_is_read_back(tmp_path):
    write_csv(tmp_path / "m.csv", pd.DataFrame({"path": ["a"], "subject": ["=1+1"], "x": [-2]}))
    assert read_manifest(tmp_path / "m.csv").iloc[0, 1:].tolist() == ["=1+1", -2]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["name,level", "a,1"], "needs a column 'path'.*'name', 'level'"),
        (["path,level"], "no rows"),
        (
            ["path" + "".join(f",f{at}" for at in range(1024)), "a.csv" + ",1" * 1024],
            "limit of 1,024",
        ),
        (["path,Level,level", "a,1,2"], "two columns named 'level'"),
        (["path,bmi", "a,21,5"], "row 2 has 3 cells"),
        (["path,level", 'a,"mild', "b,none"], "row 2 opens a quotation mark"),
    ],
)
def test_refusals(write, lines, cause):
    with pytest.raises(ReadError, match=f"m.csv: .*{cause}"):
        read_manifest(write(lines, "m.csv"))


def test_find_column():
    frame = pd.DataFrame(columns=["blood pressure", "level"])
    assert find_column(frame, " Blood_Pressure") == "blood pressure"
    with pytest.raises(InputError, match="blood pressure, level"):
        find_column(frame, "grade")


def test_expanding_files_folders_and_manifests(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("r10.csv", "r2.csv", ".hidden", "README.md", "w.dat", "w.atr", "more/a.txt"):
        write(["File,export.csv", "time,ppg", "0,1", "1,2"], f"in/{name}")
    write(["w 1 50 1", "w.dat 16"], "in/w.hea")
    write(["path,level", "r2.csv,1"], "in/list.csv")
    frame = expand_inputs(["./absent.csv", "in", "in/list.csv"])
    listed = ["in/r2.csv", "in/r10.csv", "in/w.hea", "in/more/a.txt"]
    assert frame.path.tolist() == ["./absent.csv", *listed, str(tmp_path / "in" / "r2.csv")]
    assert frame.level.notna().tolist() == [False] * 5 + [True]


def test_expanding_refuses_nothing_and_mixtures(write, tmp_path):
    with pytest.raises(InputError, match="no recordings"):
        expand_inputs([tmp_path])
    with pytest.raises(InputError, match="pairs"):
        expand_inputs([write(["before,after", "a.csv,b.csv"]), "c.csv"])
