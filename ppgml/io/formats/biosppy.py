"""BioSPPy's simple text format: lines of ``# key:= value``, then columns."""

import re

from ppgml.io.contents import Contents
from ppgml.io.tables.columns import text_columns
from ppgml.io.text.decoding import Text


def detect(text: Text) -> bool:
    """Whether the first line names the format."""
    return any(re.match(r"(?i)\W*simple text format", line) for line in text.top[:1])


def read(text: Text) -> Contents:
    """The columns, under the header's labels and at its rate."""
    labels = (re.match(r"(?i)\W*labels:=(.*)", line) for line in text.top)
    names = next((found[1].strip(' \t",;').split("\t") for found in labels if found), [])
    contents = text_columns(text, names=[name.strip() for name in names])
    contents.format = "BioSPPy text, known by its first line"
    return contents
