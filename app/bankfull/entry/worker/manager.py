"""A worker's dealings with the queue, made to outlast an outage or a pause.

procrastinate's own manager ends the worker at the first error. This one lets any write fail, and
puts the queue right afterwards: a job that is marked as running, but is in no living worker's
hands, is queued again.
"""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

import procrastinate
import psycopg
from procrastinate.exceptions import ConnectorException
from procrastinate.jobs import Job
from procrastinate.manager import JobManager

from bankfull.entry.worker.retries import MOST_ATTEMPTS
from bankfull.foundation.db.connections import Connections, WatchedAsyncConnection
from bankfull.foundation.db.jobs import Queue
from bankfull.foundation.db.outages import log_outage, outage_behind
from bankfull.foundation.db.queue import FAILED_JOBS_KEPT_HOURS, STALLED_SECONDS

log = logging.getLogger(__name__)

_MOST_CONNECTIONS = 3
_SPARE_CONNECTION_SECONDS = 2
# The pool doubles its pause between tries, so a long series would be slow to see the server back.
_RECONNECT_SECONDS = 4
_PAUSE_SECONDS = 1  # After an error, so that an outage is not met several times a second.

# A starting worker deletes the rows of those that are silent, even if they were only paused.
_HEARTBEAT = """
    INSERT INTO procrastinate_workers (id, queue) OVERRIDING SYSTEM VALUE
    VALUES (%(worker)s, %(queue)s)
    ON CONFLICT (id) DO UPDATE SET last_heartbeat = now(), queue = excluded.queue
"""
# A job that keeps killing its worker is given up like one that keeps raising.
_RESCUE = """
    WITH dropped AS (
        SELECT id, worker_id IS DISTINCT FROM %(worker)s AS worker_is_gone
        FROM procrastinate_jobs AS job
        WHERE status = 'doing' AND id <> ALL(%(in_hand)s::bigint[]) AND NOT EXISTS (
            SELECT FROM procrastinate_workers AS other
            WHERE other.id = job.worker_id AND other.id <> %(worker)s
              AND last_heartbeat > now() - %(patience)s
        )
        FOR UPDATE SKIP LOCKED
    )
    UPDATE procrastinate_jobs AS job
    SET status = CASE WHEN worker_is_gone AND attempts >= %(most_attempts)s
                      THEN 'failed' ELSE 'todo' END::procrastinate_job_status,
        priority = priority - worker_is_gone::int,
        attempts = attempts + 1
    FROM dropped WHERE job.id = dropped.id
    RETURNING lock, status
"""


class LastingJobManager(JobManager):
    connector: procrastinate.PsycopgConnector

    def __init__(
        self,
        connections: Connections,
        queue: Queue | None = None,
        heartbeat_file: Path | None = None,
    ) -> None:
        """Without a `queue`, it counts as a worker of all."""
        connector = procrastinate.PsycopgConnector(
            conninfo=connections.conninfo,
            connection_class=WatchedAsyncConnection,
            kwargs={"owner": connections},
            configure=_commit_each_statement,
            min_size=1,
            max_idle=_SPARE_CONNECTION_SECONDS,
            max_size=_MOST_CONNECTIONS,
            reconnect_timeout=_RECONNECT_SECONDS,
            timeout=_RECONNECT_SECONDS,
        )
        super().__init__(connector)
        self._queue = queue.value if queue else None
        self._heartbeat_file = heartbeat_file
        self._worker_id: int | None = None
        # A list, since a job that was taken from us in a pause can come to us a second time.
        self._in_hand: list[int | None] = []
        # Held while fetching, when a job is already marked as ours but is not yet in hand.
        self._fetching = asyncio.Lock()

    async def register_worker(self) -> int:
        self._worker_id = await super().register_worker()
        await self.update_heartbeat(self._worker_id)
        return self._worker_id

    async def unregister_worker(self, worker_id: int) -> None:
        async with self._outlasting_errors():
            await super().unregister_worker(worker_id)

    async def update_heartbeat(self, worker_id: int) -> None:
        async with self._outlasting_errors():
            await self.connector.execute_query_async(
                _HEARTBEAT, worker=worker_id, queue=self._queue
            )
            if self._heartbeat_file:
                with suppress(OSError):  # Whoever watches the file will say so.
                    self._heartbeat_file.touch()

    async def fetch_job(self, queues: Iterable[str] | None, worker_id: int) -> Job | None:
        job = None
        async with self._fetching, self._outlasting_errors():
            job = await super().fetch_job(queues, worker_id)
            if job:
                self._in_hand.append(job.id)
        return job

    async def finish_job(self, job: Job, *arguments: Any, **options: Any) -> None:
        async with self._putting_down(job):
            await super().finish_job(job, *arguments, **options)

    async def retry_job(self, job: Job, *arguments: Any, **options: Any) -> None:
        async with self._putting_down(job):
            await super().retry_job(job, *arguments, **options)

    async def list_jobs_to_abort_async(self, queue: str | None = None) -> Iterable[int]:
        """None, since Bankfull never asks the queue to abort one."""
        return []

    async def listen_for_jobs(self, **options: Any) -> None:
        while True:
            async with self._outlasting_errors():
                await super().listen_for_jobs(**options)
            await asyncio.sleep(_PAUSE_SECONDS)

    async def rescue_dropped_jobs(self) -> None:
        """Queue again the jobs of workers that are gone, and ours of which we lost track."""
        if self._worker_id is None:
            return
        async with self._fetching, self._outlasting_errors():
            rescued = await self.connector.execute_query_all_async(
                _RESCUE,
                worker=self._worker_id,
                in_hand=list(self._in_hand),
                patience=timedelta(seconds=STALLED_SECONDS),
                most_attempts=MOST_ATTEMPTS,
            )
            for job in rescued:
                if job["status"] == "failed":
                    log.error("Gave up the job %s: its worker keeps dying", job["lock"])
                else:
                    log.warning("Running %s again: its end was never recorded", job["lock"])

    async def forget_old_failures(self) -> None:
        await self.delete_old_jobs(
            FAILED_JOBS_KEPT_HOURS,
            include_failed=True,
            include_cancelled=True,
            include_aborted=True,
        )

    @asynccontextmanager
    async def _putting_down(self, job: Job) -> AsyncIterator[None]:
        try:
            async with self._outlasting_errors():
                yield
        finally:
            self._in_hand.remove(job.id)

    @asynccontextmanager
    async def _outlasting_errors(self) -> AsyncIterator[None]:
        try:
            yield
        except ConnectorException as error:
            outage = outage_behind(error)
            if outage is None:
                # Such as a job that another worker finished while this one was paused.
                log.warning("The queue refused a step: %s", _first_line(error.__cause__ or error))
                return
            log_outage(outage)
            if isinstance(error.__cause__, psycopg.errors.ReadOnlySqlTransaction):
                await self.connector.pool.drain()  # A new connection may reach the new primary.
            await asyncio.sleep(_PAUSE_SECONDS)


async def _commit_each_statement(connection: psycopg.AsyncConnection[Any]) -> None:
    """So that a connection that freezes can hold no lock in the queue."""
    await connection.set_autocommit(True)


def _first_line(error: BaseException) -> str:
    return str(error).partition("\n")[0]
