"""Running queued jobs on procrastinate."""

import asyncio
import gc
import inspect
import logging
from collections.abc import Awaitable, Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pkgutil import resolve_name
from typing import Any

import procrastinate
from procrastinate.exceptions import ConnectorException
from procrastinate.manager import JobManager

from bankfull.entry.worker.duties import DUTIES, HANDLERS, Sweep
from bankfull.foundation.db.database import Database
from bankfull.foundation.db.jobs import Job, Queue
from bankfull.foundation.db.queue import HEARTBEAT_SECONDS, STALLED_SECONDS

log = logging.getLogger(__name__)

_RETRY = procrastinate.RetryStrategy(max_attempts=10, linear_wait=1)
_WRITE_ATTEMPTS = 5
_WRITE_PAUSE_SECONDS = 0.5
_SPARE_THREADS = 8  # Beyond one for each job, so that no sweep waits for a thread.


class _PersistentJobManager(JobManager):
    """Tries several times to record the end of a job.

    One whose end went unrecorded would keep its station's lock for as long as this process runs.
    """

    async def finish_job(self, *args: Any, **kwargs: Any) -> None:
        await _with_retries(partial(super().finish_job, *args, **kwargs))

    async def retry_job(self, *args: Any, **kwargs: Any) -> None:
        await _with_retries(partial(super().retry_job, *args, **kwargs))


async def _with_retries(write: Callable[[], Awaitable[None]]) -> None:
    for _ in range(_WRITE_ATTEMPTS - 1):
        with suppress(ConnectorException):
            await write()
            return
        await asyncio.sleep(_WRITE_PAUSE_SECONDS)
    await write()


async def work(database: Database, queue: Queue) -> None:
    """Run until a signal comes, or until the database goes away."""
    duties = DUTIES[queue]
    threads = ThreadPoolExecutor(duties.concurrency + _SPARE_THREADS)
    asyncio.get_running_loop().set_default_executor(threads)
    async with _queue_app(database, [queue]).open_async() as app:
        chores = _start_chores(app, database, duties.sweeps)
        gc.freeze()  # What is loaded by now stays, and need not be searched for garbage.
        await app.run_worker_async(
            queues=[queue.value],
            concurrency=duties.concurrency,
            delete_jobs="successful",
            fetch_job_polling_interval=duties.poll_seconds,
            update_heartbeat_interval=HEARTBEAT_SECONDS,
            stalled_worker_timeout=STALLED_SECONDS,
        )
        for chore in chores:
            chore.cancel()


def drain(database: Database, queues: Collection[Queue]) -> None:
    """Run the jobs that are ready, and those that they queue, in this process."""

    async def run() -> None:
        async with _queue_app(database, queues).open_async() as app:
            await app.run_worker_async(
                queues=[queue.value for queue in queues],
                wait=False,
                delete_jobs="successful",
                listen_notify=False,
                install_signal_handlers=False,
                update_heartbeat_interval=HEARTBEAT_SECONDS,
            )

    asyncio.run(run())


def _queue_app(database: Database, queues: Collection[Queue]) -> procrastinate.App:
    connector = procrastinate.PsycopgConnector(conninfo=database.conninfo, min_size=1, max_size=3)
    app = procrastinate.App(connector=connector)
    app.job_manager = _PersistentJobManager(connector)
    for kind, handler in HANDLERS.items():
        if kind.queue in queues:
            register = app.task(name=kind.name, queue=kind.queue.value, retry=_RETRY)
            register(_task(database, kind, resolve_name(handler)))
    return app


def _task(database: Database, kind: type[Job], handler: Callable[..., Any]) -> Callable[..., Any]:
    """Calls the handler with its typed job; in a thread, unless it is a coroutine."""

    async def task(**arguments: Any) -> None:
        job = kind.from_arguments(**arguments)
        if inspect.iscoroutinefunction(handler):
            await handler(database, job)
        else:
            await asyncio.to_thread(handler, database, job)

    return task


def _start_chores(
    app: procrastinate.App, database: Database, sweeps: Collection[Sweep]
) -> list[asyncio.Task[None]]:
    """Start what a worker does by the clock: the rescue of stalled jobs, and its sweeps."""
    rescue = partial(_requeue_stalled, app)
    chores = [asyncio.create_task(_repeat(rescue, HEARTBEAT_SECONDS))]
    for sweep in sweeps:
        in_thread = partial(asyncio.to_thread, resolve_name(sweep.function), database)
        chores.append(asyncio.create_task(_repeat(in_thread, sweep.every_seconds)))
    return chores


async def _repeat(chore: Callable[[], Awaitable[None]], seconds: float) -> None:
    while True:
        try:
            await chore()
        except Exception:
            log.exception("A sweep failed, and will be tried again")
        await asyncio.sleep(seconds)


async def _requeue_stalled(app: procrastinate.App) -> None:
    """Queue again the jobs of workers that were killed."""
    for job in await app.job_manager.get_stalled_jobs(seconds_since_heartbeat=STALLED_SECONDS):
        log.warning("Running %s again: its worker is gone", job.call_string)
        await app.job_manager.retry_job(job)
