"""Each row's time, from however many columns it is spread over."""

import re
from dataclasses import replace

import numpy as np

from bankfull.foundation.errors import Invalid
from bankfull.intake.reading.columns import Columns
from bankfull.intake.reading.table import Cells
from bankfull.intake.reading.times import ZONES, Stamps, parse_times

_CLOCK = re.compile(r"\d\d?[:h]\d\d\S*( ?[ap]m)?|[012]\d[0-5]\d|", re.IGNORECASE)
_MIDNIGHT = re.compile(r"[T ]00:00(:00)?$")


def stamps_of(columns: Columns, date_order: str | None) -> Stamps:
    written, title = _written(columns)
    stamps = parse_times(written, date_order, columns.table.where)
    if (offset := _offset_seconds(title, columns.table.utc_offset)) is None:
        return stamps
    unstated = stamps.has_time & np.isnan(stamps.offset_seconds)
    return replace(stamps, offset_seconds=np.where(unstated, offset, stamps.offset_seconds))


def _offset_seconds(titles: str, stated: str) -> int | None:
    """From a header such as `time (UTC+1)`, or else from the format."""
    if (zone := re.search(r"\((\w{3,4})\)", titles.lower())) and zone[1] in ZONES:
        return ZONES[zone[1]] * 3600
    pattern = r"(?:utc|gmt)\s*(?:([+-])(\d\d?):?(\d\d)?)?"
    if found := re.search(pattern, f"{titles.lower()} {stated and f'utc{stated}'}"):
        sign, hours, minutes = found.groups("0")
        return (-1 if sign == "-" else 1) * (int(hours) * 3600 + int(minutes) * 60)
    return None


def _written(columns: Columns) -> tuple[Cells, str]:
    """The cells, and the titles of the columns that they come from."""
    parts = {index: columns.text(index) for index in columns.roles.get("time", [])}
    clocks = [index for index, part in parts.items() if all(map(_CLOCK.fullmatch, part[:50]))]
    dated = [index for index in parts if index not in clocks]
    used = [max(dated, key=lambda index: len(parts[index][0]))] if dated else []
    text = parts[used[0]] if used else _from_calendar(columns)
    if (clocks or "hour" in columns.roles) and all(map(_MIDNIGHT.search, text)):
        text = np.array([_MIDNIGHT.sub("", cell) for cell in text], dtype=object)
    if ":" not in text[0] and clocks:
        used.append(clocks[0])
        text = text + " " + np.array(list(map(_with_colon, parts[clocks[0]])), dtype=object)
    elif ":" not in text[0] and "hour" in columns.roles:
        minutes = np.array([cell.zfill(2) for cell in columns.first("minute")], dtype=object)
        text = text + " " + columns.first("hour") + ":" + minutes
    if "zone" in columns.roles and ":" in text[0]:
        text = text + " " + columns.first("zone")
    return text, " ".join(columns.titles[index] for index in used)


def _with_colon(clock: str) -> str:
    return f"{clock[:2]}:{clock[2:]}" if clock.isdecimal() else clock


def _from_calendar(columns: Columns) -> Cells:
    if {"year", "month", "day"} <= columns.roles.keys():
        year, month, day = map(columns.first, ("year", "month", "day"))
        return np.asarray(year + "-" + month + "-" + day)
    if "day" in columns.roles and "year" not in columns.roles:
        return columns.first("day")
    raise Invalid("No column holds dates. Name one `date`, or three `year`, `month` and `day`.")
