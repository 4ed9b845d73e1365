"""Formats that are not read, but are known well enough to say how to export them."""

import re
from pathlib import Path

from ppgml.errors import ReadError
from ppgml.io.paths import first_bytes

_AS_MATRIX = (
    "Load it with {}, and save one signal as a CSV with a recording in each row and a column label"
)
_BRAINVISION = "a BrainVision file. Export it as EDF, from Analyzer or with MNE's export_raw"
# How a file begins, and what to say of it.
_KNOWN = {
    rb"(?im)^@(problemname|classlabel|univariate)\s": "a UEA or UCR .ts file. "
    + _AS_MATRIX.format("aeon's load_from_ts_file"),
    rb"(?im)^@relation\s": "an ARFF file. " + _AS_MATRIX.format("scipy.io.arff.loadarff"),
    rb"^(\xef\xbb\xbf)?Brain ?Vision .{0,30}(Header|Marker) File": _BRAINVISION,
    rb"^VITA.\0\0\0": "a Vital Recorder file. Export its PLETH track as CSV or EDF, from Vital "
    "Recorder or with the package vitaldb",
    # Bytes 30 and 31 are the hardware (3 or 3R), and 34 and 35 one of the firmwares that log.
    rb"(?s)^.{30}\0[\x03\x0a]..\0[\x02\x03]\0[\0-\x03]": "a Shimmer's binary log. Import it into "
    "Consensys, and export it as calibrated CSV",
    rb"^\x80[\x02-\x05]": "a Python pickle, which is never loaded because it can run code. Save "
    "the signal as CSV or with numpy.savez",
    rb"^(\xef\xbb\xbf)?\s*<(\?xml|!|html)": "XML or a web page. Export it as CSV, or use "
    "register_reader",
}


def refuse_foreign(path: Path, head: bytes) -> None:
    """Raise if a file that begins with ``head`` is in one of these formats."""
    if path.suffix.lower() in (".ts", ".arff"):  # A long description may come first.
        head = first_bytes(path, 2**16)
    told = next((told for start, told in _KNOWN.items() if re.search(start, head)), "")
    if path.suffix.lower() == ".eeg" and path.with_suffix(".vhdr").is_file():
        told = _BRAINVISION
    if told:
        raise ReadError(f"it is {told}")
