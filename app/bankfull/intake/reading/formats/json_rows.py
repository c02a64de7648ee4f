"""Bankfull's own JSON: a list of rows."""

import math
from typing import Any

import numpy as np

from bankfull.foundation.errors import Invalid
from bankfull.intake.reading import limits
from bankfull.intake.reading.names import Role, role
from bankfull.intake.reading.numbers import unmistakable
from bankfull.intake.reading.table import ABSENT, TextTable, as_cell, grid


def read_json_rows(document: Any) -> TextTable | None:
    """A list of objects. It may be wrapped in an object, whose units then hold for every row."""
    items = document
    units = {}
    if isinstance(document, dict):
        items = document.get("observations", document.get("items", document.get("data")))
        units = {key: value for key, value in document.items() if role(key) is Role.UNIT}
    if not (isinstance(items, list) and items and all(isinstance(item, dict) for item in items)):
        return None

    items = [units | item for item in items]
    header = list(dict.fromkeys(key for item in items for key in item))
    limits.check(len(header), limits.SERIES, "series")
    limits.check(len(header) * len(items), limits.CELLS, "cells")
    rows = [
        [_as_text(item.get(key, ABSENT), number) for key in header]
        for number, item in enumerate(items, 1)
    ]
    return TextTable(
        format="JSON rows",
        header=header,
        cells=grid(rows, len(header)),
        lines=np.arange(1, len(rows) + 1),
        place="row",
        decimal=None,
        separator=",",
    )


def _as_text(value: object, row: int) -> str:
    if not isinstance(value, float):
        return as_cell(value)
    if not math.isfinite(value):
        raise Invalid(f"At row {row}, {value} is not a finite number. For no value, send null.")
    return unmistakable(value)
