"""Read a recording from a file."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ppgml.core.values import Recording
from ppgml.errors import ReadError

_READERS: dict[str, Any] = {}


def register_reader(name: str, *, detect: Any, read: Any) -> None:
    """Add a reader."""
    _READERS[name] = (detect, read)


def recording_files(path: str | os.PathLike[str]) -> list[Path]:
    """Every file whose bytes the recording depends on."""
    path = Path(path)
    return (
        [path, *sorted(path.parent.glob(path.stem + "*.dat"))] if path.suffix == ".hea" else [path]
    )


def read_recording(
    path: str | os.PathLike[str], *, channel: str | int | None = None, fs: float | None = None
) -> Recording:
    """Read delimited text or WFDB."""
    path = Path(path)
    for detect, read in _READERS.values():
        if detect(path):
            return read(path, channel=channel, fs=fs)
    try:
        rate = None
        if path.suffix == ".hea":
            import wfdb

            record = wfdb.rdrecord(str(path.with_suffix("")), smooth_frames=False)
            names = [name.split(",")[0].lower() for name in record.sig_name]
            columns = dict(zip(names, record.e_p_signal, strict=True))
            rates = dict(zip(names, np.multiply(record.samps_per_frame, record.fs), strict=True))
        else:
            rates, text = {}, path.read_text()
            if text.lstrip()[:1] in "-0123456789":
                columns = {"ppg": np.array(text.replace(",", " ").split(), dtype=float)}
            else:
                frame = pd.read_csv(path, comment="#")
                columns = {str(name).lower(): frame[name].to_numpy(float) for name in frame}
        for name in [name for name in columns if name.startswith("time")]:
            time = columns.pop(name)
            rate = round((len(time) - 1) / (time[-1] - time[0]), 3)
        wanted = [str(channel).lower()] if channel is not None else ["ppg", "pleth", "g"]
        found = [name for name in wanted if name in columns]
        if not found:
            raise ValueError(f"choose a channel from {', '.join(columns)}")
        rate = fs or rates.get(found[0], rate)
        if not rate:
            raise ValueError("it does not give its sampling rate; pass fs (--fs)")
        others = {n.upper(): columns[n] for n in "rgb" if n in columns and n != found[0]}
        return Recording(
            columns[found[0]],
            rate,
            channel=found[0].upper(),
            channels=others,
            kind="light" if others else "unknown",
            name=str(path),
        )
    except (OSError, ValueError, IndexError) as error:
        raise ReadError(f"{path}: {error}.") from error
