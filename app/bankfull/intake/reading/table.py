"""The form that every file is brought into."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bankfull.foundation.errors import Invalid
from bankfull.intake.reading import limits
from bankfull.intake.reading.options import DecimalMark, RainKind
from bankfull.intake.reading.refusals import BadRows
from bankfull_models.core.record import Ints

Cells = NDArray[np.object_]
# A cell that a row does not mention. Unlike an empty one, it withdraws nothing.
ABSENT = "\x1f"
NOT_READ = "Bankfull has no use for it"
PLAIN_FORMATS = ("table", "xlsx", "JSON rows", "Parquet", "netCDF", "Campbell")  # No agency's.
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
    time_columns: tuple[int, ...] = ()  # As the table's shape shows them.
    has_own_times: bool = False  # They were made from the file's, so options do not describe them.
    remarks: str = ""  # The text around the table, which may name units.
    station: str | None = None  # Of all rows, if no column names one.
    separator: str | None = None
    decimal: DecimalMark | None = "point"  # None when the cells have to tell.
    utc_offset: timedelta | None = None  # Of the times that give none.
    timezone: str | None = None  # The same, by its IANA name.
    parameters: Mapping[str, str] = field(default_factory=dict)  # A code → a plain column name.
    flags: Mapping[str, str] = field(default_factory=dict)  # An agency's code → its meaning.
    missing: frozenset[str] = frozenset()  # The format's own codes for no value.
    rain: RainKind | None = "depth"  # None when the names and the values have to tell.
    end_stamped: frozenset[str] = frozenset()  # The plain names whose times end their intervals.
    has_forecasts: bool = False
    incomplete_flag: str | None = None  # Marks a daily value that covers too little of its day.
    left_out: dict[str, str] = field(default_factory=dict)  # A column → the reason.
    notes: list[str] = field(default_factory=list)
    bad_rows: BadRows = field(default_factory=BadRows)

    def reject(self, rows: Ints, findings: Iterable[str]) -> None:
        """Note what is wrong with each of these rows, in words that follow "At line 12, "."""
        self.bad_rows.add_cells(self.lines[rows].tolist(), findings, self.place)

    def unfolded(self, header: list[str], columns: list[Cells], rows: Ints) -> "TextTable":
        """With these columns, whose first is the time. `rows` says which each cell came from."""
        return replace(
            self,
            header=header,
            titles=None,
            cells=np.column_stack(columns),
            lines=self.lines[rows],
            time_columns=(0,),
            has_own_times=True,
        )

    def move_down(self, count: int) -> None:
        """For a table that was read from a section, with so many lines above it."""
        self.lines += count
        reasons = self.bad_rows.reasons
        self.bad_rows = BadRows(
            lines={line + count for line in self.bad_rows.lines},
            reasons={
                line + count: re.sub(r"\d+", str(line + count), reason, count=1)
                for line, reason in reasons.items()
            },
        )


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
    if len({(table.utc_offset, table.timezone) for table in tables}) > 1:
        raise Invalid("The file's blocks are in different time zones. Send them one at a time.")
    by_name = [_columns_by_name(table) for table in tables]
    titles = {key: title for columns in reversed(by_name) for key, (title, _) in columns.items()}
    keys = list(dict.fromkeys(key for columns in by_name for key in columns))
    limits.check(len(keys) * sum(len(table.cells) for table in tables), limits.CELLS, "cells")
    whole = replace(tables[0], time_columns=(), left_out={}, bad_rows=BadRows())
    blocks = []
    for table, columns in zip(tables, by_name, strict=True):
        block = np.full((len(table.cells), len(keys)), ABSENT, dtype=object)
        for key, (_, cells) in columns.items():
            block[:, keys.index(key)] = cells
        blocks.append(block)
        unnamed = zip(table.header, table.titles or (), strict=True)
        whole.left_out |= {title: NOT_READ for name, title in unnamed if not name}
        whole.missing |= table.missing
        whole.bad_rows.lines |= table.bad_rows.lines
        whole.bad_rows.reasons |= table.bad_rows.reasons
    whole.header = [name for name, _ in keys]
    uses = Counter(titles.values())
    whole.titles = [titles[key] if uses[titles[key]] == 1 else key[0] for key in keys]
    whole.cells = np.concatenate(blocks)
    whole.lines = np.concatenate([table.lines for table in tables])
    return whole


def _columns_by_name(table: TextTable) -> dict[tuple[str, int], tuple[str, Cells]]:
    """A plain name, and how often it has come before → the column's title and its cells."""
    seen: Counter[str] = Counter()
    columns = {}
    for index, (name, title) in enumerate(zip(table.header, table.titles or (), strict=True)):
        if name:
            columns[name, seen[name]] = title, table.cells[:, index]
            seen[name] += 1
    if table.station:
        columns["station", 0] = "station", np.full(len(table.cells), table.station, dtype=object)
    return columns
