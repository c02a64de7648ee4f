"""Bankfull's own JSON: a list of rows."""

import math
from typing import Any

import numpy as np

from bankfull.foundation.errors import Invalid
from bankfull.intake.reading import limits
from bankfull.intake.reading.names import role
from bankfull.intake.reading.numbers import unmistakable
from bankfull.intake.reading.table import ABSENT, Table, grid


def read_json_rows(document: Any) -> Table | None:
    shared = {}
    if isinstance(document, dict):
        shared = {key: value for key, value in document.items() if role(key) == "unit"}
        document = document.get("observations", document.get("items", document.get("data")))
    if not (isinstance(document, list) and document and all(isinstance(r, dict) for r in document)):
        return None
    document = [shared | row for row in document]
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
        return unmistakable(cell)
    return "" if cell is None else str(cell)
