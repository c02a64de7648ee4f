"""A text file as a table."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, pairwise

from bankfull.foundation.errors import Invalid
from bankfull.intake.reading import limits
from bankfull.intake.reading.layouts import Layout, find_layout, renaming
from bankfull.intake.reading.rows import (
    HEAD_LINE_CHARACTERS,
    HEAD_ROWS,
    NO_TABLE,
    Rename,
    Row,
    find_header,
    head_of,
    make_table,
)
from bankfull.intake.reading.table import TextTable, stack

_SPACES = " "
_SEPARATORS = (",", ";", "\t", "|", _SPACES)
_HEAD_CHARACTERS = 200_000
_HEAD_LINES = 2 * HEAD_ROWS  # Every other line may be blank.
_SECTION_HEADER_LINES = 2  # RDB's names and widths.
_MAX_LINES_IN_A_ROW = 20  # A quoted cell may hold line breaks.
# Between spaces, a time stays with its date, and a bracket with its name.
_WORD = re.compile(r'"[^"]*"|\S+(?: \d\d?:\d\d\S*| [(\[][^)\]]{0,30}[)\]])?')


def read_text(text: str, filename: str) -> TextTable:
    """Delimited text, split at the first separator with which it has a header."""
    limits.check(text.count("\n"), limits.ROWS, "rows")
    limits.check(sum(map(text.count, ",;\t|")), limits.CELLS, "cells")
    lines = text.split("\n")
    limits.check(max(map(len, lines)), limits.LINE_CHARACTERS, "characters in one line")

    head = _head(text)
    layout = find_layout(head)
    if layout and layout.section_start:
        sections = _read_sections(lines, layout.section_start, filename)
        if sections:
            return stack(sections)

    rename = renaming(layout, head)
    is_ragged = layout is not None and layout.is_ragged
    for separator in _SEPARATORS:
        if _has_header(_rows(lines[:_HEAD_LINES], separator, layout), rename):
            table = make_table(_rows(lines, separator, layout), rename, is_ragged=is_ragged)
            table.separator = separator
            return layout.apply(table, head, filename) if layout else table
    raise Invalid(NO_TABLE)


def _head(text: str) -> str:
    lines = text[:_HEAD_CHARACTERS].split("\n")[:HEAD_ROWS]
    return "\n".join(line[:HEAD_LINE_CHARACTERS] for line in lines)


def _read_sections(lines: list[str], section_start: str, filename: str) -> list[TextTable]:
    """A table for each section that has data, or none if the file is all one section."""
    starts = [index for index, line in enumerate(lines) if line.startswith(section_start)]
    if len(starts) < 2:
        return []
    limits.check(len(starts), limits.SERIES, "series")
    tables = []
    for start, end in pairwise([*starts, len(lines)]):
        section = lines[start:end]
        filled = [line for line in section if line and not line.startswith("#")]
        if len(filled) > _SECTION_HEADER_LINES:
            table = read_text("\n".join(section), filename)
            table.lines += start
            tables.append(table)
    return tables


def _has_header(rows: Iterator[Row], rename: Rename) -> bool:
    try:
        return find_header(head_of(rows), rename) is not None
    except Invalid:
        return False


def _rows(lines: list[str], separator: str, layout: Layout | None) -> Iterator[Row]:
    """The lines as rows, under the layout's header if the format has none of its own."""
    rows = _split_at_spaces(lines) if separator == _SPACES else _split_as_csv(lines, separator)
    if layout and layout.header:
        data = (row for row in rows if re.match(layout.row_pattern, lines[row.line - 1]))
        return chain([Row(0, list(layout.header))], data)
    return rows


def _split_at_spaces(lines: list[str]) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        words = _WORD.findall(line.removeprefix("# "))
        yield Row(number, [word.strip('"') for word in words])


def _split_as_csv(lines: list[str], separator: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")
    first_line = 1
    try:
        for cells in reader:
            last_line = reader.line_num
            span = last_line - first_line + 1
            if span > _MAX_LINES_IN_A_ROW or (span > 1 and last_line == len(lines)):
                raise csv.Error("a quote is never closed")
            yield Row(first_line, cells)
            first_line = last_line + 1
    except csv.Error as error:
        raise Invalid(f"Line {first_line} cannot be read: {error}. Correct it.") from None
