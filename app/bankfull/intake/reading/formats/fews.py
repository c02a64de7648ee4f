"""Delft-FEWS Published Interface time series, as JSON or XML.

A mean or a sum is stamped with the end of its interval.
"""

from datetime import timedelta
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from bankfull.intake.reading.names import NO_VARIABLE, is_daily_statistic, meaning
from bankfull.intake.reading.table import LongRow, TextTable, as_utc_offset, long_table
from bankfull.intake.reading.units import HOUR_SECONDS, find_unit
from bankfull.intake.reading.zones import fixed_offset
from bankfull_models.core.record import Variable

_FLAGS = {
    **dict.fromkeys(("1", "2"), "estimated"),
    **dict.fromkeys(("3", "4", "5"), "doubtful"),
    **dict.fromkeys(("6", "7", "8"), "unreliable"),
}


class _Series(NamedTuple):
    header: dict[str, Any]
    events: list[dict[str, Any]]


def read_pi_json(document: Any) -> TextTable | None:
    if not isinstance(document, dict) or "timeSeries" not in document:
        return None
    series = [_Series(item["header"], item.get("events", [])) for item in document["timeSeries"]]
    return _table(series, document.get("timeZone"))


def read_pi_xml(root: Element) -> TextTable | None:
    if _local_name(root) != "TimeSeries":
        return None
    series = [_series_from_xml(element) for element in root.findall("{*}series")]
    return _table(series, root.findtext("{*}timeZone"))


def _local_name(element: Element) -> str:
    """The tag without its namespace."""
    return element.tag.rpartition("}")[2]


def _series_from_xml(element: Element) -> _Series:
    fields = element.findall("{*}header/*")
    return _Series(
        header={_local_name(field): (field.text or "").strip() for field in fields},
        events=[event.attrib for event in element.findall("{*}event")],
    )


def _table(series: list[_Series], zone: object) -> TextTable:
    headers = [header for header, _ in series]
    rows = []
    of_intervals = set()
    for header, events in series:
        name = _name(header, headers)
        if header.get("type") in ("mean", "accumulative"):
            of_intervals.add(name)
        unit = header.get("units", "")
        missing = {"nan", _canonical(header.get("missVal", "NaN"))}
        for event in events:
            value = event.get("value", "NaN")
            if _canonical(value) in missing:
                value = None
            time = f"{event['date']}T{event.get('time', '00:00')}"
            flag = _FLAGS.get(str(event.get("flag")))
            rows.append(LongRow(header["locationId"], time, name, value, unit, flag))
    return long_table(
        "Delft-FEWS PI", rows, utc_offset=_offset(zone), end_stamped=frozenset(of_intervals)
    )


def _offset(zone: object) -> timedelta:
    """From a number of hours, or from a name such as `GMT+1`."""
    if isinstance(zone, str) and zone.strip()[:1].isalpha():
        if (offset := fixed_offset(zone)) is None:
            raise ValueError(f"the time zone {zone} is no number of hours")
        return offset
    return as_utc_offset(round(float(str(zone or 0)) * HOUR_SECONDS))


def _name(header: dict[str, Any], headers: list[dict[str, Any]]) -> str:
    """A location's only series of a variable is named for that. Others keep their parameter."""
    if header.get("ensembleId"):
        return f"forecast {header['parameterId']}"
    qualifier = str(header.get("qualifierId", ""))
    if not is_daily_statistic(qualifier):
        return f"{header['parameterId']} {qualifier.strip('[]')}"
    variable = _variable(header)
    parameters = {
        other["parameterId"]
        for other in headers
        if other["locationId"] == header["locationId"] and _variable(other) == variable
    }
    return str(variable if variable and len(parameters) == 1 else header["parameterId"])


def _variable(header: dict[str, Any]) -> Variable | None:
    """From the parameter's name, or from a unit that only a discharge can have."""
    named = meaning(header["parameterId"])
    unit = header.get("units", "")
    has_flow_unit = "/s" in unit and find_unit(unit, Variable.DISCHARGE)
    if named.variable is None and named.why_not == NO_VARIABLE and has_flow_unit:
        return Variable.DISCHARGE
    return named.variable


def _canonical(value: object) -> str:
    """One spelling for each number, so that -999 is found as -999.0."""
    try:
        return str(float(str(value)))
    except ValueError:
        return str(value)
