"""The one reader of tables: what each column is, in what unit, and its values."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bankfull.foundation.errors import Invalid, quoted
from bankfull.intake.reading.choice import Choice, choose_series
from bankfull.intake.reading.column_units import unit_of
from bankfull.intake.reading.columns import Column, Columns
from bankfull.intake.reading.dating import stamps_of
from bankfull.intake.reading.detect import to_table
from bankfull.intake.reading.names import NAME_CHARACTERS, RangeEnd
from bankfull.intake.reading.numbers import decimal_mark, parse_numbers
from bankfull.intake.reading.options import DecimalMark, ReadOptions
from bankfull.intake.reading.table import ABSENT, Cells, TextTable
from bankfull.intake.reading.times import Stamps
from bankfull.intake.reading.units import Unit
from bankfull_models.core.record import Floats, Ints, Variable

_FLAG_CHARACTERS = 100
_UNPRINTABLE = re.compile(r"[\x00-\x1f\ud800-\udfff]")
_COMBINING_ACCENT = re.compile("[\u0300-\u036f]")
_NOT_FOR_IDS = re.compile(r"[^\w.-]", re.ASCII)


@dataclass(frozen=True)
class Part:
    """A column's values, still in the file's unit. Several parts can make one series."""

    station: str | None
    title: str
    series: str
    variable: Variable
    range_end: RangeEnd | None
    unit: Unit
    stamps: Stamps
    values: Floats
    flags: Cells | None  # None when the file has no flags for it.
    lines: Ints


@dataclass
class ParsedFile:
    """All that was read from one file, and what the user is to be told about it."""

    format: str
    place: str  # What a message calls one of a part's `lines`.
    has_forecasts: bool
    incomplete_flag: str | None
    left_out: dict[str, str]  # A column → the reason.
    notes: list[str]
    parts: list[Part] = field(default_factory=list)
    # Nobody can correct a feed's reply, and one odd row must not blind a station. So of two
    # values for one time the higher is taken, and those of the future are left out.
    is_lenient: bool = False


def read(
    content: bytes, options: ReadOptions, filename: str = "", known: Mapping[str, str] = {}
) -> ParsedFile:
    """Reads a file of any format. `known` gives the variables of the station's existing series."""
    table = to_table(content, filename, options.sheet)
    parts = _read_parts(table, options, known) if len(table.cells) else []
    return ParsedFile(
        table.format,
        table.place,
        table.has_forecasts,
        table.incomplete_flag,
        table.left_out,
        table.notes,
        parts,
    )


def _read_parts(table: TextTable, options: ReadOptions, known: Mapping[str, str]) -> list[Part]:
    """The table's series. What the user is to be told is added to the table on the way."""
    columns = Columns(table, options)
    choices = choose_series(list(columns), table, options, known)
    stamps = stamps_of(columns, options.date_order)
    decimal = options.decimal or table.decimal
    if decimal is None:
        decimal = decimal_mark((choice.column.cells for choice in choices), table.separator)

    parts = []
    for choice in choices:
        if (unit := unit_of(choice, table, options)) is not None:
            parts.append(_part(choice, unit, stamps, decimal, table))

    ids = _station_ids({choice.column.station for choice in choices})
    for name, station_id in ids.items():
        if station_id != name:
            table.notes.append(f"The station {quoted(name)} gets the id {station_id}.")
    return [replace(part, station=ids[part.station] if part.station else None) for part in parts]


def _part(
    choice: Choice, unit: Unit, stamps: Stamps, decimal: DecimalMark, table: TextTable
) -> Part:
    column = choice.column
    values, codes = parse_numbers(
        column.cells, decimal, choice.variable, unit, lambda row: table.where(column.rows[row])
    )
    if column.station == "":
        raise Invalid(f"At {table.where(column.rows[0])}, the station is empty. Fill it in.")
    return Part(
        station=column.station,
        title=column.title,
        series=choice.series,
        variable=choice.variable,
        range_end=choice.range_end,
        unit=unit,
        stamps=stamps[column.rows],
        values=values,
        flags=_flags(column, codes, table.flags),
        lines=table.lines[column.rows],
    )


def _flags(column: Column, codes: Cells, meanings: Mapping[str, str]) -> Cells | None:
    """Each value's flags in words: the code that stood in its place, then its column of flags."""
    if column.flags is not None:
        codes = codes + " " + column.flags
    elif not any(codes):
        return None
    rows, distinct = pd.factorize(codes)
    return np.array([_in_words(text, meanings) for text in distinct], dtype=object)[rows]


def _in_words(text: str, meanings: Mapping[str, str]) -> str:
    printable = _UNPRINTABLE.sub(" ", text.replace(ABSENT, ""))
    codes = re.split(r"[\s:]+", printable.strip())
    words = dict.fromkeys(meanings.get(code, code) for code in codes)
    return " ".join(words)[:_FLAG_CHARACTERS]


def _station_ids(names: set[str | None]) -> dict[str, str]:
    """A station's name in the file → the id that it is stored under."""
    ids = {name: _as_id(name) for name in names if name}
    are_distinct = len(set(ids.values())) == len(ids)
    are_readable = all(station_id.strip("_.") for station_id in ids.values())
    if not (are_distinct and are_readable):
        raise Invalid(
            f"The stations' names make no distinct ids. Use up to {NAME_CHARACTERS} letters, "
            "digits and `._-`."
        )
    return ids


def _as_id(name: str) -> str:
    unaccented = _COMBINING_ACCENT.sub("", unicodedata.normalize("NFKD", name))
    return _NOT_FOR_IDS.sub("_", unaccented)[:NAME_CHARACTERS]
