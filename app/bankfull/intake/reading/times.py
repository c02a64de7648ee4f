"""Cells as dates and times."""

import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from datetime import date, datetime, timedelta
from typing import Self

import numpy as np
import pandas as pd

from bankfull.foundation.errors import Invalid, quoted
from bankfull.foundation.fields import EARLIEST, LATEST
from bankfull.intake.reading.options import option
from bankfull.intake.reading.table import Cells
from bankfull.intake.reading.units import fold
from bankfull_models.core.record import Days, Floats, Ints, Mask

_MONTHS = (
    "jan|ene", "feb|fev", "mar|mrz|maer", "apr|avr|abr", "ma[yi]", "jun|juin",
    "jul|juil", "aug|aou|ago", "se[pt]", "o[ck]t", "nov", "de[cz]|dic",
)  # fmt: skip
ZONES = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2}
ZONES |= {"ast": -4, "akst": -9, "akdt": -8, "hst": -10}
ZONES |= {f"{z}{k}t": -5 - i + d for i, z in enumerate("ecmp") for d, k in enumerate("sd")}
_CLOCK = re.compile(
    r"(?:t|\s+|,\s*)(\d{1,2})[:h](\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([ap]m)?"
    r"\s*([a-z]{1,4})?\s*(?:([+-])(\d\d?):?(\d\d)?)?$"
)
_NUMERIC = re.compile(r"(\d{1,4})([-/. ]) ?(\d{1,2})\2 ?(\d{1,4})\.?(?:z|[+-]\d\d:\d\d)?")
_COMPACT = re.compile(r"((?:1[789]|20)\d\d)(\d\d)(\d\d)(?:t?(\d\d):?(\d\d)?)?")
_SERIAL = re.compile(r"[1-7]\d{4}(\.\d+)?")
END_OF_DAY = 86_399  # Stands for 24:00, which belongs to the day written.
_EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True)
class Stamps:
    clock: Days  # datetime64[s], as written
    offset_seconds: Floats  # NaN where none is given
    has_time: Mask

    def __getitem__(self, rows: Mask | Ints) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


@dataclass
class _Written:
    numbers: tuple[int, int, int]
    order: str | None  # None when the first two may be either way round.
    short_year: bool = False
    others: tuple[str, ...] = ()  # The orders that an option may put in its place.
    seconds: int | None = None
    offset: float = np.nan


def looks_like_date(cell: str) -> bool:
    return _take_apart(cell) is not None


def parse_times(cells: Cells, order: str | None, where: Callable[[int], str]) -> Stamps:
    rows, distinct = pd.factorize(cells)

    def refuse(index: int, why: str) -> Invalid:
        return Invalid(
            f"At {where(int((rows == index).argmax()))}, {quoted(distinct[index])} {why}."
        )

    written = []
    for index, cell in enumerate(distinct):
        if (one := _take_apart(cell)) is None:
            raise refuse(index, "is not a date. Write it as YYYY-MM-DD")
        written.append(one)
    chosen = order or _order(written, refuse)
    seconds = np.empty(len(written), dtype=np.int64)
    for index, one in enumerate(written):
        try:
            seconds[index] = _seconds(
                one, order if order and order in one.others else one.order or chosen
            )
        except ValueError:
            raise refuse(index, f"is not a day from {EARLIEST} on. Correct it") from None
    short = [index for index, one in enumerate(written) if one.short_year]
    if short and not order and not _are_consecutive(seconds):
        raise refuse(
            short[0], f"has a two-digit year. Give the order: {option('date_order', 'dmy')}"
        )
    offsets = np.array([one.offset for one in written])
    has_time = np.array([one.seconds is not None for one in written], dtype=bool)
    return Stamps(seconds.astype("datetime64[s]"), offsets, has_time)[rows]


def _order(written: list[_Written], refuse: Callable[[int, str], Invalid]) -> str:
    open_ = [(index, one.numbers) for index, one in enumerate(written) if one.order is None]
    for _, (first, second, _) in open_:
        if first > 12 or second > 12:
            return "dmy" if first > 12 else "mdy"
    for index, (first, second, _) in open_:
        if first != second:
            how = option("date_order", "dmy")
            raise refuse(index, f"may have the day or the month first. Say which with {how} or mdy")
    return "dmy"


def _are_consecutive(seconds: Ints) -> bool:
    """Read in the wrong order, a run of days would lie months or years apart."""
    days = np.unique(seconds // 86_400)
    return len(days) > 1 and bool(np.median(np.diff(days)) <= 1)


def _seconds(one: _Written, order: str) -> int:
    year, month, day = (one.numbers[order.index(part)] for part in "ymd")
    if one.short_year:
        year += 2000 if 2000 + year <= date.today().year else 1900
    if not EARLIEST <= date(year, month, day) < LATEST or (one.seconds or 0) > 86_400:
        raise ValueError
    return (date(year, month, day).toordinal() - _EPOCH.toordinal()) * 86_400 + min(
        one.seconds or 0, END_OF_DAY
    )


def _take_apart(cell: str) -> _Written | None:
    if len(cell) > 60:
        return None
    text = (cell.lower() if cell.isascii() else fold(cell)).strip()
    if (clock := _CLOCK.search(text)) is None:
        return _date(text)
    hour, minute, second, half, zone, sign, hours, minutes = clock.groups()
    written = _date(text[: clock.start()].strip())
    if written is None or (zone and zone not in ZONES) or int(minute) > 59:
        return None
    hour = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    written.seconds = hour * 3600 + int(minute) * 60 + int(second or 0)
    if sign:
        written.offset = int(f"{sign}1") * (int(hours) * 3600 + int(minutes or 0) * 60)
    elif zone:
        written.offset = ZONES[zone] * 3600
    return written


def _date(text: str) -> _Written | None:
    if found := _NUMERIC.fullmatch(text):
        first, mark, second, last = found.groups()
        order = "ymd" if len(first) == 4 else "dmy" if mark == "." else None
        short_year = max(len(first), len(last)) < 4
        others = ("dmy", "mdy") * (len(first) < 4) + ("ymd",) * short_year
        return _Written((int(first), int(second), int(last)), order, short_year, others)
    if found := _COMPACT.fullmatch(text):
        year, month, day, hour, minute = found.groups()
        seconds = int(hour) * 3600 + int(minute or 0) * 60 if hour else None
        return _Written((int(year), int(month), int(day)), "ymd", seconds=seconds)
    if _SERIAL.fullmatch(text):  # A spreadsheet's count of days.
        moment = datetime(1899, 12, 30) + timedelta(seconds=round(float(text) * 86_400))
        seconds = moment.hour * 3600 + moment.minute * 60 + moment.second
        return _Written((moment.year, moment.month, moment.day), "ymd", seconds=seconds or None)
    return _with_month_name(text)


def _with_month_name(text: str) -> _Written | None:
    numbers = re.findall(r"\d+", text)
    # The last, since `mardi` and `martes` come before the month.
    months = [
        month
        for word in re.findall(r"[a-z]+", text)
        for month, names in enumerate(_MONTHS, 1)
        if re.match(names, word)
    ]
    if len(numbers) != 2 or not months or len(re.findall(r"[a-z]{3,}", text)) > 2:
        return None
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    if len(day) > 2:
        return None
    short_year = len(year) < 4
    return _Written((int(day), months[-1], int(year)), "dmy", short_year, ("ymd",) * short_year)
