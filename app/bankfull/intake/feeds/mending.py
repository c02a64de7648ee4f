"""Reading a logger's file in spite of a few bad lines, which nobody is there to correct."""

import re
from collections.abc import Callable
from typing import TypeVar

from bankfull.foundation.errors import Invalid
from bankfull.intake.reading.decode import decode

Result = TypeVar("Result")

_MOST_BAD_LINES = 10
_BAD_LINE = re.compile(r"\b[Ll]ine (\d+)")  # As the reader's refusals name one.


def despite_bad_lines(
    read: Callable[[bytes], Result], content: bytes, problems: list[str]
) -> Result:
    """What `read` gives once the lines that it refuses are taken out. That is added to `problems`.

    If that does not help, the first refusal stands.
    """
    try:
        return read(content)
    except Invalid as error:
        first = refusal = error
    lines = decode(content).splitlines()
    for left_out in range(1, _MOST_BAD_LINES + 1):
        named = _BAD_LINE.search(str(refusal))
        if named is None or not 1 < int(named[1]) <= len(lines):
            break
        del lines[int(named[1]) - 1]
        try:
            result = read("\n".join(lines).encode())
        except Invalid as error:
            refusal = error
        else:
            problems.append(f"Lines left out: {left_out}. {first}")
            return result
    raise first
