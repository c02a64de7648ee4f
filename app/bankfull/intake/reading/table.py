"""The form that every file is brought into."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bankfull.intake.reading import limits
from bankfull.intake.reading.options import DecimalMark
from bankfull_models.core.record import Ints

Cells = NDArray[np.object_]
# A cell that a row does not mention. Unlike an empty one, it withdraws nothing.
ABSENT = "\x1f"
NOT_READ = "Bankfull has no use for it"
_MAX_OFFSET_HOURS = 99  # The most that +HH:MM can hold.


@dataclass
class TextTable:
    """A file's cells as text, and what its format says about how to read them."""

    format: str
    header: list[str]  # Plain column names. An empty one leaves its column out.
    cells: Cells  # (rows, columns) of text
    lines: Ints  # Where each row stood in the file.
    place: str = "line"  # What a message calls one of `lines`.
    titles: list[str] | None = None  # The header as the file has it, if that differs.
    remarks: str = ""  # The text around the table, which may name units.
    station: str | None = None  # Of all rows, if no column names one.
    separator: str | None = None
    decimal: DecimalMark | None = "point"  # None when the cells have to tell.
    utc_offset: timedelta | None = None  # Of the times that give none.
    parameters: Mapping[str, str] = field(default_factory=dict)  # A code → a plain column name.
    flags: Mapping[str, str] = field(default_factory=dict)  # An agency's code → its meaning.
    has_forecasts: bool = False
    incomplete_flag: str | None = None  # Marks a daily value that covers too little of its day.
    left_out: dict[str, str] = field(default_factory=dict)  # A column → the reason.
    notes: list[str] = field(default_factory=list)

    def where(self, row: int | np.integer[Any]) -> str:
        """A row's place in the file, for a message: `line 12`."""
        return f"{self.place} {self.lines[row]}"


class LongRow(NamedTuple):
    """One value of a long table. None stands for an empty cell."""

    station: object
    time: object
    series: object
    value: object
    unit: object
    flag: object


def as_utc_offset(seconds: int) -> timedelta:
    """The offset in whole minutes, as time zones have it."""
    minutes = abs(seconds) // 60
    if minutes // 60 > _MAX_OFFSET_HOURS:
        raise ValueError(f"{seconds} seconds is no offset from UTC")
    return timedelta(minutes=-minutes if seconds < 0 else minutes)


def as_cell(value: object) -> str:
    return "" if value is None else str(value)


def empty_cells(count: int) -> Cells:
    return np.full(count, "", dtype=object)


def grid(rows: Sequence[Sequence[str]], width: int) -> Cells:
    """Rows of equal width as a (rows, width) array, even if there are none."""
    cells = np.empty((len(rows), width), dtype=object)
    if rows:
        cells[:] = rows
    return cells


def long_table(format: str, rows: Iterable[LongRow], **details: Any) -> TextTable:
    """A table with one value in each row. `details` are further fields of `TextTable`."""
    text = [list(map(as_cell, row)) for row in rows]
    limits.check(len(text), limits.ROWS, "rows")
    header = list(LongRow._fields)
    lines = np.arange(1, len(text) + 1)
    return TextTable(format, header, grid(text, len(header)), lines, place="value", **details)


def stack(tables: list[TextTable]) -> TextTable:
    """Tables of one format as one, with their columns matched by plain name."""
    header = list(dict.fromkeys(name for table in tables for name in table.header if name))
    blocks = []
    left_out = {}
    for table in tables:
        block = np.full((len(table.cells), len(header)), ABSENT, dtype=object)
        for column, (name, title) in enumerate(zip(table.header, table.titles or (), strict=True)):
            if name:
                block[:, header.index(name)] = table.cells[:, column]
            else:
                left_out[title] = NOT_READ
        blocks.append(block)
    return replace(
        tables[0],
        header=header,
        titles=None,
        cells=np.concatenate(blocks),
        lines=np.concatenate([table.lines for table in tables]),
        left_out=left_out,
    )
