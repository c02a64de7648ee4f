"""The one reader of tables: what each column is, in what unit, and its values."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bankfull.errors import Invalid, quoted
from bankfull.fields import NAME
from bankfull.reading import limits
from bankfull.reading.columns import Column, Columns
from bankfull.reading.detect import to_table
from bankfull.reading.layouts import UNSTATED
from bankfull.reading.names import Meaning, meaning, variable_words
from bankfull.reading.numbers import decimal_mark, parse_numbers
from bankfull.reading.options import ReadOptions, option
from bankfull.reading.table import ABSENT, Cells, Table
from bankfull.reading.times import Stamps, parse_times
from bankfull.reading.units import UNITS, Unit, find_unit, units_mentioned
from bankfull_models.record import Floats, Ints, Variable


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
    times = columns.times()
    wanted = _named(list(columns), table, options, known)
    limits.check(len(wanted), 3 * limits.SERIES, "series")
    if not wanted:
        raise Invalid(
            f"No column holds a series ({_reasons(table)}). Name one for its variable, or say "
            f"which it is with {option('column', 'NAME=discharge')}."
        )
    _check_all_used(options, wanted, table)
    stamps = _stamps(times, columns.utc_offset, options, table)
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


def _reasons(table: Table) -> str:
    return (
        "; ".join(f"{quoted(title)}: {why}" for title, why in list(table.left_out.items())[:5])
        or "there is none"
    )


def _named(
    columns: list[Column], table: Table, options: ReadOptions, known: Mapping[str, str]
) -> list[tuple[Column, Meaning]]:
    stated = {name: Variable(v) for name, v in {**known, **options.variable}.items()}
    chosen = {title.casefold(): name for title, name in options.column.items()}
    wanted = []
    for column in columns:
        label = chosen.get(column.title.casefold(), column.label)
        variable = stated.get(label) or stated.get(meaning(label).name)
        found = meaning(label, variable)
        if label != column.label and found.variable:
            found = replace(found, unit=found.unit or meaning(column.label, found.variable).unit)
        if found.variable and re.fullmatch(NAME, found.name):
            wanted.append((column, found))
        else:
            table.left_out[column.title] = found.why_not
    return _with_final_names(wanted)


def _with_final_names(wanted: list[tuple[Column, Meaning]]) -> list[tuple[Column, Meaning]]:
    """A main series takes its variable's name, unless another column has a better claim to it."""
    claims: dict[tuple[object, ...], set[str]] = defaultdict(set)
    titles = Counter(
        (c.station, c.unit, m.name, int(c.rows[0]) if c.rows.size else -1) for c, m in wanted
    )
    for column, found in wanted:
        if found.is_main:
            claims[column.station, found.variable].add(found.name)
    renamed = []
    for column, found in wanted:
        if (
            titles[
                column.station,
                column.unit,
                found.name,
                int(column.rows[0]) if column.rows.size else -1,
            ]
            > 1
        ):
            raise Invalid(
                f"Two columns are both {quoted(found.name)}. Rename one, or leave it out with "
                f"{option('column', 'NAME=ignore')}."
            )
        rivals = claims[column.station, found.variable]
        if found.is_main and len(rivals) > 1 and found.variable not in rivals:
            raise Invalid(
                f"The columns {' and '.join(sorted(rivals))} could each be the station's "
                f"{found.variable}. Choose with {option('column', f'NAME={found.variable}')}."
            )
        is_main = found.range_end or (found.is_main and len(rivals) == 1)
        renamed.append((column, replace(found, name=str(found.variable)) if is_main else found))
    return renamed


def _check_all_used(
    options: ReadOptions, wanted: list[tuple[Column, Meaning]], table: Table
) -> None:
    """A misspelt option must not leave a unit unconverted."""
    names = {str(n).casefold() for c, m in wanted for n in (c.title, m.name, m.variable)}
    titles = {title.casefold() for title in (*table.left_out, *(table.titles or table.header))}
    for given, known in (
        (options.unit, names),
        (options.variable, names),
        (options.column, names | titles),
    ):
        for name in given:
            if name.casefold() not in known:
                series = ", ".join(sorted({found.name for _, found in wanted})[:20])
                raise Invalid(
                    f"An option names {quoted(name)}, but the file's series are: {series}."
                )


def _stamps(times: Cells, utc_offset: str, options: ReadOptions, table: Table) -> Stamps:
    stamps = parse_times(times, options.date_order, table.where)
    if not utc_offset:
        return stamps
    seconds = int(f"{utc_offset[0]}1") * (int(utc_offset[1:-3]) * 3600 + int(utc_offset[-2:]) * 60)
    unstated = stamps.has_time & np.isnan(stamps.offset_seconds)
    return replace(stamps, offset_seconds=np.where(unstated, seconds, stamps.offset_seconds))


def _part(
    column: Column, found: Meaning, stamps: Stamps, decimal: str, table: Table, options: ReadOptions
) -> Part | None:
    variable = Variable(str(found.variable))
    if (unit := _unit(column, found, variable, table, options)) is None:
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


def _unit(
    column: Column, found: Meaning, variable: Variable, table: Table, options: ReadOptions
) -> Unit | None:
    given = {name.casefold(): unit for name, unit in options.unit.items()}
    own = found.unit or column.unit
    inherited = given.get(variable) if own in ("", UNSTATED) else None
    text = given.get(column.title.casefold()) or given.get(found.name) or inherited or own
    how = option("unit", f"{found.name}=UNIT")
    choices = ", ".join(unit.name for unit in UNITS[variable])
    if text == UNSTATED and variable is Variable.TEMPERATURE:
        table.left_out[column.title] = f"its unit is not stated; give it with {how}"
        return None
    if text == UNSTATED:
        raise Invalid(
            f"This export may be in inches or mm, and does not say. Give the unit of "
            f"{quoted(column.title)} with {how}: {choices}."
        )
    if not text:
        return _from_remarks(found, variable, table, how)
    if (unit := find_unit(text, variable)) is None:
        raise Invalid(
            f"{quoted(text)} is no known unit of {variable}. Give it with {how}: {choices}."
        )
    return unit


def _from_remarks(found: Meaning, variable: Variable, table: Table, how: str) -> Unit:
    """A title such as "Daily flow in cubic feet per second" states a unit as well as a header."""
    mentioned: set[Unit] = set()
    for line in table.remarks.split("\n"):
        about = variable_words(line)
        is_about_units = not about and re.search(r"unit|einheit|unidad|values|werte", line, re.I)
        if variable is Variable.DISCHARGE or about == {variable} or is_about_units:
            mentioned |= units_mentioned(line, variable)
        elif variable in about and units_mentioned(line, variable) - {UNITS[variable][0]}:
            mentioned |= {*units_mentioned(line, variable), UNITS[variable][0]}
    if len(mentioned) > 1:
        names = " and ".join(sorted(unit.name for unit in mentioned))
        raise Invalid(
            f"The text around the table leaves {names} open for {found.name}. Choose with {how}."
        )
    unit = mentioned.pop() if (is_stated := bool(mentioned)) else UNITS[variable][0]
    source = (
        "as the text around the table says" if is_stated else "since the file gives no unit (SI)"
    )
    table.notes.append(f"{found.name} is taken as {unit.name}, {source}.")
    return unit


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
