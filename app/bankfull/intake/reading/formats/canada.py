"""The Water Survey of Canada's GeoJSON, daily or in real time. It is in m and m³/s."""

from collections.abc import Iterator
from typing import Any

from bankfull.intake.reading.table import LongRow, TextTable, long_table

FIELDS = {"discharge": "DISCHARGE", "stage": "LEVEL"}
_UNITS = {"discharge": "m3/s", "stage": "m"}
_FLOAT32_FIGURES = 7  # The digits after these are noise.


def read_canada(document: Any) -> TextTable | None:
    if not isinstance(document, dict) or document.get("type") != "FeatureCollection":
        return None
    items = [feature["properties"] for feature in document["features"]]
    if not items or "STATION_NUMBER" not in items[0]:
        return None
    rows = [row for item in items for row in _rows(item)]
    measured = {(row.station, row.series) for row in rows if row.value is not None}
    kept = (row for row in rows if (row.station, row.series) in measured)
    return long_table("Water Survey of Canada, GeoJSON", kept)


def _rows(item: dict[str, Any]) -> Iterator[LongRow]:
    time = item["DATE"] if "DATE" in item else item["DATETIME"]
    for series, field in FIELDS.items():
        value = None if item.get(field) is None else _without_noise(item[field])
        flag = (item.get(f"{field}_SYMBOL_EN") or "").lower()
        yield LongRow(item["STATION_NUMBER"], time, series, value, _UNITS[series], flag)


def _without_noise(value: object) -> object:
    return f"{value:.{_FLOAT32_FIGURES}g}" if isinstance(value, float) else value
