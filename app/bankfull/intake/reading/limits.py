"""What one file may hold. A century of daily values for a hundred series is 3.7 million."""

from bankfull.foundation.errors import TooLarge

BYTES = 256 * 2**20
UNPACKED_BYTES = 400 * 2**20
ROWS = 12_000_000
CELLS = 60_000_000
LINE_CHARACTERS = 1_000_000
SERIES = 5000
NESTING = 32  # Levels of JSON or XML.
HEADER_LINE = 10_000
ARCHIVED_FILES = 100
HOURS_OF_TIPS = 1_000_000
FLAG_CHARACTERS = 100  # A longer flag is cut, and its file is not refused.
# For Parquet and netCDF.
BINARY_CELLS = 12_000_000
BINARY_SECONDS = 120
BINARY_MEMORY = 3 * 2**30

_COMPRESSION_RATIO = 200
_ALWAYS_UNPACKED_BYTES = 4 * 2**20


def check(count: int, limit: int, what: str) -> None:
    """Refuses the file if it has more than `limit` of `what`."""
    if count > limit:
        raise TooLarge(f"The file has over {limit:,} {what}. Split it, and send the parts.")


def check_unpacked(unpacked_bytes: int, packed_bytes: int) -> None:
    """A small archive can unpack without end."""
    check(unpacked_bytes, most_unpacked(packed_bytes), "bytes unpacked")


def most_unpacked(packed_bytes: int) -> int:
    return min(UNPACKED_BYTES, _ALWAYS_UNPACKED_BYTES + _COMPRESSION_RATIO * packed_bytes)
