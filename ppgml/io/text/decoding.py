"""Text files in any encoding and with any line ends, read a block at a time."""

import codecs
import re
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import chain, pairwise
from pathlib import Path

from ppgml.errors import ReadError
from ppgml.io.limits import MAX_LINE, MAX_PARSED_BYTES, check_limit
from ppgml.io.text.code_pages import guess_code_page

BLOCK = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROL = re.compile(r"[\0-\x08\x0e-\x19\x1c-\x1f]")


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """A codec's error handler that reads bytes which are not UTF-8 as Windows-1252."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("ppgml-western", _as_western)


def find_encoding(head: bytes) -> str:
    """The encoding of a text that begins with ``head``. Raises if it is not text.

    It is UTF-8 also for text with stray bytes, which are then read as Windows-1252.
    """
    if not is_text(head):
        raise ReadError(
            "it is neither text nor a binary format that is known (WFDB, EDF, BDF, MATLAB, HDF5, "
            "NumPy, Parquet, Excel, Biopac, XDF, EmbracePlus, gzip). Export it as CSV, or use "
            "register_reader"
        )
    return _unicode(head) or ("utf-8" if head.isascii() else guess_code_page(head))


def is_text(head: bytes) -> bool:
    """Whether bytes are text: they have few control codes, and line ends or else many digits.

    Raw samples of 8 or 16 bits may happen to be printable, but are neither lines nor numbers.
    """
    text = head.decode(_unicode(head) or "latin-1", "replace").rstrip("\0")
    start, end = text[:16384], text[-16384:].replace("\0", "")  # A header of text may come first.
    is_plain = all(len(_CONTROL.findall(x)) <= max(0.05 * len(x), 8) for x in (start, end))
    has_lines = 0 < len(start) < 200 or "\n" in text or "\r" in text or '{"' in start[:20]
    return is_plain and (has_lines or sum(map(start.count, '0123456789,;\t "')) > len(start) / 2)


def _unicode(head: bytes) -> str:
    """The form of Unicode that a byte-order mark or the zeros of UTF-16 show, if any."""
    even, odd = head[:4096:2], head[1:4096:2]
    forms = ((odd, even, "utf-16-le"), (even, odd, "utf-16-be"))
    bare = (form for high, low, form in forms if high.count(0) > 0.7 * len(high) and all(low))
    return next(chain((form for mark, form in _MARKS if head.startswith(mark)), bare), "")


class Text:
    """Text that can be gone through more than once. Every line ends in ``\\n`` alone."""

    def __init__(self, pieces: Callable[[], Iterator[str]], size: int) -> None:
        self._pieces, self.size = pieces, size
        self.encoding, self.suffix = "utf-8", ""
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
    def open(cls, path: Path, encoding: str | None = None) -> "Text":
        """The text of a file, in the encoding that it shows unless one is given."""
        text = cls.decode(partial(_blocks, path), path.stat().st_size, encoding)
        text.suffix = path.suffix.lower()
        return text

    @classmethod
    def decode(
        cls, blocks: Callable[[], Iterator[bytes]], size: int, encoding: str | None = None
    ) -> "Text":
        """The text of bytes that can be gone through more than once."""
        encoding = encoding or find_encoding(next(blocks(), b""))
        text = cls(lambda: _decoded(blocks(), encoding), size)
        text.encoding = encoding
        return text

    @cached_property
    def top(self) -> list[str]:
        """The first lines that are not blank, for telling formats apart."""
        return [line.strip() for line in self.head[:8192].split("\n", 60)[:60] if line.strip()]

    def without_lines(self, count: int) -> "Text":
        """The text with its first ``count`` filled lines as comments, so line numbers stay."""

        def pieces() -> Iterator[str]:
            stream = self.blocks()
            yield re.sub(r"\S.*", "#", next(stream, ""), count=count)
            yield from stream

        return Text(pieces, self.size)

    def whole(self, what: str) -> str:
        """All the text at once, unless it has too many of ``what`` to be parsed in memory."""
        check_limit(self.size, MAX_PARSED_BYTES, what)
        return "".join(self.pieces())

    def pieces(self) -> Iterator[str]:
        """All the text, cut anywhere."""
        return iter([self.head]) if self.is_whole else self._pieces()

    def blocks(self) -> Iterator[str]:
        """All the text, cut at line ends that are not inside quotation marks."""
        held: list[str] = []
        for piece in self.pieces():
            if held and "\n" in held[-1]:
                end = _last_row_end(block := "".join(held))
                yield from filter(None, [block[:end]])
                held = [block[end:]]
            held.append(piece)
            check_limit(sum(map(len, held)), MAX_LINE, "characters in a line")
        if rest := "".join(held):
            yield rest


def _last_row_end(block: str) -> int:
    """The place after the last line end with an even number of quotation marks before it.

    It is 0 if a short block is all one row. If there is no such place nearby, a stray mark is to
    blame, and the last line end will do.
    """
    end = last = block.rfind("\n") + 1
    for _ in range(20):
        if not block.count('"', 0, end) % 2:
            return end if end or len(block) < 2**20 else last
        end = block.rfind("\n", 0, block.rfind('"', 0, end)) + 1
    return last


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(partial(file.read, BLOCK), b"")


def _decoded(blocks: Iterator[bytes], encoding: str) -> Iterator[str]:
    """The blocks as text with LF line ends, and without NULs, byte-order or end-of-file marks."""
    errors = "ppgml-western" if encoding.startswith("utf-8") else "replace"
    decoder, held = codecs.getincrementaldecoder(encoding)(errors), ""
    for data, following in pairwise(chain(blocks, [b""])):
        text, held = held + decoder.decode(data, not following), ""
        # A CR at a block's end may be part of a line end that the next block completes.
        if following and text.endswith("\r"):
            cut = len(text) - 1 - text.endswith("\r\r")
            text, held = text[:cut], text[cut:]
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        yield text.replace("\0", "").replace("\ufeff", "").replace("\x1a", "")
