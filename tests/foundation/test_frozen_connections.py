"""Connections that go silent without closing. Every patience is cut short here."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import psycopg
import pytest
from psycopg.conninfo import make_conninfo
from sqlalchemy import text

from bankfull.foundation.db import connections, watchdog
from bankfull.foundation.db.connections import Connections
from bankfull.foundation.db.database import open_database
from bankfull.foundation.errors import Outage
from bankfull.foundation.settings import Settings
from tests.support.gauges import add_gauge, days_ago, observe
from tests.support.in_process import serve_in_process
from tests.support.proxy import Proxy
from tests.support.service import eventually

PATIENCE_SECONDS = 1.5
LOCK_THE_STATION = "SELECT FROM stations WHERE id = 'wye' FOR UPDATE"


@pytest.fixture(autouse=True)
def impatience(monkeypatch):
    monkeypatch.setattr(connections, "PATIENCE_SECONDS", PATIENCE_SECONDS)
    monkeypatch.setattr(watchdog, "OWN_PATIENCE_SECONDS", 0.4)
    monkeypatch.setattr(watchdog, "ROUND_SECONDS", 0.1)


@pytest.fixture
def url(databases, empty_template):
    return databases.url(databases.create(empty_template))


@pytest.fixture
def proxy(url):
    with Proxy(url) as proxy:
        yield proxy


@pytest.fixture
def api(proxy):
    with serve_in_process(make_conninfo(proxy.conninfo, connect_timeout=2)) as api:
        add_gauge(api)
        yield api


def backends(url):
    """The process ids of the database's other connections."""
    query = """SELECT pid FROM pg_stat_activity WHERE datname = current_database()
               AND backend_type = 'client backend' AND pid <> pg_backend_pid()"""
    with psycopg.connect(url) as connection:
        return {pid for (pid,) in connection.execute(query)}


def test_the_api_replaces_its_frozen_connections_and_leaves_none_on_the_server(api, proxy, url):
    api.forecast()
    before = api.forecast()  # A repeat, so that the cache has its own connection open.
    frozen = backends(url)
    proxy.freeze()
    assert api.forecast() == before
    observe(api, 80)
    assert len(api.items("/alarms")) == 1
    # The pool replaces each of its connections when its turn comes.
    eventually(lambda: api.get("/health") and not frozen & backends(url))


def test_while_nothing_gets_through_requests_and_readiness_answer_503(api, proxy):
    with proxy.all_frozen(), ThreadPoolExecutor() as pool:
        paths = ["/health/ready", "/health", "/stations"]
        for detail in pool.map(lambda path: api.get(path, 503), paths):
            assert "database is away" in detail
        api.get("/health/live")
    assert api.items("/stations")


def test_an_upload_that_freezes_with_its_station_locked_fails_and_frees_the_lock(api, proxy):
    proxy.freeze_after(b"(forecasts,")  # As it queues its job.
    flood = [{"date": days_ago(1), "discharge": 80}]
    assert "database is away" in api.upload(flood, status=503)
    observe(api, 80)
    assert len(api.items("/alarms")) == 1


def test_a_command_that_fails_on_a_frozen_connection_leaves_no_lock(proxy, url, monkeypatch):
    monkeypatch.setattr(watchdog, "ROUND_SECONDS", 3600)
    proxy.freeze_after(b"pg_advisory_lock(7)")
    with (
        pytest.raises(Outage, match="database is away"),
        open_database(Settings(database_url=proxy.conninfo)) as database,
        database.transaction() as session,
    ):
        session.execute(text("SELECT pg_advisory_lock(7)"))
    with psycopg.connect(url, autocommit=True) as other:
        eventually(lambda: other.execute("SELECT pg_try_advisory_lock(7)").fetchone()[0])


def test_slow_statements_lock_waits_and_idle_transactions_are_left_alone(api, monkeypatch):
    monkeypatch.setattr(watchdog, "SILENCE_OF_A_BLOCKER", timedelta(seconds=PATIENCE_SECONDS))
    with ThreadPoolExecutor() as pool:
        with api.database.transaction() as holder:
            holder.execute(text(LOCK_THE_STATION))
            waiting = pool.submit(observe, api, 80)
            api.sql("SELECT pg_sleep(%s)", 2 * PATIENCE_SECONDS)
            assert not waiting.done()
        waiting.result()
    assert len(api.items("/alarms")) == 1


def test_a_silent_process_loses_only_the_locks_that_keep_others_waiting(api, url, monkeypatch):
    monkeypatch.setattr(watchdog, "SILENCE_OF_A_BLOCKER", timedelta(seconds=1))
    silent = Connections(url)  # With no watchdog, as in a process that is paused or dead.
    with silent.open() as blocker, silent.open() as bystander, psycopg.connect(url) as stranger:
        blocker.execute(LOCK_THE_STATION)
        bystander.execute("SELECT pg_advisory_lock(7)")
        stranger.execute("SELECT pg_advisory_lock(8)")
        observe(api, 80)
        with pytest.raises(psycopg.OperationalError):
            blocker.execute("SELECT 1")
        bystander.execute("SELECT 1")

        monkeypatch.setattr(watchdog, "SILENCE_OF_ANY_PROCESS", timedelta(seconds=1))
        eventually(lambda: bystander.info.backend_pid not in backends(url))
        bystander.close()
        stranger.execute("SELECT 1")
    assert len(api.items("/alarms")) == 1
