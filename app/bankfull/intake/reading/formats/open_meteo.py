"""Open-Meteo's JSON: its daily block, or failing that its hourly one."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from bankfull.foundation.errors import Invalid
from bankfull.intake.reading.layouts import OPEN_METEO
from bankfull.intake.reading.table import Table, as_offset, grid


def read_open_meteo(document: Any) -> Table | None:
    places = document if isinstance(document, list) else [document]
    if not (places and isinstance(places[0], dict) and "utc_offset_seconds" in places[0]):
        return None
    if len(places) > 1:
        raise Invalid("The file holds several places. Ask Open-Meteo for one at a time.")
    place = places[0]
    tables = [_block(place, name) for name in ("daily", "hourly") if name in place]
    return next((table for table in tables if sum(map(bool, table.header)) > 1), tables[0])


def _block(place: dict[str, Any], name: str) -> Table:
    block, units = place[name], place[f"{name}_units"]
    if units["time"] == "unixtime":
        local = (
            datetime.fromtimestamp(t + place["utc_offset_seconds"], UTC) for t in block["time"]
        )
        block["time"] = [f"{moment:%Y-%m-%dT%H:%M}" for moment in local]
    titles = [key if key == "time" else f"{key} ({units[key]})" for key in block]
    rows = [["" if v is None else str(v) for v in row] for row in zip(*block.values(), strict=True)]
    header, lines = OPEN_METEO.plain_names(titles), np.arange(1, len(rows) + 1)
    table = OPEN_METEO.apply(
        Table("", header, grid(rows, len(titles)), lines, "row", titles), "", ""
    )
    table.utc_offset = as_offset(place["utc_offset_seconds"])
    return table
