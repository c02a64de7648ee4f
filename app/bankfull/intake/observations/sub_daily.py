"""Keeping sub-daily readings, so that uploads can complete each other's days."""

from datetime import UTC, timedelta

import numpy as np
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from bankfull.foundation.db.database import driver_connection
from bankfull.intake.observations.records import usable_days
from bankfull.intake.observations.tables import SubDailyReading
from bankfull.intake.reading.daily import day_starts, to_daily
from bankfull.intake.reading.series import TimeSeries, local_days
from bankfull.stations.tables import Station, StoredSeries

_UPSERT = """
    INSERT INTO sub_daily_readings
    SELECT %s, to_timestamp(t), nullif(v, 'NaN'), f
    FROM unnest(%s::int8[], %s::float8[], %s::text[]) AS r(t, v, f)
    ON CONFLICT (series_id, time) DO UPDATE SET value = excluded.value, flag = excluded.flag
"""
_BETWEEN = """
    SELECT extract(epoch FROM time)::int8, coalesce(value, 'NaN'), coalesce(flag, '')
    FROM sub_daily_readings
    WHERE series_id = %s AND time >= to_timestamp(%s) AND time < to_timestamp(%s) ORDER BY time
"""


def sent_as_readings(session: Session, station: Station) -> frozenset[str]:
    """The series whose newest days came as readings."""
    found = set()
    for series in station.series:
        newest = session.scalar(
            select(func.max(SubDailyReading.time)).filter_by(series_id=series.id)
        )
        if newest and (
            series.last_date is None
            or newest.astimezone(UTC).date() + timedelta(days=1) >= series.last_date
        ):
            found.add(series.name)
    return frozenset(found)


def merge_readings(
    session: Session, stored: StoredSeries, new: TimeSeries, timezone: str
) -> TimeSeries:
    """Store the readings, and give the daily values of the days that they bear on."""
    connection, touched = driver_connection(session), np.unique(local_days(new.times, timezone))
    span = day_starts(np.array([touched[0] - 2, touched[-1] + 2]), timezone).astype(int).tolist()

    def around() -> TimeSeries:
        rows = connection.execute(_BETWEEN, [stored.id, *span]).fetchall()
        times, values, flags = zip(*rows, strict=True) if rows else ((), (), ())
        return TimeSeries(
            new.name,
            new.variable,
            np.array(times, "datetime64[s]"),
            np.array(values),
            np.array(flags, object),
        )

    had_readings = local_days(around().times, timezone)
    flags = [None] * len(new.times) if new.flags is None else new.flags.tolist()
    connection.execute(
        _UPSERT, [stored.id, new.times.astype(int).tolist(), new.values.tolist(), flags]
    )
    daily = to_daily(around(), timezone)

    # A few readings do not displace a whole day's value that came another way.
    whole = usable_days(session, stored, touched[0].item() - timedelta(days=1), touched[-1].item())
    is_partial = np.isnan(daily.values) | np.asarray(daily.incomplete)
    displaces = is_partial & np.isin(daily.times, whole) & ~np.isin(daily.times, had_readings)
    # The first reading of a day is what ends the day before.
    just_ended = np.isin(daily.times + 1, touched) & ~np.isin(daily.times, whole)
    return daily[(np.isin(daily.times, touched) | just_ended) & ~displaces]
