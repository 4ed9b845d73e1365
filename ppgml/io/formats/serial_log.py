"""What a serial terminal saves: a time before each line, or a label before each value.

For example ``[12:00:01.250] 512``, ``12:00:01.250 -> 512,498``, ``red=512, ir=498``,
``R[512] IR[498]`` and ``S512``. The lines are rewritten as a table.
"""

import re
from collections import Counter
from collections.abc import Iterator

from ppgml.io.contents import Contents
from ppgml.io.formats import max3010x
from ppgml.io.tables.columns import text_columns
from ppgml.io.text.cells import is_number, is_value
from ppgml.io.text.decoding import Text

_TIME = re.compile(
    r"\s*(?:\[([^\]\[,]{0,40}\d(?:,\d{3})?[^\]\[,]{0,6})\]|([\d:.,/ T-]{5,30}?) ?->|"
    r"([\d/ T-]{0,11}\d\d:\d\d:[\d.]{2,12}): )[\s:,;>]*(?:[^\x00-\x7f]{1,4}(?=[-\d]))?"
)
_WITH_STEP = re.compile(r"^\[([\d:]{1,12}\.\d{6}) \d{1,6}\.\d{6}\]")  # As grabserial writes it.
_PRINTED = re.compile(
    r"\s*(?:b'([-\d., ]+)(?:\\[rn])*'|\(([-\d.]+,[-\d., ]*)\)|\[([-\d., ]+)\])\s*"
)
_LABELLED = re.compile(
    r"(?<!\w)([^\W\d][\w ]{0,30}?) ?[=:\[]\s{0,8}"
    # A value may be hexadecimal, missing, or garbled by signs among its digits.
    r"(0x[\da-fA-F]+|(?i:nan)\b|[+-]?\d(?:(?:[eE]|[^\s\w,;:=|\])]|\d)*\d)?(?:,\d+(?![\d,]))?)(?![\d:.])"
)


_PREFIXED = re.compile(r"\s*([A-Za-z])(-?\d[^\s,;|A-Za-z]*)\s*")  # As in S512.


def _sample(text: Text) -> list[str]:
    lines = text.head[:20_000].split("\n")
    return [line[:500] for line in lines[len(lines) // 4 :] if line.strip()][-80:]


def _parted(line: str) -> tuple[str, str]:
    """The time, if there is one, and the rest of the line."""
    if printed := _PRINTED.fullmatch(line):  # A tuple, a list or bytes, as Python prints them.
        return "", printed[1] or printed[2] or printed[3]
    line = line.rstrip("␍␊")  # CuteCom shows the line ends.
    found = _TIME.match(line := _WITH_STEP.sub(r"[\1]", line))
    time, rest = (found[1] or found[2] or found[3], line[found.end() :]) if found else ("", line)
    return time.strip(), "=".join(pair.groups()) if (pair := _PREFIXED.fullmatch(rest)) else rest


def _is_timed(parts: list[tuple[str, str]]) -> bool:
    """Whether values have times: each line of them, or each batch."""
    stamped = [rest for time, rest in parts if time]
    batches = sum(bool(re.fullmatch(r"[-\d.,;\s]*", rest)) for rest in stamped)
    return len(stamped) > len(parts) / 2 or batches >= 3


def detect(text: Text) -> bool:
    """Whether the lines have a time in front, labelled values, or Python's brackets."""
    sample = _sample(text)
    if len(sample) < 3 or not re.search(r"(?m)[=:\[>(']|^[A-Za-z]-?\d", "\n".join(sample)):
        return False
    parts = [_parted(line) for line in sample]
    marked = [
        _LABELLED.match(rest.lstrip(" \t>")) or _PRINTED.fullmatch(line)
        for line, (_, rest) in zip(sample, parts, strict=True)
    ]
    # Brackets beside bare numbers are an accountant's minus, and A123 beside 9F0C is hexadecimal.
    bare = sum(is_value(line) for line, mark in zip(sample, marked, strict=True) if not mark)
    return _is_timed(parts) or sum(map(bool, marked)) > max(0.6 * len(sample), 20 * bare)


def read(text: Text) -> Contents:
    """The values, with the terminal's times as their clock."""
    parts = [_parted(line) for line in _sample(text)]
    timed, pairs = _is_timed(parts), [_LABELLED.findall(rest) for _, rest in parts]
    counts = Counter(label for found in pairs for label, _ in found)
    if is_labelled := sum(map(bool, pairs)) > len(pairs) / 2:
        usual = [label for label, count in counts.items() if count * 2 > max(counts.values())]
        labels = usual + [label for label in counts if len(label) == 1 and label not in usual]
        table = Text(lambda: _labelled_rows(text, labels, usual), text.size)
        contents = text_columns(table, names=["line time", *labels])
    else:
        contents = text_columns(Text(lambda: _timed_rows(text, timed), text.size))
        for channel in contents.channels[:1]:
            channel.name, channel.named, channel.stated_role = "line time", True, "time"
    if not timed:
        del contents.channels[:1]
    clocks = [channel for channel in contents.channels if channel.role == "time"]
    for at, channel in enumerate(contents.channels):
        channel.name = channel.name if channel.named else f"column {at}"
        channel.clocks = clocks
    marks = {"times": timed, "labelled values": is_labelled}
    contents.format = "A serial log with " + (" and ".join(filter(marks.get, marks)) or "brackets")
    return max3010x.recognise(contents)


def _timed_rows(text: Text, timed: bool) -> Iterator[str]:
    """The log as tab-separated rows with the time first. A line without one takes the last."""
    last = "" if timed else "0"
    for block in text.blocks():
        rows = []
        for time, rest in map(_parted, block.removesuffix("\n").split("\n")):
            last = time.replace("\t", " ") or last
            cells = re.split(r"\s*[,;\t]\s*|\s+", rest.strip(" \t,;"))
            if last and any(map(is_number, cells)) and not cells[0].isalpha():
                rows.append("\t".join([last, *cells]))
            elif len(cells) > 1 and "," in rest:
                rows.append("\t".join(["time", *cells]))
            else:
                rows.append(rest and f"# {rest}")
        yield "\n".join(rows) + "\n"


def _labelled_rows(text: Text, labels: list[str], usual: list[str]) -> Iterator[str]:
    """The log as tab-separated rows of a time and each label's value.

    A row ends when one of the ``usual`` labels comes again, so values may share a line or have one
    each.
    """
    row: dict[str, str] = {}

    def ended() -> str:
        cells = [row.get(label, "nan") for label in ("", *labels)]
        row.clear()
        return "\t".join(cells) + "\n"

    for block in text.blocks():
        rows = []
        for time, rest in map(_parted, block.split("\n")):
            pairs = {label: value for label, value in _LABELLED.findall(rest) if label in labels}
            if any(label in row for label in pairs if label in usual):
                rows.append(ended())
            if pairs:
                row.setdefault("", time.replace("\t", " ") or "0")
                row.update(pairs)
        yield "".join(rows)
    if all(label in row for label in usual):
        yield ended()
