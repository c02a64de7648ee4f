"""Each row's time, from however many columns it is spread over."""

import re
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from bankfull.foundation.errors import Invalid, quoted
from bankfull.intake.reading.columns import Columns
from bankfull.intake.reading.names import Role
from bankfull.intake.reading.options import ReadOptions, option
from bankfull.intake.reading.shape import CLOCK
from bankfull.intake.reading.table import Cells, TextTable
from bankfull.intake.reading.times import Stamps, looks_like_date, parse_times
from bankfull.intake.reading.zones import fixed_offset, known_zones, local_to_utc

_DIGITS_AND_ZONE = re.compile(r"(?P<digits>\d+)(?P<zone>| ?(?:UTC|GMT|Z))")
_CLOCK_OR_EMPTY = re.compile(rf"{CLOCK.pattern}|\d{{0,4}}( ?(utc|gmt|z))?", re.IGNORECASE)
_SAMPLE_ROWS = 50
_MIDNIGHT = re.compile(r"[T ]00:00(:00)?$")
_ZONE_IN_TITLE = re.compile(r"\((\w{2,4})\)")
_OFFSET_IN_TITLE = re.compile(r"(?:utc|gmt)\s*(?:[+-]\d\d?:?(?:\d\d)?)?")
_DATE_PARTS = 3


def stamps_of(columns: Columns, options: ReadOptions) -> Stamps:
    """A stamp for each row. A time with no offset gets that of its row, header or format."""
    table = columns.table
    time_format = None if table.has_own_times else options.time_format
    indices = columns.chosen_times or _named_times(columns)
    texts = [columns.text(index) for index in indices]
    cells = _with_spaces(texts) if time_format else _as_one_time(texts)
    stamps = parse_times(cells, table, options.date_order, time_format)
    if Role.ZONE in columns.roles:
        stamps = _in_zones(stamps, columns.first(Role.ZONE), table)
    if table.timezone:
        stamps = _in_zones(stamps, np.full(len(cells), table.timezone, dtype=object), table)

    offset = _offset_in(" ".join(columns.titles[index] for index in indices).lower())
    if offset is None:
        offset = table.utc_offset
    if offset is None:
        return stamps
    offset_seconds = np.where(stamps.is_local, offset.total_seconds(), stamps.offset_seconds)
    return replace(stamps, offset_seconds=offset_seconds)


def _offset_in(titles: str) -> timedelta | None:
    """From a header such as `time (cet)` or `time utc+1`."""
    zone = _ZONE_IN_TITLE.search(titles)
    if zone and (offset := fixed_offset(zone[1])) is not None:
        return offset
    written = _OFFSET_IN_TITLE.search(titles)
    return fixed_offset(written[0].replace(" ", "")) if written else None


def _in_zones(stamps: Stamps, zones: Cells, table: TextTable) -> Stamps:
    """With the offsets of each row's zone, such as `CDT` or `America/Chicago`."""
    offsets = stamps.offset_seconds.copy()
    rows = pd.Series(np.flatnonzero(stamps.is_local & (zones != "")))
    for name, group in rows.groupby(zones[rows]):
        of_zone = group.to_numpy()
        if (offset := fixed_offset(str(name))) is not None:
            offsets[of_zone] = offset.total_seconds()
        elif str(name) in known_zones():
            clock = stamps.clock[of_zone]
            offsets[of_zone] = (clock - local_to_utc(clock, str(name))) / np.timedelta64(1, "s")
        else:
            finding = f"{quoted(name)} is no known time zone. Write it as UTC+1 or Europe/Zurich"
            table.reject(of_zone, [finding] * len(of_zone))
    return replace(stamps, offset_seconds=offsets)


