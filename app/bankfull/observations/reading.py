"""Reading a plain CSV file or JSON rows."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date

from bankfull.errors import Invalid, quoted
from bankfull.fields import EARLIEST, MAX_MAGNITUDE, NAME
from bankfull_models.record import Variable

_WORDS = {
    Variable.DISCHARGE: {"discharge", "flow", "q"},
    Variable.STAGE: {"stage", "level"},
    Variable.PRECIPITATION: {"precipitation", "rain"},
    Variable.TEMPERATURE: {"temperature", "temp"},
}
Row = tuple[str, Mapping[str, object]]


@dataclass(frozen=True)
class DailySeries:
    name: str
    variable: Variable
    values: dict[date, float | None]


def read_file(content: bytes, today: date) -> list[DailySeries]:
    try:
        text = content.decode("utf-8-sig")
        is_json = text.lstrip().startswith(("[", "{"))
        return read_rows(json.loads(text), today) if is_json else _collect(_lines(text), today)
    except (ValueError, csv.Error, RecursionError) as error:
        raise Invalid(f"The file is neither UTF-8 CSV nor JSON rows: {error}.") from error


def read_rows(rows: object, today: date) -> list[DailySeries]:
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise Invalid('Send JSON rows like [{"date": "2024-05-01", "discharge": 41.2}].')
    return _collect(((f"Row {number}", row) for number, row in enumerate(rows, 1)), today)


def _lines(text: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text))
    header = [name.strip() for name in next(reader, [])]
    for cells in filter(None, reader):
        if len(cells) != len(header):
            raise Invalid(f"Line {reader.line_num} has {len(cells)} cells, not {len(header)}.")
        yield f"Line {reader.line_num}", dict(zip(header, cells, strict=True))


def _collect(rows: Iterable[Row], today: date) -> list[DailySeries]:
    found: dict[str, DailySeries] = {}
    for place, row in rows:
        day = _day(place, row.get("date"), today)
        for column in row.keys() - {"date"}:
            series = found.get(column) or found.setdefault(column, _series(column))
            value = _number(place, row[column])
            if series.values.setdefault(day, value) != value:
                raise Invalid(f"{place} gives {day} again with another value. Keep one of them.")
    if not found:
        raise Invalid("There are no observations. Send a `date` column and at least one series.")
    return list(found.values())


def _series(column: str) -> DailySeries:
    for variable, words in _WORDS.items():
        if re.fullmatch(NAME, column) and words & set(column.lower().split("_")):
            return DailySeries(variable if column.lower() in words else column, variable, {})
    raise Invalid(
        f"The column {quoted(column)} names no variable. Use one of {', '.join(Variable)}."
    )


def _day(place: str, cell: object, today: date) -> date:
    try:
        day = date.fromisoformat(str(cell).strip())
    except ValueError:
        raise Invalid(f"{place}: {quoted(cell)} is not a date. Write it as YYYY-MM-DD.") from None
    if not EARLIEST <= day <= today:
        raise Invalid(f"{place}: {day} is in the future or before {EARLIEST}. Correct the date.")
    return day


def _number(place: str, cell: object) -> float | None:
    if cell is None or cell == "":
        return None
    try:
        value = float(str(cell))
    except ValueError:
        value = math.nan
    if not abs(value) <= MAX_MAGNITUDE:
        raise Invalid(
            f"{place}: {quoted(cell)} is not a finite number. Correct it or leave it out."
        )
    return value
