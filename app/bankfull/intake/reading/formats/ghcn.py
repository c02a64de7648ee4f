"""GHCN-Daily's fixed-width `.dly`: a line for each month and element."""

import calendar
import re
from collections.abc import Iterator

from bankfull.intake.reading.layouts import GHCN_ELEMENTS
from bankfull.intake.reading.table import LongRow, TextTable, long_table

_LINE_START = re.compile(r"[A-Z]{2}\w{9}\d{6}[A-Z\d]{4}[ \d-]{5}")
_STATION = slice(0, 11)
_YEAR = slice(11, 15)
_MONTH = slice(15, 17)
_ELEMENT = slice(17, 21)
# Then comes a field for each day: its value, and three flags of one letter.
_DAY_WIDTH = 8
_VALUE_WIDTH = 5
_QUALITY_FLAG = 6


def read_dly(text: str) -> TextTable | None:
    if not _LINE_START.match(text):
        return None
    rows: list[LongRow] = []
    other_elements = set()
    for number, line in enumerate(text.split("\n"), 1):
        if line[_ELEMENT] in GHCN_ELEMENTS:
            rows += _month(line, number)
        else:
            other_elements.add(line[_ELEMENT].strip())
    left_out = dict.fromkeys(sorted(other_elements - {""}), "it is not rain or temperature")
    return long_table("GHCN-Daily", rows, parameters=GHCN_ELEMENTS, left_out=left_out)


def _month(line: str, number: int) -> Iterator[LongRow]:
    year = int(line[_YEAR])
    month = int(line[_MONTH])
    _, days = calendar.monthrange(year, month)
    for day in range(1, days + 1):
        start = _ELEMENT.stop + _DAY_WIDTH * (day - 1)
        field = line[start : start + _DAY_WIDTH]
        if len(field) < _VALUE_WIDTH:
            raise ValueError(f"line {number} is cut short")
        quality = field.ljust(_DAY_WIDTH)[_QUALITY_FLAG]
        yield LongRow(
            station=line[_STATION],
            time=f"{year}-{month}-{day}",
            series=line[_ELEMENT],
            value=field[:_VALUE_WIDTH],
            unit="",
            flag="" if quality == " " else f"failed check {quality}",
        )
