"""The job queue, which lives in PostgreSQL."""

from datetime import timedelta
from typing import Any

import procrastinate
from sqlalchemy import text
from sqlalchemy.orm import Session

from bankfull.foundation.db.database import driver_connection
from bankfull.foundation.db.jobs import Job, Queue

HEARTBEAT_SECONDS = 2
STALLED_SECONDS = 12

_deferrer = procrastinate.App(connector=procrastinate.SyncPsycopgConnector())


def enqueue(session: Session, job: Job) -> None:
    """Queue a job that exists if and only if the session commits. Any job may run twice."""
    task = _deferrer.configure_task(
        job.name,
        queue=job.queue.value,
        lock=job.lock,
        priority=job.priority,
        connection=driver_connection(session),
    )
    task.defer(**job.to_arguments())


def queued_subjects(session: Session, *kinds: type[Job]) -> list[Any]:
    """The subjects for which any of these jobs is waiting or running."""
    query = """SELECT DISTINCT args->'subject' FROM procrastinate_jobs
               WHERE task_name = ANY(:names) AND status IN ('todo', 'doing')"""
    return list(session.scalars(text(query), {"names": [kind.name for kind in kinds]}))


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
