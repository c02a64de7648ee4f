"""Readings of England's Environment Agency, from its hydrology or its flood-monitoring API."""

import csv
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from bankfull.intake.reading.intervals import needed_share
from bankfull.intake.reading.table import LongRow, TextTable, long_table
from bankfull.intake.reading.units import DAY_SECONDS
from bankfull_models.core.record import Variable

_PARAMETER = r"(?P<station>[^/]+?)-(?P<parameter>flow|level|rainfall)"
_OF_HYDROLOGY = re.compile(
    rf"{_PARAMETER}-(?P<statistic>[a-z]+)-(?P<period>\d+)-(?P<unit>\w+)(-\w+)?$"
)
_OF_FLOOD_MONITORING = re.compile(
    rf"{_PARAMETER}-(?P<qualifier>\w*)-(?P<statistic>\w+)-(?P<period>\d+_\w+)-(?P<unit>\w+)$"
)
_UNITS = {"m3_s": "m3/s", "l_s": "l/s", "Ml_d": "Ml/day", "mASD": "m"}
_INCOMPLETE = "incomplete"
_WHOLE = 10_000  # What a day's `valid`, `invalid` and `missing` add up to.
# A measure is a URL, of which only the end matters.
_MEASURE_CHARACTERS = 200
_CHARACTERS_SHOWN = 80


class _Measure(NamedTuple):
    station: str
    series: str
    unit: str
    is_daily: bool


def read_readings(document: Any) -> TextTable | None:
    if not isinstance(document, dict) or "meta" not in document or "items" not in document:
        return None
    return _table(document["items"])


def read_readings_csv(text: str) -> TextTable | None:
    if not re.match(r'"?measure"?,"?date', text):
        return None
    return _table(csv.DictReader(text.split("\n")))


def _table(items: Iterable[dict[str, Any]]) -> TextTable:
    return long_table("Environment Agency", map(_row, items), incomplete_flag=_INCOMPLETE)


def _row(item: dict[str, Any]) -> LongRow:
    url = item["measure"]["@id"] if isinstance(item["measure"], dict) else item["measure"]
    measure = _measure(url[-_MEASURE_CHARACTERS:])
    flag = (item.get("quality") or "").lower()
    if measure.is_daily:
        # A daily value is stamped with the 09:00 at which its water day starts.
        time = item.get("date") or item["dateTime"][: len("YYYY-MM-DD")]
        if _covers_too_little(item, measure):
            flag += f" {_INCOMPLETE}"
    else:
        time = f"{item['dateTime'].rstrip('Z')}Z"
    value = item.get("value")
    if isinstance(value, list):  # The agency holds several values for one time.
        flag += "" if len(set(value)) == 1 else " conflicting"
        value = max(value)
    return LongRow(measure.station, time, measure.series, value, measure.unit, flag)


def _measure(url: str) -> _Measure:
    found = _OF_HYDROLOGY.search(url) or _OF_FLOOD_MONITORING.search(url)
    if found is None:
        raise ValueError(f"the measure {url[-_CHARACTERS_SHOWN:]} is no flow, level or rainfall")
    series = found["parameter"]
    if found["statistic"].lower() in ("max", "min"):
        series += f" {found['statistic'].lower()}"
    elif found.groupdict().get("qualifier") == "downstage":
        series = "downstream level"
    unit = _UNITS.get(found["unit"], found["unit"])
    return _Measure(found["station"], series, unit, found["period"] == str(DAY_SECONDS))


def _covers_too_little(item: dict[str, Any], measure: _Measure) -> bool:
    if (item.get("completeness") or "").lower() != _INCOMPLETE:
        return False
    variable = Variable.PRECIPITATION if measure.series == "rainfall" else Variable.DISCHARGE
    return float(item.get("valid") or 0) < needed_share(variable) * _WHOLE
