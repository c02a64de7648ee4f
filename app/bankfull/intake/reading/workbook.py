"""An xlsx workbook as a table."""

import io
import re
import zipfile
import zlib
from datetime import datetime, timedelta
from itertools import islice

from python_calamine import CalamineError, CalamineWorkbook

from bankfull.foundation.errors import Invalid, quoted
from bankfull.intake.reading import limits
from bankfull.intake.reading.layouts import layout_for
from bankfull.intake.reading.numbers import unmistakable
from bankfull.intake.reading.options import option
from bankfull.intake.reading.rows import HEAD_ROWS, NO_TABLE, Row, filled, find_header, make_table
from bankfull.intake.reading.table import Table

_ADDRESS = re.compile(rb"""\br\s*=\s*["']([A-Za-z]{0,9})(\d{1,18})["']""")
_DAMAGE = zipfile.BadZipFile, zlib.error, CalamineError, EOFError, RuntimeError, ValueError, OSError


def read_workbook(content: bytes, wanted: str | None) -> Table:
    try:
        _check_size(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {name: _rows(book, name) for name in book.sheet_names if wanted in (None, name)}
    except _DAMAGE as error:
        raise Invalid(f"The workbook is damaged ({quoted(error)}). Save it again.") from error
    heads = {name: list(islice(filled(rows), HEAD_ROWS)) for name, rows in sheets.items()}
    tables = [
        name for name, head in heads.items() if find_header(head, layout_for(_as_text(head))[1])
    ]
    if len(tables) > 1 or not sheets:
        names = ", ".join(map(quoted, tables or book.sheet_names))
        raise Invalid(f"Choose one of the sheets {names} with {option('sheet', 'NAME')}.")
    if not tables:
        raise Invalid(NO_TABLE)
    layout, rename = layout_for(head := _as_text(heads[tables[0]]))
    table = make_table(sheets[tables[0]], rename)
    table.format, table.place, table.separator = "xlsx", "row", ","
    return layout.apply(table, head, "") if layout else table


def _as_text(rows: list[Row]) -> str:
    return "\n".join(",".join(cells)[:5000] for _, cells in rows)


def _check_size(content: bytes) -> None:
    """A small archive can unpack without end, or ask for a sheet of billions of empty cells."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        unpacked = sum(part.file_size for part in parts)
        limits.check(
            unpacked, min(limits.UNPACKED_BYTES, 2**22 + 200 * len(content)), "bytes unpacked"
        )
        if "xl/workbook.xml" not in archive.namelist():
            raise Invalid("The file is an archive and not an xlsx workbook. Unpack it first.")
        cells = 0
        for part in parts:
            xml, rows, letters = archive.read(part), 0, set()
            if b"<!DOCTYPE" in xml:
                raise Invalid("The workbook declares XML entities. Save it again as plain xlsx.")
            for found in _ADDRESS.finditer(xml):
                rows = max(rows, int(found[2]))
                letters.add(found[1].upper())
            cells += rows * max(map(_column_number, letters), default=0)
        limits.check(cells, limits.CELLS, "cells")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _rows(book: CalamineWorkbook, name: str) -> list[Row]:
    cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    return [(number, list(map(_text, row))) for number, row in enumerate(cells, 1)]


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return unmistakable(float(f"{cell:.15g}"))
    if isinstance(cell, datetime):  # Times that were filled down drift by milliseconds.
        return (cell + timedelta(seconds=0.5)).isoformat(timespec="seconds")
    return str(cell)
