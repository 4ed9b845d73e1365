"""Guess the code page of text that is not Unicode."""

import codecs
import re
import unicodedata
from itertools import islice
from pathlib import Path

from ppgml.errors import InputError

# The byte ranges in which each code page keeps its punctuation and its everyday characters. Text
# that fits several pages is likeliest in the one with the fewest such characters, so that is first.
_EVERYDAY = {
    "cp949": rb"[\xa1\xa3\xb0-\xc8][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "gbk": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "euc_jp": rb"[\xa1\xa3-\xa5\xb0-\xcf].",
    "cp950": rb"[\xa1\xa4-\xc6].",
}
# Doubled first consonants and ㅋ, and any last consonant but ㄱ, ㄴ, ㄹ, ㅁ, ㅂ and ㅇ.
_RARE_JAMO = re.compile("[ᄁᄄᄈᄊᄍᄏ]|(?![ᆨᆫᆯᆷᆸᆼ])[ᆨ-ᇂ]")
_OTHER = ["cp1251", *_EVERYDAY, "cp1253", "cp1255", "cp1256", "cp874"]
CODE_PAGES = ("cp1252", "cp1250", "cp1254", "cp1257", *_OTHER)


def check_encoding(encoding: str | None) -> str | None:
    """Python's own name for an encoding that the user stated."""
    try:
        if encoding is None:
            return None
        b"text".decode(encoding, "replace")
        return codecs.lookup(encoding).name
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"encoding must name a text encoding, such as 'utf-8', 'cp1252', 'cp932' or 'gbk'; "
            f"got {encoding!r}."
        ) from None


def guess_code_page(head: bytes) -> str:
    """The likeliest encoding; UTF-8 also for Western text, whose stray bytes are read apart."""
    stray = re.findall("[\udc80-\udcff]", head.decode("utf-8", "surrogateescape")[:-3])
    runs = re.findall(rb"[\x80-\xff]+", head)
    if len(stray) < sum(map(len, runs)) / 4:
        return "utf-8"
    whole = head.splitlines()[: -1 if len(head) > 2**16 else None]
    lines = b"\n".join([line[:2000] for line in whole if not line.isascii()][:2000])
    shares = {page: _everyday_share(lines, page) for page in _EVERYDAY}
    if max(shares.values()) > 0.8:
        return max(shares, key=shares.__getitem__)
    # Western text has an accent here and there; other scripts have whole words of high bytes.
    if sum(map(len, runs)) < 2 * len(runs):
        return "utf-8"
    from charset_normalizer import from_bytes

    best = from_bytes(lines[:50_000], cp_isolation=_OTHER).best()
    return best.encoding if best else "utf-8"


def doubt_of(path: Path, encoding: str) -> str:
    """The end of a warning that shows how else a cell could be read; empty for proper UTF-8."""
    with path.open("rb") as file:
        foreign = (line for line in file if line.decode("utf-8", "replace").encode() != line)
        if not (lines := b"".join(islice(foreign, 200))):
            return ""
    cells = re.findall(rb'[^,;\t\r\n"]{0,20}[\x80-\xff][^,;\t\r\n"]{0,40}', lines)
    cell = max(cells, key=lambda cell: sum(byte > 127 for byte in cell))
    page = "cp1252" if encoding == "utf-8" else encoding
    others = [each for each in CODE_PAGES if "\ufffd" not in lines.decode(each, "replace")]
    others.sort(key=lambda each: each not in _EVERYDAY or _everyday_share(lines, each) < 0.5)
    own = cell.decode(page, "replace")
    readings = [(each, text) for each in others if (text := cell.decode(each, "replace")) != own]
    fixes = "".join(
        f"If that should be {text!r}, pass encoding={each!r} (--encoding {each}). "
        for each, text in readings[:2]
    )
    return (
        f"is not UTF-8, and was read as {page}, which is a guess: one cell then reads {own!r}. "
        f"{fixes}To leave no doubt, state encoding= (--encoding) or save it as CSV UTF-8."
    )


def _everyday_share(lines: bytes, page: str) -> float:
    """The share of the text's different non-ASCII characters that are everyday ones in a page."""
    text = lines.decode(page, "replace")
    # An accent or a sign such as ° with the letter after it can pass for one character.
    alone = re.findall(r"(?<![A-Za-z])[^\0-\x7f](?![A-Za-z])", text)
    if not re.search(r"[^\0-\x7f]{2}", text) and not any(
        min(each.encode(page, "replace")) > 127 for each in set(alone)
    ):
        return 0.0
    # Chinese read as Korean gives syllables at random, and real Korean mostly has plain ones.
    syllables = [unicodedata.normalize("NFD", each) for each in re.findall("[가-힣]", text)]
    if sum(bool(_RARE_JAMO.search(each)) for each in syllables) > 0.3 * len(syllables):
        return 0.0
    codes = [each.encode(page, "replace") for each in set(text) if not each.isascii()]
    return sum(bool(re.fullmatch(_EVERYDAY[page], code, re.S)) for code in codes) / len(codes)
