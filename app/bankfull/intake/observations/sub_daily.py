"""Keeping sub-daily readings, so that uploads can complete each other's days."""

from datetime import UTC

import numpy as np
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from bankfull.foundation.db.database import driver_connection
from bankfull.intake.observations.records import usable_days
from bankfull.intake.observations.tables import SubDailyReading
from bankfull.intake.reading.daily import day_starts, to_daily
from bankfull.intake.reading.series import TimeSeries, local_days
from bankfull.stations.tables import Station, StoredSeries
from bankfull_models.core.record import DAY, Days, Variable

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
# A day's value also depends on the readings of the days beside it.
_MARGIN_DAYS = 2


def sent_as_readings(session: Session, station: Station) -> frozenset[str]:
    """The names of the series whose newest days came as readings."""
    names = set()
    for series in station.series:
        query = select(func.max(SubDailyReading.time)).filter_by(series_id=series.id)
        if (newest := session.scalar(query)) is None:
            continue
        latest_local_day = newest.astimezone(UTC).date() + DAY  # In any time zone.
        if series.last_date is None or series.last_date <= latest_local_day:
            names.add(series.name)
    return frozenset(names)


def merge_readings(
    session: Session, stored: StoredSeries, new: TimeSeries, timezone: str
) -> TimeSeries:
    """Store the readings, and give the daily values of the days that they bear on."""
    touched = np.unique(local_days(new.times, timezone))
    outer_days = np.array([touched[0] - _MARGIN_DAYS, touched[-1] + _MARGIN_DAYS])
    period = day_starts(outer_days, timezone)

    had_readings = local_days(_load_readings(session, stored, period).times, timezone)
    _save_readings(session, stored, new)
    daily = to_daily(_load_readings(session, stored, period), timezone)

    # A few readings do not displace a whole day's value that came another way.
    whole_days = usable_days(session, stored, touched[0].item() - DAY, touched[-1].item())
    was_whole = np.isin(daily.times, whole_days)
    is_partial = np.isnan(daily.values) | np.asarray(daily.incomplete)
    would_displace = is_partial & was_whole & ~np.isin(daily.times, had_readings)
    # The first reading of a day is what ends the day before.
    just_ended = np.isin(daily.times + 1, touched) & ~was_whole
    affected = np.isin(daily.times, touched) | just_ended
    return daily[affected & ~would_displace]


def _load_readings(session: Session, stored: StoredSeries, period: Days) -> TimeSeries:
    """`period` holds two instants: the first that counts, and the first that does not."""
    start, end = period.astype(int).tolist()
    rows = driver_connection(session).execute(_BETWEEN, [stored.id, start, end]).fetchall()
    return TimeSeries(
        stored.name,
        Variable(stored.variable),
        times=np.array([time for time, _, _ in rows], "datetime64[s]"),
        values=np.array([value for _, value, _ in rows]),
        flags=np.array([flag for _, _, flag in rows], object),
    )


def _save_readings(session: Session, stored: StoredSeries, new: TimeSeries) -> None:
    seconds = new.times.astype(int).tolist()
    flags = [None] * len(seconds) if new.flags is None else new.flags.tolist()
    driver_connection(session).execute(_UPSERT, [stored.id, seconds, new.values.tolist(), flags])
