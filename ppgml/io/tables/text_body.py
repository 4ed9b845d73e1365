"""The rows of a text below its header, and the header of a table that is known by one name."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice

from ppgml.errors import ReadError
from ppgml.io.tables import splitting
from ppgml.io.tables.remarks import stated_rate
from ppgml.io.tables.splitting import ANY_SEPARATOR, SEPARATORS, Rows, filled_width, records, split
from ppgml.io.tables.table import TOP_ROWS, Table
from ppgml.io.text.decoding import Text

Key = Callable[[list[str]], int]
"""Given a row's cells, says how surely it is the header: 0 if it is not."""


def keyed_table(text: Text, key: Key) -> Table:
    """The table under the line that ``key`` is surest of, or under the first if it takes none.

    This serves a manifest or a request, which need hold no number.
    Of equal lines the widest wins, since a title such as "File,export.csv" is narrower.
    """
    lines = records(next(text.blocks(), ""), ANY_SEPARATOR)
    readings = [
        (at, separator, split(line, separator) or [""])
        for at, line in enumerate(lines[:50])
        for separator in ",;\t| "
        if separator == "," or separator in line[:2000]
    ]

    def rank(reading: tuple[int, str, list[str]]) -> tuple[int, ...]:
        at, separator, cells = reading
        sure = key(cells) if any(map(str.isalpha, lines[at][:2000])) else 0
        is_spaced = separator == " "  # Any sentence splits at spaces, so these must be sure.
        return (sure > is_spaced) * (2 - is_spaced), sure, filled_width(cells) * (sure or not at)

    at, separator, names = max(readings, key=rank)
    return table_below(text, lines, separator, at + 1, [name.strip() for name in names], len(names))


def table_below(
    text: Text, lines: list[str], separator: str, first: int, names: list[str], width: int
) -> Table:
    """The table from line ``first`` of the text that begins with ``lines``, taken for numbers."""
    count, start = max(width, len(names)), sum(len(line) + 1 for line in lines[:first])
    blocks = partial(_blocks, text, start, 1 + sum(1 + x.count("\n") for x in lines[:first]))

    def batches(wanted: Sequence[int], every: int) -> Iterator[Rows]:
        for line, block in islice(blocks(), 0, None, every):
            yield splitting.split_block(block, separator, count, line)

    def rows() -> Iterator[tuple[int, list[str]]]:
        for top_line, block in blocks():
            for line, record in splitting.numbered(block, separator, top_line):
                if splitting.is_unclosed(record, separator):
                    raise ReadError(f"row {line} opens a quotation mark and never ends. Close it")
                yield line, split(record, separator)

    top = (split(line, separator) for line in islice(lines, first, None))
    between = SEPARATORS.get(separator)
    shape = f"Text with {between} between columns" if between else "Text in one column"
    return Table(
        format=shape + (" and a header" if names else " and no header"),
        names=names + [""] * (count - len(names)),
        types=["number"] * count,
        marks=["," if separator == ";" else "."] * count,
        top=list(islice(filter(filled_width, top), TOP_ROWS)),
        size=(len(lines) - first) * (1 if text.is_whole else text.size // len(text.head) + 1),
        usual_width=width,
        batches=batches,
        rows=rows,
        separator=separator,
        encoding=text.encoding,
        fs=stated_rate(lines[:first]),
    )


def _blocks(text: Text, start: int, line: int) -> Iterator[tuple[int, str]]:
    """The text's blocks from character ``start``, which is on ``line``, each with its line."""
    for block in text.blocks():
        if body := block[start:]:
            yield line, body
        start, line = max(start - len(block), 0), line + body.count("\n")
