"""Training jobs that nobody is left to finish, as after `bankfull train` was killed."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import ColumnElement, func, select, update
from sqlalchemy.orm import Session

from bankfull.forecasting.training.tables import JobState, TrainingJob
from bankfull.foundation.db.base import now
from bankfull.foundation.db.database import Database
from bankfull.foundation.db.jobs import Train
from bankfull.foundation.db.queue import queued_subjects


@contextmanager
def attending(database: Database, station_id: str) -> Iterator[None]:
    """Vouch for a job that runs outside the queue. Enter this before storing the job.

    It holds an advisory lock, which PostgreSQL lets go of however the process ends.
    """
    with database.holding(func.pg_advisory_xact_lock_shared(_attendance_key(station_id))):
        yield


def fail_abandoned_jobs(session: Session, station_id: str) -> None:
    """End the station's unfinished jobs, if it has none in the queue and no command attends."""
    # Read first, so that a job which is stored during the checks is not among them.
    unfinished = select(TrainingJob.id).filter_by(station=station_id, finished_at=None)
    job_ids = session.scalars(unfinished).all()
    if not job_ids or station_id in queued_subjects(session, Train):
        return
    if not session.scalar(select(func.pg_try_advisory_xact_lock(_attendance_key(station_id)))):
        return
    abandoned = update(TrainingJob).where(TrainingJob.id.in_(job_ids)).filter_by(finished_at=None)
    session.execute(
        abandoned.values(
            state=JobState.FAILED,
            error="The process that ran it has ended. Train again.",
            finished_at=now(),
            newest_day=None,  # Or it would count as a try, and put off the next retraining.
        )
    )


def _attendance_key(station_id: str) -> ColumnElement[int]:
    return func.hashtextextended(f"attending:{station_id}", 0)
