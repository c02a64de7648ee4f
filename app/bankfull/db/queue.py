"""The job queue. A step starts the next by name, so that neither imports the other."""

from datetime import timedelta
from enum import StrEnum

import procrastinate
from sqlalchemy import text
from sqlalchemy.orm import Session

from bankfull.db.database import driver_connection

HEARTBEAT_SECONDS = 2
STALLED_SECONDS = 12

_deferrer = procrastinate.App(connector=procrastinate.SyncPsycopgConnector())


class Queue(StrEnum):
    ALARMS = "alarms"
    TRAINING = "training"


class Job(StrEnum):
    TRAIN = "training.train"
    FOLLOW_OBSERVATIONS = "forecasts.follow_observations"
    ISSUE_FORECAST = "forecasts.issue"
    REVIEW_ALARMS = "alarms.review"
    DELIVER = "webhooks.deliver"

    @property
    def queue(self) -> Queue:
        return Queue.TRAINING if self is Job.TRAIN else Queue.ALARMS


def enqueue(session: Session, job: Job, subject: str | int, **arguments: str | int | None) -> None:
    """Queue a job that exists if and only if the session commits.

    Jobs of one kind for one subject run one at a time, in order. Any job may run twice.
    """
    _deferrer.configure_task(
        job.value,
        queue=job.queue.value,
        lock=f"{job}:{subject}",
        connection=driver_connection(session),
    ).defer(subject=subject, **arguments)


def live_workers(session: Session) -> int:
    """How many worker processes have been heard from lately."""
    query = "SELECT count(*) FROM procrastinate_workers WHERE last_heartbeat > now() - :patience"
    count: int = session.scalar(text(query), {"patience": timedelta(seconds=STALLED_SECONDS)})
    return count
