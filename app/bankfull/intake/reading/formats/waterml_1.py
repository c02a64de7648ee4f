"""WaterML 1.0 and 1.1, of the USGS and of CUAHSI's servers."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from bankfull.intake.reading.table import LongRow, TextTable, long_table
from bankfull.intake.reading.usgs_codes import USGS_FLAGS, series_for


def read_waterml_1(root: Element) -> TextTable | None:
    if not root.tag.endswith("timeSeriesResponse"):
        return None
    rows = (row for series in root.findall("{*}timeSeries") for row in _rows(series))
    return long_table("WaterML 1", rows, flags=USGS_FLAGS)


def _rows(series: Element) -> Iterator[LongRow]:
    site = _text(series, "sourceInfo/{*}siteCode")
    name = _name(series)
    units = ("unit/{*}unitCode", "unit/{*}unitAbbreviation", "unit/{*}unitName", "units")
    unit = next(filter(None, (_text(series, f"variable/{{*}}{path}") for path in units)), "")
    no_data = _text(series, "variable/{*}noDataValue") or _text(series, "variable/{*}NoDataValue")
    for point in series.findall("{*}values/{*}value"):
        value = (point.text or "").strip()
        if no_data and value and float(value) == float(no_data):
            value = ""
        time = point.attrib["dateTime"] + point.get("timeOffset", "")
        yield LongRow(site, time, name, value, unit, point.get("qualifiers"))


def _name(series: Element) -> str:
    code = _text(series, "variable/{*}variableCode")
    if len(code) == 5 and code.isdecimal():
        statistic = series.find("{*}variable/{*}options/{*}option[@name='Statistic']")
        return series_for(code, None if statistic is None else statistic.get("optionCode"))
    kind = _text(series, "variable/{*}dataType")
    name = _text(series, "variable/{*}variableName")
    return f"{name} {kind}" if kind in ("Maximum", "Minimum", "Cumulative") else name


def _text(series: Element, path: str) -> str:
    return series.findtext(f"{{*}}{path}", "").strip()
