"""Readings from the Hydrology API of England's Environment Agency, as JSON or CSV."""

import csv
import re
from collections.abc import Iterable
from typing import Any

from bankfull.intake.reading.table import Table, long_table

_MEASURE = re.compile(
    r"(?P<station>[^/]+?)-(?P<parameter>flow|level|rainfall)-(?P<statistic>[a-z]+)-"
    r"(?P<seconds>\d+)-(?P<unit>\w+)(-\w+)?$"
)


def read_readings(document: Any) -> Table | None:
    if not isinstance(document, dict) or "meta" not in document or "items" not in document:
        return None
    return _table(document["items"])


def read_readings_csv(text: str) -> Table | None:
    if not re.match(r'"?measure"?,"?date', text):
        return None
    return _table(csv.DictReader(text.split("\n")))


def _table(items: Iterable[dict[str, Any]]) -> Table:
    rows = []
    for item in items:
        measure = item["measure"]["@id"] if isinstance(item["measure"], dict) else item["measure"]
        if (found := _MEASURE.search(measure[-200:])) is None:
            raise ValueError(f"the measure {measure[-80:]} is no flow, level or rainfall")
        series = found["parameter"] + {"max": " max", "min": " min"}.get(found["statistic"], "")
        # A daily value is stamped with the 09:00 at which its water day starts.
        is_daily = found["seconds"] == "86400"
        time = (
            (item.get("date") or item["dateTime"][:10])
            if is_daily
            else f"{item['dateTime'].rstrip('Z')}Z"
        )
        flag = (item.get("quality") or "").lower()
        rows.append((found["station"], time, series, item.get("value"), found["unit"], flag))
    return long_table("Environment Agency", rows)
