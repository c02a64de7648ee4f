"""The one reader of tables: what each column is, in what unit, and its values."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bankfull.foundation.errors import Invalid, quoted
from bankfull.intake.reading.choice import Choice, check_options_used, choose_series
from bankfull.intake.reading.column_units import missing_codes, unit_of
from bankfull.intake.reading.columns import Column, Columns
from bankfull.intake.reading.dating import stamps_of
from bankfull.intake.reading.detect import to_table
from bankfull.intake.reading.hour_rows import with_hours_unfolded
from bankfull.intake.reading.limits import FLAG_CHARACTERS
from bankfull.intake.reading.month_rows import with_months_unfolded
from bankfull.intake.reading.names import NAME_CHARACTERS, Role
from bankfull.intake.reading.numbers import decimal_mark, parse_numbers
from bankfull.intake.reading.options import DecimalMark, ReadOptions
from bankfull.intake.reading.parts import ParsedFile, Part
from bankfull.intake.reading.rain_names import rain_name
from bankfull.intake.reading.refusals import cure
from bankfull.intake.reading.saved import SavedOptions
from bankfull.intake.reading.table import ABSENT, Cells, TextTable
from bankfull.intake.reading.time_formats import check_format
from bankfull.intake.reading.time_series import ACCUMULATED
from bankfull.intake.reading.times import Stamps
from bankfull.intake.reading.units import Unit
from bankfull_models.core.record import Mask, Variable

_INTERLEAVED_SHARE = 0.5  # Of the steps between a column's values, those that skip a row.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\ud800-\udfff]")
_COMBINING_ACCENT = re.compile("[\u0300-\u036f]")
_NOT_FOR_IDS = re.compile(r"[^\w.-]", re.ASCII)


def read(
    content: bytes,
    options: ReadOptions,
    filename: str = "",
    known: Mapping[str, str] = {},
    saved: SavedOptions | None = None,
) -> ParsedFile:
    """Reads a file of any format.

    `known` gives the variables of the station's existing series, and `saved` its saved options.
    """
    table, in_force = _table_and_options(content, options, filename, saved)
    read_with = SavedOptions.of(table, in_force)
    parts = []
    if len(table.cells):
        table = with_hours_unfolded(with_months_unfolded(table, in_force))
        parts = _read_parts(table, in_force, options, known)
    table.bad_rows.settle(table.lines, skip=in_force.skip_bad_rows)
    return ParsedFile(
        table.format,
        table.place,
        table.has_forecasts,
        table.incomplete_flag,
        table.left_out,
        table.notes,
        table.bad_rows,
        read_with,
        parts,
    )


def _table_and_options(
    content: bytes, given: ReadOptions, filename: str, saved: SavedOptions | None
) -> tuple[TextTable, ReadOptions]:
    """Saved options hold for files like the one that they were saved with, and for no others."""
    if saved is None:
        return to_table(content, filename, given), given
    options = given.over(saved.options)
    try:
        table = to_table(content, filename, options)
        if saved.describes(table):
            table.notes.append(f"The station's saved options are used: {saved.options}")
            return table, options
    except Invalid:
        pass  # It may be a file of another kind.
    table = to_table(content, filename, given)
    if table.format == saved.format:
        raise saved.mismatch(table)
    table.notes.append(f"The station's saved options were not used: they are for {saved.format}.")
    return table, given


def _read_parts(
    table: TextTable, options: ReadOptions, given: ReadOptions, known: Mapping[str, str]
) -> list[Part]:
    """The table's series. What the user is to be told is added to the table on the way."""
    if options.time_format and not table.has_own_times:
        check_format(options.time_format)
    columns = Columns(table, options)
    choices = choose_series(list(columns), table, options, known)
    check_options_used(given, choices, table)
    stamps = stamps_of(columns, options)
    decimal = options.decimal or table.decimal
    if decimal is None:
        decimal = decimal_mark((choice.column.cells for choice in choices), table.separator)

    parts = []
    for choice in choices:
        if (unit := unit_of(choice, table, options)) is not None:
            parts.append(_part(choice, unit, stamps, decimal, columns, options))
    if table.bad_rows.lines:
        parts = [_with_rows(part, table.bad_rows.spares(part.lines)) for part in parts]

    ids = _station_ids({part.station for part in parts if len(part.values)})
    for name, station_id in ids.items():
        if station_id != name:
            table.notes.append(f"The station {quoted(name)} gets the id {station_id}.")
    named = [part for part in parts if part.station is None or part.station in ids]
    return [replace(part, station=ids.get(part.station or "")) for part in named]


def _part(
    choice: Choice,
    unit: Unit,
    stamps: Stamps,
    decimal: DecimalMark,
    columns: Columns,
    options: ReadOptions,
) -> Part:
    table = columns.table
    column = choice.column
    missing = missing_codes(table, options)
    values, codes, is_unreadable = parse_numbers(
        column.cells, decimal, choice.variable, unit, missing
    )
    if is_unreadable.any():
        _reject_unreadable(column, is_unreadable, decimal, table)
    if column.station == "":
        table.reject(column.rows, ["the station is empty. Fill it in"] * len(column.rows))

    is_rain = choice.variable is Variable.PRECIPITATION
    if is_rain and Role.PERIOD in columns.roles:
        days = pd.to_numeric(columns.first(Role.PERIOD)[column.rows], errors="coerce")
        codes[(days > 1) & (values > 0)] = ACCUMULATED
    part = Part(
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
        is_end_stamped=column.label in table.end_stamped
        or (is_rain and rain_name(column.title).is_start_of_day),
        rain=options.rain or ("depth" if _is_own_rain(column, table) else table.rain),
        is_rain_stated=options.rain is not None,
    )
    return _on_its_own_clock(part) if part.stamps.has_time.any() else part


def _is_own_rain(column: Column, table: TextTable) -> bool:
    """In Bankfull's own rows, `precipitation` is a depth by definition."""
    return table.format == "JSON rows" and column.title == Variable.PRECIPITATION


def _reject_unreadable(
    column: Column, is_unreadable: Mask, decimal: DecimalMark, table: TextTable
) -> None:
    findings = (
        f"{quoted(cell)} is not a finite number with a decimal {decimal}. Correct it, or leave "
        "the cell empty"
        for cell in column.cells[is_unreadable]
    )
    table.reject(column.rows[is_unreadable], findings)
    table.bad_rows.cures += [
        cure("If CODE stands for no value", missing=["CODE"]),
        cure("If the column is not needed", column={column.title: "ignore"}),
    ]


def _on_its_own_clock(part: Part) -> Part:
    """Where sensors log at different minutes, a column's blanks are the other sensors' rows.

    They then stand between most of its values, and neither withdraw one nor leave a gap.
    """
    known = np.flatnonzero(np.isfinite(part.values))
    is_interleaved = len(known) > 1 and (np.diff(known) > 1).mean() >= _INTERLEAVED_SHARE
    days = part.stamps.clock.astype("datetime64[D]")
    if not is_interleaved or len(np.unique(days)) == len(days):
        return part
    return _with_rows(part, np.isfinite(part.values))


def _with_rows(part: Part, rows: Mask) -> Part:
    return replace(
        part,
        stamps=part.stamps[rows],
        values=part.values[rows],
        flags=None if part.flags is None else part.flags[rows],
        lines=part.lines[rows],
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
    return " ".join(words)[:FLAG_CHARACTERS]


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
