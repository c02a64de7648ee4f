"""Finding the table among rows of cells: its header, its units, its end.

River Wye at Redbrook        remarks, the last of which may hold units
date         flow   rain     the header
             l/s    mm       the preface, which may hold units
2024-05-01   4120   0.2      the body
Total        4120   0.2      the footer
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice, takewhile
from typing import NamedTuple

import numpy as np

from bankfull.foundation.errors import Invalid
from bankfull.intake.reading import limits
from bankfull.intake.reading.names import Role, meaning, role
from bankfull.intake.reading.numbers import is_number
from bankfull.intake.reading.table import ABSENT, TextTable, grid
from bankfull.intake.reading.times import looks_like_date
from bankfull.intake.reading.units import find_unit

Rename = Callable[[list[str]], list[str]]  # From a file's titles to plain column names.

HEAD_ROWS = 500  # The header must be among so many rows at the top.
HEAD_LINE_CHARACTERS = 5000  # So much of each of them is searched for an agency's layout.
NO_TABLE = (
    "No table was found. It needs a header with a date column and a series, such as "
    "`date,discharge`, and then at least one row."
)
_SPARE_COLUMNS = 10  # For dates, stations and flags, beside the most series allowed.
_CELLS_CHECKED_FOR_DATES = 50
_ROWS_TO_FIRST_DATE = 4  # Below the header, which leaves room for a preface.
_REMARK_CHARACTERS = 500
_DATE_ROLES = (Role.TIME, Role.YEAR, Role.DAY)

_RDB_WIDTH = re.compile(r"\d+s")  # Starts RDB's line of column widths, `5s 15s 20d`.
_COMMENT_OR_TOTAL = re.compile(r"#|Totals?\W*$")
_SPREADSHEET_ERROR_ENDINGS = ("!", "/A", "#")  # As in #REF!, #N/A and #####.
_SUMMARY = re.compile(
    r"\W*(grand )?(total|sum|mean|average|avg|min|max|count|mittel|gesamt"
    r"|moyenne|somme|media|promedio)",
    re.IGNORECASE,
)


class Row(NamedTuple):
    line: int  # Counted from 1, as the user sees it.
    cells: list[str]


class HeaderPosition(NamedTuple):
    row: int  # An index into the head.
    date_column: int


@dataclass
class _Body:
    lines: list[int] = field(default_factory=list)
    cells: list[list[str]] = field(default_factory=list)
    footer: list[Row] = field(default_factory=list)


def head_of(rows: Iterable[Row]) -> list[Row]:
    """The first rows that hold anything, among which the header must be."""
    return list(islice(_filled(rows), HEAD_ROWS))


def find_header(head: list[Row], rename: Rename) -> HeaderPosition | None:
    """The first row that names a date or a series, and has a date shortly below it."""
    for index, row in enumerate(head):
        if not _may_be_header(row.cells):
            continue
        names = rename([cell.lstrip("#") for cell in row.cells])
        roles = [role(name) for name in names]
        named_dates = [column for column, kind in enumerate(roles) if kind in _DATE_ROLES]
        has_series = Role.VALUE in roles or any(meaning(name).variable for name in names)
        if not (named_dates or has_series):
            continue
        if any(map(looks_like_date, row.cells[:_CELLS_CHECKED_FOR_DATES])):
            continue
        below = head[index + 1 : index + 1 + _ROWS_TO_FIRST_DATE]
        if (column := _date_column(below, named_dates, len(row.cells))) is not None:
            return HeaderPosition(index, column)
    return None


def make_table(rows: Iterable[Row], rename: Rename, *, is_ragged: bool = False) -> TextTable:
    """The table among the rows. In a ragged one, a row may end before its last named column."""
    rows = iter(rows)
    head = head_of(rows)
    if (position := find_header(head, rename)) is None:
        raise Invalid(NO_TABLE)
    above = head[: position.row]
    below = head[position.row + 1 :]
    preface = list(takewhile(_is_preface, below))

    titles = [cell.strip().lstrip("#").strip() for cell in head[position.row].cells]
    header = rename(titles)
    if role(header[position.date_column]) is None:
        header[position.date_column] = "date"
    for row in preface:
        header = _with_units(header, row, only_known=False)
    if above:
        header = _with_units(header, above[-1], only_known=True)

    after_preface = chain(below[len(preface) :], _filled(rows))
    body = _read_body(after_preface, titles, position.date_column, is_ragged)
    around = [*above, *preface, *body.footer][:HEAD_ROWS]
    return TextTable(
        format="table",
        header=header,
        cells=grid(body.cells, len(header)),
        lines=np.array(body.lines, dtype=int),
        titles=titles,
        remarks="\n".join(" ".join(row.cells)[:_REMARK_CHARACTERS] for row in around),
        decimal=None,
    )


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    for row in rows:
        if any(map(str.strip, row.cells)) and not _RDB_WIDTH.fullmatch(row.cells[0]):
            yield row


def _may_be_header(cells: list[str]) -> bool:
    has_fitting_width = 2 <= len(cells) <= limits.SERIES + _SPARE_COLUMNS
    return has_fitting_width and not any(map(is_number, cells[:2]))


def _date_column(below: list[Row], named_dates: list[int], width: int) -> int | None:
    """The column that dates the rows below a header. If the header names none, any may."""
    for row in below:
        if _is_another_header(row):
            return None
        if named_dates:
            dated = (column for column in named_dates if _has_date(row, column))
        elif len(row.cells) == width:
            dated = (column for column, cell in enumerate(row.cells) if _is_clearly_date(cell))
        else:
            continue
        if (column := next(dated, None)) is not None:
            return column
    return None


def _is_another_header(row: Row) -> bool:
    return len(row.cells) > 1 and Role.TIME in map(role, row.cells)


def _has_date(row: Row, column: int) -> bool:
    """A leading digit is enough, since a year or a day may have a column of its own."""
    if column >= len(row.cells):
        return False
    cell = row.cells[column].strip()
    return cell[:1].isdigit() or looks_like_date(cell)


def _is_clearly_date(cell: str) -> bool:
    """Under a title that says nothing of dates, 20240501 may as well be a number."""
    return not is_number(cell) and looks_like_date(cell.strip())


def _is_preface(row: Row) -> bool:
    return not any(is_number(cell) or looks_like_date(cell) for cell in row.cells)


def _with_units(header: list[str], row: Row, *, only_known: bool) -> list[str]:
    """The header, with the row's cells as the units of the columns that have none.

    Below the header an unknown unit is kept, to be refused later. Above it, it is only a title.
    """
    header = list(header)
    for column, (name, cell) in enumerate(zip(header, row.cells, strict=False)):
        unit = cell.strip().strip("()[]").strip()
        named = meaning(name)
        if role(name) or named.unit or unit in ("", "-") or unit.startswith("#"):
            continue
        is_known = named.variable and len(unit) > 1 and find_unit(unit, named.variable)
        if is_known or not only_known:
            header[column] = f"{name} ({unit})"
    return header


def _read_body(rows: Iterable[Row], titles: list[str], date_column: int, is_ragged: bool) -> _Body:
    """Rows with no date are a footer if they come last and hold no data. Others are refused."""
    last_named = max(index for index, title in enumerate(titles) if title or index == date_column)
    named_width = last_named + 1
    body = _Body()
    for row in rows:
        if _has_date(row, date_column) and not _COMMENT_OR_TOTAL.match(row.cells[0]):
            if body.footer:
                raise _no_date(body.footer[0])
            body.lines.append(row.line)
            body.cells.append(_fitted(row, len(titles), named_width, is_ragged))
        elif not _is_comment(row) and not _repeats_header(row, titles):
            body.footer.append(row)
    for row in body.footer:
        if _holds_data(row, named_width):
            raise _no_date(row)
    return body


def _fitted(row: Row, width: int, named_width: int, is_ragged: bool) -> list[str]:
    """The row's cells, padded or cut to the header's width. Only empty cells may be cut."""
    cells = row.cells
    if len(cells) == width:
        return cells
    is_too_long = any(map(str.strip, cells[width:]))
    is_too_short = len(cells) < named_width and not is_ragged
    if is_too_long or is_too_short:
        raise Invalid(
            f"Line {row.line} has {len(cells)} cells where the header has {named_width}. Correct "
            "it; a decimal comma in a comma-separated file needs quotes."
        )
    padding = [ABSENT] * (width - len(cells))
    return cells[:width] + padding


def _is_comment(row: Row) -> bool:
    first = row.cells[0].strip()
    return first.startswith("#") and not first.endswith(_SPREADSHEET_ERROR_ENDINGS)


def _repeats_header(row: Row, titles: list[str]) -> bool:
    return [cell.strip() for cell in row.cells] == titles


def _holds_data(row: Row, named_width: int) -> bool:
    if len(row.cells) < named_width or any(map(_SUMMARY.match, row.cells)):
        return False
    return any(map(is_number, row.cells))


def _no_date(row: Row) -> Invalid:
    return Invalid(f"Line {row.line} has no date. Give it one as YYYY-MM-DD, or remove it.")
