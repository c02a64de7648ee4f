"""Assessing a station after each change, and whenever it is found to be behind."""

from datetime import date, datetime, timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.forecasting.forecasts.issuing import downstream_of, issue_from_days
from bankfull.forecasting.training.versions import find_active
from bankfull.foundation.db.base import now
from bankfull.foundation.db.database import Database
from bankfull.foundation.db.jobs import Assess, IssueForecast, Verify
from bankfull.foundation.db.queue import enqueue, queued_subjects, subjects_in_line
from bankfull.intake.observations.traces import newest_reading
from bankfull.stations.tables import Station
from bankfull.warning.alarms.assessment import assess
from bankfull.warning.alarms.backlog import TOLERATED_LAG, due_stations, is_due
from bankfull.warning.alarms.measurements import Cutoff
from bankfull.warning.alarms.rounds import run_round
from bankfull.warning.alarms.tables import Assessment
from bankfull_models.core.record import DAY

_SECOND = timedelta(seconds=1)
_MOST_QUEUED = 200  # By the sweep, so that fresh uploads do not wait behind a whole network.


def follow_change(database: Database, job: IssueForecast) -> None:
    """Assess a station that has changed, and wake those downstream."""
    with database.transaction() as session:
        done = run_round(session, job, _catch_up_and_assess)
        downstream = downstream_of(session, [one.station for one in done])
        enqueue(session, *map(Assess, downstream))
        enqueue(session, *(Verify(one.station) for one in done if one.observed))


def assess_station(database: Database, job: Assess) -> None:
    with database.transaction() as session:
        run_round(session, job, lambda session, station, _: _assess_if_due(session, station))


def sweep_stations(database: Database) -> None:
    """Queue an assessment of each station that is due, whatever became of its job."""
    with database.transaction() as session:
        due = dict(session.execute(due_stations()).all())
        if not due:
            return
        queued = set(queued_subjects(session, Assess))
        # In a backlog, a second job for each station would only make it longer.
        looked_after = queued.union(subjects_in_line(session, IssueForecast))
        on_their_way = set(queued_subjects(session, IssueForecast))
        overdue_before = now() - TOLERATED_LAG
        neglected = [
            station
            for station, since in due.items()
            if station not in looked_after
            and (station not in on_their_way or since < overdue_before)
        ]
        first = _first_to_assess(session, neglected, _MOST_QUEUED - len(queued))
        enqueue(session, *map(Assess, first))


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


def _assess_if_due(session: Session, station: Station) -> None:
    if is_due(session, station):
        assess(session, station)


def _catch_up_and_assess(session: Session, station: Station, job: IssueForecast) -> None:
    """The job has the target's newest day as of the change, which may have been passed since.

    The day after it gets its forecast too. An exercise gets the alarms of that day or reading, so
    that a backlog skips none.
    """
    if job.newest and station.newest_day:
        newest = min(job.newest, station.newest_day)
        if station.exercise and (
            cutoff := _passed_moment(session, station, newest, job.read_until)
        ):
            assess(session, station, cutoff)
            return
        is_passed = newest < station.newest_day
        if is_passed or (newest + DAY < station.today() and not station.exercise):
            issue_from_days(session, station, find_active(session, station.id), newest + DAY)
    _assess_if_due(session, station)


def _passed_moment(
    session: Session, station: Station, newest: date, read_until: datetime | None
) -> Cutoff | None:
    """The moment of a change, if later values have come and no assessment has seen them."""
    time = read_until or station.end_of(newest) - _SECOND
    if time < station.start_of(newest):  # It only filled in the past.
        time = station.end_of(newest) - _SECOND
    has_later_reading = read_until and (newest_reading(session, station) or time) > time
    if newest == station.newest_day and not has_later_reading:
        return None
    assessment = session.get(Assessment, station.id)
    seen_until = assessment.rhythm.newest if assessment else None
    if seen_until and seen_until > max(time, station.end_of(newest)):
        return None
    return Cutoff(newest, time)
