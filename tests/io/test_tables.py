import gzip
import io

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from ppgml import DeviceReader, ReadError, read_manifest, read_recording
from ppgml.io.manifest import expand_inputs

T = np.arange(200) / 50
WAVES = np.round([500 + 90 * np.sin(2 * np.pi * (1 + n / 9) * T + 2 * n) for n in range(12)], 1)
LABELS = [n % 2 for n in range(12)]


def v73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["seg"], file["fs"] = WAVES.T, [[50.0]]
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def hdf5(path):
    with h5py.File(path, "w") as file:
        file["ecg"], file["ppg"], file["time"] = -WAVES, WAVES, T


def structs(path):
    records = np.array([({"v": w, "fs": 50},) for w in WAVES], dtype=[("ppg", object)])
    savemat(path, {"data": records})


MATRICES = {
    "a.mat": lambda p: savemat(p, {"seg": WAVES, "labels": np.c_[LABELS], "fs": 50}),
    "b.mat": v73,
    "c.mat": structs,
    "a.h5": hdf5,
    "a.npz": lambda p: np.savez(p, x=WAVES[:, :, None], y=LABELS, fs=50),
    "a.npy": lambda p: np.save(p, WAVES),
    "a.csv": lambda p: np.savetxt(p, WAVES, delimiter=","),
    "a.txt": lambda p: np.savetxt(p, WAVES),
    "a.parquet": lambda p: pd.DataFrame(WAVES).rename(columns=str).to_parquet(p),
    "a.xlsx": lambda p: pd.DataFrame(WAVES).to_excel(p, index=False, header=False),
}


@pytest.mark.parametrize("name", MATRICES)
def test_a_row_of_a_matrix_in_any_format(tmp_path, name):
    MATRICES[name](path := tmp_path / name)
    fs = None if path.suffix in (".mat", ".h5", ".npz") else 50
    frame = pd.DataFrame({"path": str(path), "row": [7, 12, 0, 7, 11, -1, 0.5, 99]})
    found = DeviceReader(fs=fs).transform(frame)
    for at in (0, 2, 3, 4):
        np.testing.assert_allclose(found[at].signal, WAVES[int(frame.row[at])])
        assert found[at].fs == pytest.approx(50)
    assert "row 12: it has 12 rows" in found[1].reason
    assert "row 99: it has 12 rows" in found[7].reason
    assert all("whole number" in found[at].reason for at in (5, 6))


def wide(names=str):
    return pd.DataFrame(WAVES).rename(columns=names).assign(Label=LABELS)


def cells(kind):
    return pd.DataFrame({"PPG": [kind(wave) for wave in WAVES], "Label": LABELS})


def long():
    parts = [
        pd.DataFrame({"subject": f"{n // 2:03}", "time": T, "ppg": wave, "label": LABELS[n]})
        for n, wave in enumerate(WAVES)
    ]
    return pd.concat(parts)


TABLES = {
    "numbered.csv": lambda p: wide().to_csv(p),
    "prefixed.csv.gz": lambda p: wide(lambda n: f"s{n + 1}").to_csv(p, index=False),
    "german.csv": lambda p: wide().to_csv(p, sep=";", decimal=",", index=False),
    "timed.csv": lambda p: wide(lambda n: f"{n / 50:.2f}").to_csv(p, index=False),
    "first.txt": lambda p: np.savetxt(p, np.c_[LABELS, WAVES]),
    "last.csv": lambda p: np.savetxt(p, np.c_[WAVES, LABELS], delimiter=",", fmt="%g"),
    "wide.xlsx": lambda p: wide().to_excel(p, index=False),
    "wide.parquet": lambda p: wide().to_parquet(p),
    "arrays.csv": lambda p: cells(np.array).to_csv(p),
    "lists.csv": lambda p: cells(np.ndarray.tolist).to_csv(p, index=False),
    "scalars.csv": lambda p: cells(list).to_csv(p, index=False),
    "lists.parquet": lambda p: cells(np.array).to_parquet(p),
    "long.csv": lambda p: long().to_csv(p, index=False),
    "long.csv.gz": lambda p: long().to_csv(p, sep=";", decimal=","),
    "long.parquet": lambda p: long().to_parquet(p),
    "long.xlsx": lambda p: long().to_excel(p, index=False),
}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", TABLES)
def test_a_table_of_recordings_is_its_own_manifest(tmp_path, name):
    TABLES[name](path := tmp_path / name)
    manifest = read_manifest(path)
    assert [*manifest.drop(columns="subject", errors="ignore")] == ["path", "row", "label"]
    assert manifest.label.tolist() == LABELS
    found = DeviceReader(fs=None if "long" in name else 50).transform(manifest[::-1])
    np.testing.assert_allclose([each.signal for each in found], WAVES[::-1])
    assert found[0].fs == pytest.approx(50)
    pd.testing.assert_frame_equal(expand_inputs([tmp_path]), manifest)
    with pytest.raises(ReadError, match=r"many recordings.*read_manifest"):
        read_recording(path, fs=50)


