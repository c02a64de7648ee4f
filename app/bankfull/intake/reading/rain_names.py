"""What a column's name suggests about the kind of rain that it holds."""

import re
from enum import IntEnum
from typing import NamedTuple

from bankfull.intake.reading.units import DAY_SECONDS, HOUR_SECONDS, fold


class Hint(IntEnum):
    """In the order in which columns are preferred, where a logger writes its rain in several."""

    NONE = 0
    TIPS = 1
    COUNTER = 2
    DAILY = 3  # A day's total, or among readings, the rain so far that day.
    ACCUMULATED = 4  # Since the last row, or since some time before it.
    RATE = 5
    WINDOW = 6  # The rain of so long before each row.


class RainName(NamedTuple):
    hint: Hint = Hint.NONE
    window_seconds: int = 0
    is_start_of_day: bool = False  # Read at the start of its date, so it ends the day before.


def _word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])", re.IGNORECASE)


# The first that fits counts.
_WORDS = {
    Hint.RATE: _word("(rain)?rate|intensity|intensitat|intensite|intensidad|intensita"),
    Hint.COUNTER: _word(
        "counter|cumulative|cumulated|cum|running|since[ _](the[ _])?(last[ _])?reset|reset"
        "|ytd|(water[ _])?year(ly)?|month(ly)?"
        "|week(ly)?|annual|season(al)?|zahler(stand)?|kumuliert|compteur"
    ),
    Hint.DAILY: _word("daily(rain)?|today|day|heute|(since[ _])?midnight"),
    Hint.ACCUMULATED: _word(
        "accumulat(ion|ed|or)|acc(um)?|acumulad[ao]|cumulata"
        "|since(?![ _](the[ _])?(last|previous))"
        r"|^(event|storm)(?=[ _](total|rain|precip)\w*( ?[(\[].*)?$)|(event|storm)(?=( ?[(\[].*)?$)"
    ),
    Hint.TIPS: _word("tips?|tipping|bucket"),
}
_WINDOW = re.compile(
    r"(?:(?:last|past)[ _]?)?(?<!\d)(?P<count>\d{1,3})[ _-]?"
    r"(?:(?P<minutes>min(?:ute)?s?)|(?P<hours>h(?:ou)?rs?|h)|d(?:ays?)?)(?![a-z])"
    r"|(?<![a-z])(?:hourly|(?:last|past)[ _]?hour)(?![a-z])",
    re.IGNORECASE,
)
_START_OF_DAY = _word("start[ _]of[ _]day([ _]values)?")
CAMEL_HUMP = re.compile(r"(?<=[a-z]{3})(?=[A-Z])")
_RATE_UNIT = re.compile(r"\w*(/| per )\w+", re.IGNORECASE)


def rain_name(title: str) -> RainName:
    text = _RATE_UNIT.sub(" ", fold(CAMEL_HUMP.sub(" ", title)))
    is_start_of_day = bool(_START_OF_DAY.search(text))
    text = _START_OF_DAY.sub(" ", text)
    window = _WINDOW.search(text)
    if window and not _WORDS[Hint.RATE].search(text):
        return RainName(Hint.WINDOW, _seconds(window))
    hints = (hint for hint, words in _WORDS.items() if words.search(text))
    return RainName(next(hints, Hint.NONE), is_start_of_day=is_start_of_day)


def without_rain_words(title: str) -> str:
    """`Rain since midnight` is the station's rain as much as `rain` is."""
    for pattern in (_START_OF_DAY, _WINDOW, *_WORDS.values()):
        title = pattern.sub(lambda word: " rain " if "rain" in word[0].lower() else " ", title)
    return title


def _seconds(window: re.Match[str]) -> int:
    if window["count"] is None:
        return HOUR_SECONDS
    unit = 60 if window["minutes"] else HOUR_SECONDS if window["hours"] else DAY_SECONDS
    return int(window["count"]) * unit
