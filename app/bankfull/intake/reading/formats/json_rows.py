"""Any JSON that holds rows with a time, such as Bankfull's own."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from bankfull.foundation.errors import Invalid
from bankfull.intake.reading import limits
from bankfull.intake.reading.names import Role, is_daily_statistic, role
from bankfull.intake.reading.numbers import unmistakable
from bankfull.intake.reading.table import ABSENT, TextTable, as_cell, grid

_INHERITED = (Role.STATION, Role.SERIES, Role.UNIT, Role.STATISTIC)


def read_json_rows(document: Any) -> TextTable | None:
    """A list of objects, however it is wrapped, or an object with a list for each column."""
    items = _wrapped_rows(document) or list(_nested_rows(document, {})) or _only_rows(document)
    if not items:
        return None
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
        rain=None,
        separator=",",
    )


def _wrapped_rows(document: Any) -> list[dict[str, Any]]:
    """Bankfull's own. The wrapper's units hold for every row."""
    items = document
    units = {}
    if isinstance(document, dict):
        items = document.get("observations", document.get("items", document.get("data")))
        units = {key: value for key, value in document.items() if role(key) is Role.UNIT}
    if not (isinstance(items, list) and all(isinstance(item, dict) for item in items)):
        return []
    is_wrapper = bool(items) and not _has_time(items[0]) and any(_nested_rows(items[0], {}))
    return [] if is_wrapper else [units | item for item in items]


def _nested_rows(node: Any, context: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The listed objects that have a time, with what those around them say of their series."""
    if isinstance(node, list):
        for item in node:
            if isinstance(item, dict) and _has_time(item):
                yield context | item
            else:
                yield from _nested_rows(item, context)
    elif isinstance(node, dict):
        scalars = {key: value for key, value in node.items() if not isinstance(value, list | dict)}
        context = context | {key: scalars[key] for key in scalars if role(key) in _INHERITED}
        if not is_daily_statistic(str(scalars.get("method", ""))):
            context["statistic"] = scalars["method"]
        lists = {key: value for key, value in node.items() if isinstance(value, list)}
        if Role.TIME in map(role, lists):
            for cells in zip(*lists.values(), strict=True):
                yield context | dict(zip(lists, cells, strict=True))
        else:
            yield from (row for value in node.values() for row in _nested_rows(value, context))


def _only_rows(document: Any) -> list[dict[str, Any]]:
    """The one list of objects in a wrapper, whatever they call their time."""
    members = document.values() if isinstance(document, dict) else ()
    lists = [one for one in members if isinstance(one, list) and one and isinstance(one[0], dict)]
    is_table = len(lists) == 1 and all(isinstance(item, dict) for item in lists[0])
    return lists[0] if is_table else []


def _has_time(item: dict[str, Any]) -> bool:
    return any(role(key) is Role.TIME and not isinstance(item[key], list) for key in item)


def _as_text(value: object, row: int) -> str:
    if not isinstance(value, float):
        return as_cell(value)
    if not math.isfinite(value):
        raise Invalid(f"At row {row}, {value} is not a finite number. For no value, send null.")
    return unmistakable(value)
