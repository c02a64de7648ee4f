"""The JSON of the UK's National River Flow Archive."""

from typing import Any

from bankfull.intake.reading.layouts import NRFA_FLAGS
from bankfull.intake.reading.table import LongRow, TextTable, long_table

_DAILY_OR_FINER = ("P1D", "PT15M")


def read_nrfa(document: Any) -> TextTable | None:
    """Its stream has a date and a value by turns. A value with a flag is a list of the two."""
    if not isinstance(document, dict) or "data-stream" not in document:
        return None
    kind = document["data-type"]
    series = kind["parameter"]
    is_extreme = kind.get("id", "").startswith(("amax", "pot", "gauging"))
    if is_extreme or kind.get("period", "P1D") not in (*_DAILY_OR_FINER, "day"):
        series += " peak"
    stream = document["data-stream"]
    rows = []
    for time, item in zip(stream[::2], stream[1::2], strict=True):
        value, *flags = item if isinstance(item, list) else [item]
        flag = " ".join(filter(None, flags))
        rows.append(LongRow(document["station"]["id"], time, series, value, kind["units"], flag))
    return long_table("NRFA", rows, flags=NRFA_FLAGS)
