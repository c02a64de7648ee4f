"""Bankfull's own JSON: a list of rows."""

import math
from typing import Any

import numpy as np

from bankfull.errors import Invalid
from bankfull.reading import limits
from bankfull.reading.table import ABSENT, Table, grid


def read_json_rows(document: Any) -> Table | None:
    if isinstance(document, dict):
        document = document.get("observations", document.get("items"))
    if not (isinstance(document, list) and document and all(isinstance(r, dict) for r in document)):
        return None
    header = list(dict.fromkeys(key for row in document for key in row))
    limits.check(len(header), limits.SERIES, "series")
    limits.check(len(header) * len(document), limits.CELLS, "cells")
    rows = [
        [_text(number, row.get(key, ABSENT)) for key in header]
        for number, row in enumerate(document, 1)
    ]
    return Table(
        "JSON rows",
        header,
        grid(rows, len(header)),
        np.arange(1, len(rows) + 1),
        "row",
        decimal=None,
        separator=",",
    )


def _text(number: int, cell: object) -> str:
    if isinstance(cell, float):
        if not math.isfinite(cell):
            raise Invalid(
                f"At row {number}, {cell} is not a finite number. For no value, send null."
            )
        return f"{cell!r}e0" if "e" not in repr(cell) else repr(cell)  # Never a mark for thousands.
    return "" if cell is None else str(cell)
