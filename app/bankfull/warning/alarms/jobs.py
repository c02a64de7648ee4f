"""Assessing a station after each change, and whenever it is found to be behind."""

import logging
from collections.abc import Callable
from datetime import date
from functools import partial

from psycopg.errors import LockNotAvailable
from sqlalchemy import select, text
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import Session

from bankfull.forecasting.forecasts.issuing import downstream_of, try_to_issue
from bankfull.forecasting.training.versions import find_active
from bankfull.foundation.db.base import now
from bankfull.foundation.db.database import Database
from bankfull.foundation.db.jobs import Assess, IssueForecast, Verify
from bankfull.foundation.db.outages import outage_behind
from bankfull.foundation.db.queue import enqueue, queued_subjects
from bankfull.stations.registry import find_station
from bankfull.stations.tables import Station
from bankfull.warning.alarms.assessment import assess, note_failure
from bankfull.warning.alarms.backlog import TOLERATED_LAG, due_stations, is_due
from bankfull.warning.alarms.tables import Assessment
from bankfull_models.core.record import DAY

log = logging.getLogger(__name__)

# A station that is held for longer is left to the sweep, so that it delays no other.
_BRIEF_WAIT_FOR_LOCKS = text("SET LOCAL lock_timeout = '250ms'")
_MOST_QUEUED = 100  # By the sweep, so that fresh uploads do not wait behind a whole network.


def follow_change(database: Database, job: IssueForecast) -> None:
    """Assess a station that has changed, and wake those downstream."""
    _with_station(database, job.station, partial(_catch_up_and_assess, newest=job.newest))
    with database.transaction() as session:
        for downstream in downstream_of(session, job.station):
            enqueue(session, Assess(downstream))
        if job.observed:
            enqueue(session, Verify(job.station))


def assess_station(database: Database, job: Assess) -> None:
    _with_station(database, job.station, _assess_if_due)


def sweep_stations(database: Database) -> None:
    """Queue an assessment of each station that is due, whatever became of its job."""
    with database.transaction() as session:
        due = dict(session.execute(due_stations()).all())
        if not due:
            return
        queued = set(queued_subjects(session, Assess))
        on_their_way = set(queued_subjects(session, IssueForecast))
        overdue_before = now() - TOLERATED_LAG
        neglected = [
            station
            for station, since in due.items()
            if station not in queued and (station not in on_their_way or since < overdue_before)
        ]
        for station in _first_to_assess(session, neglected, _MOST_QUEUED - len(queued)):
            enqueue(session, Assess(station))


def _first_to_assess(session: Session, stations: list[str], count: int) -> list[str]:
    """Of stations in order, so many that nobody holds. Those that keep failing come last."""
    failing = set(session.scalars(select(Assessment.station).where(Assessment.error.is_not(None))))
    chosen: list[str] = []
    for station in sorted(stations, key=lambda station: station in failing):
        if len(chosen) >= count:
            break
        unless_held = select(Station.id).filter_by(id=station)
        chosen += session.scalars(unless_held.with_for_update(key_share=True, skip_locked=True))
    return chosen


def _with_station(
    database: Database, station_id: str, work: Callable[[Session, Station], None]
) -> None:
    """Do the work under the station's lock. If it fails the station stays due, and says why."""
    try:
        _under_lock(database, station_id, work)
    except Exception as error:
        if outage_behind(error):
            raise
        log.exception("The assessment of %s failed, and will be tried again", station_id)
        _under_lock(database, station_id, partial(note_failure, error=error))


def _under_lock(
    database: Database, station_id: str, work: Callable[[Session, Station], None]
) -> None:
    with database.transaction() as session:
        session.execute(_BRIEF_WAIT_FOR_LOCKS)
        try:
            station = find_station(session, station_id, lock=True)
        except OperationalError as error:
            if not isinstance(error.orig, LockNotAvailable):
                raise
            session.rollback()
            return
        if station:
            work(session, station)


def _assess_if_due(session: Session, station: Station) -> None:
    if is_due(session, station):
        assess(session, station)


def _catch_up_and_assess(session: Session, station: Station, newest: date | None) -> None:
    """`newest` is the target's newest day as of the change, which may have been passed since.

    The day after it gets its forecast too, and in an exercise its alarms, so that a backlog skips
    no day.
    """
    if newest and station.newest_day:
        newest = min(newest, station.newest_day)
        is_passed = newest < station.newest_day
        if station.exercise and is_passed and not _has_assessed_beyond(session, station, newest):
            assess(session, station, until=newest)
            return
        if is_passed or (newest + DAY < station.today() and not station.exercise):
            try_to_issue(session, station, find_active(session, station.id), newest + DAY)
    _assess_if_due(session, station)


def _has_assessed_beyond(session: Session, station: Station, newest: date) -> bool:
    day = session.scalar(select(Assessment.day).filter_by(station=station.id))
    return day is not None and day > newest + DAY
