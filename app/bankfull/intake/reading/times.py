"""Cells as dates and times."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Self

import numpy as np
import pandas as pd

from bankfull.foundation.errors import Invalid, quoted
from bankfull.foundation.fields import EARLIEST, LATEST
from bankfull.intake.reading.options import DateOrder, option
from bankfull.intake.reading.table import Cells
from bankfull.intake.reading.units import DAY_SECONDS, HOUR_SECONDS, fold
from bankfull_models.core.record import Days, Floats, Ints, Mask

END_OF_DAY = DAY_SECONDS - 1  # Stands for 24:00, which belongs to the day written.
ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "bst": 1,
    "cet": 1, "mez": 1, "cest": 2, "mesz": 2,
    "ast": -4, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6,
    "pst": -8, "pdt": -7, "akst": -9, "akdt": -8, "hst": -10,
}  # fmt: skip
# How each month's name starts, in English, German, French and Spanish.
_MONTHS = (
    "jan|ene", "feb|fev", "mar|mrz|maer", "apr|avr|abr", "ma[yi]", "jun|juin",
    "jul|juil", "aug|aou|ago", "se[pt]", "o[ck]t", "nov", "de[cz]|dic",
)  # fmt: skip
_TIME_OF_DAY = re.compile(
    r"(?:t|\s+|,\s*)(?P<hour>\d{1,2})[:h](?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    r"\s*(?P<half>[ap]m)?"
    r"\s*(?P<zone>[a-z]{1,4})?"
    r"\s*(?:(?P<sign>[+-])(?P<offset_hours>\d\d?):?(?P<offset_minutes>\d\d)?)?$"
)
_SEPARATED_DATE = re.compile(r"(\d{1,4})([-/. ]) ?(\d{1,2})\2 ?(\d{1,4})\.?(?:z|[+-]\d\d:\d\d)?")
_COMPACT_DATE = re.compile(r"((?:1[789]|20)\d\d)(\d\d)(\d\d)(?:t?(\d\d):?(\d\d)?)?")
_SPREADSHEET_DAYS = re.compile(r"[1-7]\d{4}(\.\d+)?")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_UNIX_EPOCH = date(1970, 1, 1)
_MAX_CHARACTERS = 60
_LEAP_SECOND = 60


@dataclass(frozen=True)
class Stamps:
    """Times as a file gives them, not yet placed in a time zone. Each array is (rows,)."""

    clock: Days  # datetime64[s], as written
    offset_seconds: Floats  # NaN where none is given
    has_time: Mask  # False for a bare date

    def __getitem__(self, rows: Mask | Ints) -> Self:
        return type(self)(self.clock[rows], self.offset_seconds[rows], self.has_time[rows])

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        return cls(
            np.concatenate([part.clock for part in parts]),
            np.concatenate([part.offset_seconds for part in parts]),
            np.concatenate([part.has_time for part in parts]),
        )


@dataclass
class _WrittenTime:
    """A cell taken apart, before it is settled which number is the day and which the month."""

    numbers: tuple[int, int, int]
    order: DateOrder | None  # None when the first two may be either way round.
    has_short_year: bool = False
    other_orders: tuple[DateOrder, ...] = ()  # Those that an option may put in its place.
    seconds: int | None = None  # Since midnight.
    offset_seconds: float = np.nan
    is_on_the_clock: bool = True  # False for such as 10:00:99, which is still meant as a time.


def looks_like_date(cell: str) -> bool:
    return _take_apart(cell) is not None


def parse_offset(sign: str, hours: str, minutes: str | None) -> int:
    """The seconds in an offset from UTC such as -03:30."""
    seconds = _in_seconds(int(hours), int(minutes or 0))
    return -seconds if sign == "-" else seconds


def parse_times(cells: Cells, order: DateOrder | None, where: Callable[[int], str]) -> Stamps:
    """A stamp for each cell. Without `order`, dates that could be read two ways are refused.

    `where` gives a cell's place in the file, for a message.
    """
    rows, distinct = pd.factorize(cells)

    def refusal(index: int, why: str) -> Invalid:
        first_row = int((rows == index).argmax())
        return Invalid(f"At {where(first_row)}, {quoted(distinct[index])} {why}.")

    times = []
    for index, cell in enumerate(distinct):
        if (time := _take_apart(cell)) is None:
            raise refusal(index, "is not a date. Write it as YYYY-MM-DD")
        if not time.is_on_the_clock:
            raise refusal(index, "has no such time of day. Write it as HH:MM:SS, up to 24:00:00")
        times.append(time)

    usual_order = order or _infer_order(times, refusal)
    seconds = np.empty(len(times), dtype=np.int64)
    for index, time in enumerate(times):
        own_order = order if order in time.other_orders else time.order
        try:
            seconds[index] = _unix_seconds(time, own_order or usual_order)
        except ValueError:
            raise refusal(index, f"is not a day from {EARLIEST} on. Correct it") from None

    short_years = [index for index, time in enumerate(times) if time.has_short_year]
    if short_years and not order and not _are_consecutive(seconds):
        how = option("date_order", "dmy")
        raise refusal(short_years[0], f"has a two-digit year. Give the order: {how}")

    stamps = Stamps(
        clock=seconds.astype("datetime64[s]"),
        offset_seconds=np.array([time.offset_seconds for time in times]),
        has_time=np.array([time.seconds is not None for time in times], dtype=bool),
    )
    return stamps[rows]


def _infer_order(times: list[_WrittenTime], refusal: Callable[[int, str], Invalid]) -> DateOrder:
    """The order of day and month, from the first number that is too large for a month."""
    undecided = {index: time.numbers for index, time in enumerate(times) if time.order is None}
    for first, second, _ in undecided.values():
        if first > len(_MONTHS):
            return "dmy"
        if second > len(_MONTHS):
            return "mdy"
    for index, (first, second, _) in undecided.items():
        if first != second:
            how = option("date_order", "dmy")
            raise refusal(
                index, f"may have the day or the month first. Say which with {how} or mdy"
            )
    return "dmy"


def _are_consecutive(seconds: Ints) -> bool:
    """Read in the wrong order, a run of days would lie months or years apart."""
    days = np.unique(seconds // DAY_SECONDS)
    return len(days) > 1 and bool(np.median(np.diff(days)) <= 1)


def _unix_seconds(time: _WrittenTime, order: DateOrder) -> int:
    """Raises ValueError for a time that does not exist or is out of range."""
    numbers = dict(zip(order, time.numbers, strict=True))
    year = _full_year(numbers["y"]) if time.has_short_year else numbers["y"]
    day = date(year, numbers["m"], numbers["d"])
    seconds = time.seconds or 0
    if not EARLIEST <= day < LATEST:
        raise ValueError
    return (day - _UNIX_EPOCH).days * DAY_SECONDS + min(seconds, END_OF_DAY)


def _full_year(two_digits: int) -> int:
    """The latest year with these last digits that is not in the future."""
    this_year = date.today().year
    return this_year - (this_year - two_digits) % 100


def _in_seconds(hours: int, minutes: int, seconds: int = 0) -> int:
    return hours * HOUR_SECONDS + minutes * 60 + seconds


def _is_on_the_clock(hour: int, minute: int, second: int = 0) -> bool:
    is_within_day = _in_seconds(hour, minute, second) <= DAY_SECONDS
    return is_within_day and minute < 60 and second <= _LEAP_SECOND


def _take_apart(cell: str) -> _WrittenTime | None:
    if len(cell) > _MAX_CHARACTERS:
        return None
    text = cell.lower() if cell.isascii() else fold(cell)
    text = text.strip()
    if (clock := _TIME_OF_DAY.search(text)) is None:
        return _date(text)

    time = _date(text[: clock.start()].strip())
    zone = clock["zone"]
    if time is None or (zone and zone not in ZONE_HOURS):
        return None
    hour = int(clock["hour"])
    minute = int(clock["minute"])
    second = int(clock["second"] or 0)
    time.is_on_the_clock = _is_on_the_clock(hour, minute, second)
    time.seconds = _in_seconds(_hour_of_day(hour, clock["half"]), minute, second)
    if sign := clock["sign"]:
        time.offset_seconds = parse_offset(sign, clock["offset_hours"], clock["offset_minutes"])
    elif zone:
        time.offset_seconds = ZONE_HOURS[zone] * HOUR_SECONDS
    return time


def _hour_of_day(hour: int, half: str | None) -> int:
    if half == "am":
        return hour % 12
    if half == "pm":
        return hour % 12 + 12
    return hour


def _date(text: str) -> _WrittenTime | None:
    if separated := _SEPARATED_DATE.fullmatch(text):
        return _separated_date(separated)
    if compact := _COMPACT_DATE.fullmatch(text):
        return _compact_date(compact)
    if _SPREADSHEET_DAYS.fullmatch(text):
        return _spreadsheet_date(float(text))
    return _date_with_month_name(text)


def _separated_date(written: re.Match[str]) -> _WrittenTime:
    """Such as 2024-05-01, 01.05.2024 or 5/1/24. Points go with the day first."""
    first, separator, second, last = written.groups()
    numbers = (int(first), int(second), int(last))
    if len(first) == 4:
        return _WrittenTime(numbers, "ymd")
    order: DateOrder | None = "dmy" if separator == "." else None
    if len(last) == 4:
        return _WrittenTime(numbers, order, other_orders=("dmy", "mdy"))
    return _WrittenTime(numbers, order, has_short_year=True, other_orders=("dmy", "mdy", "ymd"))


def _compact_date(written: re.Match[str]) -> _WrittenTime:
    """Such as 20240501 or 202405011230."""
    year, month, day, hour, minute = written.groups()
    time = _WrittenTime((int(year), int(month), int(day)), "ymd")
    if hour:
        time.is_on_the_clock = _is_on_the_clock(int(hour), int(minute or 0))
        time.seconds = _in_seconds(int(hour), int(minute or 0))
    return time


def _spreadsheet_date(days: float) -> _WrittenTime:
    moment = _SPREADSHEET_EPOCH + timedelta(seconds=round(days * DAY_SECONDS))
    seconds = _in_seconds(moment.hour, moment.minute, moment.second)
    return _WrittenTime((moment.year, moment.month, moment.day), "ymd", seconds=seconds or None)


def _date_with_month_name(text: str) -> _WrittenTime | None:
    """Such as `1 May 2024`, with at most one more word for the day of the week."""
    numbers = re.findall(r"\d+", text)
    month = _month_named(text)
    if len(numbers) != 2 or month is None or len(re.findall(r"[a-z]{3,}", text)) > 2:
        return None
    if len(numbers[0]) == 4:
        year, day = numbers
    else:
        day, year = numbers
    if len(day) > 2:
        return None
    date_numbers = (int(day), month, int(year))
    if len(year) < 4:
        return _WrittenTime(date_numbers, "dmy", has_short_year=True, other_orders=("ymd",))
    return _WrittenTime(date_numbers, "dmy")


def _month_named(text: str) -> int | None:
    """The last word that starts like a month counts, since `mardi` and `martes` come before it."""
    named = None
    for word in re.findall(r"[a-z]+", text):
        for month, start in enumerate(_MONTHS, 1):
            if re.match(start, word):
                named = month
    return named
