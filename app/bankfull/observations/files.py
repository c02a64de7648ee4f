"""A file as a model's record, with no database in between."""

from datetime import date
from pathlib import Path

import numpy as np

from bankfull.errors import Invalid
from bankfull.observations.reading import read_file
from bankfull_models.record import DAY, Record, Series


def record_from_file(path: Path, target: str | None = None) -> Record:
    found = {series.name: series for series in read_file(path.read_bytes(), date.today() + DAY)}
    target = target or ("stage" if "stage" in found and "discharge" not in found else "discharge")
    if target not in found or not found[target].variable.is_gauge:
        raise Invalid(f"The file has no gauge named {target}. Name one with --target.")
    ordered = [found[name] for name in dict.fromkeys([target, *sorted(found)])]
    first, last = min(ordered[0].values), max(ordered[0].values)
    days = [first + offset * DAY for offset in range((last - first).days + 1)]
    values = np.array([[series.values.get(day) for day in days] for series in ordered], dtype=float)
    return Record(first, tuple(Series(one.name, one.variable) for one in ordered), values)
