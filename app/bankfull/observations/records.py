"""Stored observations as the arrays that models take."""

from datetime import date

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.db.database import driver_connection
from bankfull.observations.tables import Observation
from bankfull.stations.registry import find_series
from bankfull.stations.tables import Station, StoredSeries
from bankfull_models.record import Record, Series

# Packing each series into one value spares Python an object for every day.
_PACKED = """
    SELECT series_id, string_agg(int4send(date - %(first)s) || float8send(value), '')
    FROM observations
    WHERE series_id = ANY(%(ids)s) AND date BETWEEN %(first)s AND %(last)s AND value IS NOT NULL
    GROUP BY series_id
"""
_DAY_AND_VALUE = np.dtype([("day", ">i4"), ("value", ">f8")])


def load_record(
    session: Session, station: Station, series: tuple[Series, ...], first: date, last: date
) -> Record:
    stored = [find_series(session, station, one.name) for one in series]
    rows = {found.id: row for row, found in enumerate(stored) if found}
    values = np.full((len(series), max((last - first).days + 1, 0)), np.nan)
    arguments = {"ids": list(rows), "first": first, "last": last}
    for series_id, packed in driver_connection(session).execute(_PACKED, arguments, binary=True):
        pairs = np.frombuffer(packed, _DAY_AND_VALUE)
        values[rows[series_id], pairs["day"]] = pairs["value"]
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


def value_on(session: Session, series: StoredSeries, day: date) -> float | None:
    return session.scalar(select(Observation.value).filter_by(series_id=series.id, date=day))
