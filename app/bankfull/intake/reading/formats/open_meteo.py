"""Open-Meteo's JSON: its daily block, or failing that its hourly one."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from bankfull.foundation.errors import Invalid
from bankfull.intake.reading.layouts import OPEN_METEO
from bankfull.intake.reading.table import TextTable, as_cell, as_utc_offset, grid


def read_open_meteo(document: Any) -> TextTable | None:
    places = document if isinstance(document, list) else [document]
    if not (places and isinstance(places[0], dict) and "utc_offset_seconds" in places[0]):
        return None
    if len(places) > 1:
        raise Invalid("The file holds several places. Ask Open-Meteo for one at a time.")
    place = places[0]
    tables = [_read_block(place, name) for name in ("daily", "hourly") if name in place]
    for table in tables:
        if _has_series(table):
            return table
    return tables[0]


def _has_series(table: TextTable) -> bool:
    """Whether any column is read beside the time."""
    return len([name for name in table.header if name]) > 1


def _read_block(place: dict[str, Any], name: str) -> TextTable:
    block = place[name]
    units = place[f"{name}_units"]
    offset_seconds = place["utc_offset_seconds"]
    if units["time"] == "unixtime":
        block["time"] = [_local_time(seconds + offset_seconds) for seconds in block["time"]]
    titles = [key if key == "time" else f"{key} ({units[key]})" for key in block]
    rows = [list(map(as_cell, row)) for row in zip(*block.values(), strict=True)]
    table = TextTable(
        format=OPEN_METEO.name,
        header=OPEN_METEO.plain_names(titles),
        cells=grid(rows, len(titles)),
        lines=np.arange(1, len(rows) + 1),
        place="row",
        titles=titles,
    )
    OPEN_METEO.apply(table)
    table.utc_offset = as_utc_offset(offset_seconds)
    return table


def _local_time(local_seconds: int) -> str:
    return f"{datetime.fromtimestamp(local_seconds, UTC):%Y-%m-%dT%H:%M}"
