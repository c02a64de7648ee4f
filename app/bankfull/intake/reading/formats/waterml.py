"""WaterML 2.0 measurement time series."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from bankfull.intake.reading.table import LongRow, TextTable, long_table
from bankfull.intake.reading.usgs_codes import USGS_FLAGS, series_for

_XLINK = "{http://www.w3.org/1999/xlink}"
_GML_ID = "{http://www.opengis.net/gml/3.2}id"
_USGS_ID = re.compile(r"USGS\.(?P<site>\d+)\.(?P<parameter>\d{5})(?:\.\d+\.(?P<statistic>\d{5}))?")
_BETWEEN_WORDS = re.compile(r"(?<=[a-z])(?=[A-Z])|\bWater ?Course")  # As in WaterCourseDischarge.


def read_waterml(root: Element) -> TextTable | None:
    if root.find(".//{*}MeasurementTimeseries") is None:
        return None
    observations = root.findall(".//{*}OM_Observation") or [root]
    rows = (row for observation in observations for row in _rows(observation))
    return long_table("WaterML 2", rows, flags=USGS_FLAGS)


def _rows(observation: Element) -> Iterator[LongRow]:
    defaults = observation.find(".//{*}defaultPointMetadata")
    if usgs := _USGS_ID.search(observation.get(_GML_ID, "")):
        station = usgs["site"]
        series = series_for(usgs["parameter"], usgs["statistic"])
    else:
        station = _station(observation)
        series = _series(observation, defaults)
    for point in observation.findall(".//{*}MeasurementTVP"):
        time = point.findtext("{*}time", "").strip()
        value = point.findtext("{*}value", "").strip()
        if time or value:
            unit = _label(point, "uom") or _label(defaults, "uom")
            flags = _flags(point) or _flags(defaults)
            yield LongRow(station, time, series, value, unit, flags)


def _station(observation: Element) -> str:
    """The end of the site's identifier or link, or else its label."""
    link = ""
    if (site := observation.find("{*}featureOfInterest")) is not None:
        link = site.findtext(".//{*}identifier") or site.get(f"{_XLINK}href", "")
    return re.split(r"[/#=:]", link.strip())[-1] or _label(observation, "featureOfInterest")


def _series(observation: Element, defaults: Element | None) -> str:
    """The observed property in words. Extremes are called peaks, so that they are left out."""
    name = _BETWEEN_WORDS.sub(" ", _label(observation, "observedProperty"))
    if re.search("max|min", _label(defaults, "interpolationType"), re.IGNORECASE):
        return f"{name} peak"
    return name


def _label(parent: Element | None, tag: str) -> str:
    """The code of the first such element, or its title, or the end of its link."""
    element = None if parent is None else parent.find(f".//{{*}}{tag}")
    if element is None:
        return ""
    link_end = re.split(r"[/#=]", element.get(f"{_XLINK}href", ""))[-1]
    return element.get("code") or element.get(f"{_XLINK}title") or link_end


def _flags(parent: Element | None) -> str:
    if parent is None:
        return ""
    return " ".join(
        qualifier.findtext(".//{*}value") or qualifier.get(f"{_XLINK}title", "")
        for qualifier in parent.findall(".//{*}qualifier")
    )
