"""What can be known of a family of tables beyond what their shape and words show."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial

from bankfull.foundation.errors import Invalid, quoted
from bankfull.intake.reading.options import RainKind
from bankfull.intake.reading.shape import Rename
from bankfull.intake.reading.table import TextTable, as_utc_offset
from bankfull.intake.reading.usgs_codes import with_codes_spelt_out
from bankfull.intake.reading.zones import fixed_offset, known_zones

HEAD_LINE_CHARACTERS = 5000  # So much of each of a file's first lines is searched for a layout.


@dataclass(frozen=True)
class NameFromHead:
    """A column's name that is pieced together from the text above the table."""

    template: str
    patterns: tuple[str, ...]  # The first group of each fills one pair of braces.
    unwanted: str = ""  # Finds that it is no mean or sum of a day or less.

    def fill(self, head: str) -> str:
        matches = [re.search(pattern, head) for pattern in self.patterns]
        name = self.template.format(*(match[1] if match else "" for match in matches))
        return f"peak {name}" if self.unwanted and re.search(self.unwanted, head) else name


@dataclass(frozen=True)
class Layout:
    """How to recognise one agency's table, and how to read it. `head` is the file's first lines."""

    name: str
    # Patterns that one line of the head must all match, once `_skeleton` has been made of it.
    signature: tuple[str, ...]
    # A pattern for the file's name of a column → the plain one. The first to claim a name gets it.
    # With none, the titles are read as in any table.
    columns: Mapping[str, str] | None = None
    header: tuple[str, ...] = ()  # For a file with no header.
    header_pattern: str = ""  # Finds that header in the head, if it is given there.
    row_pattern: str = ""  # Tells the rows of data from its other lines.
    station_pattern: str = ""  # Finds the station in the file's name or its head.
    value_name: NameFromHead | None = None  # Takes the place of the plain name `value`.
    parameters: Mapping[str, str] = field(default_factory=dict)  # A code → a plain column name.
    flags: Mapping[str, str] = field(default_factory=dict)  # The agency's code → its meaning.
    utc_offset: timedelta | None = None
    utc_offset_pattern: str = ""  # Finds the offset, in seconds, in the head.
    zone_pattern: str = ""  # Finds the zone's name there.
    missing_pattern: str = ""  # Finds the code for no value there.
    section_start: str = ""  # Of a header that comes again, changed, for each station.
    is_ragged: bool = False  # A row may end early, though spaces part its cells.
    rain: RainKind | None = "depth"
    mend: Callable[[TextTable, str], None] | None = None  # Given the table and the head.
    has_forecasts: bool = False

    def header_in(self, head: str) -> list[str]:
        stated = re.search(self.header_pattern, head) if self.header_pattern else None
        return stated[1].split(",") if stated else list(self.header)

    def plain_names(self, titles: list[str], head: str = "") -> list[str]:
        """A plain name for each title. An empty one leaves its column out."""
        if self.columns is None:
            return with_codes_spelt_out(titles)
        names = [""] * len(titles)
        for pattern, template in self.columns.items():
            for index, title in enumerate(titles):
                match = re.fullmatch(pattern, title.strip(), re.IGNORECASE)
                if match is None or names[index]:
                    continue
                name = match.expand(template)
                if _without_unit(name) not in map(_without_unit, names):
                    names[index] = name
        if self.value_name and "value" in names:
            names[names.index("value")] = self.value_name.fill(head)
        return names

    def apply(self, table: TextTable, head: str = "", filename: str = "") -> TextTable:
        """Sets on the table what is known of this agency's files, and returns it."""
        table.format = self.name
        table.remarks = ""  # The plain names give the units, so the prose must not.
        table.parameters = self.parameters
        table.flags = self.flags
        table.rain = self.rain
        table.has_forecasts = self.has_forecasts
        table.utc_offset = self.utc_offset
        if self.utc_offset_pattern and (offset := re.search(self.utc_offset_pattern, head)):
            table.utc_offset = as_utc_offset(int(offset[1]))
        if self.zone_pattern and (zone := re.search(self.zone_pattern, head)):
            table.utc_offset = fixed_offset(zone[1])
            if table.utc_offset is None and zone[1] in known_zones():
                table.timezone = zone[1]
            elif table.utc_offset is None:
                raise Invalid(f"The time zone {quoted(zone[1])} is unknown. Write it as UTC+1.")
        if self.missing_pattern:
            table.missing = frozenset(re.findall(self.missing_pattern, head))
        if self.station_pattern:
            station = re.search(self.station_pattern, f"{filename}\n{head}", re.MULTILINE)
            if station:
                table.station = station[1]
        if self.mend:
            self.mend(table, head)
        return table


def _without_unit(name: str) -> str:
    return name.partition(" (")[0]


def renaming(layout: Layout | None, head: str) -> Rename:
    """What gives a file's columns their plain names. With no layout, most keep their titles."""
    return partial(layout.plain_names, head=head) if layout else with_codes_spelt_out
