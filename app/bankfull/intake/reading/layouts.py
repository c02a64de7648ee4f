"""Agencies' and loggers' tables, each described by the plain names of the columns to read."""

import re
from datetime import timedelta

from bankfull.intake.reading import quirks
from bankfull.intake.reading.layout import Layout, NameFromHead
from bankfull.intake.reading.names import UNSTATED
from bankfull.intake.reading.usgs_codes import USGS_FLAGS

KISTERS_NOT_DAILY = r"Max|(?<!\d)Min(?![a-z])|Week|Month|Year|Annual"  # In a series' name.
GHCN_ELEMENTS = {
    "PRCP": "precipitation (0.1mm)",
    "TAVG": "temperature (0.1degC)",
    "TMAX": "tmax (0.1degC)",
    "TMIN": "tmin (0.1degC)",
}
NRFA_FLAGS = {"M": "missing", "E": "estimated"}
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
        row_pattern=r"(?!#|agency_cd).*\d{4}-\d\d-",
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
        mend=quirks.fill_in_originals,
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
        flags=NRFA_FLAGS,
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
        name="Campbell",
        signature=("^,(toa5|toaci1),",),
        rain=None,
        mend=quirks.mark_campbell_intervals,
    ),
    Layout(
        name="ZRXP",
        signature=(r"^,#(.*,)?(sanr|rexchange|zrxpversion|rinval|tspath)\S*,\*,",),
        columns={"timestamp": "time", "value": "value", "status": "flag"},
        header=("timestamp", "value", "status", "remark"),
        header_pattern=r"LAYOUT\(([\w,]+)\)",
        row_pattern=r"\s*\d{8}",
        station_pattern=r"SANR([^|;\s]+)",
        value_name=NameFromHead(
            template="{} ({})",
            patterns=(r"CNAME([^|;\n]*)", r"CUNIT([^|;*\n]*)"),
            unwanted=rf"TS(PATH|NAME)[^|]*?({KISTERS_NOT_DAILY})",
        ),
        zone_pattern=r"[#|;]TZ([^|;\s]+)",
        missing_pattern=r"RINVAL([^|;\s]+)",
        section_start="#",
        is_ragged=True,
        rain=None,
    ),
    Layout(
        name="eHYD",
        signature=("^,hzb-nummer:",),
        columns={"(time|value)": r"\1"},
        header=("time", "value"),
        row_pattern=r"\d\d\.\d\d\.\d{4} \d\d?:\d\d",
        station_pattern=r"HZB-Nummer:\W*(\w+)",
        value_name=NameFromHead(
            template="{} ({})",
            patterns=(
                r"Exportzeitreihe:[\s\S]*?([A-Za-z]+),[IKM],",
                r"Einheit:[\s;,\[]*([^\s;,\]]+)",
            ),
            unwanted=r"[A-Za-z],I,(Max|Min),|(intervall:\W*1 |,I,\w*,)(Mon|Jahr)",
        ),
    ),
    Layout(
        name="KiWIS",
        signature=("^,#timestamp,value,",),
        columns={"Timestamp": "time", "Value": "value", "Quality Code": "flag"},
        row_pattern=r"\d",
        station_pattern=r"^#station_no\W(\w+)",
        value_name=NameFromHead(
            template="{} ({})",
            patterns=(
                r"#(?:parametertype_name|stationparameter_name)\W([^;,\n]+)",
                r"#ts_unit(?:symbol|name)\W([^;,\n]+)",
            ),
            unwanted=rf"#ts_name\W.*?({KISTERS_NOT_DAILY})",
        ),
        section_start="#",
    ),
    Layout(
        name="GKD Bayern",
        signature=("^,quelle:,.*gkd.bayern",),
        station_pattern=r"Messstellen-Nr\.:\W*(\w+)",
        mend=quirks.name_gkd_means,
        zone_pattern=r"Zeitbezug:\W*(MEZ|MESZ|UTC)(?!/)",
    ),
    Layout(
        name="KNMI",
        signature=(r"^,(#,)?stn,yyyymmdd,",),
        columns={
            "STN": "station",
            "YYYYMMDD": "date",
            "HH?": "hour",
            "RD|RH": "precipitation (0.1mm)",
            "TG|T": "temperature (0.1degC)",
        },
        utc_offset=timedelta(0),
        mend=quirks.spell_out_knmi_traces,
    ),
    Layout(
        name="ANA",
        signature=(",estacaocodigo,", ",nivelconsistencia,"),
        columns={
            "EstacaoCodigo": "station",
            "Data": "date",
            r"Vazao(\d\d)": r"discharge \1 (m3/s)",
            r"Cota(\d\d)": r"stage \1 (cm)",
            r"Chuva(\d\d)": r"precipitation \1 (mm)",
        },
        mend=quirks.keep_best_revisions,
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


def _skeleton(line: str) -> str:
    """Lower case, with a comma around every word, so that a file saved again keeps its layout."""
    return re.sub(r'[\s,;|"]+', ",", f",{line.lower()},")
