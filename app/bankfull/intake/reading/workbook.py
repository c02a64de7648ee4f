"""An xlsx workbook as a table."""

import io
import re
import zipfile
from datetime import datetime, timedelta

from python_calamine import CalamineError, CalamineWorkbook

from bankfull.foundation.errors import Invalid, quoted
from bankfull.intake.reading import limits
from bankfull.intake.reading.archives import DAMAGE_ERRORS, choose_one, read_member
from bankfull.intake.reading.cells import read_cells, shape_of_cells
from bankfull.intake.reading.numbers import unmistakable
from bankfull.intake.reading.options import ReadOptions
from bankfull.intake.reading.shape import Row
from bankfull.intake.reading.table import TextTable

_CELL_ADDRESS = re.compile(rb"""\br\s*=\s*["'](?P<column>[A-Za-z]{0,9})(?P<row>\d{1,18})["']""")
_SPREADSHEET_DIGITS = 15


def read_workbook(content: bytes, options: ReadOptions) -> TextTable:
    return read_cells(sheet_of(content, options), "xlsx", options)


def sheet_of(content: bytes, options: ReadOptions) -> list[Row]:
    """The rows of the named sheet, or else of the only one that has a table."""
    try:
        _check_archive(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        wanted = [name for name in book.sheet_names if options.sheet in (None, name)]
        sheets = {name: _rows(book, name) for name in wanted}
    except (*DAMAGE_ERRORS, CalamineError) as error:
        raise Invalid(f"The workbook is damaged ({quoted(error)}). Save it again.") from error

    evidence = {name: _evidence(rows, options) for name, rows in sheets.items()}
    best = [name for name in sheets if evidence[name] == max(evidence.values())]
    if not sheets or (len(best) > 1 and evidence[best[0]] >= 0):
        raise choose_one("sheets", best or book.sheet_names)
    return sheets[best[0]]


def _evidence(rows: list[Row], options: ReadOptions) -> int:
    shape = shape_of_cells(rows, options)
    return -1 if shape is None else shape.evidence


def _check_archive(content: bytes) -> None:
    """A small archive can unpack without end, or ask for a sheet of billions of empty cells."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        limits.check_unpacked(sum(member.file_size for member in members), len(content))
        cells = 0
        for member in members:
            xml = read_member(archive, member)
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