def test_blank_cells_are_gaps_and_padding(tmp_path):
    table = wide().assign(row=5, file="gone.wav", fs=50)
    table.iloc[0, [3, 198, 199]] = np.nan
    table.to_csv(tmp_path / "a.csv", index=False)
    manifest = read_manifest(tmp_path / "a.csv")
    assert [*manifest] == ["path", "row", "label", "source_row", "file", "fs"]
    signal = DeviceReader().transform(manifest)[0].signal
    assert (len(signal), np.flatnonzero(np.isnan(signal)).tolist()) == (198, [3])


def test_an_array_that_numpy_shortened_is_unusable(tmp_path):
    cells(lambda wave: np.tile(wave, 9)).to_csv(tmp_path / "a.csv")
    assert "shortened" in DeviceReader(fs=50).transform(read_manifest(tmp_path / "a.csv"))[0].reason


def test_single_recordings_and_manifests_are_not_taken_for_such_tables(tmp_path):
    single = {
        "one subject": long()[:400].to_csv(index=False),
        "packets": pd.DataFrame({"id": np.arange(2400) // 100, "ppg": WAVES.ravel()}).to_csv(),
        "channels": pd.DataFrame(np.tile(WAVES.T, 4)).add_prefix("ch").to_csv(index=False),
        "rows": pd.DataFrame(WAVES[:3], ["red", "ir", "green"]).to_csv(),
    }
    for name, text in single.items():
        (tmp_path / name).write_text(text)
        assert expand_inputs([tmp_path / name]).to_dict("list") == {"path": [str(tmp_path / name)]}
    wide().assign(path="a.csv").to_csv(tmp_path / "features.csv", index=False)
    assert read_manifest(tmp_path / "features.csv").shape == (12, 202)


def test_columns_that_only_share_a_settings_name_are_set_aside(tmp_path):
    for n in range(3):
        pd.DataFrame({"time": T, "ppg": WAVES[n]}).to_csv(tmp_path / f"{n}.csv", index=False)
    files = {"path": ["0.csv", "1.csv", "2.csv"]}
    for columns in (
        {"row": [1, 2, 3]},
        {"row": list("ABC")},
        {"start_s": [0, 2, 60], "end_s": [4, 6, 64]},
    ):
        pd.DataFrame(files | columns).to_csv(tmp_path / "manifest.csv", index=False)
        with pytest.warns(UserWarning, match="does not select a part"):
            manifest = read_manifest(tmp_path / "manifest.csv")
        assert [each.duration_s for each in DeviceReader().transform(manifest)] == [4] * 3


LABELS_IN = {
    "cp932": ["正常", "高血圧", "コントロール"],
    "gbk": ["正常", "高血压", "对照组"],
    "cp949": ["정상", "고혈압"],
    "cp950": ["正常", "高血壓", "對照組"],
    "cp1251": ["норма", "гипертония", "контроль"],
    "cp1252": ["Müller’s", "37 °C", "pressão", "Ärzte"],  # noqa: RUF001
}


@pytest.mark.parametrize("encoding", LABELS_IN)
def test_a_guessed_encoding_warns_and_a_stated_one_does_not(tmp_path, encoding, recwarn):
    labels, path = LABELS_IN[encoding], tmp_path / "m.csv"
    path.write_text("path,label\n" + "".join(f"a.csv,{x}\n" for x in labels), encoding)
    assert expand_inputs([path], encoding=encoding).label.tolist() == labels
    assert not recwarn
    with pytest.warns(UserWarning, match=f"{encoding}, which is a guess.*encoding="):
        assert read_manifest(path).label.tolist() == labels
    with pytest.raises(ValueError, match="must name a text encoding"):
        read_manifest(path, encoding="hex")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["numbered.csv", "first.txt", "arrays.csv", "long.csv"])
def test_a_damaged_table_gives_a_read_error_or_reasons(tmp_path, name, damaged):
    TABLES[name](path := tmp_path / name)
    for data in damaged(path.read_bytes(), 20):
        path.write_bytes(data)
        try:
            manifest = read_manifest(path)
        except ReadError:
            continue
        assert len(DeviceReader(fs=50).transform(manifest.head(2))) == min(len(manifest), 2)


def test_a_packed_table_may_not_swell_without_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("ppgml.io.limits._ANY_RATIO_BYTES", 2**20)
    wide().head(1).to_csv(text := io.StringIO(), index=False)
    header, row = text.getvalue().splitlines(keepends=True)
    (tmp_path / "a.gz").write_bytes(gzip.compress((header + row * 9000).encode()))
    monkeypatch.setattr("ppgml.io.limits.MAX_RATIO", 20)
    with pytest.raises(ReadError, match="limit"):
        read_manifest(tmp_path / "a.gz")
