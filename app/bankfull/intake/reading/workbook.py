"""An xlsx workbook as a table."""

import io
import re
import zipfile
import zlib
from datetime import datetime, timedelta

from python_calamine import CalamineError, CalamineWorkbook

from bankfull.foundation.errors import Invalid, quoted
from bankfull.intake.reading import limits
from bankfull.intake.reading.layouts import find_layout, renaming
from bankfull.intake.reading.numbers import unmistakable
from bankfull.intake.reading.options import option
from bankfull.intake.reading.rows import (
    HEAD_LINE_CHARACTERS,
    NO_TABLE,
    Row,
    find_header,
    head_of,
    make_table,
)
from bankfull.intake.reading.table import TextTable

_CELL_ADDRESS = re.compile(rb"""\br\s*=\s*["'](?P<column>[A-Za-z]{0,9})(?P<row>\d{1,18})["']""")
_DAMAGE_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    CalamineError,
    EOFError,
    RuntimeError,
    ValueError,
    OSError,
)
_MAX_COMPRESSION_RATIO = 200
_ALWAYS_ALLOWED_BYTES = 4 * 2**20
_SPREADSHEET_DIGITS = 15


def read_workbook(content: bytes, sheet: str | None) -> TextTable:
    """The table on the named sheet, or else on the only sheet that has one."""
    try:
        _check_archive(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {name: _rows(book, name) for name in book.sheet_names if sheet in (None, name)}
    except _DAMAGE_ERRORS as error:
        raise Invalid(f"The workbook is damaged ({quoted(error)}). Save it again.") from error

    with_table = [name for name, rows in sheets.items() if _has_header(rows)]
    if len(with_table) > 1 or not sheets:
        names = ", ".join(map(quoted, with_table or book.sheet_names))
        raise Invalid(f"Choose one of the sheets {names} with {option('sheet', 'NAME')}.")
    if not with_table:
        raise Invalid(NO_TABLE)
    return _read_sheet(sheets[with_table[0]])


def _has_header(rows: list[Row]) -> bool:
    head = _head_as_text(rows)
    return find_header(head_of(rows), renaming(find_layout(head), head)) is not None


def _read_sheet(rows: list[Row]) -> TextTable:
    head = _head_as_text(rows)
    layout = find_layout(head)
    table = make_table(rows, renaming(layout, head))
    table.format = "xlsx"
    table.place = "row"
    table.separator = ","
    return layout.apply(table, head) if layout else table


def _head_as_text(rows: list[Row]) -> str:
    return "\n".join(",".join(row.cells)[:HEAD_LINE_CHARACTERS] for row in head_of(rows))


def _check_archive(content: bytes) -> None:
    """A small archive can unpack without end, or ask for a sheet of billions of empty cells."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        unpacked_bytes = sum(member.file_size for member in members)
        plausible_bytes = _ALWAYS_ALLOWED_BYTES + _MAX_COMPRESSION_RATIO * len(content)
        limits.check(unpacked_bytes, min(limits.UNPACKED_BYTES, plausible_bytes), "bytes unpacked")
        if "xl/workbook.xml" not in archive.namelist():
            raise Invalid("The file is an archive and not an xlsx workbook. Unpack it first.")
        cells = 0
        for member in members:
            xml = archive.read(member)
            if b"<!DOCTYPE" in xml:
                raise Invalid("The workbook declares XML entities. Save it again as plain xlsx.")
            cells += _cells_spanned(xml)
        limits.check(cells, limits.CELLS, "cells")


def _cells_spanned(xml: bytes) -> int:
    """The size of the rectangle from A1 that holds every cell that the XML mentions."""
    last_row = 0
    columns = set()
    for address in _CELL_ADDRESS.finditer(xml):
        last_row = max(last_row, int(address["row"]))
        columns.add(address["column"].upper())
    return last_row * max(map(_column_number, columns), default=0)


def _column_number(letters: bytes) -> int:
    """A is 1, Z is 26 and AA is 27."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _rows(book: CalamineWorkbook, sheet: str) -> list[Row]:
    values = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    return [Row(number, list(map(_as_text, row))) for number, row in enumerate(values, 1)]


def _as_text(value: object) -> str:
    if isinstance(value, float):
        return unmistakable(float(f"{value:.{_SPREADSHEET_DIGITS}g}"))
    if isinstance(value, datetime):  # Times that were filled down drift by milliseconds.
        return (value + timedelta(seconds=0.5)).isoformat(timespec="seconds")
    return str(value)
