"""Cells as dates and times."""

import re
from collections import Counter
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Self

import numpy as np
import pandas as pd

from bankfull.foundation.errors import quoted
from bankfull.foundation.fields import EARLIEST, LATEST
from bankfull.intake.reading.options import DateOrder, option
from bankfull.intake.reading.refusals import Unclear, cure
from bankfull.intake.reading.table import Cells, TextTable
from bankfull.intake.reading.time_formats import UNIX, has_time_of_day, parse_formatted
from bankfull.intake.reading.units import DAY_SECONDS, HOUR_SECONDS, fold
from bankfull.intake.reading.zones import ZONE_HOURS, parse_offset
from bankfull_models.core.record import Days, Floats, Ints, Mask

END_OF_DAY = DAY_SECONDS - 1  # Stands for 24:00, which belongs to the day written.
# How each month's name starts, in English and in the Romance and Germanic languages.
_MONTHS = (
    "jan|ene|gen", "feb|fev", "mar|mrz|maer|mrt|maart", "apr|avr|abr", "ma[yijg]|mei",
    "jun|juin|giu", "jul|juil|lug", "aug|aou|ago", "se[pt]", "o[ckut]t", "nov", "de[czs]|dic",
)  # fmt: skip
_TIME_OF_DAY = re.compile(
    r"(?:t|\s+|,\s*)(?P<hour>\d{1,2})[:h](?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    r"\s*(?P<half>[ap]m)?"
    r"\s*(?P<zone>[a-z]{1,4})?"
    r"\s*(?:(?P<sign>[+-])(?P<offset_hours>\d\d?):?(?P<offset_minutes>\d\d)?)?$"
)
_TIME_IN_DIGITS = re.compile(
    r"[\s,:t]+(?P<hour>[0-2]\d)(?P<minute>\d\d)(?P<second>\d\d)?(?P<utc>z)?$"
)
_SEPARATED_DATE = re.compile(r"(\d{1,4})([-/. ]) ?(\d{1,2})\2 ?(\d{1,4})\.?(?:z|[+-]\d\d:\d\d)?")
_COMPACT_DATE = re.compile(r"((?:1[789]|20)\d\d)(\d\d)(\d\d)(?:t?(\d\d):?(\d\d)?(\d\d)?)?")
_UNIX_TIME = re.compile(r"1\d{9}(\d{3}|\.\d+)?")  # From 2001 on, in seconds or milliseconds.
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?")
_SPREADSHEET_DAYS = re.compile(r"[1-7]\d{4}(\.\d+)?")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_UNIX_EPOCH = date(1970, 1, 1)
_MAX_CHARACTERS = 60
_LEAP_SECOND = 60
_FIRST_YEAR_IN_DIGITS = 1800
_LONGEST_MONTH = 31
_SAMPLE_CELLS = 100


@dataclass(frozen=True)
class Stamps:
    """Times as a file gives them, not yet placed in a time zone. Each array is (rows,)."""

    clock: Days  # datetime64[s], as written
    offset_seconds: Floats  # NaN where none is given
    has_time: Mask  # False for a bare date

    def __getitem__(self, rows: Mask | Ints) -> Self:
        return type(self)(self.clock[rows], self.offset_seconds[rows], self.has_time[rows])

    @property
    def is_local(self) -> Mask:
        """The times of day that say nothing of their zone."""
        return np.asarray(self.has_time & np.isnan(self.offset_seconds))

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

    def set_clock(self, hour: int, minute: int, second: int) -> None:
        self.seconds = _in_seconds(hour, minute, second)
        is_within_day = self.seconds <= DAY_SECONDS
        self.is_on_the_clock = is_within_day and minute < 60 and second <= _LEAP_SECOND


def is_last_second(seconds: Floats | Ints) -> Mask:
    """Of its minute, as is the time that stands for 24:00 in any zone."""
    return np.asarray(seconds % 60 == 59)


def looks_like_date(cell: str) -> bool:
    return _take_apart(cell) is not None or bool(_UNIX_TIME.fullmatch(cell))


def is_date_in_digits(cell: str) -> bool:
    """Such as 20240501, 202405011230 or a Unix time, and not just any number of that length."""
    return _is_compact_date(cell) or bool(_UNIX_TIME.fullmatch(cell))


