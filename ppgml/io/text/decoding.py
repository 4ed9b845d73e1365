"""Text files in any encoding and with any line ends, read a block at a time."""

import codecs
import re
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path

from ppgml.errors import ReadError

BLOCK = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
LATIN_PAGES = ["cp1252", "cp1250", "cp1254", "cp1257"]
OTHER_PAGES = ["cp1251", "gbk", "cp932", "cp949", "cp950", "cp1253", "cp1255", "cp1256", "cp874"]
_CONTROLS = bytes([*range(1, 9), *range(14, 26), *range(28, 32)])


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("ppgml-western", _as_western)


def find_encoding(head: bytes) -> str:
    """The encoding of a text that begins so. Stray bytes in UTF-8 are read as Windows-1252."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:4096:2], head[1:4096:2]
    for zeros, rest, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and not rest.count(0):
            return encoding
    start = head[:16384].rstrip(b"\0")
    controls = len(start) - len(start.translate(None, _CONTROLS + b"\0"))
    if controls > max(0.05 * len(start), 8) or (head and not start):
        raise ReadError(
            "it is neither text nor a binary format that is known (WFDB, EDF, BDF, MATLAB v5 or "
            "v7.3, NumPy, Parquet, Excel, gzip). Export it as CSV, or use register_reader"
        )
    if head.isascii():
        return "utf-8"
    stray = re.findall("[\udc80-\udcff]+", head[:-3].decode("utf-8", "surrogateescape"))
    # Western text has an accent here and there; other scripts have whole words of high bytes.
    runs = re.findall(rb"[\x80-\xff]+", head)
    if len(stray) < len(runs) / 2 or sum(map(len, runs)) < 2 * len(runs):
        return "utf-8"
    from charset_normalizer import from_bytes

    lines = b"\n".join([line for line in head.splitlines() if not line.isascii()][:200])
    best = from_bytes(lines, cp_isolation=OTHER_PAGES).best()
    return best.encoding if best else "utf-8"


class Text:
    """Text that can be gone through more than once. Every line ends in ``\\n`` alone."""

    def __init__(self, pieces: Callable[[], Iterator[str]], size: int) -> None:
        self._pieces, self.size = pieces, size
        self.encoding = "utf-8"
        stream = pieces()
        self.head = ""
        while len(self.head) < BLOCK // 4 and (piece := next(stream, None)) is not None:
            self.head += piece
        self.is_whole = next(stream, None) is None

    @classmethod
    def of(cls, text: str) -> "Text":
        """Text that is in memory."""
        return cls(lambda: (text[at : at + BLOCK] for at in range(0, len(text), BLOCK)), len(text))

    @classmethod
    def open(cls, path: Path, code_page: str | None = None) -> "Text":
        """The text of a file, in the encoding that it shows unless one is given."""
        with path.open("rb") as file:
            encoding = code_page or find_encoding(file.read(BLOCK))
        text = cls(lambda: _decoded(path, encoding), path.stat().st_size)
        text.encoding = encoding
        return text

    @cached_property
    def top(self) -> list[str]:
        """The first lines that are not blank, for telling formats apart."""
        return [line.strip() for line in self.head[:8192].split("\n", 60)[:60] if line.strip()]

    def without_lines(self, count: int) -> "Text":
        """The text with its first lines that are not blank made so; line numbers stay."""

        def pieces() -> Iterator[str]:
            stream = self.blocks()
            yield re.sub(r"\S.*", "", next(stream, ""), count=count)
            yield from stream

        return Text(pieces, self.size)

    def pieces(self) -> Iterator[str]:
        """All the text, cut anywhere."""
        return iter([self.head]) if self.is_whole else self._pieces()

    def blocks(self) -> Iterator[str]:
        """All the text, cut at line ends."""
        rest, started = "", False
        for piece in self.pieces():
            if started:
                done, end, rest = rest.rpartition("\n")
                if len(rest) > 2 * BLOCK:
                    raise ReadError("a line in it runs on for megabytes. Export it again")
                if end:
                    yield done + end
            rest, started = rest + piece, True
        if rest:
            yield rest


def _decoded(path: Path, encoding: str) -> Iterator[str]:
    errors = "ppgml-western" if encoding.startswith("utf-8") else "replace"
    decoder, held = codecs.getincrementaldecoder(encoding)(errors), ""
    with path.open("rb") as file:
        while data := file.read(BLOCK):
            is_last = not file.peek(1)
            text, held = held + decoder.decode(data, is_last), ""
            if not is_last and text.endswith("\r"):
                cut = len(text) - 1 - text.endswith("\r\r")
                text, held = text[:cut], text[cut:]
            if "\r" in text:
                text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
            yield text.replace("\0", "").replace("\ufeff", "").replace("\x1a", "")
