"""Stored readings as the arrays that models take."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta

import numpy as np
from sqlalchemy.orm import Session

from bankfull.foundation.db.database import driver_connection
from bankfull.foundation.db.lookups import Lookup
from bankfull.intake.observations.records import load_record
from bankfull.intake.observations.tables import USABLE
from bankfull.intake.reading.daily import midnights_of
from bankfull.stations.registry import find_series
from bankfull.stations.tables import Station, StoredSeries
from bankfull_models.core.readings import DAY_SECONDS, LOADED_DAYS, Readings, Trace
from bankfull_models.core.record import DAY, Floats, Record, Series

_IS_SPIKE = "coalesce(quality = 'spike' AND review IS NULL, false)"
_PACKED = Lookup(
    f"""SELECT string_agg(
            timestamptz_send(time) || float8send(CASE WHEN {USABLE} THEN value ELSE 'NaN' END)
                || boolsend({_IS_SPIKE}), '') AS packed
        FROM sub_daily_readings
        WHERE series_id = asked.series AND time BETWEEN asked.first AND asked.last""",
    series="int",
    first="timestamptz",
    last="timestamptz",
)
_READING = np.dtype([("microseconds", ">i8"), ("value", ">f8"), ("is_spike", "?")])
_POSTGRES_EPOCH = int(datetime(2000, 1, 1, tzinfo=UTC).timestamp())
_HIGHEST_BY_DAY = f"""
    SELECT floor((date_part('epoch', time) - %s) / {DAY_SECONDS})::int, max(value)
    FROM sub_daily_readings WHERE series_id = %s AND {USABLE} AND NOT {_IS_SPIKE} GROUP BY 1
"""
_NEWEST = Lookup(
    f"""SELECT max(time) AS time FROM sub_daily_readings
        WHERE series_id = asked.series AND time <= asked.until AND {USABLE}""",
    series="int",
    until="timestamptz",
)
END_OF_TIME = datetime.max.replace(tzinfo=UTC)
_SECOND = timedelta(seconds=1)


def load_trace(session: Session, series: StoredSeries, first: datetime, last: datetime) -> Trace:
    """What is set aside or rejected counts as missing."""
    [found] = _PACKED.rows(session, series.id, first, last)
    rows = np.frombuffer(found.packed or b"", _READING)
    rows = rows[rows["microseconds"].argsort()]
    seconds = rows["microseconds"] // 10**6 + _POSTGRES_EPOCH
    return Trace.of(seconds, rows["value"].astype(float), rows["is_spike"])


def readings_beside(
    session: Session,
    station: Station,
    record: Record,
    since: datetime | None = None,
    until: datetime | None = None,
) -> Readings:
    """The record with the readings of its days, or with those of a shorter period."""
    first = since or station.start_of(record.start)
    last = until or station.end_of(record.end) - _SECOND
    stored = [find_series(session, station, series.name) for series in record.series]
    traces = [load_trace(session, one, first, last) if one else Trace.empty() for one in stored]
    return Readings(record, tuple(traces), midnights_of(record, station.day_zone))


def readings_from(
    session: Session, station: Station, series: Sequence[Series], first: date, lookback: int
) -> Readings:
    """All that forecasts from the day `first` on can use, and be scored by."""
    last = max(first, (station.newest_day or first) + DAY)
    if newest := newest_reading(session, station):
        last = max(last, station.day_of(newest))
    record = load_record(session, station, tuple(series), first - lookback * DAY, last)
    return readings_beside(session, station, record, station.start_of(first - LOADED_DAYS * DAY))


def newest_reading(
    session: Session, station: Station, until: datetime | None = None
) -> datetime | None:
    """The time of the target's newest usable reading."""
    if (target := station.series_named(station.target)) is None:
        return None
    [newest] = _NEWEST.rows(session, target.id, until or END_OF_TIME)
    return newest.time.astimezone(UTC) if newest.time else None


def highest_readings(
    session: Session, station: Station, series: StoredSeries, record: Record
) -> Floats:
    """(days,): the highest reading that no check doubts, or NaN. Summer time is not heeded."""
    first_midnight = station.end_of(record.end).timestamp() - len(record) * DAY_SECONDS
    highest = np.full(len(record), np.nan)
    rows = driver_connection(session).execute(_HIGHEST_BY_DAY, [first_midnight, series.id])
    for day, value in rows:
        if 0 <= day < len(record):
            highest[day] = value
    return highest
