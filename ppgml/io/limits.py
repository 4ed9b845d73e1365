"""How much a file may hold. Each limit is checked before the memory is taken."""

from ppgml.errors import ReadError

MAX_FILE_BYTES = 16 * 2**30
MAX_UNPACKED_BYTES = 8 * 2**30
MAX_TABLE_BYTES = 2**29  # A manifest or an unpacked workbook, which is held whole.
MAX_PARSED_BYTES = 2**28  # JSON or Avro, whose every value becomes a Python object.
MAX_LINE = 2**27  # The characters of one line of text, which is split at once.
MAX_CELLS = 30_000_000
MAX_SAMPLES = 260_000_000  # Three days at 1 kHz.
MAX_CHANNELS = 1024
MAX_DEPTH = 16
MAX_VARIABLES = 20_000
MAX_RATIO = 200
_ANY_RATIO_BYTES = 2**27  # Data that unpacks to no more than this may swell by any ratio.


def check_limit(
    count: float, limit: int, what: str, fix: str = "Split it, or save only the PPG"
) -> None:
    """Refuse a file that has ``count`` of ``what``, if that is past the limit."""
    if count > limit:
        raise ReadError(f"it has more than the limit of {limit:,} {what}. {fix}")


def check_unpacked(unpacked: int, packed: int, limit: int = MAX_UNPACKED_BYTES) -> None:
    """Refuse compressed data that is too large, or swells more than a measured signal can."""
    check_limit(unpacked, limit, "bytes when decompressed")
    if unpacked > max(_ANY_RATIO_BYTES, MAX_RATIO * packed):
        raise ReadError(
            f"it decompresses to more than the limit of {MAX_RATIO} times its size. "
            "If it is a real recording, store it uncompressed"
        )
