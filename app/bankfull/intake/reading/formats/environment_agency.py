"""Readings from the Hydrology API of England's Environment Agency, as JSON or CSV."""

import csv
import re
from collections.abc import Iterable
from typing import Any

from bankfull.intake.reading.table import LongRow, TextTable, long_table
from bankfull.intake.reading.units import DAY_SECONDS

_MEASURE = re.compile(
    r"(?P<station>[^/]+?)-(?P<parameter>flow|level|rainfall)-(?P<statistic>[a-z]+)-"
    r"(?P<seconds>\d+)-(?P<unit>\w+)(-\w+)?$"
)
# A measure is a URL, of which only the end matters.
_MEASURE_CHARACTERS = 200
_CHARACTERS_SHOWN = 80


def read_readings(document: Any) -> TextTable | None:
    if not isinstance(document, dict) or "meta" not in document or "items" not in document:
        return None
    return _table(document["items"])


def read_readings_csv(text: str) -> TextTable | None:
    if not re.match(r'"?measure"?,"?date', text):
        return None
    return _table(csv.DictReader(text.split("\n")))


def _table(items: Iterable[dict[str, Any]]) -> TextTable:
    return long_table("Environment Agency", map(_row, items))


def _row(item: dict[str, Any]) -> LongRow:
    url = item["measure"]["@id"] if isinstance(item["measure"], dict) else item["measure"]
    if (measure := _MEASURE.search(url[-_MEASURE_CHARACTERS:])) is None:
        raise ValueError(f"the measure {url[-_CHARACTERS_SHOWN:]} is no flow, level or rainfall")
    series = measure["parameter"]
    if measure["statistic"] in ("max", "min"):
        series += f" {measure['statistic']}"
    if measure["seconds"] == str(DAY_SECONDS):
        # A daily value is stamped with the 09:00 at which its water day starts.
        time = item.get("date") or item["dateTime"][: len("YYYY-MM-DD")]
    else:
        time = f"{item['dateTime'].rstrip('Z')}Z"
    flag = (item.get("quality") or "").lower()
    return LongRow(measure["station"], time, series, item.get("value"), measure["unit"], flag)
