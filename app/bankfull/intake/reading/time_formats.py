"""Times in a format that the user gives."""

import re
from datetime import UTC, date, datetime, timedelta

from bankfull.foundation.errors import Invalid, quoted

UNIX = "unix"

_UNIX_TIME = re.compile(r"-?\d{1,13}(\.\d+)?")
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECONDS_FROM = 1e11  # As seconds, that would be in the year 5138.
_MAX_CHARACTERS = 100
_DIGITS_OF = {"%H%M": 4, "%H%M%S": 6}


def check_format(time_format: str) -> None:
    """`strptime` would take a missing year as 1900, and a missing day as the first."""
    has_year = re.search("%[YyGcx]", time_format)
    has_day = re.search("%[jcx]", time_format) or (
        "%d" in time_format and re.search("%[mbB]", time_format)
    )
    if time_format != UNIX and not (has_year and has_day):
        raise Invalid(
            f"The time format {quoted(time_format)} does not give a year, a month and a day. Write "
            "it as for strptime, such as %d/%m/%Y %H:%M, or as `unix`."
        )


def has_time_of_day(time_format: str) -> bool:
    return time_format == UNIX or bool(re.search("%[HIcX]", time_format))


def fits_format(text: str, time_format: str) -> bool:
    return parse_formatted(text, time_format) is not None


def parse_formatted(text: str, time_format: str) -> datetime | None:
    """24:00 is given as 23:59:59, since it belongs to the day written."""
    text = text.strip()
    if len(text) > _MAX_CHARACTERS:
        return None
    if time_format == UNIX:
        return _from_unix(text)
    text = _with_leading_zeros(text, time_format)
    if time := _strptime(text, time_format):
        return time
    for hour in re.finditer("(?=24)", text):
        time = _strptime(f"{text[: hour.start()]}00{text[hour.start() + 2 :]}", time_format)
        if time and (time.hour, time.minute, time.second) == (0, 0, 0):
            return time.replace(hour=23, minute=59, second=59)
    return None


def _from_unix(text: str) -> datetime | None:
    if not _UNIX_TIME.fullmatch(text):
        return None
    seconds = float(text)
    if abs(seconds) >= _MILLISECONDS_FROM:
        seconds /= 1000
    return _UNIX_EPOCH + timedelta(seconds=round(seconds))


def _with_leading_zeros(text: str, time_format: str) -> str:
    """A logger writes 01:00 as 100, which `strptime` would take for 10:00."""
    words = text.split()
    codes = time_format.split()
    if len(words) != len(codes):
        return text
    padded = (word.zfill(_DIGITS_OF.get(code, 0)) for word, code in zip(words, codes, strict=True))
    return " ".join(padded)


def _strptime(text: str, time_format: str) -> datetime | None:
    try:
        time = datetime.strptime(text, time_format)
        if "%y" in time_format and time.year > date.today().year:
            time = time.replace(year=time.year - 100)
    except (ValueError, re.error):
        return None
    if "%Z" in time_format and time.tzinfo is None:
        return time.replace(tzinfo=UTC) if re.search("UTC|GMT", text.upper()) else None
    return time
