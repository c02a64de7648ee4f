"""Running queued jobs on procrastinate."""

import asyncio
import gc
import inspect
import logging
from collections.abc import Awaitable, Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pkgutil import resolve_name
from typing import Any

import procrastinate

from bankfull.entry.worker.duties import DUTIES, HANDLERS, Sweep
from bankfull.entry.worker.manager import LastingJobManager
from bankfull.entry.worker.retries import Retries
from bankfull.foundation.db.database import Database
from bankfull.foundation.db.jobs import Job, Queue
from bankfull.foundation.db.outages import log_outage, outage_behind
from bankfull.foundation.db.queue import HEARTBEAT_SECONDS, STALLED_SECONDS

log = logging.getLogger(__name__)

_TIDY_EVERY_SECONDS = 600
_SPARES_KEPT_SECONDS = 10
_SPARE_THREADS = 8  # Beyond one for each job, so that no sweep waits for a thread.


async def work(database: Database, queue: Queue) -> None:
    """Run until a signal comes, through any outage of the database."""
    duties = DUTIES[queue]
    threads = ThreadPoolExecutor(duties.concurrency + _SPARE_THREADS)
    asyncio.get_running_loop().set_default_executor(threads)
    folder = database.settings.heartbeat_folder
    heartbeat_file = folder / f"bankfull-{queue}.alive" if folder else None
    manager = LastingJobManager(database.connections, queue, heartbeat_file)
    async with _queue_app(database, manager, [queue]).open_async() as app:
        chores = _start_chores(manager, database, duties.sweeps)
        gc.freeze()  # What is loaded by now stays, and need not be searched for garbage.
        await app.run_worker_async(
            queues=[queue.value],
            concurrency=duties.concurrency,
            delete_jobs="successful",
            listen_notify=duties.listens and not database.connections.is_pooled,
            fetch_job_polling_interval=duties.poll_seconds,
            update_heartbeat_interval=HEARTBEAT_SECONDS,
            stalled_worker_timeout=STALLED_SECONDS,
        )
        for chore in chores:
            chore.cancel()


def drain(database: Database, queues: Collection[Queue]) -> None:
    """Run the jobs that are ready, and those that they queue, in this process."""

    async def run() -> None:
        manager = LastingJobManager(database.connections)
        async with _queue_app(database, manager, queues).open_async() as app:
            await app.run_worker_async(
                queues=[queue.value for queue in queues],
                wait=False,
                delete_jobs="successful",
                listen_notify=False,
                install_signal_handlers=False,
                update_heartbeat_interval=HEARTBEAT_SECONDS,
            )

    asyncio.run(run())


def _queue_app(
    database: Database, manager: LastingJobManager, queues: Collection[Queue]
) -> procrastinate.App:
    app = procrastinate.App(connector=manager.connector)
    app.job_manager = manager
    for kind, handler in HANDLERS.items():
        if kind.queue in queues:
            retries = Retries(kind.priority)
            register = app.task(name=kind.name, queue=kind.queue.value, retry=retries)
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
    manager: LastingJobManager, database: Database, sweeps: Collection[Sweep]
) -> list[asyncio.Task[None]]:
    """Start what a worker does by the clock: the care of the queue, and its sweeps."""
    chores = [
        asyncio.create_task(_repeat(manager.rescue_dropped_jobs, HEARTBEAT_SECONDS)),
        asyncio.create_task(_repeat(manager.forget_old_failures, _TIDY_EVERY_SECONDS)),
    ]
    close_spares = partial(asyncio.to_thread, database.close_spare_connections)
    chores.append(asyncio.create_task(_repeat(close_spares, _SPARES_KEPT_SECONDS)))
    for sweep in sweeps:
        in_thread = partial(asyncio.to_thread, resolve_name(sweep.function), database)
        chores.append(asyncio.create_task(_repeat(in_thread, sweep.every_seconds)))
    return chores


async def _repeat(chore: Callable[[], Awaitable[None]], seconds: float) -> None:
    while True:
        try:
            await chore()
        except Exception as error:
            if outage := outage_behind(error):
                log_outage(outage)
            else:
                log.exception("A sweep failed, and will be tried again")
        await asyncio.sleep(seconds)
