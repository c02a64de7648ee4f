"""What a worker makes of jobs that fail, and of a queue that it has lost track of."""

import asyncio
import threading
from contextlib import contextmanager, suppress

import pytest

from bankfull.entry.worker import runner
from bankfull.entry.worker.retries import MOST_ATTEMPTS
from bankfull.foundation.db import outages
from bankfull.foundation.db.jobs import Queue, Verify
from bankfull.foundation.db.queue import enqueue
from tests.support.gauges import add_gauge, days_ago
from tests.support.metrics import metric
from tests.support.sabotage import Sabotage
from tests.support.service import eventually

FLOOD = [{"date": days_ago(1), "discharge": 80}]
JOBS = "SELECT status::text FROM procrastinate_jobs ORDER BY id"


@pytest.fixture(autouse=True)
def quick_heartbeat(monkeypatch):
    monkeypatch.setattr(runner, "HEARTBEAT_SECONDS", 0.1)
    monkeypatch.setattr(runner.gc, "freeze", lambda: None)
    outages._lately_logged.clear()


@contextmanager
def worker(api, queue=Queue.FORECASTS):
    """One queue's worker, as its process runs it. It must last until the block ends."""
    stop = threading.Event()

    async def run():
        working = asyncio.create_task(runner.work(api.database, queue))
        while not (stop.is_set() or working.done()):
            await asyncio.sleep(0.02)
        working.cancel()
        with suppress(asyncio.CancelledError):
            await working

    thread = threading.Thread(target=asyncio.run, args=[run()])
    thread.start()
    try:
        eventually(lambda: metric(api, "workers"))
        yield
        assert thread.is_alive(), "the worker ended"
    finally:
        stop.set()
        thread.join()


def queue_verification(api, change="attempts = 0"):
    with api.database.transaction() as session:
        enqueue(session, Verify("wye"))
    newest = "(SELECT max(id) FROM procrastinate_jobs)"
    api.sql(f"UPDATE procrastinate_jobs SET {change} WHERE id = {newest}")


def queue_broken_job(api, attempts):
    queue_verification(api, f"""args = '{{"subject": []}}', attempts = {attempts}""")


def test_a_job_that_fails_for_good_is_counted_and_after_a_day_forgotten(api):
    queue_broken_job(api, attempts=MOST_ATTEMPTS)
    queue_verification(api)
    api.work()
    assert api.sql(JOBS) == [("failed",)]
    assert metric(api, "failed_jobs", queue="forecasts") == 1
    api.sql("UPDATE procrastinate_events SET at = now() - interval '25 hours'")
    queue_broken_job(api, attempts=MOST_ATTEMPTS)
    api.work()
    assert metric(api, "failed_jobs") == 2
    with worker(api):
        eventually(lambda: metric(api, "failed_jobs") == 1)


def test_a_job_that_waits_for_its_retry_lets_later_ones_for_its_station_pass(api, caplog):
    queue_broken_job(api, attempts=MOST_ATTEMPTS - 1)
    queue_verification(api)
    runner.drain(api.database, [Queue.FORECASTS])
    assert api.sql("SELECT args FROM procrastinate_jobs") == [({"subject": []},)]
    assert "forecasts.verify:wye failed" in caplog.text


def test_a_job_is_never_given_up_for_a_full_disk_and_the_log_names_it(api, caplog):
    add_gauge(api)
    api.sql(f"ALTER TABLE procrastinate_jobs ALTER attempts SET DEFAULT {MOST_ATTEMPTS}")
    with Sabotage(api.database.conninfo).no_room_for_alarms():
        api.upload(FLOOD)
        runner.drain(api.database, [Queue.FORECASTS])
    assert "disk is full" in caplog.text
    assert metric(api, "failed_jobs") == 0
    api.sql("UPDATE procrastinate_jobs SET scheduled_at = NULL")
    api.work()
    assert len(api.items("/alarms")) == 1


def test_a_worker_outlasts_a_full_disk(api, caplog):
    add_gauge(api)
    sabotage = Sabotage(api.database.conninfo)
    with worker(api):
        with sabotage.full_disk():
            eventually(lambda: "disk is full" in caplog.text)
        api.upload(FLOOD)
        eventually(lambda: api.items("/alarms"))


def test_a_worker_that_was_taken_for_dead_goes_on(api):
    add_gauge(api)
    with worker(api):
        api.sql("DELETE FROM procrastinate_workers")
        api.upload(FLOOD)
        eventually(lambda: api.items("/alarms"))
        assert metric(api, "workers") == 1


def test_a_job_that_a_worker_took_without_hearing_so_is_run(api, caplog):
    with worker(api):
        api.sql("""INSERT INTO procrastinate_jobs (queue_name, task_name, args, status, worker_id)
                   SELECT 'forecasts', 'forecasts.verify', '{"subject": "wye"}', 'doing', id
                   FROM procrastinate_workers""")
        eventually(lambda: not api.sql(JOBS))
    assert "its end was never recorded" in caplog.text


def test_a_job_that_keeps_killing_its_worker_is_given_up(api):
    queue_verification(api, f"status = 'doing', attempts = {MOST_ATTEMPTS}")
    queue_verification(api)
    with worker(api):
        eventually(lambda: api.sql(JOBS) == [("failed",)])


def test_readiness_fails_while_the_job_that_sends_messages_keeps_failing(api, receiver):
    webhook = api.post("/webhooks", {"url": receiver.url})
    sabotage = Sabotage(api.database.conninfo)
    with worker(api, Queue.NETWORK), worker(api, Queue.FORECASTS):
        eventually(lambda: api.client.get("/health/ready").is_success)
        with sabotage.failing_deliveries():
            api.post(f"/webhooks/{webhook['id']}/test")
            eventually(lambda: "keeps failing" in api.client.get("/health/ready").text)
        eventually(lambda: api.client.get("/health/ready").is_success)