def _is_compact_date(cell: str) -> bool:
    if (written := _COMPACT_DATE.fullmatch(cell)) is None:
        return False
    time = _compact_date(written)
    year, month, day = time.numbers
    is_on_the_calendar = 1 <= month <= len(_MONTHS) and 1 <= day <= _LONGEST_MONTH
    return year >= _FIRST_YEAR_IN_DIGITS and is_on_the_calendar and time.is_on_the_clock


def parse_times(
    cells: Cells, table: TextTable, order: DateOrder | None, time_format: str | None
) -> Stamps:
    """A stamp for each of the table's rows. Those that have none are rejected.

    Without `order` or `time_format`, dates that could be read two ways are refused.
    """
    rows, distinct = pd.factorize(cells)
    if time_format is None and _are_unix_times(distinct):
        time_format = UNIX
    if time_format:
        times = [_formatted(cell, time_format) for cell in distinct]
        stamps, faults = _stamps(times, None, f"does not fit the format {quoted(time_format)}")
    elif plain := _plain_iso(distinct):
        return plain[rows]
    else:
        times = list(map(_take_apart, distinct))
        stamps, faults = _stamps(times, order, "is not a date. Write it as YYYY-MM-DD")
        if not order and (doubt := _doubt_of_order(times, stamps)):
            index, why = doubt
            line = table.lines[(rows == index).argmax()]
            message = f"At {table.place} {line}, {quoted(distinct[index])} {why}."
            cures = [cure(condition, date_order=one) for one, condition in _orders(times[index])]
            raise Unclear(message, *cures)

    if faults:
        bad = np.flatnonzero(np.isin(rows, list(faults)))
        table.reject(bad, (f"{quoted(distinct[index])} {faults[index]}" for index in rows[bad]))
        condition = "With FORMAT as for strptime, such as %d/%m/%Y"
        table.bad_rows.cures.append(cure(condition, time="COLUMNS", time_format="FORMAT"))
    return stamps[rows]


def _are_unix_times(cells: Cells) -> bool:
    """Ten digits may also be YYYYMMDDHH, but then every cell is."""
    unix = [cell for cell in cells[:_SAMPLE_CELLS] if _UNIX_TIME.fullmatch(cell)]
    are_most = 2 * len(unix) > len(cells[:_SAMPLE_CELLS])
    return are_most and 2 * sum(map(_is_compact_date, unix)) <= len(unix)


def _plain_iso(cells: Cells) -> Stamps | None:
    """The quick way, for a column that has nothing but valid times like 2024-05-01 12:30."""
    if not all(map(_ISO_TIME.fullmatch, cells)):
        return None
    try:
        clock = cells.astype("datetime64[s]")
    except ValueError:
        return None
    if clock.min() < np.datetime64(EARLIEST) or clock.max() >= np.datetime64(LATEST):
        return None
    has_time = np.array([len(cell) > len("YYYY-MM-DD") for cell in cells])
    return Stamps(clock, np.full(len(cells), np.nan), has_time)


def _formatted(cell: str, time_format: str) -> _WrittenTime | None:
    if (moment := parse_formatted(cell, time_format)) is None:
        return None
    time = _WrittenTime((moment.year, moment.month, moment.day), "ymd")
    if has_time_of_day(time_format):
        time.set_clock(moment.hour, moment.minute, moment.second)
    if (offset := moment.utcoffset()) is not None:
        time.offset_seconds = offset.total_seconds()
    return time


def _stamps(
    times: list[_WrittenTime | None], order: DateOrder | None, if_none: str
) -> tuple[Stamps, dict[int, str]]:
    """The stamps, and by index what is wrong with those that are no time."""
    usual_order = order or _likeliest_order(times) or "dmy"
    seconds = np.zeros(len(times), dtype=np.int64)
    faults = {}
    for index, time in enumerate(times):
        if time is None:
            faults[index] = if_none
        elif not time.is_on_the_clock:
            faults[index] = "has no such time of day. Write it as HH:MM:SS, up to 24:00:00"
        else:
            own_order = order if order in time.other_orders else time.order
            try:
                seconds[index] = _unix_seconds(time, own_order or usual_order)
            except ValueError:
                faults[index] = f"is not a day from {EARLIEST} on. Correct it"
    stamps = Stamps(
        clock=seconds.astype("datetime64[s]"),
        offset_seconds=np.array([time.offset_seconds if time else np.nan for time in times]),
        has_time=np.array([bool(time and time.seconds is not None) for time in times]),
    )
    return stamps, faults


