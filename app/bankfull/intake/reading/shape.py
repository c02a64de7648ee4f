"""Finding a table by its shape: a run of rows that have a time in the same columns.

Words are not needed. They only suggest which row above the run is its header, and they let a
column count as a time where its cells could as well be numbers.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import islice, takewhile
from typing import NamedTuple

from bankfull.intake.reading import limits
from bankfull.intake.reading.names import Role, meaning, role
from bankfull.intake.reading.numbers import is_number
from bankfull.intake.reading.options import ReadOptions
from bankfull.intake.reading.time_formats import fits_format
from bankfull.intake.reading.times import is_date_in_digits, looks_like_date

Rename = Callable[[list[str]], list[str]]  # From a file's titles to plain column names.

HEAD_ROWS = 500  # The table must begin among so many rows at the top.
CLOCK = re.compile(r"\d\d?[:h]\d\d\S*( ?[ap]m)?", re.IGNORECASE)

_SPARE_COLUMNS = 10  # For dates, stations and flags, beside the most series allowed.
_COLUMNS_SEARCHED = 50
_ROWS_TO_HEADER = 4  # Above the first time, which leaves room for rows of units.
_SAMPLE_ROWS = 20
_DATE_ROLES = (Role.TIME, Role.YEAR, Role.MONTH, Role.DAY)
_RDB_WIDTH = re.compile(r"\d+s")  # Starts RDB's line of column widths, `5s 15s 20d`.
_CLOCK_IN_DIGITS = re.compile(r"([01]\d|2[0-4])[0-5]\d( ?(UTC|GMT|Z))?")
_YEAR = r"(1[89]|20)\d\d"
_YEAR_FIRST = re.compile(rf"{_YEAR} (0?[1-9]|1[0-2]) (0?[1-9]|[12]\d|3[01])")
_YEAR_LAST = re.compile(rf"((0?[1-9]|[12]\d|3[01]) ){{2}}{_YEAR}")


class Row(NamedTuple):
    line: int  # Counted from 1, as the user sees it.
    cells: list[str]
    fault: str = ""  # Why the line could not be split.

    def cell(self, column: int) -> str:
        return self.cells[column].strip() if column < len(self.cells) else ""

    @property
    def titles(self) -> list[str]:
        return [cell.strip().lstrip("#").strip() for cell in self.cells]


class Evidence(IntEnum):
    """How sure it is that a run of rows is the table."""

    DIGITS = 0  # Where times are said to be, there are at least digits.
    TIMES = 1
    TIMES_AND_WORDS = 2  # Its header also names a time or a series.


@dataclass(frozen=True)
class Shape:
    """Where a table is. Rows are indices into the head."""

    header: int | None
    start: int  # The first row with a time.
    length: int  # How many rows with a time follow each other.
    time_columns: tuple[int, ...]
    evidence: Evidence
    titles: list[str]  # Empty where there is no header, but one for each column.
    header_line: int  # 0 if there is none.


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    for row in rows:
        if any(map(str.strip, row.cells)) and not _RDB_WIDTH.fullmatch(row.cells[0]):
            yield row


def head_of(rows: Iterable[Row], options: ReadOptions) -> list[Row]:
    """The first rows that hold anything, among which the table must begin."""
    return list(islice(filled(rows), HEAD_ROWS + (options.header_line or 0)))


def find_shape(head: list[Row], rename: Rename, options: ReadOptions) -> Shape | None:
    """The first run whose header says what it is, or else the longest."""
    runs: list[Shape] = []
    for run in _runs(head, rename, options):
        if options.header_line:
            return run
        if runs and _may_be_summary(runs[-1], rename) and run.header is not None:
            runs.pop()
        if run.evidence is Evidence.TIMES_AND_WORDS and not _may_be_summary(run, rename):
            return run
        runs.append(run)
    if not runs:
        return None
    longest = max(reversed(runs), key=lambda run: (run.evidence, run.length))
    # A bad row may have cut the table in two, and its start must not pass for remarks.
    first = next(run for run in runs if _form(run, head) == _form(longest, head))
    return replace(first, length=longest.length, evidence=longest.evidence)


def _may_be_summary(run: Shape, rename: Rename) -> bool:
    """One dated row that names no series may only give the period of a table below it."""
    is_lone = run.length == 1 and run.header is not None and run.evidence >= Evidence.TIMES
    return is_lone and not what_is_named(rename(run.titles))[1]


def has_time(row: Row, columns: Sequence[int], time_format: str | None) -> bool:
    """Whether the row is meant to have one. A leading digit is enough, as in a column of years."""
    cell = row.cell(columns[0])
    if cell[:1].isdigit() or looks_like_date(cell):
        return True
    return len(columns) + bool(time_format) > 1 and _is_time(row, columns, time_format)


def _runs(head: list[Row], rename: Rename, options: ReadOptions) -> Iterator[Shape]:
    floor = 0  # The rows above it belong to another run.
    index = sum(row.line <= options.header_line for row in head) if options.header_line else 0
    while index < len(head):
        if run := _run_from(head, index, floor, rename, options):
            yield run
            index = floor = index + run.length
        else:
            index += 1


def _run_from(
    head: list[Row], start: int, floor: int, rename: Rename, options: ReadOptions
) -> Shape | None:
    cells = head[start].cells
    if not _has_fitting_width(cells) or not re.search(r"\d", "".join(cells[:_COLUMNS_SEARCHED])):
        return None
    header = _header_above(head, start, floor, rename, options)
    sample = head[start : start + _SAMPLE_ROWS]
    titles = [""] * len(cells) if header is None else head[header].titles
    names = [] if header is None else rename(titles)
    columns = options.time_columns(titles) if options.time else _times(sample, names, options)
    if not columns or max(columns) >= len(titles):
        return None

    # With no header to anchor it, a title that begins with a digit must not begin the table.
    is_time = _is_time(head[start], columns, options.time_format)
    rest = (head[index] for index in range(start, len(head)))
    run = list(takewhile(lambda row: has_time(row, columns, options.time_format), rest))
    has_times = any(_is_time(row, columns, options.time_format) for row in run[:_SAMPLE_ROWS])
    if not run or (header is None and has_times and not is_time):
        return None
    if not (has_times or Role.YEAR in map(role, names)):
        evidence = Evidence.DIGITS
    else:
        evidence = Evidence.TIMES_AND_WORDS if any(what_is_named(names)) else Evidence.TIMES
    if header is None:
        titles = [""] * max(_usual_width(run), max(columns) + 1)
    header_line = 0 if header is None else head[header].line
    return Shape(header, start, len(run), columns, evidence, titles, header_line)


def _has_fitting_width(cells: list[str]) -> bool:
    return 2 <= len(cells) <= limits.SERIES + _SPARE_COLUMNS


def _usual_width(rows: list[Row]) -> int:
    """A row that is longer than nearly all others is a bad one, and does not add a column."""
    widths = sorted(len(row.cells) for row in rows)
    return widths[len(widths) * 9 // 10]


def _header_above(
    head: list[Row], start: int, floor: int, rename: Rename, options: ReadOptions
) -> int | None:
    if options.header_line is not None:
        stated = (index for index, row in enumerate(head) if row.line == options.header_line)
        return next(stated, None) if options.header_line else None

    width = len(without_empty_end(head[start].cells))
    likelihood = {}
    for index in range(max(floor, start - _ROWS_TO_HEADER), start):
        titles = head[index].titles
        if not _has_fitting_width(titles) or any(map(_is_clearly_date, titles[:_COLUMNS_SEARCHED])):
            continue
        names_time, names_series = what_is_named(rename(titles))
        has_numbers = any(map(is_number, titles[:2]))
        is_chosen = bool(options.time and options.time_columns(titles) and not options.positions)
        if is_chosen or names_time or (not has_numbers and (names_series or len(titles) >= width)):
            is_wide_enough = sum(map(bool, titles)) >= width - 1
            # Of two rows alike, names stand above units. But of two with a time, one is a remark.
            nearness = index if names_time else -index
            likelihood[index] = (is_chosen, names_time, is_wide_enough, names_series, nearness)
    return max(likelihood, key=likelihood.__getitem__, default=None)


def without_empty_end(cells: list[str]) -> list[str]:
    """The cells up to the last that holds anything."""
    last = max((index for index, cell in enumerate(cells) if cell.strip()), default=0)
    return cells[: last + 1]


def what_is_named(names: list[str]) -> tuple[bool, bool]:
    """Whether the header names a time, and whether it names a series."""
    roles = {role(name) for name in names}
    names_time = not roles.isdisjoint((Role.TIME, Role.YEAR, Role.DAY))
    return names_time, Role.VALUE in roles or any(meaning(name).variable for name in names)


def _times(sample: list[Row], names: list[str], options: ReadOptions) -> tuple[int, ...]:
    """The columns that date these rows: as the header names them, or else as they look."""
    first = sample[0]
    roles = {column: role(name) for column, name in enumerate(names)}
    named = [column for column, kind in roles.items() if kind in _DATE_ROLES]
    named = [column for column in named if has_time(first, [column], options.time_format)]
    for column in named:
        if roles[column] is Role.YEAR or _is_time(first, [column], options.time_format):
            return (column,)
    return _by_look(sample, options.time_format) or tuple(named[:1])


def _by_look(sample: list[Row], time_format: str | None) -> tuple[int, ...]:
    first = sample[0]
    searched = range(min(len(first.cells), _COLUMNS_SEARCHED))
    if time_format:
        count = len(time_format.split())
        spans = [range(column, column + size) for column in searched for size in {1, count}]
        return next((tuple(span) for span in spans if _is_time(first, span, time_format)), ())

    dates = [column for column in searched if _holds_dates(sample, column)]
    if dates:
        column = max(dates, key=lambda column: _advances(sample, [column]))
        return (column, column + 1) if _holds_clocks(sample, column + 1) else (column,)
    for column in searched:
        span = (column, column + 1, column + 2)
        text = _joined(first, span)
        if (_YEAR_FIRST.fullmatch(text) or _YEAR_LAST.fullmatch(text)) and _advances(sample, span):
            return (*span, column + 3) if _holds_clocks(sample, column + 3) else span
    return ()


def _holds_dates(sample: list[Row], column: int) -> bool:
    """Under a title that says nothing of dates, 20240501 may as well be a station's number."""
    cell = sample[0].cell(column)
    if not is_date_in_digits(cell):
        return _is_clearly_date(cell)
    return _advances(sample, [column]) or _advances(sample, [column, column + 1]) or column == 0


