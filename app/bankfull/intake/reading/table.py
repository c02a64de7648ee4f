"""The form that every file is brought into."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bankfull.intake.reading import limits
from bankfull_models.core.record import Ints

Cells = NDArray[np.object_]
# A cell that a row does not mention. Unlike an empty one, it withdraws nothing.
ABSENT = "\x1f"
NOT_READ = "Bankfull has no use for it"


@dataclass
class Table:
    format: str
    header: list[str]
    cells: Cells  # (rows, columns) of text
    lines: Ints  # Where each row stood in the file.
    place: str = "line"
    titles: list[str] | None = None  # The header as the file has it, if that differs.
    remarks: str = ""  # The text around the table, which may name units.
    station: str | None = None
    separator: str | None = None
    decimal: str | None = "point"  # None when the cells have to tell.
    utc_offset: str = ""  # Of the times that give none.
    parameters: Mapping[str, str] = field(default_factory=dict)  # A code → a plain column name.
    flags: Mapping[str, str] = field(default_factory=dict)  # An agency's code → its meaning.
    has_forecasts: bool = False
    left_out: dict[str, str] = field(default_factory=dict)  # A column → the reason.
    notes: list[str] = field(default_factory=list)

    def where(self, row: int | np.integer[Any]) -> str:
        return f"{self.place} {self.lines[row]}"


def as_offset(seconds: int) -> str:
    hours, rest = divmod(abs(seconds), 3600)
    return f"{'-' if seconds < 0 else '+'}{hours:02}:{rest // 60:02}"


def grid(rows: Sequence[Sequence[str]], width: int) -> Cells:
    cells = np.empty((len(rows), width), dtype=object)
    if rows:
        cells[:] = rows
    return cells


def long_table(format: str, rows: Iterable[Sequence[object]], **details: Any) -> Table:
    """From rows of station, time, series, value, unit and flag."""
    text = [["" if cell is None else str(cell) for cell in row] for row in rows]
    limits.check(len(text), limits.ROWS, "rows")
    header = ["station", "time", "series", "value", "unit", "flag"]
    return Table(format, header, grid(text, 6), np.arange(1, len(text) + 1), "value", **details)


def stack(tables: list[Table]) -> Table:
    """Tables of one format as one, with their columns matched by plain name."""
    header = list(dict.fromkeys(name for table in tables for name in table.header if name))
    blocks, left_out = [], {}
    for table in tables:
        blocks.append(np.full((len(table.cells), len(header)), ABSENT, dtype=object))
        for column, (name, title) in enumerate(zip(table.header, table.titles or (), strict=True)):
            if name:
                blocks[-1][:, header.index(name)] = table.cells[:, column]
            else:
                left_out[title] = NOT_READ
    lines = np.concatenate([table.lines for table in tables])
    return replace(
        tables[0],
        header=header,
        titles=None,
        cells=np.concatenate(blocks),
        lines=lines,
        left_out=left_out,
    )
