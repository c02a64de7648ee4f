"""A text file as a table."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice, pairwise

from bankfull.foundation.errors import Invalid
from bankfull.intake.reading import limits
from bankfull.intake.reading.layouts import Layout, layout_for
from bankfull.intake.reading.rows import (
    HEAD_ROWS,
    NO_TABLE,
    Rename,
    Row,
    filled,
    find_header,
    make_table,
)
from bankfull.intake.reading.table import Table, stack

_SPACES = " "
_SEPARATORS = ",", ";", "\t", "|", _SPACES
_HEAD_CHARACTERS = 200_000
# Between spaces, a time stays with its date, and a bracket with its name.
_WORD = re.compile(r'"[^"]*"|\S+(?: \d\d?:\d\d\S*| [(\[][^)\]]{0,30}[)\]])?')


def read_text(text: str, filename: str) -> Table:
    limits.check(text.count("\n"), limits.ROWS, "rows")
    limits.check(sum(map(text.count, ",;\t|")), limits.CELLS, "cells")
    head = "\n".join(line[:5000] for line in text[:_HEAD_CHARACTERS].split("\n")[:HEAD_ROWS])
    (layout, rename), lines = layout_for(head), text.split("\n")
    limits.check(max(map(len, lines)), 1_000_000, "characters in one line")
    if layout and layout.section and len(starts := _starts(lines, layout.section)) > 1:
        limits.check(len(starts), limits.SERIES, "series")
        tables = []
        for start, end in pairwise([*starts, len(lines)]):
            if sum(bool(line) and not line.startswith("#") for line in lines[start:end]) > 2:
                tables.append(read_text("\n".join(lines[start:end]), filename))
                tables[-1].lines += start
        if tables:
            return stack(tables)
    for separator in _SEPARATORS:
        if _has_header(_rows(lines[: 2 * HEAD_ROWS], separator, layout), rename):
            is_ragged = bool(layout and layout.is_ragged)
            table = make_table(_rows(lines, separator, layout), rename, is_ragged=is_ragged)
            table.separator = separator
            return layout.apply(table, head, filename) if layout else table
    raise Invalid(NO_TABLE)


def _starts(lines: list[str], section: str) -> list[int]:
    return [index for index, line in enumerate(lines) if line.startswith(section)]


def _has_header(rows: Iterator[Row], rename: Rename) -> bool:
    try:
        return find_header(list(islice(filled(rows), HEAD_ROWS)), rename) is not None
    except Invalid:
        return False


def _rows(lines: list[str], separator: str, layout: Layout | None) -> Iterator[Row]:
    rows = _split(lines, separator)
    if layout and layout.header:
        data = (row for row in rows if re.match(layout.row, lines[row[0] - 1]))
        return chain([(0, list(layout.header))], data)
    return rows


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    if separator == _SPACES:
        for number, line in enumerate(lines, 1):
            yield number, [word.strip('"') for word in _WORD.findall(line.removeprefix("# "))]
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")
    try:
        last = 0
        for cells in reader:
            if reader.line_num > last + 20 or (
                reader.line_num > last + 1 and reader.line_num == len(lines)
            ):
                raise csv.Error("a quote is never closed")
            yield last + 1, cells
            last = reader.line_num
    except csv.Error as error:
        raise Invalid(f"Line {last + 1} cannot be read: {error}. Correct it.") from None