def _named_times(columns: Columns) -> list[int]:
    """The columns of the date, and then those of the time of day, as the header names them."""
    roles = columns.roles
    texts = {index: columns.text(index) for index in roles.get(Role.TIME, [])}
    clocks = [index for index, cells in texts.items() if _holds_clocks(cells)]
    dates = [index for index in texts if index not in clocks]
    if dates:
        date = [max(dates, key=lambda index: len(texts[index][0]))]
        _check_one_table(columns, date[0], dates)
    elif {Role.YEAR, Role.MONTH, Role.DAY} <= roles.keys():
        date = [roles[kind][0] for kind in (Role.YEAR, Role.MONTH, Role.DAY)]
    elif Role.DAY in roles and Role.YEAR not in roles:  # Alone, `day` holds whole dates.
        date = roles[Role.DAY][:1]
    else:
        raise Invalid(
            "No column holds dates. Name one `date`, or three `year`, `month` and `day`, or say "
            f"which they are with {option('time', 'COLUMNS')} and --time-format."
        )
    hours = roles.get(Role.HOUR, [])[:1]
    minutes = roles.get(Role.MINUTE, [])[:1] if hours else []
    filled_clocks = [index for index in clocks if any(texts[index])]
    return date + (filled_clocks[:1] or hours + minutes)


def _check_one_table(columns: Columns, chosen: int, dates: list[int]) -> None:
    """Tables that stand side by side each have dates of their own, under the same title."""
    title = columns.titles[chosen]
    twins = [index for index in dates if index != chosen and columns.titles[index] == title]
    if any((columns.text(index) != columns.text(chosen)).any() for index in twins):
        raise Invalid(
            f"Several columns are called {quoted(title)}, and their dates differ. Read one table "
            f"at a time, with {option('time', 'COLUMN')} and --column N=ignore for the others."
        )


def _holds_clocks(cells: Cells) -> bool:
    return _mostly([bool(_CLOCK_OR_EMPTY.fullmatch(cell)) for cell in cells[:_SAMPLE_ROWS]])


def _mostly(findings: list[bool]) -> bool:
    """One bad row must not decide how the others are read."""
    return 2 * sum(findings) > len(findings)


def _with_spaces(texts: list[Cells]) -> Cells:
    joined = texts[0]
    for cells in texts[1:]:
        joined = joined + " " + cells
    return joined


def _as_one_time(texts: list[Cells]) -> Cells:
    """A date in one column or three, and a time of day in one or two more."""
    is_whole_date = _mostly([looks_like_date(cell) for cell in texts[0][:_SAMPLE_ROWS]])
    count = _DATE_PARTS if len(texts) >= _DATE_PARTS and not is_whole_date else 1
    dates = _with_spaces(texts[:count])
    clocks = texts[count:]
    if not clocks:
        return dates
    # A spreadsheet adds midnight to bare dates, which must not hide the column of real times.
    if _mostly([":" in cell and not _MIDNIGHT.search(cell) for cell in dates[:_SAMPLE_ROWS]]):
        return dates
    if ":" in dates[0]:
        if not all(map(_MIDNIGHT.search, dates)):
            return dates
        dates = np.array([_MIDNIGHT.sub("", cell) for cell in dates], dtype=object)
    return _with_spaces([dates, *_as_clocks(clocks)])


def _as_clocks(texts: list[Cells]) -> list[Cells]:
    """Digits alone are hours, or HHMM if some have three or four, or minutes in a second column."""
    first, *others = texts
    if others and others[0][0].isdecimal():
        minutes = np.array([cell.zfill(2) for cell in others[0]], dtype=object)
        return [first + ":" + minutes]
    rows, distinct = pd.factorize(first)
    written = [_DIGITS_AND_ZONE.fullmatch(cell) for cell in distinct]
    has_minutes = any(len(clock["digits"]) > 2 for clock in written if clock)
    clocks = [
        _with_colon(clock["digits"], has_minutes) + clock["zone"] if clock else cell
        for cell, clock in zip(distinct, written, strict=True)
    ]
    return [np.array(clocks, dtype=object)[rows], *others]


def _with_colon(digits: str, has_minutes: bool) -> str:
    if not has_minutes:
        return f"{digits}:00"
    padded = digits.zfill(4)
    return f"{padded[:2]}:{padded[2:]}"
