"""A table with a row for each day and a column for each hour, as a row for each time."""

import re

import numpy as np

from bankfull.intake.reading import limits
from bankfull.intake.reading.month_rows import kept_columns
from bankfull.intake.reading.table import TextTable

# A bare number would not do: 24 columns called Q1 to Q24 may as well be gauges.
_MARK = r"h|hr|hour|hora|ora|uhr|時|时|시"
_HOUR = re.compile(rf"(?:{_MARK})[\s_.]*(\d\d?)|(\d\d?)\s*(?:{_MARK}|[:h]00)", re.IGNORECASE)
_DAYS_OF_HOURS = list(range(24)), list(range(1, 25))


def with_hours_unfolded(table: TextTable) -> TextTable:
    """The table as it is, unless a date is followed by columns for the hours 0 to 23 or 1 to 24."""
    titled = [(_HOUR.fullmatch(title.strip()), index) for index, title in enumerate(table.header)]
    by_hour = sorted((int(hour[1] or hour[2]), index) for hour, index in titled if hour)
    hours = [hour for hour, _ in by_hour]
    if hours not in _DAYS_OF_HOURS or len(table.time_columns) != 1:
        return table
    limits.check(len(hours) * len(table.cells), limits.ROWS, "rows")
    rows = np.arange(len(table.cells)).repeat(len(hours))
    clocks = np.array([f" {hour:02}:00" for hour in hours] * len(table.cells), dtype=object)
    dates = np.array([cell.strip() for cell in table.cells[:, table.time_columns[0]]], dtype=object)
    kept = kept_columns(table)
    columns = [
        dates[rows] + clocks,
        table.cells[:, [index for _, index in by_hour]].ravel(),
        *(table.cells[rows, index] for index in kept),
    ]
    header = ["time", "value", *(table.header[index] for index in kept)]
    table.notes.append(f"Each row is a day. Its hours are read as the columns {', '.join(header)}.")
    return table.unfolded(header, columns, rows)
