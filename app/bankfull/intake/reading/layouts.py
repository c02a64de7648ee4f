"""Agencies' tables, each described by the plain names of the columns to read."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial

from bankfull.intake.reading.rows import Rename
from bankfull.intake.reading.table import TextTable, as_utc_offset

# In a unit's place, where the file does not say which it is and SI would be a bad guess.
UNSTATED = "unstated"
USGS_FLAGS = {"A": "approved", "P": "provisional", "e": "estimated", "M": "missing"}
GHCN_ELEMENTS = {
    "PRCP": "precipitation (0.1mm)",
    "TAVG": "temperature (0.1degC)",
    "TMAX": "tmax (0.1degC)",
    "TMIN": "tmin (0.1degC)",
}


@dataclass(frozen=True)
class NameFromHead:
    """A column's name that is pieced together from the text above the table."""

    template: str
    patterns: tuple[str, ...]  # The first group of each fills one pair of braces.

    def fill(self, head: str) -> str:
        matches = [re.search(pattern, head) for pattern in self.patterns]
        return self.template.format(*(match[1] if match else "" for match in matches))


@dataclass(frozen=True)
class Layout:
    """How to recognise one agency's table, and how to read it. `head` is the file's first lines."""

    name: str
    # Patterns that one line of the head must all match, once `_skeleton` has been made of it.
    signature: tuple[str, ...]
    # A pattern for the file's name of a column → the plain one. The first to claim a name gets it.
    columns: Mapping[str, str]
    header: tuple[str, ...] = ()  # For a file with no header.
    row_pattern: str = ""  # Tells the rows of such a file from its other lines.
    station_pattern: str = ""  # Finds the station in the file's name or its head.
    value_name: NameFromHead | None = None  # Takes the place of the plain name `value`.
    parameters: Mapping[str, str] = field(default_factory=dict)  # A code → a plain column name.
    flags: Mapping[str, str] = field(default_factory=dict)  # The agency's code → its meaning.
    utc_offset: timedelta | None = None
    utc_offset_pattern: str = ""  # Finds the offset, in seconds, in the head.
    section_start: str = ""  # Of a header that comes again, changed, for each station.
    is_ragged: bool = False  # A row may end before its last column.
    has_forecasts: bool = False

    def plain_names(self, titles: list[str], head: str = "") -> list[str]:
        """A plain name for each title. An empty one leaves its column out."""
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
        table.has_forecasts = self.has_forecasts
        table.utc_offset = self.utc_offset
        if self.utc_offset_pattern and (offset := re.search(self.utc_offset_pattern, head)):
            table.utc_offset = as_utc_offset(int(offset[1]))
        if self.station_pattern:
            station = re.search(self.station_pattern, f"{filename}\n{head}", re.MULTILINE)
            if station:
                table.station = station[1]
        return table


def _without_unit(name: str) -> str:
    return name.partition(" (")[0]


def _usgs_columns() -> dict[str, str]:
    columns = {"site_no": "station", "date(time)?": "date", "tz_cd": "tz"}
    for parameter, statistic, series, unit in [
        ("00060", "00003", "discharge", "ft3/s"),
        ("00065", "00003", "stage", "ft"),
        ("00045", "00006", "precipitation", "inch"),
        ("00020", "00003", "temperature", "degC"),
    ]:
        title = rf"(?:\d+|X)_{parameter}(_{statistic})?"
        columns[title] = f"{series} ({unit})"
        columns[f"{title}_cd"] = f"{series} flag"
    return columns


_WSC_FLAGS = {"A": "partial day", "B": "ice", "D": "dry", "E": "estimated", "R": "revised"}
_WSC_PARAMETERS = {
    **dict.fromkeys(("1", "6", "47", "discharge/débit"), "discharge (m3/s)"),
    **dict.fromkeys(("2", "3", "46", "water level/niveau"), "stage (m)"),
}

OPEN_METEO = Layout(
    name="Open-Meteo",
    signature=(",latitude,", ",utc_offset_seconds,"),
    columns={
        "time": "time",
        r"precipitation(?:_sum)? (\(.*\))": r"precipitation \1",
        r"rain(?:_sum)? (\(.*\))": r"precipitation \1",
        r"temperature_2m(?:_mean)? (\(.*\))": r"temperature \1",
        r"temperature_2m_(max|min) (\(.*\))": r"t\1 \2",
        r"river_discharge (\(.*\))": r"discharge \1",
    },
    utc_offset_pattern=r"elevation,utc_offset_seconds,.*\n(?:[^,\n]*,){3}(-?\d{1,5}),",
    has_forecasts=True,
)

