"""A text file as a table."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from typing import NamedTuple

from bankfull.foundation.errors import Invalid
from bankfull.intake.reading import limits
from bankfull.intake.reading.grids import with_grids_unfolded
from bankfull.intake.reading.layout import HEAD_LINE_CHARACTERS, Layout, renaming
from bankfull.intake.reading.layouts import find_layout
from bankfull.intake.reading.options import ReadOptions
from bankfull.intake.reading.rows import make_table
from bankfull.intake.reading.shape import (
    HEAD_ROWS,
    Evidence,
    Row,
    Shape,
    find_shape,
    head_of,
    without_empty_end,
)
from bankfull.intake.reading.table import TextTable, stack

_BRACKETS = r" [(\[][^)\]]{0,30}[)\]]"
# Between spaces a bracket stays with its name. A time of day may or may not stay with its date.
_WORDS = re.compile(rf'"[^"]*"|\S+(?:{_BRACKETS})?')
_WORDS_AND_TIMES = re.compile(rf'"[^"]*"|\S+(?: \d\d?:\d\d\S*(?: [AP]M\b)?|{_BRACKETS})?')
_SEPARATORS: tuple[str | re.Pattern[str], ...] = (",", ";", "\t", "|", _WORDS, _WORDS_AND_TIMES)
_HEAD_CHARACTERS = 200_000
_MAX_LINES_IN_A_ROW = 20  # A quoted cell may hold line breaks.
_MOST_BROKEN_QUOTES = 100


@dataclass(frozen=True)
class Text:
    """A file's lines, and one way to split them."""

    lines: list[str]
    head: str
    layout: Layout | None
    separator: str | re.Pattern[str]  # A pattern finds the words between spaces.
    options: ReadOptions

    def rows(self) -> Iterator[Row]:
        """Under the layout's header, if the format has none of its own."""
        if isinstance(self.separator, str):
            rows = _split_as_csv(self.lines, self.separator)
        else:
            rows = _split_at_spaces(self.lines, self.separator)
        if self.layout and self.layout.header:
            pattern = re.compile(self.layout.row_pattern)
            data = (row for row in rows if pattern.match(self.lines[row.line - 1]))
            return chain([Row(0, self.layout.header_in(self.head))], data)
        return with_grids_unfolded(rows, has_fixed_width=self.is_split_at_spaces)

    @property
    def is_split_at_spaces(self) -> bool:
        return not isinstance(self.separator, str)

    def shape_of(self, head: list[Row]) -> Shape | None:
        return find_shape(head, renaming(self.layout, self.head), self.shape_options)

    @property
    def shape_options(self) -> ReadOptions:
        """`--header-line 0` is true of a format that has no header, and does not drop its own."""
        if self.layout and self.layout.header:
            return self.options.model_copy(update={"header_line": None})
        return self.options


def read_text(text: str, filename: str, options: ReadOptions) -> TextTable:
    """Delimited text, or text in columns between spaces."""
    split = split_text(text, options)
    layout = split.layout
    if layout and layout.section_start and (sections := _read_sections(split, layout, filename)):
        return stack(sections)
    table = make_table(
        split.rows(),
        renaming(layout, split.head),
        split.shape_options,
        has_fixed_width=split.is_split_at_spaces and not (layout and layout.is_ragged),
        unfinished_line=None if layout else len(split.lines),
    )
    table.separator = split.separator if isinstance(split.separator, str) else " "
    return layout.apply(table, split.head, filename) if layout else table


def split_text(text: str, options: ReadOptions) -> Text:
    """The text with the separator that makes most of a table of it."""
    limits.check(text.count("\n"), limits.ROWS, "rows")
    limits.check(sum(map(text.count, ",;\t|")), limits.CELLS, "cells")
    lines = text.split("\n")
    limits.check(max(map(len, lines)), limits.LINE_CHARACTERS, "characters in one line")
    top = text[:_HEAD_CHARACTERS].split("\n")[:HEAD_ROWS]
    head = "\n".join(line[:HEAD_LINE_CHARACTERS] for line in top)
    layout = find_layout(head)
    if layout and layout.header and options.header_line:
        layout = None

    merits = []
    splits = [Text(lines, head, layout, separator, options) for separator in _SEPARATORS]
    for split in splits:
        merits.append(_merit(split))
        if merits[-1].is_sound and merits[-1].evidence == Evidence.TIMES_AND_WORDS:
            return split
    return splits[merits.index(max(merits))]


class _Merit(NamedTuple):
    """How much of a table one way of splitting makes. Higher is better."""

    is_sound: bool  # It has times, and its rows fit its header and the options.
    evidence: int
    length: int


def _merit(split: Text) -> _Merit:
    try:
        head = head_of(split.rows(), split.options)
    except Invalid:
        return _Merit(False, Evidence.TIMES, 0)  # It has found a grid or quotes to refuse.
    if (shape := split.shape_of(head)) is None:
        has_delimiter = not split.is_split_at_spaces
        return _Merit(False, -1, sum(has_delimiter and len(row.cells) > 1 for row in head))
    width = len(head[shape.start].cells)
    chosen = [int(key) - 1 for key in split.options.column if key.isdecimal()]
    fits = not (split.is_split_at_spaces and set(chosen) & set(shape.time_columns))
    if split.is_split_at_spaces and not (split.layout and split.layout.is_ragged):
        fits &= len(without_empty_end(shape.titles)) == width or shape.header is None
    elif split.is_split_at_spaces:
        fits &= len(shape.time_columns) == 1
    return _Merit(fits and shape.evidence >= Evidence.TIMES, shape.evidence, shape.length)


def _read_sections(split: Text, layout: Layout, filename: str) -> list[TextTable]:
    """A table for each section that has data, or none if the file is all one section."""
    lines = split.lines
    filled = [index for index, line in enumerate(lines) if line.strip()]
    opens = {index for index in filled if lines[index].startswith(layout.section_start)}
    starts = [
        index for last, index in pairwise([-1, *filled]) if index in opens and last not in opens
    ]
    if len(starts) < 2:
        return []
    limits.check(len(starts), limits.SERIES, "series")
    tables = []
    for start, end in pairwise([*starts, len(lines)]):
        section = lines[start:end]
        if any(re.match(layout.row_pattern, line) for line in section):
            table = read_text("\n".join(section), filename, split.options)
            if table.format != layout.name:
                raise Invalid(
                    f"Line {start + 1} begins a block that is no {layout.name}. Remove it."
                )
            table.move_down(start)
            tables.append(table)
    return tables


def _split_at_spaces(lines: list[str], word: re.Pattern[str]) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        words = word.findall(line.removeprefix("# "))
        yield Row(number, [word.strip('"') for word in words])


def _split_as_csv(lines: list[str], separator: str) -> Iterator[Row]:
    """A line with a broken quote becomes a row with a fault, and takes no other line with it."""
    first_line = 1
    for _ in range(_MOST_BROKEN_QUOTES):
        skipped = first_line - 1
        rest = islice(lines, skipped, None)
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=separator != "\t")
        try:
            for cells in reader:
                last_line = skipped + reader.line_num
                span = last_line - first_line + 1
                if span > _MAX_LINES_IN_A_ROW or (span > 1 and last_line == len(lines)):
                    raise csv.Error("a quote is never closed")
                yield Row(first_line, cells)
                first_line = last_line + 1
            return
        except csv.Error as error:
            yield Row(first_line, [lines[first_line - 1]], fault=str(error))
            first_line += 1
    raise Invalid(f"Many lines up to {first_line - 1} have quotes that never close. Correct them.")
