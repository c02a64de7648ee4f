"""A typed column as cells of text."""

from typing import Any

import numpy as np
import pandas as pd

from bankfull.intake.reading.numbers import unmistakable


def as_cells(column: "pd.Series[Any]") -> list[str]:
    """A float32 keeps the digits that it was written with, and a time keeps its offset."""
    return ["" if is_missing else _as_text(value) for value, is_missing in _with_gaps(column)]


def _with_gaps(column: "pd.Series[Any]") -> "zip[tuple[Any, bool]]":
    values = column.to_numpy() if column.dtype.kind == "f" else column.tolist()
    return zip(values, column.isna().tolist(), strict=True)


def _as_text(value: object) -> str:
    if isinstance(value, float | np.floating):
        return unmistakable(float(str(value)))
    if isinstance(value, pd.Timestamp):
        return value.round("s").isoformat() if value.tz is None else value.isoformat()
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
