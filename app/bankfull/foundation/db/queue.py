"""The job queue, which lives in PostgreSQL."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, TypeVar

import procrastinate
from sqlalchemy import text
from sqlalchemy.orm import Session

from bankfull.foundation.db.database import driver_connection
from bankfull.foundation.db.jobs import Job, Queue

HEARTBEAT_SECONDS = 2
STALLED_SECONDS = 12  # A worker that has been silent for so long counts as gone.
FAILED_JOBS_KEPT_HOURS = 24
NO_WORKER = "No worker is running, or none that sends alarms. Start one with `bankfull worker`."
_FAILURES_THAT_ARE_NO_CHANCE = 3
_LONGER_THAN_ANY_RETRY_PAUSE = timedelta(seconds=15)

# A subject with a job that runs, or is being retried, is left to the queue's own order.
_NEXT_IN_LINE = text("""
    SELECT id, args FROM procrastinate_jobs
    WHERE status = 'todo' AND id = ANY(ARRAY(
        SELECT min(id) FROM procrastinate_jobs
        WHERE task_name = :name AND status IN ('todo', 'doing') AND lock <> :lock
        GROUP BY lock HAVING bool_and(status = 'todo' AND attempts = 0)
    ))
    ORDER BY id LIMIT :most FOR UPDATE SKIP LOCKED
""")

SomeJob = TypeVar("SomeJob", bound=Job)

_deferrer = procrastinate.App(connector=procrastinate.SyncPsycopgConnector())


@dataclass(frozen=True)
class Backlog:
    """The jobs that wait in one queue."""

    jobs: int = 0
    oldest_seconds: float = 0


def enqueue(session: Session, *jobs: Job) -> None:
    """Queue jobs that exist if and only if the session commits. Any job may run twice."""
    rows = [
        procrastinate.jobs.Job(
            task_name=job.name,
            queue=job.queue.value,
            lock=job.lock,
            queueing_lock=None,
            priority=job.priority,
            task_kwargs=job.to_arguments(),
        )
        for job in jobs
    ]
    if rows:
        _deferrer.job_manager.batch_defer_jobs(rows, connection=driver_connection(session))


def hold_waiting(session: Session, running: SomeJob, most: int) -> dict[int, SomeJob]:
    """By id, jobs of the same kind whose turn has come, each for another subject.

    No worker starts them until the session ends. Those that it does not `remove` then wait again.
    """
    parameters = {"name": running.name, "lock": running.lock, "most": most}
    rows = session.execute(_NEXT_IN_LINE, parameters)
    return {row.id: running.from_arguments(**row.args) for row in rows}


def remove(session: Session, job_ids: Collection[int]) -> None:
    if job_ids:
        statement = text("DELETE FROM procrastinate_jobs WHERE id = ANY(:ids)")
        session.execute(statement, {"ids": list(job_ids)})


def queued_subjects(session: Session, *kinds: type[Job]) -> list[Any]:
    """The subjects for which any of these jobs is waiting or running."""
    query = """SELECT DISTINCT args->'subject' FROM procrastinate_jobs
               WHERE task_name = ANY(:names) AND status IN ('todo', 'doing')"""
    return list(session.scalars(text(query), {"names": [kind.name for kind in kinds]}))


def subjects_in_line(session: Session, kind: type[Job]) -> list[Any]:
    """The subjects whose jobs of this kind only wait their turn: none has been started."""
    query = """SELECT args->'subject' FROM procrastinate_jobs
               WHERE task_name = :name AND status IN ('todo', 'doing')
               GROUP BY 1 HAVING bool_and(status = 'todo' AND attempts = 0)"""
    return list(session.scalars(text(query), {"name": kind.name}))


def live_workers(session: Session) -> int:
    """How many worker processes have been heard from lately."""
    return len(_queues_served(session))


def has_worker(session: Session) -> bool:
    """Whether alarms are both decided and sent. A worker that only forecasts sends none."""
    served = set(_queues_served(session))
    return None in served or {Queue.FORECASTS, Queue.NETWORK} <= served


def _queues_served(session: Session) -> list[str | None]:
    """Each live process's queue, or None if it has named none."""
    query = "SELECT queue FROM procrastinate_workers WHERE last_heartbeat > now() - :patience"
    return list(session.scalars(text(query), {"patience": timedelta(seconds=STALLED_SECONDS)}))


def failed_jobs(session: Session) -> dict[Queue, int]:
    """How many jobs each queue has given up, of those that are still kept."""
    query = "SELECT queue_name, count(*) FROM procrastinate_jobs WHERE status = 'failed' GROUP BY 1"
    found = {row.queue_name: row[1] for row in session.execute(text(query))}
    return {queue: found.get(queue, 0) for queue in Queue}


def keeps_failing(session: Session, kind: type[Job]) -> bool:
    """Whether a job of this kind has failed several times, and last did so just now."""
    query = """SELECT EXISTS (
                   SELECT FROM procrastinate_jobs AS job
                   JOIN procrastinate_events AS event ON job_id = job.id
                   WHERE task_name = :name AND attempts >= :failures AND event.at > now() - :lately
               )"""
    parameters = {
        "name": kind.name,
        "failures": _FAILURES_THAT_ARE_NO_CHANCE,
        "lately": _LONGER_THAN_ANY_RETRY_PAUSE,
    }
    return bool(session.scalar(text(query), parameters))


def backlogs(session: Session) -> dict[Queue, Backlog]:
    query = """SELECT queue_name, count(DISTINCT job.id), extract(epoch FROM now() - min(event.at))
               FROM procrastinate_jobs AS job JOIN procrastinate_events AS event ON job_id = job.id
               WHERE status = 'todo' GROUP BY queue_name"""
    rows = session.execute(text(query))
    found = {name: Backlog(jobs, float(seconds)) for name, jobs, seconds in rows}
    return {queue: found.get(queue, Backlog()) for queue in Queue}
