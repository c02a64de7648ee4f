"""Each row's time, from however many columns it is spread over."""

import re
from dataclasses import replace
from datetime import timedelta

import numpy as np

from bankfull.foundation.errors import Invalid
from bankfull.intake.reading.columns import Columns
from bankfull.intake.reading.names import Role
from bankfull.intake.reading.options import DateOrder
from bankfull.intake.reading.table import Cells
from bankfull.intake.reading.times import ZONE_HOURS, Stamps, parse_offset, parse_times

_CLOCK_OR_EMPTY = re.compile(r"\d\d?[:h]\d\d\S*( ?[ap]m)?|[012]\d[0-5]\d|", re.IGNORECASE)
_CLOCK_SAMPLE_ROWS = 50
_MIDNIGHT = re.compile(r"[T ]00:00(:00)?$")
_ZONE_IN_TITLE = re.compile(r"\((\w{3,4})\)")
_OFFSET_IN_TITLE = re.compile(r"(?:utc|gmt)\s*(?:([+-])(\d\d?):?(\d\d)?)?")


def stamps_of(columns: Columns, date_order: DateOrder | None) -> Stamps:
    """A stamp for each row. A time with no offset gets that of its header, or of the format."""
    cells, titles = _joined_times(columns)
    stamps = parse_times(cells, date_order, columns.table.where)
    offset = _offset_in(titles.lower())
    if offset is None:
        offset = columns.table.utc_offset
    if offset is None:
        return stamps
    unstated = stamps.has_time & np.isnan(stamps.offset_seconds)
    offset_seconds = np.where(unstated, offset.total_seconds(), stamps.offset_seconds)
    return replace(stamps, offset_seconds=offset_seconds)


def _offset_in(titles: str) -> timedelta | None:
    """From a header such as `time (cet)` or `time utc+1`."""
    zone = _ZONE_IN_TITLE.search(titles)
    if zone and zone[1] in ZONE_HOURS:
        return timedelta(hours=ZONE_HOURS[zone[1]])
    if written := _OFFSET_IN_TITLE.search(titles):
        sign, hours, minutes = written.groups()
        return timedelta(seconds=parse_offset(sign, hours, minutes) if sign else 0)
    return None


def _joined_times(columns: Columns) -> tuple[Cells, str]:
    """Each row's date, time of day and zone as one text, and the titles that they stood under."""
    texts = {index: columns.text(index) for index in columns.roles.get(Role.TIME, [])}
    clock_columns = [index for index, cells in texts.items() if _holds_clocks(cells)]
    date_columns = [index for index in texts if index not in clock_columns]
    has_hours = Role.HOUR in columns.roles
    titles = []

    if date_columns:
        fullest = max(date_columns, key=lambda index: len(texts[index][0]))
        joined = texts[fullest]
        titles.append(columns.titles[fullest])
    else:
        joined = _from_calendar(columns)

    # A spreadsheet adds midnight to bare dates, which must not hide the column of real times.
    if (clock_columns or has_hours) and all(map(_MIDNIGHT.search, joined)):
        joined = np.array([_MIDNIGHT.sub("", cell) for cell in joined], dtype=object)

    if clock_columns and not _has_time_of_day(joined):
        clocks = [_with_colon(cell) for cell in texts[clock_columns[0]]]
        joined = joined + " " + np.array(clocks, dtype=object)
        titles.append(columns.titles[clock_columns[0]])
    elif has_hours and not _has_time_of_day(joined):
        minutes = np.array([cell.zfill(2) for cell in columns.first(Role.MINUTE)], dtype=object)
        joined = joined + " " + columns.first(Role.HOUR) + ":" + minutes

    if Role.ZONE in columns.roles and _has_time_of_day(joined):
        joined = joined + " " + columns.first(Role.ZONE)
    return joined, " ".join(titles)


def _holds_clocks(cells: Cells) -> bool:
    return all(map(_CLOCK_OR_EMPTY.fullmatch, cells[:_CLOCK_SAMPLE_ROWS]))


def _has_time_of_day(cells: Cells) -> bool:
    return ":" in cells[0]


def _with_colon(clock: str) -> str:
    return f"{clock[:2]}:{clock[2:]}" if clock.isdecimal() else clock


def _from_calendar(columns: Columns) -> Cells:
    """Dates from columns of years, months and days. Alone, `day` holds whole dates."""
    if {Role.YEAR, Role.MONTH, Role.DAY} <= columns.roles.keys():
        year, month, day = map(columns.first, (Role.YEAR, Role.MONTH, Role.DAY))
        return np.asarray(year + "-" + month + "-" + day)
    if Role.DAY in columns.roles and Role.YEAR not in columns.roles:
        return columns.first(Role.DAY)
    raise Invalid("No column holds dates. Name one `date`, or three `year`, `month` and `day`.")
