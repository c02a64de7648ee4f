"""The real processes, with their real patience, through what befalls a database or a machine."""

from contextlib import suppress

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

from bankfull.foundation.db.embedded import EmbeddedPostgres
from benchmarks.installation import finished, installation
from tests.support.disks import small_disk
from tests.support.gauges import add_gauge, days_ago
from tests.support.metrics import metric
from tests.support.processes import KEY, alive, bankfull, free_port, start
from tests.support.rivers import river
from tests.support.service import eventually

FLOOD = [{"date": days_ago(1), "discharge": 80}]
PROCESSES_OF_A_WORKER = 3


@pytest.fixture
def site():
    with installation(proxied=True) as site:
        yield site


def watch_a_gauge(api, receiver):
    finished(api, add_gauge(api))
    api.post("/webhooks", {"url": receiver.url, "stations": ["wye"], "types": ["alarm.raised"]})
    eventually(lambda: metric(api, "workers") == PROCESSES_OF_A_WORKER, seconds=120)


def readiness(api):
    return api.client.get("/health/ready").json().get("detail", "ready")


def flood_is_told(api, receiver):
    eventually(lambda: api.client.post("/stations/wye/observations", json=FLOOD).is_success)
    eventually(lambda: receiver.received)
    eventually(lambda: readiness(api) == "ready")
    return len(api.items("/alarms")) == 1


def test_workers_notice_frozen_connections_and_recover_without_losing_a_training(site, receiver):
    worker = site.start("worker")
    [api] = site.start_apis(1)
    watch_a_gauge(api, receiver)
    family = worker.family()
    api.upload(river(), "lugg")
    job = api.post("/stations/lugg/train", {"options": {"steps": 20_000}})
    path = f"/jobs/{job['id']}"
    eventually(lambda: api.get(path)["progress"], seconds=300)

    site.proxy.freeze()
    assert flood_is_told(api, receiver)
    assert "froze" in worker.output
    progress = api.get(path)["progress"]
    eventually(lambda: api.get(path)["progress"] > progress, seconds=300)
    api.post(f"{path}/cancel")
    with psycopg.connect(site.postgres.conninfo, autocommit=True) as connection:
        locks = "SELECT FROM pg_locks WHERE locktype = 'advisory'"
        eventually(lambda: not connection.execute(locks).rowcount, seconds=300)
        assert connection.execute("SELECT max(starts) FROM training_jobs").fetchone() == (1,)
    assert all(map(alive, family))


def test_a_worker_that_was_paused_and_pruned_goes_on(site, receiver):
    worker = site.start("worker")
    [api] = site.start_apis(1)
    watch_a_gauge(api, receiver)
    family = worker.family()
    with worker.paused():
        eventually(lambda: "No worker" in readiness(api))
        eventually(lambda: metric(api, "workers") == 0)
        with site.start("worker"):  # Its start prunes the silent ones.
            eventually(lambda: metric(api, "workers") == PROCESSES_OF_A_WORKER, seconds=120)
    assert flood_is_told(api, receiver)
    eventually(lambda: metric(api, "workers") == PROCESSES_OF_A_WORKER)
    assert all(map(alive, family))


def test_workers_leave_a_read_only_database_for_the_new_primary(site, receiver):
    worker = site.start("worker")
    [api] = site.start_apis(1)
    watch_a_gauge(api, receiver)
    family = worker.family()
    elsewhere = make_conninfo(site.postgres.conninfo, dbname="template1")
    with psycopg.connect(elsewhere, autocommit=True) as admin:
        admin.execute("ALTER DATABASE postgres SET default_transaction_read_only = on")
        admin.execute(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = 'postgres'"
        )
        eventually(lambda: "read-only" in readiness(api) and "read-only" in worker.output)
        admin.execute("ALTER DATABASE postgres RESET default_transaction_read_only")
    assert flood_is_told(api, receiver)
    assert all(map(alive, family))


def test_a_really_full_disk_is_named_and_outlasted_even_when_postgres_panics(home, receiver):
    home.mkdir()
    with small_disk(home, mebibytes=256) as disk:
        if disk is None:
            pytest.skip("mounting a tmpfs is not allowed here")
        settings = {"home": home, "admin_key": KEY, "webhook_allow": "127.0.0.1"}
        with start("serve", "--port", port := free_port(), **settings) as server:
            api = server.api(port)
            watch_a_gauge(api, receiver)
            with disk.full():
                eventually(lambda: "disk is full" in readiness(api))
                assert metric(api, "database_writable") == 0
                assert "disk is full" in api.upload(river(), "lugg", 503)

                exhaust_the_write_ahead_log(home)
                eventually(lambda: f"{home} is full" in readiness(api))
                assert f"{home} is full" in api.upload(FLOOD, status=503)
                assert "is full" in bankfull("keys", "create", home=home, code=1)
                eventually(lambda: f"{home} is full" in server.output)
            assert flood_is_told(api, receiver)


def exhaust_the_write_ahead_log(home):
    """Write to the log alone, until PostgreSQL needs a new file for it and panics."""
    conninfo = EmbeddedPostgres(home).conninfo
    with suppress(psycopg.OperationalError), psycopg.connect(conninfo) as connection:
        while True:
            connection.execute("SELECT pg_logical_emit_message(false, '', repeat('x', 1000000))")
