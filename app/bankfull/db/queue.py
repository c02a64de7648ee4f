"""The job queue. A step starts the next by name, so that neither imports the other."""

from datetime import timedelta
from enum import StrEnum
from typing import Any

import procrastinate
from sqlalchemy import text
from sqlalchemy.orm import Session

from bankfull.db.database import driver_connection

HEARTBEAT_SECONDS = 2
STALLED_SECONDS = 12

_deferrer = procrastinate.App(connector=procrastinate.SyncPsycopgConnector())


class Queue(StrEnum):
    """Each has a process of its own, so that none can delay another."""

    FORECASTS = "forecasts"
    NETWORK = "network"
    TRAINING = "training"


class Job(StrEnum):
    """The names are stored in the queue, so they never change."""

    TRAIN = "training.train"
    JUDGE = "training.judge"
    VERIFY = "forecasts.verify"
    ISSUE_FORECAST = "forecasts.issue"
    REVIEW_ALARMS = "forecasts.review_alarms"
    DELIVER = "network.deliver"
    POLL = "network.poll"

    @property
    def queue(self) -> Queue:
        return Queue(self.partition(".")[0])


def enqueue(session: Session, job: Job, subject: str | int, **arguments: str | int | None) -> None:
    """Queue a job that exists if and only if the session commits.

    Jobs of one kind for one subject run one at a time, in order. Any job may run twice.
    """
    _deferrer.configure_task(
        job.value,
        queue=job.queue.value,
        lock=f"{job}:{subject}",
        # In a backlog, an alarm does not wait for other stations' forecasts.
        priority={Job.REVIEW_ALARMS: 1, Job.VERIFY: -1}.get(job, 0),
        connection=driver_connection(session),
    ).defer(subject=subject, **arguments)


def queued_subjects(session: Session, *jobs: Job) -> list[Any]:
    """The subjects for which any of these jobs is waiting or running."""
    query = """SELECT DISTINCT args->'subject' FROM procrastinate_jobs
               WHERE task_name = ANY(:names) AND status IN ('todo', 'doing')"""
    return list(session.scalars(text(query), {"names": [job.value for job in jobs]}))


def live_workers(session: Session) -> int:
    """How many worker processes have been heard from lately."""
    query = "SELECT count(*) FROM procrastinate_workers WHERE last_heartbeat > now() - :patience"
    count: int = session.scalar(text(query), {"patience": timedelta(seconds=STALLED_SECONDS)})
    return count


def backlog(session: Session) -> dict[Queue, tuple[int, float]]:
    """How many jobs wait in each queue, and for how many seconds the oldest has."""
    query = """SELECT queue_name, count(DISTINCT job.id), extract(epoch FROM now() - min(event.at))
               FROM procrastinate_jobs AS job JOIN procrastinate_events AS event ON job_id = job.id
               WHERE status = 'todo' GROUP BY queue_name"""
    found = {name: (count, float(age)) for name, count, age in session.execute(text(query))}
    return {queue: found.get(queue, (0, 0)) for queue in Queue}
