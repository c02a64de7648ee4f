"""What one file may hold. A century of daily values for a hundred series is 3.7 million."""

from bankfull.foundation.errors import TooLarge

BYTES = 256 * 2**20
UNPACKED_BYTES = 400 * 2**20
ROWS = 12_000_000
CELLS = 60_000_000
LINE_CHARACTERS = 1_000_000
SERIES = 5000
NESTING = 32  # Levels of JSON or XML.


def check(count: int, limit: int, what: str) -> None:
    """Refuses the file if it has more than `limit` of `what`."""
    if count > limit:
        raise TooLarge(f"The file has over {limit:,} {what}. Split it, and send the parts.")
