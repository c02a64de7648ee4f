"""Putting back what an upload replaced. The caller holds the station's lock.

A value that something else has changed since stays as it is.
"""

from datetime import UTC, date, datetime
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.foundation.db.database import driver_connection
from bankfull.intake.observations.journal import Change
from bankfull.intake.observations.store import check_again, refresh_span
from bankfull.intake.observations.sub_daily import remake_stretch
from bankfull.intake.observations.tables import Upload, UploadChange
from bankfull.stations.registry import reissue
from bankfull.stations.tables import Station, StoredSeries
from bankfull_models.core.record import Ints, Mask


class _Table(NamedTuple):
    """The SQL in which days and readings differ."""

    name: str
    key: str
    key_of_time: str  # From `given.time`.
    last_mark: str


_DAYS = _Table("observations", "date", "date '1970-01-01' + given.time::int", "made_from")
_READINGS = _Table("sub_daily_readings", "time", "to_timestamp(given.time)", "own_review")
_AT_TIMES = "stored.series_id = %(series)s AND stored.{key} = {key_of_time}"
_PRESENT = f"""
    SELECT given.time, coalesce(stored.value, 'NaN'), stored.{{last_mark}} IS NOT NULL
    FROM {{name}} stored, unnest(%(times)s::int8[]) given(time) WHERE {_AT_TIMES}
"""
_DELETE = f"""
    DELETE FROM {{name}} stored USING unnest(%(times)s::int8[]) given(time) WHERE {_AT_TIMES}
"""
_RESTORE = f"""
    UPDATE {{name}} stored
    SET (value, flag, quality, review, {{last_mark}})
        = (given.value, given.flag, given.quality, given.review, given.last_mark)
    FROM unnest(%(times)s::int8[], %(0)s::float8[], %(1)s::text[], %(2)s::text[], %(3)s::text[],
        %(4)s::text[]) given(time, value, flag, quality, review, last_mark)
    WHERE {_AT_TIMES}
"""
_KEEP_HISTORY = f"""
    INSERT INTO observation_revisions (series_id, date, value, flag, replaced_at)
    SELECT series_id, date, value, flag, %(now)s
    FROM observations stored, unnest(%(times)s::int8[]) given(time)
    WHERE {_AT_TIMES} AND quality IS DISTINCT FROM 'incomplete'
"""


class Undone(NamedTuple):
    """Counts of days and readings."""

    removed: int = 0
    restored: int = 0
    changed_since: int = 0


def undo_at(session: Session, upload: Upload, station: Station) -> list[Undone]:
    """Undo one station's share of an upload, and have its forecast and alarms follow."""
    outcomes = []
    spans = {}
    for series in station.series:
        of_series = select(UploadChange).filter_by(upload_id=upload.id, series_id=series.id)
        if not (rows := session.scalars(of_series).all()):
            continue
        changes = [Change.of(row) for row in rows]
        has_readings = any(row.of_readings for row in rows)
        outcomes += [_revert(session, row, has_readings) for row in rows]
        days = [day for change in changes for day in _first_and_last(change, station)]
        spans[series] = min(days), max(days)
        series.last_rain = None  # A counter must not go on from a value that was undone.

    if spans:
        remade = [
            remake_stretch(session, one, *span, station.day_zone) for one, span in spans.items()
        ]
        days = [day for span in spans.values() for day in span]
        check_again(session, station, remade, min(days), max(days))
        for series in spans:
            refresh_span(session, series)
        station.fitted_days = None  # The return levels are due again.
        reissue(session, station, observed=True)
    return outcomes


def retracted(session: Session, series: StoredSeries, since: datetime) -> list[Change]:
    """The values that undoing has removed since then. A person has found them wrong."""
    undone = select(UploadChange).filter_by(series_id=series.id).where(UploadChange.is_undone)
    recent = undone.join(Upload).where(Upload.undone_at >= since)
    return [Change.of(row) for row in session.scalars(recent)]


def is_empty(session: Session, series: StoredSeries) -> bool:
    query = "SELECT FROM {name} WHERE series_id = %s AND value IS NOT NULL LIMIT 1"
    connection = driver_connection(session)
    found = (connection.execute(_sql(query, table), [series.id]) for table in (_DAYS, _READINGS))
    return not any(cursor.rowcount for cursor in found)


def _revert(session: Session, row: UploadChange, has_readings: bool) -> Undone:
    change = Change.of(row)
    table = _READINGS if change.of_readings else _DAYS
    connection = driver_connection(session)

    def run(statement: str, times: list[int], **more: Any) -> Any:
        arguments = {"series": change.series_id, "times": times, **more}
        return connection.execute(_sql(statement, table), arguments)

    is_its_own = np.zeros(len(change.times), bool)
    if present := run(_PRESENT, change.times.tolist()).fetchall():
        times, values, is_marked = map(np.array, zip(*present, strict=True))
        rows = np.searchsorted(change.times, times)
        is_its_own[rows] = np.isclose(values, change.values[rows], rtol=0, atol=0, equal_nan=True)
        if has_readings and not change.of_readings:
            is_its_own[rows[is_marked]] = True  # It is made again from the readings that are left.
    is_its_own &= ~_hand_on(session, row.upload_id, change)

    own = change.times[is_its_own].tolist()
    restored = [time for time in own if time in change.before]
    removed = [time for time in own if time not in change.before]
    if not change.of_readings:
        run(_KEEP_HISTORY, own, now=now())
    run(_DELETE, removed)
    if restored:
        columns = zip(*(change.before[time] for time in restored), strict=True)
        run(_RESTORE, restored, **{str(index): list(cells) for index, cells in enumerate(columns)})
    was_removed = np.isin(change.times, removed) & np.isfinite(change.values)
    left = change._replace(
        times=change.times[was_removed], values=change.values[was_removed], before={}
    )
    session.merge(left.as_row(row.upload_id)).is_undone = True
    return Undone(len(removed), len(restored), len(change.times) - len(own))


def _hand_on(session: Session, upload_id: int, change: Change) -> Mask:
    """Which values later uploads replaced. Undoing those must not bring this upload's back."""
    later_rows = (
        select(UploadChange)
        .filter_by(series_id=change.series_id, of_readings=change.of_readings, is_undone=False)
        .where(UploadChange.upload_id > upload_id)
        .order_by(UploadChange.upload_id)
    )
    is_replaced = np.zeros(len(change.times), bool)
    for row in session.scalars(later_rows).all():
        shared: Ints = np.flatnonzero(np.isin(change.times, row.times) & ~is_replaced)
        if not len(shared):
            continue
        later = Change.of(row)
        for time, value in zip(change.times[shared].tolist(), change.values[shared], strict=True):
            found = later.before.get(time)
            if found and found[0] == (None if np.isnan(value) else value):
                del later.before[time]
                if time in change.before:
                    later.before[time] = change.before[time]
        row.before = later.as_row(row.upload_id).before
        is_replaced[shared] = True
    return is_replaced


def _sql(statement: str, table: _Table) -> bytes:
    return statement.format(**table._asdict()).encode()


def _first_and_last(change: Change, station: Station) -> list[date]:
    ends = change.times[[0, -1]]
    if not change.of_readings:
        return list(ends.astype("datetime64[D]").tolist())
    moments: list[datetime] = ends.astype("datetime64[s]").tolist()
    return [station.day_of(moment.replace(tzinfo=UTC)) for moment in moments]
