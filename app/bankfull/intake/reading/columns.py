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

from bankfull.foundation.errors import Invalid, quoted
from bankfull.intake.reading import limits
from bankfull.intake.reading.names import (
    NOT_DAILY,
    TIME_ROLES,
    UNSTATED,
    Role,
    flagged_column,
    is_daily_statistic,
    meaning,
    role,
    variable_words,
    words,
)
from bankfull.intake.reading.numbers import is_no_value, is_number
from bankfull.intake.reading.options import ReadOptions, index_of, no_such_time, option
from bankfull.intake.reading.table import (
    ABSENT,
    NOT_READ,
    PLAIN_FORMATS,
    Cells,
    TextTable,
    empty_cells,
)
from bankfull_models.core.record import Ints

_GROUPS_PER_SERIES = 10  # A long table may hold many parameters that are then left out.
_STATION_NUMBER = re.compile(r"\d{4,}")
_IN_BRACKETS = re.compile(r"[(\[](.*)[)\]]")


@dataclass(frozen=True)
class Column:
    """The cells that one station has under one label. They may or may not hold a series."""

    station: str | None
    title: str  # As the file has it.
    position: int | None  # From 1. None for the rows of a long table.
    label: str  # Its plain name.
    assigned: str | None  # The series that an option gives it.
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
        self.titles = [
            title or ("" if any(table.titles or ()) else str(position))
            for position, title in enumerate(table.titles or table.header, 1)
        ]
        self.roles: dict[Role, list[int]] = {}
        self.chosen_times: list[int] = []  # By an option, or by the table's shape.
        self._options = options
        self._labels: dict[int, str] = {}  # Of the columns that may hold a series, or its flags.
        self._assigned = {
            index: series
            for column, series in options.column.items()
            if (index := self._index_of(column)) is not None
        }

        self._choose_times()
        for index, (title, plain) in enumerate(zip(self.titles, table.header, strict=True)):
            name = self._series_for(index) or plain
            kind = role(name) or self._role_by_cells(index, name)
            if index in self.chosen_times or (self.chosen_times and kind in TIME_ROLES):
                continue
            if kind:
                self.roles.setdefault(kind, []).append(index)
            elif name:
                # An agency's column that its layout does not know may be in any unit.
                is_unknown = not plain and table.format not in PLAIN_FORMATS
                self._labels[index] = f"{name} ({UNSTATED})" if is_unknown else plain
            elif title:
                table.left_out[title] = NOT_READ if any(table.header) else "it has no name"

        # Of a parameter's code and its name, the name is of use.
        self.roles.get(Role.SERIES, []).sort(key=lambda index: not self._names_variables(index))
        if Role.STATION not in self.roles and self._names_several_stations():
            self.roles[Role.STATION] = self.roles[Role.STATION_NAME]

        self._is_long = Role.SERIES in self.roles and Role.VALUE in self.roles
        if self._is_long:
            for index in self._labels:
                table.left_out[self.titles[index]] = NOT_READ
        else:
            self._check_one_series()
            for index in self.roles.get(Role.VALUE, []):
                self._labels[index] = table.header[index]

    def __iter__(self) -> Iterator[Column]:
        for group in self._groups():
            if not is_daily_statistic(group.statistic):
                self.table.left_out[f"{group.series} {group.statistic}".strip()] = NOT_DAILY
                continue
            value_columns = self._value_columns(group)
            for values in value_columns:
                if self._assigned_to(values) == "ignore":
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

    def _index_of(self, column: str) -> int | None:
        """In a long table, `1` may be a parameter's code, which comes before a position."""
        header = self.table.header
        series = [index for index, name in enumerate(header) if role(name) is Role.SERIES]
        if series and column.isdecimal() and column in self.text(series[0]):
            return None
        return index_of(column, self.titles)

    def _series_for(self, index: int) -> str | None:
        return self._assigned.get(index) or self._options.series_for(self.titles[index])

    def _assigned_to(self, values: _ValueColumn) -> str | None:
        if self._is_long:
            return self._options.series_for(values.title)
        return self._series_for(values.position)

    def _choose_times(self) -> None:
        """Those of an option, or else those of the shape, unless the header names them itself."""
        table = self.table
        if self._options.time and not table.has_own_times:
            if (stated := self._options.time_columns(self.titles)) is None:
                raise no_such_time(self._options, self.titles)
            self.chosen_times = list(stated)
            return
        if not table.time_columns or any(map(self._series_for, table.time_columns)):
            return
        roles = [role(self._series_for(index) or name) for index, name in enumerate(table.header)]
        if roles[table.time_columns[0]] not in TIME_ROLES or len(table.time_columns) > 1:
            self.chosen_times = list(table.time_columns)
            if len(self.chosen_times) in (1, 3):
                clocks = (Role.TIME, Role.HOUR, Role.MINUTE)
                self.chosen_times += [index for index, kind in enumerate(roles) if kind in clocks]
            self.chosen_times = list(dict.fromkeys(self.chosen_times))

    def _role_by_cells(self, index: int, name: str) -> Role | None:
        """`ID` may number the stations or the rows, and `Pegel` hold their numbers or a stage."""
        name_words = words(name)
        if name_words not in (["id"], ["pegel"]) and name_words[:1] != ["station"]:
            return None
        if meaning(name).unit or self._options.unit.keys() & {name, "stage"}:
            return None
        cells = self.text(index)
        distinct = set(cells)
        if any(map(is_no_value, distinct)) or self._has_stations_elsewhere():
            return None
        if name_words == ["id"]:
            return Role.STATION if 2 * len(distinct) <= len(cells) else None
        are_ids = all(_STATION_NUMBER.fullmatch(cell) or not is_number(cell) for cell in distinct)
        is_one_letter = len(name_words) == 2 and len(name_words[1]) == 1  # As in `Station Q`.
        return Role.STATION if are_ids and (name_words == ["pegel"] or is_one_letter) else None

    def _check_one_series(self) -> None:
        """A long table's values cannot all be given to one series."""
        is_assigned = any(role(self.table.header[index]) is Role.VALUE for index in self._assigned)
        if is_assigned and len(names := pd.unique(self.first(Role.SERIES))) > 1:
            raise Invalid(
                f"The values are of several series: {quoted(', '.join(names), limit=200)}. Give "
                f"one of these in place of the column, as in {option('column', 'NAME=SERIES')}."
            )

    def _has_stations_elsewhere(self) -> bool:
        return Role.STATION in map(role, self.table.header)

    def _names_variables(self, index: int) -> bool:
        return any(meaning(cell).variable for cell in pd.unique(self.text(index)))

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
            if flagged_column(label) is None or self._series_for(index)
        ]

    def _column(self, group: _Group, values: _ValueColumn, *, is_alone: bool) -> Column:
        cells = self.table.cells
        rows = group.rows[cells[group.rows, values.position] != ABSENT]
        flag_column = self._flag_column(values.position, is_alone=is_alone)
        return Column(
            station=group.station,
            title=values.title or str(values.position + 1),
            position=None if self._is_long else values.position + 1,
            label=values.label,
            assigned=self._assigned_to(values),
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
