"""Each row's time, from however many columns it is spread over."""

import re
from dataclasses import replace

import numpy as np

from bankfull.errors import Invalid
from bankfull.reading.columns import Columns
from bankfull.reading.table import Cells
from bankfull.reading.times import Stamps, parse_times

_CLOCK = re.compile(r"\d\d?[:h]\d\d\S*( ?[ap]m)?|", re.IGNORECASE)


def stamps_of(columns: Columns, date_order: str | None) -> Stamps:
    stamps = parse_times(_written(columns), date_order, columns.table.where)
    titles = " ".join(columns.titles[index] for index in columns.roles.get("time", []))
    if (offset := _offset_seconds(titles, columns.table.utc_offset)) is None:
        return stamps
    unstated = stamps.has_time & np.isnan(stamps.offset_seconds)
    return replace(stamps, offset_seconds=np.where(unstated, offset, stamps.offset_seconds))


def _offset_seconds(titles: str, stated: str) -> int | None:
    """From a header such as `time (UTC+1)`, or else from the format."""
    pattern = r"(?:utc|gmt)\s*(?:([+-])(\d\d?):?(\d\d)?)?"
    if found := re.search(pattern, f"{titles.lower()} {stated and f'utc{stated}'}"):
        sign, hours, minutes = found.groups("0")
        return (-1 if sign == "-" else 1) * (int(hours) * 3600 + int(minutes) * 60)
    return None


def _written(columns: Columns) -> Cells:
    parts = [columns.text(index) for index in columns.roles.get("time", [])]
    clocks = [part for part in parts if all(map(_CLOCK.fullmatch, part[:50]))]
    text = _dates(columns, [part for part in parts if all(part is not one for one in clocks)])
    if ":" not in text[0] and clocks:
        text = text + " " + clocks[0]
    elif ":" not in text[0] and "hour" in columns.roles:
        minutes = np.array([cell.zfill(2) for cell in columns.first("minute")], dtype=object)
        text = text + " " + columns.first("hour") + ":" + minutes
    return (
        text + " " + columns.first("zone") if "zone" in columns.roles and ":" in text[0] else text
    )


def _dates(columns: Columns, candidates: list[Cells]) -> Cells:
    if candidates:
        return max(candidates, key=lambda part: len(part[0]))
    if {"year", "month", "day"} <= columns.roles.keys():
        year, month, day = map(columns.first, ("year", "month", "day"))
        return np.asarray(year + "-" + month + "-" + day)
    if "day" in columns.roles and "year" not in columns.roles:
        return columns.first("day")
    raise Invalid("No column holds dates. Name one `date`, or three `year`, `month` and `day`.")
