"""The one reader of tables: what each column is, in what unit, and its values."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bankfull.foundation.errors import Invalid, quoted
from bankfull.intake.reading.choice import choose_series
from bankfull.intake.reading.column_units import unit_of
from bankfull.intake.reading.columns import Column, Columns
from bankfull.intake.reading.dating import stamps_of
from bankfull.intake.reading.detect import to_table
from bankfull.intake.reading.names import Meaning
from bankfull.intake.reading.numbers import decimal_mark, parse_numbers
from bankfull.intake.reading.options import ReadOptions
from bankfull.intake.reading.table import ABSENT, Cells, Table
from bankfull.intake.reading.times import Stamps
from bankfull.intake.reading.units import Unit
from bankfull_models.core.record import Floats, Ints, Variable


@dataclass(frozen=True)
class Part:
    """A column's values, still in the file's unit. Several parts can make one series."""

    station: str | None
    title: str
    series: str
    variable: Variable
    range_end: str
    unit: Unit
    stamps: Stamps
    values: Floats
    flags: Cells | None  # None when the file has no flags for it.
    lines: Ints


@dataclass
class Reading:
    format: str
    place: str
    has_forecasts: bool
    left_out: dict[str, str]
    notes: list[str]
    parts: list[Part] = field(default_factory=list)


def read(
    content: bytes, options: ReadOptions, filename: str = "", known: Mapping[str, str] = {}
) -> Reading:
    """`known` gives the variables of series that the station already has."""
    return interpret(to_table(content, filename, options.sheet), options, known)


def interpret(table: Table, options: ReadOptions, known: Mapping[str, str]) -> Reading:
    reading = Reading(table.format, table.place, table.has_forecasts, table.left_out, table.notes)
    if not len(table.cells):
        return reading
    columns = Columns(table, options)
    wanted = choose_series(list(columns), table, options, known)
    stamps = stamps_of(columns, options.date_order)
    decimal = (
        options.decimal
        or table.decimal
        or decimal_mark((c.cells for c, _ in wanted), table.separator)
    )
    for column, found in wanted:
        if part := _part(column, found, stamps, decimal, table, options):
            reading.parts.append(part)
    _check_station_ids({column.station for column, _ in wanted}, reading)
    return reading


def _part(
    column: Column, found: Meaning, stamps: Stamps, decimal: str, table: Table, options: ReadOptions
) -> Part | None:
    variable = Variable(str(found.variable))
    if (unit := unit_of(column, found, variable, table, options)) is None:
        return None
    values, codes = parse_numbers(
        column.cells, decimal, variable, unit, lambda row: table.where(column.rows[row])
    )
    flags = None
    if column.flags is not None or any(codes):
        flags = _worded(codes if column.flags is None else codes + " " + column.flags, table.flags)
    lines = table.lines[column.rows]
    if column.station == "":
        raise Invalid(f"At {table.place} {lines[0]}, the station is empty. Fill it in.")
    return Part(
        column.station,
        column.title,
        found.name,
        variable,
        found.range_end,
        unit,
        stamps[column.rows],
        values,
        flags,
        lines,
    )


def _worded(codes: Cells, meanings: Mapping[str, str]) -> Cells:
    def word(text: str) -> str:
        parts = re.split(
            r"[\s:]+", re.sub(r"[\x00-\x1f\ud800-\udfff]", " ", text.replace(ABSENT, "")).strip()
        )
        return " ".join(dict.fromkeys(meanings.get(part, part) for part in parts))[:100]

    rows, distinct = pd.factorize(codes)
    return np.array([word(text) for text in distinct], dtype=object)[rows]


def _check_station_ids(names: set[str | None], reading: Reading) -> None:
    plain = {name: unicodedata.normalize("NFKD", name) for name in names if name}
    ids = {
        name: re.sub(r"[^\w.-]", "_", re.sub("[\u0300-\u036f]", "", text), flags=re.ASCII)[:64]
        for name, text in plain.items()
    }
    if len(set(ids.values())) < len(ids) or not all(one.strip("_.") for one in ids.values()):
        raise Invalid(
            "The stations' names make no distinct ids. Use up to 64 letters, digits and `._-`."
        )
    reading.notes += [f"The station {quoted(a)} gets the id {b}." for a, b in ids.items() if a != b]
    reading.parts = [replace(part, station=ids.get(part.station or "")) for part in reading.parts]
