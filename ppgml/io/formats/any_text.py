"""Tell the formats of text apart."""

from ppgml.errors import ReadError
from ppgml.io.contents import Contents
from ppgml.io.formats import (
    biopac_text,
    biosppy,
    delimited,
    emotibit,
    empatica,
    json_text,
    max3010x,
    opensignals,
    polar,
    rows,
    serial_log,
    shimmer,
    siemens,
)
from ppgml.io.tables.finding import refuse_cohort
from ppgml.io.text.decoding import Text

_NAMED = (json_text, opensignals, biosppy, polar, shimmer, emotibit, empatica, siemens, biopac_text)


def read_text(text: Text) -> Contents:
    """The contents by the first format that claims the text, or else as a plain table."""
    if text.top and text.top[0].startswith(("<?xml", "<!", "<html")):
        raise ReadError("it is XML or a web page. Export it as CSV, or use register_reader")
    for module in _NAMED:
        if module.detect(text):
            return module.read(text)
    refuse_cohort(text)
    for module in (rows, serial_log):
        if module.detect(text):
            return module.read(text)
    return max3010x.recognise(delimited.read(text))
