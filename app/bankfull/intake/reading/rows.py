"""Rows of cells as a table: its header, its units, its body and its end.

River Wye at Redbrook        remarks, the last of which may hold units
date         flow   rain     the header
             l/s    mm       the preface, which may hold units
2024-05-01   4120   0.2      the body
Total        4120   0.2      the footer
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain, takewhile

import numpy as np

from bankfull.intake.reading.names import Role, meaning, role
from bankfull.intake.reading.numbers import is_number
from bankfull.intake.reading.options import ReadOptions, option
from bankfull.intake.reading.refusals import BadRows, Unclear, cure
from bankfull.intake.reading.shape import (
    HEAD_ROWS,
    Rename,
    Row,
    Shape,
    filled,
    find_shape,
    has_time,
    head_of,
    what_is_named,
    without_empty_end,
)
from bankfull.intake.reading.table import ABSENT, Cells, TextTable, grid
from bankfull.intake.reading.times import looks_like_date
from bankfull.intake.reading.units import find_unit

_REMARK_CHARACTERS = 500
_LONGEST_TITLE_WORDS = 3  # Of a time.
_COMMENT_OR_TOTAL = re.compile(r"#|Totals?\W*$")
_SPREADSHEET_ERROR_ENDINGS = ("!", "/A", "#")  # As in #REF!, #N/A and #####.
_SUMMARY = re.compile(
    r"\W*(grand )?(total|sum|mean|average|avg|min|max|count|mittel|gesamt"
    r"|moyenne|somme|media|promedio)",
    re.IGNORECASE,
)


@dataclass
class _Body:
    lines: list[int] = field(default_factory=list)
    cells: list[list[str]] = field(default_factory=list)
    footer: list[Row] = field(default_factory=list)
    short: list[Row] = field(default_factory=list)  # They end before the last named column.
    bad: BadRows = field(default_factory=BadRows)
    notes: list[str] = field(default_factory=list)


def no_table(options: ReadOptions) -> Unclear:
    asked = " with these options" if options.time or options.header_line else ""
    return Unclear(
        f"No table was found{asked}: no rows have a date beside other cells. Say where the "
        f"header is with {option('header_line', 'N')}, and where the time is with "
        f"{option('time', 'COLUMNS')}.",
        cure(
            "With N the header's line or 0, and FORMAT such as %d/%m/%Y",
            header_line="N",
            time="COLUMNS",
            time_format="FORMAT",
        ),
    )


def make_table(
    rows: Iterable[Row],
    rename: Rename,
    options: ReadOptions,
    *,
    has_fixed_width: bool = False,
    unfinished_line: int | None = None,
) -> TextTable:
    """The table among the rows.

    With `has_fixed_width` a short row is a bad one, since any of its cells may be the missing one.
    So is the only short row if it is `unfinished_line`, which no line break follows.
    """
    rows = iter(rows)
    head = head_of(rows, options)
    if (shape := find_shape(head, rename, options)) is None:
        raise no_table(options)
    top = shape.start if shape.header is None else shape.header
    above = head[:top]
    below = head[top if shape.header is None else top + 1 :]
    preface = list(takewhile(lambda row: _is_preface(row, shape, options), below))
    body = _read_body(chain(below[len(preface) :], filled(rows)), shape, options)
    is_cut_off = len(body.lines) > 1 and [row.line for row in body.short] == [unfinished_line]
    if has_fixed_width or is_cut_off:
        for row in body.short:
            body.bad.add(row.line, _wrong_width(row, shape))
        if body.short and shape.header is not None:
            body.bad.cures.append(cure("If its titles have spaces in them", header_line=0))

    header = rename(shape.titles)
    for row in preface:
        header = _with_units(header, row, only_known=False)
    if above and shape.header is not None:
        header = _with_units(header, above[-1], only_known=True)
    cells = grid(body.cells, len(header))
    width = _width_without_remarks(shape.titles, cells)
    header[width:] = [""] * (len(header) - width)
    around = [" ".join(row.cells) for row in (*above, *preface, *body.footer)]
    remarks = [*around[-HEAD_ROWS:], *shape.titles[width:]]
    table = TextTable(
        format="table",
        header=header,
        cells=cells,
        lines=np.array(body.lines, dtype=int),
        titles=shape.titles,
        time_columns=shape.time_columns,
        remarks="\n".join(remark[:_REMARK_CHARACTERS] for remark in remarks),
        decimal=None,
        rain=None,
        bad_rows=body.bad,
        notes=body.notes,
    )
    if 0 < len(body.short) < len(body.lines):
        table.notes.append(
            f"{len(body.short)} rows, from line {body.short[0].line} on, are shorter than the "
            "header. They are taken to lack their last cells."
        )
    return table


def _width_without_remarks(titles: list[str], cells: Cells) -> int:
    """A header may go on with remarks, as in `Datum;Wert;Station: 12;Durchfluss in m³/s`."""
    width = len(titles)
    while width > 1 and len(cells) and (cells[:, width - 1] == ABSENT).all():
        width -= 1
    return width if any(":" in title for title in titles[width:]) else len(titles)


def _is_preface(row: Row, shape: Shape, options: ReadOptions) -> bool:
    if row.fault or has_time(row, shape.time_columns, options.time_format):
        return False
    return not any(is_number(cell) or looks_like_date(cell) for cell in row.cells)


def _with_units(header: list[str], row: Row, *, only_known: bool) -> list[str]:
    """The header, with the row's cells as the units of the columns that have none.

    Below the header an unknown unit is kept, to be refused later. Above it, it is only a title.
    """
    header = list(header)
    for column, (name, cell) in enumerate(zip(header, row.cells, strict=False)):
        unit = cell.strip().strip("()[]").strip()
        named = meaning(name)
        has_no_unit = role(name) not in (None, Role.VALUE)
        if has_no_unit or named.unit or unit in ("", "-") or unit.startswith("#"):
            continue
        is_known = named.variable and len(unit) > 1 and find_unit(unit, named.variable)
        if name and (is_known or not only_known):
            header[column] = f"{name} ({unit})"
    return header


def _read_body(rows: Iterable[Row], shape: Shape, options: ReadOptions) -> _Body:
    """Rows with no time are a footer if they come last and hold no data. Others are bad."""
    width = len(shape.titles)
    named_width = len(without_empty_end(shape.titles)) if any(shape.titles) else width
    body = _Body()
    for row in rows:
        is_dated = has_time(row, shape.time_columns, options.time_format)
        if row.fault:
            body.bad.add(row.line, f"Line {row.line} cannot be read: {row.fault}. Correct it.")
        elif is_dated and not _COMMENT_OR_TOTAL.match(row.cells[0]):
            if body.footer and (second := _second_header(body, shape, options)):
                body.notes.append(f"Line {second.line} begins another table, which is not read.")
                return body
            while body.footer:
                _reject_undated(body.footer.pop(), body.bad)
            _add_row(body, row, shape, named_width)
        elif not _is_comment(row) and row.titles != shape.titles:
            body.footer.append(row)
    for row in body.footer:
        if _holds_data(row, shape, named_width):
            _reject_undated(row, body.bad)
    return body


def _second_header(body: _Body, shape: Shape, options: ReadOptions) -> Row | None:
    """Rows below other titles may be of another unit or variable, so they are never joined."""
    own = shape.titles[shape.time_columns[0]]
    for row in body.footer if body.lines else ():
        is_all_words = len(row.cells) > 1 and not any(map(is_number, row.cells))
        title = row.cell(shape.time_columns[0])
        is_prose = len(title.split()) > _LONGEST_TITLE_WORDS
        is_named = not is_prose and any(what_is_named(row.titles))
        if is_all_words and (is_named or (own and title == own)):
            if options.header_line is None:
                raise Unclear(
                    f"Line {row.line} is the header of another table. Send one at a time, or "
                    f"choose with {option('header_line', 'N')}.",
                    cure("For the first table", header_line=shape.header_line),
                    cure("For the next", header_line=row.line),
                )
            body.footer.clear()
            return row
    return None


def _add_row(body: _Body, row: Row, shape: Shape, named_width: int) -> None:
    """Padded or cut to the header's width. Only empty cells may be cut."""
    width = len(shape.titles)
    cells = row.cells
    if len(cells) != width:
        if any(map(str.strip, cells[width:])):
            hint = "A decimal comma in a comma-separated file needs quotes."
            body.bad.add(row.line, f"{_wrong_width(row, shape)} {hint}")
            return
        if len(cells) < named_width:
            body.short.append(row)
        cells = cells[:width] + [ABSENT] * (width - len(cells))
    body.lines.append(row.line)
    body.cells.append(cells)


def _wrong_width(row: Row, shape: Shape) -> str:
    others = "the other rows have" if shape.header is None else "the header has"
    return (
        f"Line {row.line} has {len(row.cells)} cells where {others} {len(shape.titles)}. "
        "Correct it."
    )


def _is_comment(row: Row) -> bool:
    first = row.cell(0)
    return first.startswith("#") and not first.endswith(_SPREADSHEET_ERROR_ENDINGS)


def _holds_data(row: Row, shape: Shape, named_width: int) -> bool:
    """A number in an untitled column, such as R's row names, is no data."""
    if len(row.cells) < named_width or any(map(_SUMMARY.match, row.cells)):
        return False
    cells = zip(shape.titles, row.cells, strict=False)
    return any(is_number(cell) for title, cell in cells if title or shape.header is None)


def _reject_undated(row: Row, bad: BadRows) -> None:
    bad.add(row.line, f"Line {row.line} has no date. Give it one as YYYY-MM-DD, or remove it.")
