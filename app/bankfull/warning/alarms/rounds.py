"""Working on a job's station under its lock, and in a backlog on other jobs' stations with it.

A round is one transaction. Its stations run in step, so they share their queries and the device.
If anything fails, each is done again alone, so that no station's fault costs another its alarm.
"""

import logging
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from psycopg.errors import LockNotAvailable
from sqlalchemy import text
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import Session

from bankfull.foundation.db.jobs import Assess, IssueForecast
from bankfull.foundation.db.outages import outage_behind
from bankfull.foundation.db.queue import hold_waiting, remove
from bankfull.stations.registry import find_station, lock_free_stations
from bankfull.stations.tables import Station
from bankfull.warning.alarms.assessment import note_failure
from bankfull_models.zoo.parts.stacking import STATIONS_IN_STEP, forecast_in_step

log = logging.getLogger(__name__)

StationJob = TypeVar("StationJob", bound=IssueForecast | Assess)

# A station that is held for longer is left to the sweep, so that it delays no other.
_BRIEF_WAIT_FOR_LOCKS = text("SET LOCAL lock_timeout = '250ms'")


def run_round(
    session: Session, job: StationJob, work: Callable[[Session, Station, StationJob], None]
) -> list[StationJob]:
    """Do this job, and some of its kind that wait. All are given back, and have left the queue."""
    session.execute(_BRIEF_WAIT_FOR_LOCKS)
    if not _lock(session, job.station):
        return [job]
    waiting = hold_waiting(session, job, STATIONS_IN_STEP - 1)
    jobs = {one.station: one for one in [job, *waiting.values()]}
    stations = lock_free_stations(session, jobs)
    works = {one.id: partial(work, session, one, jobs[one.id]) for one in stations}
    if len(works) == 1 or not _together(session, list(works.values())):
        for station in stations:
            _alone(session, station, works[station.id])
    taken = {key: one for key, one in waiting.items() if one.station in works}
    remove(session, taken)
    return [job, *taken.values()]


def _lock(session: Session, station_id: str) -> bool:
    """False if the station is gone, or somebody goes on holding it."""
    try:
        with session.begin_nested():
            return find_station(session, station_id, lock=True) is not None
    except OperationalError as error:
        if not isinstance(error.orig, LockNotAvailable):
            raise
        return False


def _together(session: Session, works: list[Callable[[], None]]) -> bool:
    error = _error_of(session, partial(forecast_in_step, works))
    if error:
        log.warning("A round of %d stations failed, so each goes alone: %r", len(works), error)
    return error is None


def _alone(session: Session, station: Station, work: Callable[[], None]) -> None:
    """If it fails the station stays due, and says why."""
    station_id = station.id
    if error := _error_of(session, work):
        log.error(
            "The assessment of %s failed, and will be tried again", station_id, exc_info=error
        )
        if second := _error_of(session, partial(note_failure, session, station, error)):
            log.error("That failure could not be noted", exc_info=second)


def _error_of(session: Session, work: Callable[[], object]) -> Exception | None:
    """Do the work, or undo all of it. Only an outage is raised."""
    try:
        with session.begin_nested():
            work()
    except Exception as error:
        if outage_behind(error):
            raise
        return error
    return None
