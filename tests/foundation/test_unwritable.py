"""A database that answers, but cannot store anything."""

import secrets
from contextlib import contextmanager

import pytest
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import event

from bankfull.foundation.db import write_check
from bankfull.intake.observations import large_upload
from tests.support.commands import run
from tests.support.gauges import add_gauge, days_ago, observe
from tests.support.in_process import serve_in_process
from tests.support.metrics import metric
from tests.support.sabotage import Sabotage

FLOOD = [{"date": days_ago(1), "discharge": 80}]
LIVE_WORKER = "INSERT INTO procrastinate_workers (last_heartbeat) VALUES (now() + interval '1 h')"


@pytest.fixture
def gauge(api):
    add_gauge(api)
    api.sql(LIVE_WORKER)
    return api


@pytest.fixture
def no_memory(monkeypatch):
    monkeypatch.setattr(write_check, "TRUSTED_SECONDS", 0)


@contextmanager
def read_only(databases, api):
    """As in a failover: the connections that are opened meanwhile stay read-only for good."""
    name = conninfo_to_dict(api.database.conninfo)["dbname"]
    databases.run(f"ALTER DATABASE {name} SET default_transaction_read_only = on")
    api.database.engine.dispose()
    yield
    databases.run(f"ALTER DATABASE {name} RESET default_transaction_read_only")


@pytest.mark.usefixtures("no_memory")
def test_a_full_disk_is_named_and_fails_readiness_until_there_is_room(gauge):
    gauge.get("/health/ready")
    with Sabotage(gauge.database.conninfo).full_disk():
        assert "disk is full" in gauge.get("/health/ready", 503)
        assert metric(gauge, "database_writable") == 0
        assert "disk is full" in gauge.upload(FLOOD, status=503)
        assert "Free some space" in run("keys", "create", api=gauge, code=1)
        gauge.get("/health")
        assert gauge.forecast()["mean"] < 15
    gauge.get("/health/ready")
    assert metric(gauge, "database_writable") == 1
    observe(gauge, 80)
    assert len(gauge.items("/alarms")) == 1


def test_a_large_upload_names_a_full_disk_too(api, monkeypatch):
    monkeypatch.setattr(large_upload, "LARGE_BYTES", 1)
    with Sabotage(api.database.conninfo).full_disk():
        assert "disk is full" in api.upload("date,flow (m3/s)\n2020-01-01,2", status=503)


@pytest.mark.usefixtures("no_memory")
def test_a_read_only_database_is_named_and_its_connections_are_not_kept(databases, gauge, tmp_path):
    with read_only(databases, gauge):
        assert "read-only" in gauge.upload(FLOOD, status=503)
        assert "read-only" in gauge.get("/health/ready", 503)
        assert metric(gauge, "database_writable") == 0
        assert "primary" in run("keys", "create", api=gauge, code=1)
        assert "Written" in run("backup", tmp_path / "bankfull.zip", api=gauge)
    gauge.client.get("/health/ready")  # It may meet a last old connection, and drops them all.
    gauge.get("/health/ready")
    observe(gauge, 80)
    assert len(gauge.items("/alarms")) == 1


def test_probes_share_one_trial_write_but_a_refused_upload_counts_at_once(gauge, monkeypatch):
    monkeypatch.setattr(write_check, "TRUSTED_SECONDS", 3600)
    statements = []

    @event.listens_for(gauge.database.engine, "before_cursor_execute")
    def record(connection, cursor, statement, *others):
        statements.append(statement)

    for _ in range(5):
        gauge.get("/health/ready")
        gauge.get("/metrics")
    assert sum("CREATE" in statement for statement in statements) == 1
    with Sabotage(gauge.database.conninfo).full_disk():
        gauge.upload(FLOOD, status=503)
        assert "disk is full" in gauge.get("/health/ready", 503)


def test_a_role_that_may_not_make_temporary_tables_is_still_ready(databases):
    role = f"role_{secrets.token_hex(4)}"
    name = databases.create()
    databases.run(f"CREATE ROLE {role} LOGIN")
    databases.run(f"ALTER DATABASE {name} OWNER TO {role}")
    databases.run(f"REVOKE TEMPORARY ON DATABASE {name} FROM PUBLIC, {role}")
    with serve_in_process(make_conninfo(databases.url(name), user=role)) as api:
        api.sql(LIVE_WORKER)
        assert api.get("/health/ready") == {"status": "ok"}
