"""A table, wide or long, as one run of cells for each station and label."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bankfull.intake.reading import limits
from bankfull.intake.reading.layouts import UNSTATED
from bankfull.intake.reading.names import (
    flagged_column,
    is_daily_statistic,
    role,
    variable_words,
    words,
)
from bankfull.intake.reading.options import ReadOptions
from bankfull.intake.reading.table import ABSENT, NOT_READ, Cells, Table
from bankfull_models.core.record import Ints


@dataclass(frozen=True)
class Column:
    station: str | None
    title: str  # As the file has it.
    label: str  # Its plain name.
    unit: str  # From a column of units.
    rows: Ints
    cells: Cells
    flags: Cells | None


class Columns:
    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table, self.titles, self._options = table, table.titles or table.header, options
        self.roles: dict[str, list[int]] = {}
        self._labels: dict[int, str] = {}
        for index, (title, plain) in enumerate(zip(self.titles, table.header, strict=True)):
            name = options.series_for(title) or plain
            if kind := role(name):
                self.roles.setdefault(kind, []).append(index)
            elif name:
                self._labels[index] = plain or f"{name} ({UNSTATED})"
            elif title:
                table.left_out[title] = NOT_READ
        if "station" not in self.roles and len(set(self.first("station name")) - {""}) > 1:
            self.roles["station"] = self.roles["station name"]
        self._is_long = "series" in self.roles and "value" in self.roles
        if self._is_long:
            table.left_out |= {self.titles[index]: NOT_READ for index in self._labels}
        else:
            self._labels |= {index: table.header[index] for index in self.roles.get("value", [])}

    def __iter__(self) -> Iterator[Column]:
        for key, rows in self._groups():
            if not is_daily_statistic(key.get("statistic", "")):
                title = f"{key.get('series', '')} {key['statistic']}".strip()
                self.table.left_out[title] = "it is not a daily mean or total"
                continue
            named = self._named(key)
            for index, title, label in named:
                if self._options.series_for(title) == "ignore":
                    self.table.left_out[title] = "it is ignored"
                    continue
                there = rows[self.table.cells[rows, index] != ABSENT]
                flag_column = self._flag_column(index, is_alone=len(named) == 1)
                flags = None if flag_column is None else self.table.cells[there, flag_column]
                station, unit = key.get("station", self.table.station), self._unit(key, index)
                yield Column(
                    station, title, label, unit, there, self.table.cells[there, index], flags
                )

    def text(self, index: int) -> Cells:
        rows, distinct = pd.factorize(self.table.cells[:, index])
        return np.array([cell.replace(ABSENT, "").strip() for cell in distinct], dtype=object)[rows]

    def first(self, kind: str) -> Cells:
        """The first column with this role, or empty cells."""
        if kind in self.roles:
            return self.text(self.roles[kind][0])
        return np.full(len(self.table.cells), "", dtype=object)

    def _groups(self) -> Iterator[tuple[dict[str, str], Ints]]:
        """The rows that share a station, a series, a unit and a statistic."""
        kinds = ["station", "statistic", *["series"] * self._is_long]
        keys = {kind: self.first(kind) for kind in kinds if kind in self.roles}
        keys |= {f"unit {index}": self.text(index) for index in self.roles.get("unit", [])}
        if not keys:
            yield {}, np.arange(len(self.table.cells))
            return
        groups = pd.DataFrame(keys, dtype=object).groupby(list(keys), sort=False).indices
        limits.check(len(groups), 10 * limits.SERIES, "series")
        for rows in map(np.asarray, groups.values()):
            yield {kind: cells[rows[0]] for kind, cells in keys.items()}, rows

    def _named(self, key: dict[str, str]) -> list[tuple[int, str, str]]:
        """The columns of values, each with its title and its plain name."""
        if self._is_long:
            title = key["series"]
            return [(self.roles["value"][0], title, self.table.parameters.get(title, title))]
        values = ((i, label) for i, label in self._labels.items() if flagged_column(label) is None)
        return [(index, self.titles[index], label) for index, label in values]

    def _unit(self, key: dict[str, str], index: int) -> str:
        in_header = (
            re.search(r"[(\[](.*)[)\]]", self.table.header[index]) if self._is_long else None
        )
        return key.get(f"unit {self._unit_column(index)}") or (in_header[1] if in_header else "")

    def _unit_column(self, index: int) -> int | None:
        """One that names this column's variable, as `flow unit` does, or that names none."""
        own, header = variable_words(self.table.header[index]), self.table.header
        units = self.roles.get("unit", [])
        fitting = [other for other in units if variable_words(header[other]) <= own]
        return index + 1 if index + 1 in fitting else next(iter(fitting), None)

    def _flag_column(self, index: int, *, is_alone: bool) -> int | None:
        own = words(self.table.header[index])
        for other, label in self._labels.items():
            if flagged_column(label) == own:
                return other
        general = self.roles.get("flag", [])
        return index + 1 if index + 1 in general else general[0] if general and is_alone else None