def _advances(sample: list[Row], columns: Sequence[int]) -> bool:
    """Whether the rows differ in these columns, as they may in a time of day right after them."""
    if _holds_clocks(sample, columns[-1] + 1):
        return True
    return len(sample) == 1 or len({_joined(row, columns) for row in sample}) > 1


def _holds_clocks(sample: list[Row], column: int) -> bool:
    """Four digits are a time of day only where the date before them does not advance."""
    if CLOCK.fullmatch(sample[0].cell(column)):
        return True
    dates = [row.cell(column - 1) for row in sample]
    clocks = {row.cell(column) for row in sample}
    dates_repeat = len(set(dates)) < len(dates) and ":" not in dates[0]
    return dates_repeat and len(clocks) > 1 and all(map(_CLOCK_IN_DIGITS.fullmatch, clocks))


def _is_clearly_date(cell: str) -> bool:
    return not is_number(cell) and looks_like_date(cell)


def _is_time(row: Row, columns: Sequence[int], time_format: str | None) -> bool:
    if time_format:
        return fits_format(_joined(row, columns), time_format)
    return any(looks_like_date(_joined(row, columns[:count])) for count in (1, 3))


def _joined(row: Row, columns: Sequence[int]) -> str:
    return " ".join(row.cell(column) for column in columns)


def _form(run: Shape, head: list[Row]) -> tuple[tuple[int, ...], str]:
    """Where and how the run's times are written, whatever their digits and months."""
    return run.time_columns, re.sub(r"\w+", "0", _joined(head[run.start], run.time_columns))
