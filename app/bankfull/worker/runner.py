"""Running one queue's jobs on procrastinate."""

import asyncio
import logging
from collections.abc import Callable
from functools import partial
from typing import Any

import procrastinate

from bankfull.alarms.jobs import review_alarms
from bankfull.db.database import Database
from bankfull.db.queue import HEARTBEAT_SECONDS, STALLED_SECONDS, Job, Queue
from bankfull.forecasts.jobs import follow_observations, issue_forecast
from bankfull.training.jobs import run_training
from bankfull.webhooks.jobs import deliver

log = logging.getLogger(__name__)

HANDLERS: dict[Job, Callable[..., Any]] = {
    Job.TRAIN: run_training,
    Job.FOLLOW_OBSERVATIONS: follow_observations,
    Job.ISSUE_FORECAST: issue_forecast,
    Job.REVIEW_ALARMS: review_alarms,
    Job.DELIVER: deliver,
}
CONCURRENCY = {Queue.ALARMS: 4, Queue.TRAINING: 1}
RETRY = procrastinate.RetryStrategy(max_attempts=8, linear_wait=1)


def queue_app(database: Database) -> procrastinate.App:
    connector = procrastinate.PsycopgConnector(conninfo=database.conninfo, min_size=1, max_size=4)
    app = procrastinate.App(connector=connector)
    for job, handler in HANDLERS.items():
        app.task(name=job.value, queue=job.queue.value, retry=RETRY)(partial(handler, database))
    return app


async def work(database: Database, queue: Queue) -> None:
    """Run until a signal comes, or until the database goes away."""
    async with queue_app(database).open_async() as app:
        rescue = asyncio.create_task(_rescue_stalled_jobs(app))
        await app.run_worker_async(
            queues=[queue.value],
            concurrency=CONCURRENCY[queue],
            delete_jobs="successful",
            # A job whose lock comes free is announced by no notification.
            fetch_job_polling_interval=0.25,
            update_heartbeat_interval=HEARTBEAT_SECONDS,
            stalled_worker_timeout=STALLED_SECONDS,
        )
        rescue.cancel()


async def _rescue_stalled_jobs(app: procrastinate.App) -> None:
    """Queue again the jobs of workers that were killed."""
    while True:
        try:
            jobs = app.job_manager
            for job in await jobs.get_stalled_jobs(seconds_since_heartbeat=STALLED_SECONDS):
                log.warning("Running %s again: its worker is gone", job.call_string)
                await jobs.retry_job(job)
        except procrastinate.exceptions.ConnectorException as error:
            log.warning("Could not look for stalled jobs: %s", error)
        await asyncio.sleep(HEARTBEAT_SECONDS)
