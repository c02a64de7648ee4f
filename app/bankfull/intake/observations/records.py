"""Stored observations as the arrays that models take."""

from collections.abc import Iterator
from datetime import date

import numpy as np
from sqlalchemy.orm import Session

from bankfull.foundation.db.database import driver_connection
from bankfull.intake.observations.tables import USABLE
from bankfull.stations.registry import find_series
from bankfull.stations.tables import Station, StoredSeries
from bankfull_models.core.record import DAY, Days, Floats, Ints, Record, Series

# Packing each series into one value spares Python an object for every day.
_PACKED = """
    SELECT series_id,
        string_agg(int4send(date - %(first)s) || float8send(coalesce(value, 'NaN')), '')
    FROM observations
    WHERE series_id = ANY(%(ids)s) AND date BETWEEN %(first)s AND %(last)s AND {wanted}
    GROUP BY series_id
"""
_DAY_AND_VALUE = np.dtype([("day", ">i4"), ("value", ">f8")])


def packed_values(
    session: Session, ids: list[int], first: date, last: date, *, only_usable: bool = True
) -> Iterator[tuple[int, Ints, Floats]]:
    """Each series' id, its days counted from `first`, and their values."""
    query = _PACKED.format(wanted=USABLE if only_usable else "true")
    arguments = {"ids": ids, "first": first, "last": last}
    for series_id, packed in driver_connection(session).execute(query, arguments, binary=True):
        pairs = np.frombuffer(packed, _DAY_AND_VALUE)
        yield series_id, pairs["day"], pairs["value"]


def load_record(
    session: Session, station: Station, series: tuple[Series, ...], first: date, last: date
) -> Record:
    """What is set aside or rejected counts as missing."""
    stored = [find_series(session, station, one.name) for one in series]
    rows = {found.id: row for row, found in enumerate(stored) if found}
    values = np.full((len(series), max((last - first).days + 1, 0)), np.nan)
    for series_id, days, found in packed_values(session, list(rows), first, last):
        values[rows[series_id], days] = found
    return Record(first, series, values)


def whole_record(
    session: Session, station: Station, series: tuple[Series, ...], until: date | None = None
) -> Record:
    """From the target's first value to its last, or to `until` if that is earlier."""
    target = station.series_named(series[0].name)
    if target is None or target.first_date is None or target.last_date is None:
        return Record(station.today(), series, np.empty((len(series), 0)))
    last = min(target.last_date, until or target.last_date)
    return load_record(session, station, series, target.first_date, last)


def usable_days(session: Session, series: StoredSeries, first: date, last: date) -> Days:
    found = [days for _, days, _ in packed_values(session, [series.id], first, last)]
    return np.datetime64(first) + (found[0] if found else np.empty(0, int))


def values_before(
    session: Session, series: StoredSeries, day: date, count: int
) -> list[float | None]:
    """Newest first."""
    found: list[float | None] = [None] * count
    for _, days, values in packed_values(session, [series.id], day - count * DAY, day - DAY):
        for index, value in zip(days.tolist(), values.tolist(), strict=True):
            found[index] = value
    return found[::-1]
