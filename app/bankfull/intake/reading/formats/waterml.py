"""WaterML 2.0 measurement time series."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from bankfull.intake.reading.formats.usgs import series_for
from bankfull.intake.reading.layouts import USGS_FLAGS
from bankfull.intake.reading.table import Table, long_table

_XLINK = "{http://www.w3.org/1999/xlink}"
_GML_ID = "{http://www.opengis.net/gml/3.2}id"


def read_waterml(root: Element) -> Table | None:
    if root.find(".//{*}MeasurementTimeseries") is None:
        return None
    observations = root.findall(".//{*}OM_Observation") or [root]
    return long_table(
        "WaterML 2", (row for one in observations for row in _rows(one)), flags=USGS_FLAGS
    )


def _rows(observation: Element) -> Iterator[tuple[object, ...]]:
    defaults = observation.find(".//{*}defaultPointMetadata")
    station, series = _identity(observation, _label(defaults, "interpolationType"))
    for point in observation.findall(".//{*}MeasurementTVP"):
        time, value = (point.findtext(f"{{*}}{tag}", "").strip() for tag in ("time", "value"))
        if time or value:
            unit = _label(point, "uom") or _label(defaults, "uom")
            yield station, time, series, value, unit, _flags(point) or _flags(defaults)


def _identity(observation: Element, interpolation: str) -> tuple[str, str]:
    if usgs := re.search(r"USGS\.(\d+)\.(\d{5})(?:\.\d+\.(\d{5}))?", observation.get(_GML_ID, "")):
        return usgs[1], series_for(usgs[2], usgs[3])
    site = observation.find("{*}featureOfInterest")
    link = (
        "" if site is None else site.findtext(".//{*}identifier") or site.get(f"{_XLINK}href", "")
    )
    station = re.split(r"[/#=:]", link.strip())[-1] or _label(observation, "featureOfInterest")
    series = re.sub(
        r"(?<=[a-z])(?=[A-Z])|\bWater ?Course", " ", _label(observation, "observedProperty")
    )
    return station, series + " peak" * bool(re.search("max|min", interpolation, re.IGNORECASE))


def _label(parent: Element | None, tag: str) -> str:
    if parent is None or (found := parent.find(f".//{{*}}{tag}")) is None:
        return ""
    link = re.split(r"[/#=]", found.get(f"{_XLINK}href", ""))[-1]
    return found.get("code") or found.get(f"{_XLINK}title") or link


def _flags(parent: Element | None) -> str:
    qualifiers = [] if parent is None else parent.findall(".//{*}qualifier")
    return " ".join(q.findtext(".//{*}value") or q.get(f"{_XLINK}title", "") for q in qualifiers)
