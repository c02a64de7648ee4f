"""A table with a row for each month and a column for each day, as a row for each date."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from bankfull.intake.reading import limits
from bankfull.intake.reading.names import TIME_ROLES, Role, flagged_column, role
from bankfull.intake.reading.options import ReadOptions
from bankfull.intake.reading.table import PLAIN_FORMATS, TextTable
from bankfull.intake.reading.times import looks_like_date, month_named
from bankfull_models.core.record import Days

_DAYS = range(1, 32)
_NUMBERED = re.compile(r"(?P<before>\D*?)[\s_.]*(?P<day>\d\d?)(?!\d)[\s_.]*(?P<after>.*)")
_NO_NAME = re.compile(r"|x|d|v|val|day|tag|dia|jour", re.IGNORECASE)
_KEPT_ROLES = (Role.STATION, Role.STATION_NAME, Role.SERIES, Role.UNIT, Role.STATISTIC)


def with_months_unfolded(table: TextTable, options: ReadOptions) -> TextTable:
    """The table as it is, unless it has columns numbered 1 to 31 and its rows are months.

    Each such set of columns becomes one, under their name without the number.
    """
    families = _families(table.header) if any(table.header) else _untitled_days(table, options)
    if not families or (months := _months(table, options)) is None:
        return table
    limits.check(len(_DAYS) * len(months), limits.ROWS, "rows")
    dates = months.astype("datetime64[D]")[:, None] + np.arange(len(_DAYS))
    rows, days = np.nonzero(dates.astype("datetime64[M]") == months[:, None])
    for line in table.lines[np.isnat(months)]:
        table.bad_rows.add(line, f"{table.place.title()} {line} has no month. Write it as YYYY-MM.")

    kept = kept_columns(table)
    columns = [
        np.datetime_as_string(dates[rows, days]).astype(object),
        *(table.cells[rows, np.array(indices)[days]] for indices in families.values()),
        *(table.cells[rows, index] for index in kept),
    ]
    header = ["date", *families, *(table.header[index] for index in kept)]
    table.notes.append(
        f"Each row is a month. Its days are read as the columns {', '.join(header)}."
    )
    return table.unfolded(header, columns, rows)


def kept_columns(table: TextTable) -> list[int]:
    """Those that say something of every value in their row."""
    return [index for index, name in enumerate(table.header) if role(name) in _KEPT_ROLES]


def _families(header: list[str]) -> dict[str, list[int]]:
    """A name → the index of its column for each day."""
    numbered: dict[str, dict[int, int]] = defaultdict(dict)
    for index, title in enumerate(header):
        if parts := _NUMBERED.fullmatch(title):
            stem = "value" if _NO_NAME.fullmatch(parts["before"]) else parts["before"]
            numbered[f"{stem} {parts['after']}".strip()][int(parts["day"])] = index
    families = {
        name: [indices[day] for day in _DAYS]
        for name, indices in numbered.items()
        if sorted(indices) == list(_DAYS)
    }
    return families if any(flagged_column(name) is None for name in families) else {}


def _untitled_days(table: TextTable, options: ReadOptions) -> dict[str, list[int]]:
    """With no header, the days are the 31 columns after a year and a month that an option gives."""
    time = options.time_columns(table.header) if options.time else None
    after = list(range(max(time) + 1, len(table.header))) if time else []
    return {"value": after} if len(after) == len(_DAYS) else {}


def _months(table: TextTable, options: ReadOptions) -> Days | None:
    """Each row's month, or NaT. None if most rows are not months."""
    columns = options.time_columns(table.titles or table.header) if options.time else None
    if columns is None:
        named = [index for index, name in enumerate(table.header) if role(name) in TIME_ROLES]
        columns = tuple(dict.fromkeys([*table.time_columns, *named]))
    texts = pd.Series([" ".join(cells) for cells in table.cells[:, columns]], dtype=object)
    months = np.array([_month(text) for text in texts], dtype="datetime64[M]")
    # One row of the first of a month may as well be a day of 31 gauges.
    if texts.nunique() == 1 and looks_like_date(texts[0]) and table.format in PLAIN_FORMATS:
        return None
    return months if np.isnat(months).sum() * 2 < len(months) else None


def _month(text: str) -> str:
    """From a year and a month in any order, or from the first day of a month."""
    date_part = re.sub(r"\d\d?:\d\d\S*", "", text).strip()
    numbers = re.findall(r"\d+", re.sub(r"^(\d{4})(\d\d)(01)?$", r"\1 \2", date_part))
    years = [number for number in numbers if len(number) == 4]
    others = sorted(int(number) for number in numbers if len(number) <= 2)
    if named := month_named(date_part.lower()):
        others = [*others, named]
    is_month = len(others) == 1 or (len(others) == 2 and others[0] == 1)
    if len(years) != 1 or not is_month or not 1 <= others[-1] <= 12:
        return "NaT"
    return f"{years[0]}-{others[-1]:02}"