def _likeliest_order(times: list[_WrittenTime | None]) -> DateOrder | None:
    """Of day and month, by the dates that have one number too large for a month."""
    votes: Counter[DateOrder] = Counter()
    for time in times:
        if time and time.order is None:
            smaller, larger = sorted(time.numbers[:2])
            if 1 <= smaller <= len(_MONTHS) < larger <= _LONGEST_MONTH:
                votes["dmy" if time.numbers[0] == larger else "mdy"] += 1
    return votes.most_common(1)[0][0] if votes else None


def _doubt_of_order(times: list[_WrittenTime | None], stamps: Stamps) -> tuple[int, str] | None:
    """The index of a date that may be read in another order, and why."""
    how = option("date_order", "dmy")
    written = {index: time for index, time in enumerate(times) if time}
    if _likeliest_order(times) is None:
        for index, time in written.items():
            first, second, _ = time.numbers
            if time.order is None and first != second and max(first, second) <= len(_MONTHS):
                return index, f"may have the day or the month first. Say which with {how} or mdy"
    short_years = [index for index, time in written.items() if time.has_short_year]
    if short_years and not _are_consecutive(stamps.clock.astype(np.int64)):
        return short_years[0], f"has a two-digit year. Give the order: {how}"
    return None


def _orders(time: _WrittenTime | None) -> list[tuple[DateOrder, str]]:
    """Those in which the date may be read, each with when to choose it."""
    conditions: dict[DateOrder, str] = {
        "dmy": "If the day comes first",
        "mdy": "If the month comes first",
        "ymd": "If the year comes first",
    }
    possible = (time.order, *time.other_orders) if time else ()
    return [(order, condition) for order, condition in conditions.items() if order in possible]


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


def _take_apart(cell: str) -> _WrittenTime | None:
    if len(cell) > _MAX_CHARACTERS:
        return None
    text = cell.lower() if cell.isascii() else fold(cell)
    text = text.strip()
    if (clock := _TIME_OF_DAY.search(text)) is None:
        return _date(text) or _date_and_digits(text)

    time = _date(text[: clock.start()].strip())
    zone = clock["zone"]
    if time is None or (zone and zone not in ZONE_HOURS):
        return None
    hour = int(clock["hour"])
    time.set_clock(
        _hour_of_day(hour, clock["half"]), int(clock["minute"]), int(clock["second"] or 0)
    )
    time.is_on_the_clock &= hour <= 24
    if sign := clock["sign"]:
        time.offset_seconds = parse_offset(sign, clock["offset_hours"], clock["offset_minutes"])
    elif zone:
        time.offset_seconds = ZONE_HOURS[zone] * HOUR_SECONDS
    return time


def _date_and_digits(text: str) -> _WrittenTime | None:
    """Such as `01May2024 0930`."""
    clock = _TIME_IN_DIGITS.search(text)
    if clock is None or (time := _date(text[: clock.start()])) is None:
        return None
    time.set_clock(int(clock["hour"]), int(clock["minute"]), int(clock["second"] or 0))
    if clock["utc"]:
        time.offset_seconds = 0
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
    year, month, day, hour, minute, second = written.groups()
    time = _WrittenTime((int(year), int(month), int(day)), "ymd")
    if hour:
        time.set_clock(int(hour), int(minute or 0), int(second or 0))
    return time


def _spreadsheet_date(days: float) -> _WrittenTime:
    moment = _SPREADSHEET_EPOCH + timedelta(seconds=round(days * DAY_SECONDS))
    seconds = _in_seconds(moment.hour, moment.minute, moment.second)
    return _WrittenTime((moment.year, moment.month, moment.day), "ymd", seconds=seconds or None)


def _date_with_month_name(text: str) -> _WrittenTime | None:
    """Such as `1 May 2024`, with at most one more word for the day of the week."""
    numbers = re.findall(r"\d+", text)
    month = month_named(text)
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


def month_named(text: str) -> int | None:
    """The last word that starts like a month counts, since `mardi` and `martes` come before it."""
    named = None
    for word in re.findall(r"[a-z]+", text if text.isascii() else fold(text)):
        for month, start in enumerate(_MONTHS, 1):
            if re.match(start, word):
                named = month
    return named
