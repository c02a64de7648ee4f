"""A table, wide or long, as one run of cells for each station and label.

A wide table has a column for each series. A long one has a column of values, and another that
names each row's series.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bankfull.intake.reading import limits
from bankfull.intake.reading.layouts import UNSTATED
from bankfull.intake.reading.names import (
    NOT_DAILY,
    Role,
    flagged_column,
    is_daily_statistic,
    role,
    variable_words,
    words,
)
from bankfull.intake.reading.options import ReadOptions
from bankfull.intake.reading.table import ABSENT, NOT_READ, Cells, TextTable, empty_cells
from bankfull_models.core.record import Ints

_GROUPS_PER_SERIES = 10  # A long table may hold many parameters that are then left out.
_IN_BRACKETS = re.compile(r"[(\[](.*)[)\]]")


@dataclass(frozen=True)
class Column:
    """The cells that one station has under one label. They may or may not hold a series."""

    station: str | None
    title: str  # As the file has it.
    label: str  # Its plain name.
    unit: str  # From a column of units.
    rows: Ints  # Of the table, one for each cell.
    cells: Cells
    flags: Cells | None


class _Group(NamedTuple):
    """The rows that share a station, a series, a statistic and their units."""

    rows: Ints
    station: str | None
    series: str
    statistic: str
    units: dict[int, str]  # The index of a column of units → what it says in these rows.


class _ValueColumn(NamedTuple):
    position: int
    title: str
    label: str


class Columns:
    """A table's columns, sorted by role. What is of no use is noted in `table.left_out`."""

    def __init__(self, table: TextTable, options: ReadOptions) -> None:
        self.table = table
        self.titles = table.titles or table.header
        self.roles: dict[Role, list[int]] = {}
        self._options = options
        self._labels: dict[int, str] = {}  # Of the columns that may hold a series, or its flags.

        for index, (title, plain) in enumerate(zip(self.titles, table.header, strict=True)):
            name = options.series_for(title) or plain
            if kind := role(name):
                self.roles.setdefault(kind, []).append(index)
            elif name:
                self._labels[index] = plain or f"{name} ({UNSTATED})"
            elif title:
                table.left_out[title] = NOT_READ

        if Role.STATION not in self.roles and self._names_several_stations():
            self.roles[Role.STATION] = self.roles[Role.STATION_NAME]

        self._is_long = Role.SERIES in self.roles and Role.VALUE in self.roles
        if self._is_long:
            for index in self._labels:
                table.left_out[self.titles[index]] = NOT_READ
        else:
            for index in self.roles.get(Role.VALUE, []):
                self._labels[index] = table.header[index]

    def __iter__(self) -> Iterator[Column]:
        for group in self._groups():
            if not is_daily_statistic(group.statistic):
                self.table.left_out[f"{group.series} {group.statistic}".strip()] = NOT_DAILY
                continue
            value_columns = self._value_columns(group)
            for values in value_columns:
                if self._options.series_for(values.title) == "ignore":
                    self.table.left_out[values.title] = "it is ignored"
                else:
                    yield self._column(group, values, is_alone=len(value_columns) == 1)

    def text(self, index: int) -> Cells:
        """A column's cells, trimmed, with the absent ones empty."""
        rows, distinct = pd.factorize(self.table.cells[:, index])
        trimmed = [cell.replace(ABSENT, "").strip() for cell in distinct]
        return np.array(trimmed, dtype=object)[rows]

    def first(self, kind: Role) -> Cells:
        """The text of the first column with this role, or empty cells."""
        if kind in self.roles:
            return self.text(self.roles[kind][0])
        return empty_cells(len(self.table.cells))

    def _names_several_stations(self) -> bool:
        return len(set(self.first(Role.STATION_NAME)) - {""}) > 1

    def _groups(self) -> Iterator[_Group]:
        kinds = [Role.STATION, Role.STATISTIC]
        if self._is_long:
            kinds.append(Role.SERIES)
        keys = {kind: self.first(kind) for kind in kinds if kind in self.roles}
        units = {index: self.text(index) for index in self.roles.get(Role.UNIT, [])}

        for rows in self._rows_that_share([*keys.values(), *units.values()]):
            shared = {kind: cells[rows[0]] for kind, cells in keys.items()}
            yield _Group(
                rows,
                station=shared.get(Role.STATION, self.table.station),
                series=shared.get(Role.SERIES, ""),
                statistic=shared.get(Role.STATISTIC, ""),
                units={index: cells[rows[0]] for index, cells in units.items()},
            )

    def _rows_that_share(self, keys: list[Cells]) -> list[Ints]:
        if not keys:
            return [np.arange(len(self.table.cells))]
        frame = pd.DataFrame(dict(enumerate(keys)), dtype=object)
        groups = frame.groupby(list(frame.columns), sort=False).indices
        limits.check(len(groups), _GROUPS_PER_SERIES * limits.SERIES, "series")
        return [np.asarray(rows) for rows in groups.values()]

    def _value_columns(self, group: _Group) -> list[_ValueColumn]:
        if self._is_long:
            label = self.table.parameters.get(group.series, group.series)
            return [_ValueColumn(self.roles[Role.VALUE][0], group.series, label)]
        return [
            _ValueColumn(index, self.titles[index], label)
            for index, label in self._labels.items()
            if flagged_column(label) is None
        ]

    def _column(self, group: _Group, values: _ValueColumn, *, is_alone: bool) -> Column:
        cells = self.table.cells
        rows = group.rows[cells[group.rows, values.position] != ABSENT]
        flag_column = self._flag_column(values.position, is_alone=is_alone)
        return Column(
            station=group.station,
            title=values.title,
            label=values.label,
            unit=self._unit(group, values.position),
            rows=rows,
            cells=cells[rows, values.position],
            flags=None if flag_column is None else cells[rows, flag_column],
        )

    def _unit(self, group: _Group, index: int) -> str:
        """From a column of units, or else from a long table's header such as `value (cfs)`."""
        unit_column = self._unit_column(index)
        if unit_column is not None and group.units[unit_column]:
            return group.units[unit_column]
        if self._is_long and (brackets := _IN_BRACKETS.search(self.table.header[index])):
            return brackets[1]
        return ""

    def _unit_column(self, index: int) -> int | None:
        """One that names this column's variable, as `flow unit` does, or that names none."""
        header = self.table.header
        variables = variable_words(header[index])
        unit_columns = self.roles.get(Role.UNIT, [])
        fitting = [other for other in unit_columns if variable_words(header[other]) <= variables]
        if index + 1 in fitting:
            return index + 1
        return fitting[0] if fitting else None

    def _flag_column(self, index: int, *, is_alone: bool) -> int | None:
        """One named for this column, or a plain `flag` that follows it or can serve no other."""
        own_words = words(self.table.header[index])
        for other, label in self._labels.items():
            if flagged_column(label) == own_words:
                return other
        plain_flags = self.roles.get(Role.FLAG, [])
        if index + 1 in plain_flags:
            return index + 1
        return plain_flags[0] if plain_flags and is_alone else None
