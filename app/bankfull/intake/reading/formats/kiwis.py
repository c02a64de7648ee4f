"""The JSON in which a KiWIS server gives the values of time series."""

import re
from collections.abc import Iterator
from typing import Any

from bankfull.intake.reading.layouts import KISTERS_NOT_DAILY
from bankfull.intake.reading.names import UNSTATED
from bankfull.intake.reading.table import LongRow, TextTable, long_table

_PARAMETERS = {"S": "stage"}


def read_kiwis(document: Any) -> TextTable | None:
    if not (isinstance(document, list) and document and isinstance(document[0], dict)):
        return None
    if not {"columns", "data"} <= document[0].keys():
        return None
    return long_table("KiWIS", (row for series in document for row in _rows(series)))


def _rows(series: dict[str, Any]) -> Iterator[LongRow]:
    """Without `metadata=true` in the request, nothing says what the values are."""
    name = series.get("parametertype_name") or series.get("stationparameter_name") or "unnamed"
    name = _PARAMETERS.get(name, name)
    if re.search(KISTERS_NOT_DAILY, series.get("ts_name") or series.get("ts_shortname", "")):
        name += " peak"
    unit = series.get("ts_unitsymbol") or series.get("ts_unitname") or UNSTATED
    station = series.get("station_no") or series.get("ts_id") or "unnamed"
    for cells in series["data"]:
        row = dict(zip(series["columns"].split(","), cells, strict=True))
        yield LongRow(station, row["Timestamp"], name, row["Value"], unit, row.get("Quality Code"))
