"""Agencies' tables, each described by the plain names of the columns to read."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

from bankfull.intake.reading.table import Table, as_offset

UNSTATED = "unstated"
USGS_FLAGS = {"A": "approved", "P": "provisional", "e": "estimated", "M": "missing"}
GHCN_ELEMENTS = {
    "PRCP": "precipitation (0.1mm)",
    "TAVG": "temperature (0.1degC)",
    "TMAX": "tmax (0.1degC)",
    "TMIN": "tmin (0.1degC)",
}


@dataclass(frozen=True)
class Layout:
    name: str
    # Patterns that one line near the top must all match, once `_skeleton` has been made of it.
    signature: tuple[str, ...]
    # A pattern for the file's name of a column → the plain one. The first to claim a name gets it.
    columns: Mapping[str, str]
    header: tuple[str, ...] = ()  # For a file with no header; its rows then match `row`.
    row: str = ""
    station: str = ""  # Found in the start of the file, or in its name.
    # The name of the column `value`, with patterns for what fills its braces.
    value_name: tuple[str, ...] = ()
    parameters: Mapping[str, str] = field(default_factory=dict)
    flags: Mapping[str, str] = field(default_factory=dict)
    utc_offset: str = ""
    utc_offset_seconds: str = ""  # Found in the start of the file.
    section: str = ""  # The start of a header that comes again, changed, for each station.
    is_ragged: bool = False
    has_forecasts: bool = False

    def plain_names(self, titles: list[str], head: str = "") -> list[str]:
        """An empty name leaves a column out."""
        names = [""] * len(titles)
        for pattern, template in self.columns.items():
            for index, title in enumerate(titles):
                if not names[index] and (found := re.fullmatch(pattern, title.strip(), re.I)):
                    name = found.expand(template)
                    taken = {other.partition(" (")[0] for other in names}
                    names[index] = name if name.partition(" (")[0] not in taken else ""
        if self.value_name and "value" in names:
            template, *patterns = self.value_name
            parts = (found[1] if (found := re.search(p, head)) else "" for p in patterns)
            names[names.index("value")] = template.format(*parts)
        return names

    def apply(self, table: Table, head: str, filename: str) -> Table:
        table.format, table.remarks = self.name, ""
        table.parameters, table.flags = self.parameters, self.flags
        table.utc_offset, table.has_forecasts = self.utc_offset, self.has_forecasts
        if self.utc_offset_seconds and (found := re.search(self.utc_offset_seconds, head)):
            table.utc_offset = as_offset(int(found[1]))
        if self.station and (found := re.search(self.station, f"{filename}\n{head}", re.M)):
            table.station = found[1]
        return table


def _usgs_columns() -> dict[str, str]:
    columns = {"site_no": "station", "date(time)?": "date", "tz_cd": "tz"}
    for code, statistic, series, unit in [
        ("00060", "00003", "discharge", "ft3/s"),
        ("00065", "00003", "stage", "ft"),
        ("00045", "00006", "precipitation", "inch"),
        ("00020", "00003", "temperature", "degC"),
    ]:
        name = rf"(?:\d+|X)_{code}(_{statistic})?"
        columns |= {name: f"{series} ({unit})", f"{name}_cd": f"{series} flag"}
    return columns


_WSC_FLAGS = {"A": "partial day", "B": "ice", "D": "dry", "E": "estimated", "R": "revised"}
_WSC_PARAMETERS = dict.fromkeys(("1", "6", "47", "discharge/débit"), "discharge (m3/s)")
_WSC_PARAMETERS |= dict.fromkeys(("2", "3", "46", "water level/niveau"), "stage (m)")

OPEN_METEO = Layout(
    "Open-Meteo",
    (",latitude,", ",utc_offset_seconds,"),
    {
        "time": "time",
        r"precipitation(?:_sum)? (\(.*\))": r"precipitation \1",
        r"rain(?:_sum)? (\(.*\))": r"precipitation \1",
        r"temperature_2m(?:_mean)? (\(.*\))": r"temperature \1",
        r"temperature_2m_(max|min) (\(.*\))": r"t\1 \2",
        r"river_discharge (\(.*\))": r"discharge \1",
    },
    utc_offset_seconds=r"elevation,utc_offset_seconds,.*\n(?:[^,\n]*,){3}(-?\d{1,5}),",
    has_forecasts=True,
)

LAYOUTS = (
    OPEN_METEO,
    Layout(
        "USGS RDB",
        (",agency_cd,", ",site_no,"),
        _usgs_columns(),
        flags=USGS_FLAGS,
        section="agency_cd",
        is_ragged=True,
    ),
    Layout(
        "GRDC",
        ("^,#.*grdc-no",),
        {"YYYY-MM-DD": "date", "Value|Calculated": "value", "Original": "value", "Flag": "flag"},
        station=r"GRDC-No\.?:\s*(\w+)",
        value_name=(
            "discharge{} ({})",
            "MEAN( MONTHLY) DISCHARGE",
            r"Unit(?: of measure)?:\s*(\S+)",
        ),
    ),
    Layout(
        "FOEN",
        (",stationsnummer,", ",zeitstempel,"),
        {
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
        "MeteoSwiss",
        (",(station_abbr|stn|station/location),", r",(rre150|rka150|tre200)\w0,"),
        {
            "station_abbr|stn|station/location": "station",
            "reference_timestamp|time|date": "time",
            "rre150[dhz]0": "precipitation (mm)",
            "rka150d0": "precipitation (mm)",
            "tre200[dhs]0": "temperature (degC)",
        },
        utc_offset="+00:00",
    ),
    Layout(
        "DWD",
        (",stations_id,", ",mess_datum,"),
        {
            "STATIONS_ID": "station",
            "MESS_DATUM": "time",
            "RSK?|R1|RWS_10|NIEDERSCHLAGSHOEHE": "precipitation (mm)",
            "TMK|TT_TU|TT_10|LUFTTEMPERATUR": "temperature (degC)",
        },
        utc_offset="+00:00",
    ),
    Layout(
        "NOAA Climate Data Online",
        (
            ",station,",
            ",date,",
            ",(prcp|tavg),|,name,.*,tmax,",
            "^(?!.*(flow|disch|stage|level|rain))",
        ),
        {
            "STATION": "station",
            "DATE": "date",
            "PRCP": f"precipitation ({UNSTATED})",
            "TAVG": f"temperature ({UNSTATED})",
            "T(MAX|MIN)": rf"t\1 ({UNSTATED})",
        },
    ),
    Layout(
        "GHCN-Daily CSV",
        (r"^,[a-z]{2}\w{9},\d{8},(prcp|tmax|tmin|tavg|snow),",),
        {"(station|date|series|value|flag)": r"\1"},
        header=("station", "date", "series", "value", "mflag", "flag", "sflag", "obs_time"),
        row=r"\w{11},\d",
        parameters=GHCN_ELEMENTS,
        is_ragged=True,
    ),
    Layout(
        "NRFA",
        ("^,datatype,parameter,",),
        {"(date|value|flag)": r"\1"},
        header=("date", "value", "flag"),
        row=r"\d",
        station=r"^station,id,(\w+)",
        value_name=("{} ({})", r"dataType,parameter,([^\n,]+)", r"dataType,units,([^\n,]+)"),
        flags={"M": "missing", "E": "estimated"},
        is_ragged=True,
    ),
    Layout(
        "Water Survey of Canada",
        (",id,", ",date,", ",(param|parameter/param.*),", "^(?!.*flow.*level)"),
        {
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
        "Water Survey of Canada, real time",
        ("^,id,date,water,level,/,niveau,",),
        {
            "ID": "station",
            "Date": "time",
            "Water Level.*": "stage (m)",
            "Discharge.*": "discharge (m3/s)",
        },
    ),
    Layout(
        "CAMELS streamflow",
        (r"^,\d{8,9},\d{4},\d\d?,\d\d?,-?[\d.]+,[ampe:]+,$",),
        {"flow": "discharge (ft3/s)", "(station|year|month|day|flag)": r"\1"},
        header=("station", "year", "month", "day", "flow", "flag"),
        row=r"\s*\d",
        flags=USGS_FLAGS,
    ),
    Layout(
        "CAMELS forcing",
        ("^,year,mnth,day,hr,",),
        {
            "(year|mnth|day)": r"\1",
            r"prcp\(.*": "precipitation (mm)",
            r"t(max|min)\(C\)": r"t\1 (degC)",
        },
        station=r"\A(\d{8,9})_",
    ),
    Layout(
        "Caravan",
        (",streamflow,", ",total_precipitation_sum,"),
        {
            "date": "date",
            "gauge_id": "station",
            "streamflow": "discharge (mm/day)",
            "total_precipitation_sum": "precipitation (mm)",
            "temperature_2m_mean": "temperature (degC)",
        },
    ),
)


def layout_for(head: str) -> tuple[Layout | None, Callable[[list[str]], list[str]]]:
    """The layout, if any, and what gives the columns their plain names."""
    lines = list(map(_skeleton, head.split("\n")))
    for layout in LAYOUTS:
        if any(all(re.search(part, line) for part in layout.signature) for line in lines):
            return layout, partial(layout.plain_names, head=head)
    return None, list


def _skeleton(line: str) -> str:
    """Lower case, with a comma around every word, so that a file saved again keeps its layout."""
    return re.sub(r'[\s,;|"]+', ",", f",{line.lower()},")