LAYOUTS = (
    OPEN_METEO,
    Layout(
        name="USGS RDB",
        signature=(",agency_cd,", ",site_no,"),
        columns=_usgs_columns(),
        flags=USGS_FLAGS,
        section_start="agency_cd",
        is_ragged=True,
    ),
    Layout(
        name="GRDC",
        signature=("^,#.*grdc-no",),
        columns={
            "YYYY-MM-DD": "date",
            "Value|Calculated": "value",
            "Original": "value",
            "Flag": "flag",
        },
        station_pattern=r"GRDC-No\.?:\s*(\w+)",
        value_name=NameFromHead(
            template="discharge{} ({})",
            patterns=("MEAN( MONTHLY) DISCHARGE", r"Unit(?: of measure)?:\s*(\S+)"),
        ),
    ),
    Layout(
        name="FOEN",
        signature=(",stationsnummer,", ",zeitstempel,"),
        columns={
            "Stationsnummer": "station",
            "Zeitstempel": "time",
            "Parameter": "series",
            "Zeitreihe": "statistic",
            "Parametereinheit": "unit",
            "Wert": "value",
            "Freigabestatus": "flag",
        },
    ),
    Layout(
        name="MeteoSwiss",
        signature=(",(station_abbr|stn|station/location),", r",(rre150|rka150|tre200)\w0,"),
        columns={
            "station_abbr|stn|station/location": "station",
            "reference_timestamp|time|date": "time",
            "rre150[dhz]0": "precipitation (mm)",
            "rka150d0": "precipitation (mm)",
            "tre200[dhs]0": "temperature (degC)",
        },
        utc_offset=timedelta(0),
    ),
    Layout(
        name="DWD",
        signature=(",stations_id,", ",mess_datum,"),
        columns={
            "STATIONS_ID": "station",
            "MESS_DATUM": "time",
            "RSK?|R1|RWS_10|NIEDERSCHLAGSHOEHE": "precipitation (mm)",
            "TMK|TT_TU|TT_10|LUFTTEMPERATUR": "temperature (degC)",
        },
        utc_offset=timedelta(0),
    ),
    Layout(
        name="NOAA Climate Data Online",
        signature=(
            ",station,",
            ",date,",
            ",(prcp|tavg),|,name,.*,tmax,",
            "^(?!.*(flow|disch|stage|level|rain))",
        ),
        columns={
            "STATION": "station",
            "DATE": "date",
            "PRCP": f"precipitation ({UNSTATED})",
            "TAVG": f"temperature ({UNSTATED})",
            "T(MAX|MIN)": rf"t\1 ({UNSTATED})",
        },
    ),
    Layout(
        name="GHCN-Daily CSV",
        signature=(r"^,[a-z]{2}\w{9},\d{8},(prcp|tmax|tmin|tavg|snow),",),
        columns={"(station|date|series|value|flag)": r"\1"},
        header=("station", "date", "series", "value", "mflag", "flag", "sflag", "obs_time"),
        row_pattern=r"\w{11},\d",
        parameters=GHCN_ELEMENTS,
        is_ragged=True,
    ),
    Layout(
        name="NRFA",
        signature=("^,datatype,parameter,",),
        columns={"(date|value|flag)": r"\1"},
        header=("date", "value", "flag"),
        row_pattern=r"\d",
        station_pattern=r"^station,id,(\w+)",
        value_name=NameFromHead(
            template="{} ({})",
            patterns=(r"dataType,parameter,([^\n,]+)", r"dataType,units,([^\n,]+)"),
        ),
        flags={"M": "missing", "E": "estimated"},
        is_ragged=True,
    ),
    Layout(
        name="Water Survey of Canada",
        signature=(",id,", ",date,", ",(param|parameter/param.*),", "^(?!.*flow.*level)"),
        columns={
            "ID": "station",
            "Date": "date",
            "PARAM|Parameter.*": "series",
            "Flow.*|Level.*|Value.*": "value",
            "SYM.*": "flag",
        },
        parameters=_WSC_PARAMETERS,
        flags=_WSC_FLAGS,
        is_ragged=True,
    ),
    Layout(
        name="Water Survey of Canada, real time",
        signature=("^,id,date,water,level,/,niveau,",),
        columns={
            "ID": "station",
            "Date": "time",
            "Water Level.*": "stage (m)",
            "Discharge.*": "discharge (m3/s)",
        },
    ),
    Layout(
        name="CAMELS streamflow",
        signature=(r"^,\d{8,9},\d{4},\d\d?,\d\d?,-?[\d.]+,[ampe:]+,$",),
        columns={"flow": "discharge (ft3/s)", "(station|year|month|day|flag)": r"\1"},
        header=("station", "year", "month", "day", "flow", "flag"),
        row_pattern=r"\s*\d",
        flags=USGS_FLAGS,
    ),
    Layout(
        name="CAMELS forcing",
        signature=("^,year,mnth,day,hr,",),
        columns={
            "(year|mnth|day)": r"\1",
            r"prcp\(.*": "precipitation (mm)",
            r"t(max|min)\(C\)": r"t\1 (degC)",
        },
        station_pattern=r"\A(\d{8,9})_",
    ),
    Layout(
        name="Caravan",
        signature=(",streamflow,", ",total_precipitation_sum,"),
        columns={
            "date": "date",
            "gauge_id": "station",
            "streamflow": "discharge (mm/day)",
            "total_precipitation_sum": "precipitation (mm)",
            "temperature_2m_mean": "temperature (degC)",
        },
    ),
)


def find_layout(head: str) -> Layout | None:
    """The first layout whose signature is among a file's first lines."""
    lines = [_skeleton(line) for line in head.split("\n")]
    for layout in LAYOUTS:
        for line in lines:
            if all(re.search(pattern, line) for pattern in layout.signature):
                return layout
    return None


def renaming(layout: Layout | None, head: str) -> Rename:
    """What gives a file's columns their plain names. With no layout, they keep their titles."""
    return partial(layout.plain_names, head=head) if layout else list


def _skeleton(line: str) -> str:
    """Lower case, with a comma around every word, so that a file saved again keeps its layout."""
    return re.sub(r'[\s,;|"]+', ",", f",{line.lower()},")
