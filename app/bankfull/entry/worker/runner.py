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

from bankfull.entry.worker.duties import DUTIES, HANDLERS
from bankfull.foundation.db.database import Database
from bankfull.foundation.db.jobs import Job, Queue
from bankfull.foundation.db.queue import HEARTBEAT_SECONDS, STALLED_SECONDS

log = logging.getLogger(__name__)

_RETRY = procrastinate.RetryStrategy(max_attempts=10, linear_wait=1)


class _PersistentJobManager(JobManager):
    """A job whose end went unrecorded would keep its station's lock for as long as we run."""

    async def finish_job(self, *args: Any, **kwargs: Any) -> None:
        await _insist(partial(super().finish_job, *args, **kwargs))

    async def retry_job(self, *args: Any, **kwargs: Any) -> None:
        await _insist(partial(super().retry_job, *args, **kwargs))


async def _insist(write: Callable[[], Awaitable[None]], attempts: int = 5) -> None:
    for _ in range(attempts - 1):
        with suppress(ConnectorException):
            return await write()
        await asyncio.sleep(0.5)
    return await write()


async def work(database: Database, queue: Queue) -> None:
    """Run until a signal comes, or until the database goes away."""
    duties = DUTIES[queue]
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(duties.concurrency + 8))
    async with _app(database, [queue]).open_async() as app:
        chores = [asyncio.create_task(_repeat(partial(_rescue, app), HEARTBEAT_SECONDS))]
        for name, seconds in duties.sweeps.items():
            sweep = partial(asyncio.to_thread, resolve_name(name), database)
            chores.append(asyncio.create_task(_repeat(sweep, seconds)))
        gc.freeze()  # What is loaded by now stays, and need not be searched for garbage.
        await app.run_worker_async(
            queues=[queue.value],
            concurrency=duties.concurrency,
            delete_jobs="successful",
            # A job whose lock comes free is announced by no notification.
            fetch_job_polling_interval=1 if queue is Queue.TRAINING else 0.2,
            update_heartbeat_interval=HEARTBEAT_SECONDS,
            stalled_worker_timeout=STALLED_SECONDS,
        )
        for chore in chores:
            chore.cancel()


def drain(database: Database, queues: Collection[Queue]) -> None:
    """Run the jobs that are ready, and those that they queue, in this process."""

    async def run() -> None:
        async with _app(database, queues).open_async() as app:
            await app.run_worker_async(
                queues=[queue.value for queue in queues],
                wait=False,
                delete_jobs="successful",
                listen_notify=False,
                install_signal_handlers=False,
                update_heartbeat_interval=HEARTBEAT_SECONDS,
            )

    asyncio.run(run())


def _app(database: Database, queues: Collection[Queue]) -> procrastinate.App:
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


async def _repeat(chore: Callable[[], Awaitable[None]], seconds: float) -> None:
    while True:
        try:
            await chore()
        except Exception:
            log.exception("A sweep failed, and will be tried again")
        await asyncio.sleep(seconds)


async def _rescue(app: procrastinate.App) -> None:
    """Queue again the jobs of workers that were killed."""
    for job in await app.job_manager.get_stalled_jobs(seconds_since_heartbeat=STALLED_SECONDS):
        log.warning("Running %s again: its worker is gone", job.call_string)
        await app.job_manager.retry_job(job)
