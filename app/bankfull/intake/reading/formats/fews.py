"""Delft-FEWS Published Interface time series, as JSON or XML."""

from typing import Any
from xml.etree.ElementTree import Element

from bankfull.intake.reading.names import is_daily_statistic, meaning
from bankfull.intake.reading.table import Table, as_offset, long_table
from bankfull.intake.reading.units import find_unit
from bankfull_models.core.record import Variable

_FLAGS = dict.fromkeys("12", "estimated") | dict.fromkeys("345", "doubtful")
_FLAGS |= dict.fromkeys("678", "unreliable")
Series = tuple[dict[str, Any], list[dict[str, Any]]]  # A header, and its events.


def read_pi_json(document: Any) -> Table | None:
    if not isinstance(document, dict) or "timeSeries" not in document:
        return None
    series = [(one["header"], one.get("events", [])) for one in document["timeSeries"]]
    return _table(series, document.get("timeZone"))


def read_pi_xml(root: Element) -> Table | None:
    if root.tag.rpartition("}")[2] != "TimeSeries":
        return None
    series: list[Series] = [
        (
            {
                part.tag.rpartition("}")[2]: (part.text or "").strip()
                for part in one.findall("{*}header/*")
            },
            [event.attrib for event in one.findall("{*}event")],
        )
        for one in root.findall("{*}series")
    ]
    return _table(series, root.findtext("{*}timeZone"))


def _table(series: list[Series], zone: str | None) -> Table:
    rows = []
    for header, events in series:
        name, unit = _name(header, [other for other, _ in series]), header.get("units", "")
        missing = {"nan", _same_spelling(header.get("missVal", "NaN"))}
        for event in events:
            value = event.get("value", "NaN")
            value = None if _same_spelling(value) in missing else value
            time, flag = f"{event['date']}T{event.get('time', '00:00')}", str(event.get("flag"))
            rows.append((header["locationId"], time, name, value, unit, _FLAGS.get(flag)))
    return long_table("Delft-FEWS PI", rows, utc_offset=as_offset(round(float(zone or 0) * 3600)))


def _name(header: dict[str, Any], headers: list[dict[str, Any]]) -> str:
    """A location's only series of a variable is named for that."""
    if header.get("ensembleId"):
        return f"forecast {header['parameterId']}"
    if not is_daily_statistic(qualifier := str(header.get("qualifierId", ""))):
        return f"{header['parameterId']} {qualifier.strip('[]')}"
    variable = _variable(header)
    peers = (other for other in headers if other["locationId"] == header["locationId"])
    rivals = {other["parameterId"] for other in peers if _variable(other) == variable}
    return str(variable if variable and len(rivals) == 1 else header["parameterId"])


def _variable(header: dict[str, Any]) -> Variable | None:
    named = meaning(header["parameterId"])
    is_flow = "/s" in header.get("units", "") and find_unit(header["units"], Variable.DISCHARGE)
    return named.variable or (
        Variable.DISCHARGE if is_flow and "no variable" in named.why_not else None
    )


def _same_spelling(value: object) -> str:
    try:
        return str(float(str(value)))
    except ValueError:
        return str(value)
