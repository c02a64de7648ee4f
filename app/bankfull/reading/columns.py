"""A table, wide or long, as one run of cells for each station and label."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bankfull.errors import Invalid
from bankfull.reading import limits
from bankfull.reading.names import flagged_column, is_daily_statistic, role, words
from bankfull.reading.options import ReadOptions
from bankfull.reading.table import ABSENT, NOT_READ, Cells, Table
from bankfull_models.record import Ints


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
        self.table, self.titles = table, table.titles or table.header
        self.roles: dict[str, list[int]] = {}
        self.labels: dict[int, str] = {}
        self.chosen = {title.casefold(): name for title, name in options.column.items()}
        for index, (title, name) in enumerate(zip(self.titles, table.header, strict=True)):
            name = self.chosen.get(title.casefold(), name)
            kind = role(name)
            if kind:
                self.roles.setdefault(kind, []).append(index)
            elif name and name != "ignore":
                self.labels[index] = table.header[index] or name
            elif title:
                table.left_out[title] = "it is ignored" if name else NOT_READ

    def times(self) -> Cells:
        """Each row's date and time as one text."""
        if "time" not in self.roles and not {"year", "month", "day"} <= self.roles.keys():
            if "day" not in self.roles or "year" in self.roles:
                raise Invalid(
                    "No column holds dates. Name one `date`, or three `year`, `month` and `day`."
                )
            self.roles["time"] = self.roles.pop("day")
        parts = [self._text(index) for index in self.roles.get("time", [])]
        clocks = [
            part for part in parts if pd.Series(part[:50]).str.fullmatch(r"\d\d?:\d\d\S*|").all()
        ]
        dates = [part for part in parts if not any(part is clock for clock in clocks)]
        if dates:
            text = max(dates, key=lambda part: len(part[0]))
        elif "year" in self.roles and (year := self._first("year")) is not None:
            text = year + "-" + self._first("month", "") + "-" + self._first("day", "")
        else:
            text = parts[0]
        if dates or "year" in self.roles:
            if clocks and ":" not in text[0]:
                text = text + " " + clocks[0]
            elif "hour" in self.roles and ":" not in text[0]:
                minutes = np.array([m.zfill(2) for m in self._first("minute", "00")], dtype=object)
                text = text + " " + self._first("hour", "") + ":" + minutes
        return (
            text + " " + self._first("zone", "")
            if "zone" in self.roles and ":" in text[0]
            else text
        )

    @property
    def utc_offset(self) -> str:
        titles = " ".join(self.titles[index] for index in self.roles.get("time", [])).lower()
        return "+00:00" if "utc" in titles or "gmt" in titles else self.table.utc_offset

    def __iter__(self) -> Iterator[Column]:
        is_long = "series" in self.roles and "value" in self.roles
        keys = {
            kind: self._first(kind, "")
            for kind in ("station", "series", "unit", "statistic")
            if kind in self.roles
        }
        if not is_long:
            keys.pop("series", None)
            self.labels |= {
                index: self.table.header[index] for index in self.roles.get("value", [])
            }
        groups = (
            pd.DataFrame(keys, dtype=object).groupby(list(keys), sort=False).indices
            if keys
            else {(): np.arange(len(self.table.cells))}
        )
        limits.check(len(groups), 10 * limits.SERIES, "series")
        for key, rows in groups.items():
            found = dict(zip(keys, key if isinstance(key, tuple) else (key,), strict=True))
            yield from self._group(
                {kind: str(text) for kind, text in found.items()}, np.asarray(rows), is_long
            )

    def _group(self, key: dict[str, str], rows: Ints, is_long: bool) -> Iterator[Column]:
        if not is_daily_statistic(statistic := key.get("statistic", "")):
            self.table.left_out[f"{key.get('series', '')} {statistic}".strip()] = (
                "it is not a daily mean or total"
            )
            return
        station = key.get("station", self.table.station)
        if is_long:
            index, title = self.roles["value"][0], key["series"]
            named = [(index, title, self.table.parameters.get(title, title))]
            unit = key.get("unit") or "".join(
                self.table.header[index].partition("(")[2].rsplit(")", 1)
            )
            for other in self.labels:
                self.table.left_out[self.titles[other]] = "the table is a long one"
        else:
            named = [
                (i, self.titles[i], label)
                for i, label in self.labels.items()
                if flagged_column(label) is None
            ]
            unit = key.get("unit", "")
        for index, title, label in named:
            if self.chosen.get(title.casefold()) == "ignore":
                self.table.left_out[title] = "it is ignored"
                continue
            cells = self.table.cells[rows, index]
            there = rows[cells != ABSENT]
            flag_column = self._flag_column(index, len(named) == 1)
            flags = None if flag_column is None else self.table.cells[there, flag_column]
            yield Column(station, title, label, unit, there, cells[cells != ABSENT], flags)

    def _flag_column(self, index: int, is_alone: bool) -> int | None:
        own = words(self.table.header[index])
        for other, label in self.labels.items():
            if flagged_column(label) == own:
                return other
        general = self.roles.get("flag", [])
        return index + 1 if index + 1 in general else general[0] if general and is_alone else None

    def _text(self, index: int) -> Cells:
        rows, distinct = pd.factorize(self.table.cells[:, index])
        return np.array([cell.strip().replace(ABSENT, "") for cell in distinct], dtype=object)[rows]

    def _first(self, kind: str, default: str = "") -> Cells:
        if kind in self.roles:
            return self._text(self.roles[kind][0])
        return np.full(len(self.table.cells), default, dtype=object)
