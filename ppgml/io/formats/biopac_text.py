"""The text that Biopac's AcqKnowledge and Student Lab export."""

import re

import numpy as np

from ppgml.errors import ReadError
from ppgml.io.contents import PREVIEW, Contents, from_array, joined
from ppgml.io.limits import MAX_CHANNELS, check_limit
from ppgml.io.names import title_role
from ppgml.io.tables.columns import text_columns
from ppgml.io.text.decoding import Text

_TEXT_HEADER = re.compile(
    r"(?im)^(\d{1,9}(?:[.,]\d{1,20})?(?:e-?\d{1,2})?) (m?)sec/sample.*\n(\d{1,4}) channels?\W*?\n"
)


def detect(text: Text) -> bool:
    """Whether a text opens with the interval between samples and the number of channels."""
    return bool(_TEXT_HEADER.search(text.head[:2000]))


def read(text: Text) -> Contents:
    """The columns of a text export, under the titles that its header lists."""
    header = _TEXT_HEADER.search(text.head[:2000])
    assert header
    step_s, count = float(header[1].replace(",", ".")) / (1000 if header[2] else 1), int(header[3])
    check_limit(count, MAX_CHANNELS, "channels")
    lines = text.head[header.end() :].split("\n", 2 * count + 8)[: 2 * count + 8]
    # A title and a unit for each channel, then perhaps their numbers and their lengths.
    numbered = (at for at, line in enumerate(lines) if len(re.findall(r"CH\d", line)) == count)
    used = next((at + 2 for at in numbered if at >= 2 * count - 1), 0)
    if not step_s or not 2 * count <= (used or 2 * count) < len(lines):
        raise ReadError("its Biopac header is truncated or damaged. Export it again")
    titles = [line.strip(' \t,;"') for line in lines[: 2 * count : 2]]
    if used:
        is_timed = not lines[used - 2].lstrip().startswith("CH")
        counts = re.split(r"[\s,;]+", lines[used - 1].replace("samples", "").strip(" \t,;"))
        used -= len(counts) != count or not all(re.fullmatch(r"[1-9][0-9]*", n) for n in counts)
    else:
        used = 2 * count
        is_timed = len(re.split(r"[\t;]|,(?!.*[\t;])", lines[used].strip(" \t,;"))) > count
    above = text.head[: header.end()].split("\n") + lines[:used]
    body = text.without_lines(sum(bool(line.strip()) for line in above))
    table = text_columns(body, names=["time"] * is_timed + titles)
    signals = table.channels[is_timed:]
    for channel in signals:  # The column of times is rounded too far to give the rate.
        channel.fs, channel.clocks, channel.stated_role = 1 / step_s, (), title_role(channel.name)
    contents = joined("Biopac text, known by its header", [table])
    for channel in signals:  # A slower channel repeats its values, or else has blank cells.
        apart = np.diff(np.flatnonzero(~np.isnan(channel.load(PREVIEW))))
        if len(apart) and (ratio := np.median(apart)) > 1:
            table.prepare([channel])
            samples, fs = channel.load(None), 1 / step_s / ratio
            slower = from_array(
                channel.name, samples[~np.isnan(samples)], stated_role=channel.role, fs=fs
            )
            contents.channels[contents.channels.index(channel)] = slower
    return contents
