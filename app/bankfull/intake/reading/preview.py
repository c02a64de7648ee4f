"""A file's first lines as the reader splits them, for a refusal or for a user to mark up."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice

from pydantic import BaseModel, Field

from bankfull.foundation.errors import Invalid
from bankfull.intake.reading.archives import is_workbook
from bankfull.intake.reading.binary import binary_format
from bankfull.intake.reading.cells import shape_of_cells
from bankfull.intake.reading.decode import decode
from bankfull.intake.reading.detect import structured_table, to_table, unpacked
from bankfull.intake.reading.grids import with_grids_unfolded
from bankfull.intake.reading.options import ReadOptions
from bankfull.intake.reading.refusals import Cure, Unclear
from bankfull.intake.reading.shape import Row, Shape, head_of
from bankfull.intake.reading.table import ABSENT, TextTable
from bankfull.intake.reading.text import split_text
from bankfull.intake.reading.workbook import sheet_of

_ROWS_ABOVE = 30
_ROWS_OF_DATA = 12
_COLUMNS = 100
_CELL_CHARACTERS = 200
# What fits in a message.
_ROWS_SHOWN = 3
_COLUMNS_SHOWN = 8
_CHARACTERS_SHOWN = 28


class PreviewRow(BaseModel):
    line: int = Field(description="0 for a header that the format supplies.")
    cells: list[str]


class Preview(BaseModel):
    rows: list[PreviewRow]
    header_line: int | None = Field(description="As understood. Null if there is none.")
    first_data_line: int | None = Field(description="Null if no table was found.")
    time_columns: list[int] = Field(description="From 1.")
    has_lines: bool = Field(description="False for JSON and the like, whose header is fixed.")


def preview(content: bytes, filename: str, options: ReadOptions) -> Preview:
    content, filename, options = unpacked(content, filename, options)
    if is_workbook(content):
        rows = sheet_of(content, options)
        head = head_of(with_grids_unfolded(rows, has_fixed_width=False), options)
        return _of_rows(head, shape_of_cells(rows, options))
    if binary_format(content):
        return _of_table(to_table(content, filename, options))
    text = decode(content)
    if table := structured_table(text):
        return _of_table(table)
    split = split_text(text, options)
    head = head_of(split.rows(), options)
    return _of_rows(head, split.shape_of(head))


@contextmanager
def explaining(content: bytes, filename: str, options: ReadOptions, command: str) -> Iterator[None]:
    """Add to a refusal how the file was understood, and the commands that would read it."""
    try:
        yield
    except Invalid as refusal:
        cures = refusal.cures if isinstance(refusal, Unclear) else ()
        commands = [_command(command, filename, options, cure) for cure in cures]
        parts = [str(refusal), _as_understood(content, filename, options), "\n".join(commands)]
        raise Invalid("\n\n".join(filter(None, parts))) from refusal


def _of_rows(head: list[Row], shape: Shape | None) -> Preview:
    start = shape.start if shape else _ROWS_ABOVE
    header = head[shape.header] if shape and shape.header is not None else None
    shown = head[max(start - _ROWS_ABOVE, 0) : start + _ROWS_OF_DATA]
    return Preview(
        rows=[_row(row.line, row.cells) for row in shown],
        header_line=header.line if header else None,
        first_data_line=head[start].line if shape else None,
        time_columns=[column + 1 for column in shape.time_columns] if shape else [],
        has_lines=True,
    )


def _of_table(table: TextTable) -> Preview:
    data = islice(zip(table.lines.tolist(), table.cells, strict=True), _ROWS_OF_DATA)
    rows = [_row(0, table.titles or table.header), *(_row(line, list(row)) for line, row in data)]
    return Preview(
        rows=rows,
        header_line=0,
        first_data_line=rows[1].line if len(rows) > 1 else None,
        time_columns=[column + 1 for column in table.time_columns],
        has_lines=False,
    )


def _row(line: int, cells: list[str]) -> PreviewRow:
    return PreviewRow(line=line, cells=[_printable(cell) for cell in cells[:_COLUMNS]])


def _printable(text: str) -> str:
    shortened = text[:_CELL_CHARACTERS].replace(ABSENT, "")
    return "".join(letter if letter.isprintable() else " " for letter in shortened).strip()


def _as_understood(content: bytes, filename: str, options: ReadOptions) -> str:
    """The header and the first rows as a small table. Nothing, if the file has no lines."""
    try:
        if binary_format(content) or not (seen := preview(content, filename, options)).has_lines:
            return ""
    except Invalid:
        return ""
    header = [row for row in seen.rows if row.line == seen.header_line][:1]
    data = [row for row in seen.rows if row.line >= (seen.first_data_line or 0)]
    data = [row for row in data if row not in header][:_ROWS_SHOWN]
    width = min(max((len(row.cells) for row in header + data), default=0), _COLUMNS_SHOWN)
    positions = [f"{n} (time)" if n in seen.time_columns else str(n) for n in range(1, width + 1)]
    lines = [
        ["column", *positions],
        *([f"header, line {row.line}" if row.line else "header", *row.cells] for row in header),
        *([f"line {row.line}", *row.cells] for row in data),
    ]
    return "\n".join(["It was understood as:", *_aligned(lines, width + 1)])


def _aligned(lines: list[list[str]], width: int) -> list[str]:
    table = [
        [cell[:_CHARACTERS_SHOWN] for cell in [*line, *[""] * width][:width]] for line in lines
    ]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  " + " | ".join(map(str.ljust, line, widths)).rstrip(" |") for line in table]


def _command(command: str, filename: str, options: ReadOptions, cure: Cure) -> str:
    arguments = [filename or "FILE", *cure.options.over(options).arguments()]
    return f"{cure.condition}:\n  bankfull {command} {shlex.join(map(_printable, arguments))}"
