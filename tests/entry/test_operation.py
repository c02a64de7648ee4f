"""Limits, the cache, outages, and what an operator can see."""

import asyncio
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import Mock

import httpx
import psycopg
import pytest
from prometheus_client.parser import text_string_to_metric_families

from bankfull.entry.api import admission
from bankfull.forecasting.forecasts import routes
from bankfull.intake.observations import large_upload
from tests.support.commands import run
from tests.support.gauges import add_gauge, days_ago, observe
from tests.support.processes import bankfull


def test_help_imports_no_torch():
    command = [sys.executable, "-X", "importtime", "-m", "bankfull", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "typer" in result.stderr
    assert not re.search(r"\| +(torch|pandas)$", result.stderr, re.MULTILINE)


def test_a_repeat_comes_from_memory_but_is_never_stale_in_any_process(
    databases, empty_template, monkeypatch
):
    answer = Mock(wraps=routes.answer_with)
    monkeypatch.setattr(routes, "answer_with", answer)
    name = databases.create(empty_template)
    with databases.serve(name) as one, databases.serve(name) as other:
        add_gauge(one)
        assert other.forecast() == other.forecast()
        assert answer.call_count == 1
        one.upload([{"date": days_ago(1), "discharge": 40}])
        assert other.forecast()["mean"] > 35
        one.train(model="persistence", force=True)
        assert other.forecast()["model"]["version"] == 2
        one.post("/stations/wye/rules", {"name": "low", "threshold": 1, "probability": 0.5})
        assert other.forecast()["alarms"]
        run("keys", "revoke", 1, api=one)
        other.forecast(status=401)


def test_a_batch_answers_for_each_station_by_itself(wye):
    batch = {"requests": [{"station": "wye"}, {"station": "lugg"}]}
    known, unknown = wye.post("/forecast/batch", batch)["items"]
    assert (known["forecast"], unknown["status"]) == (wye.forecast(), 404)


@pytest.mark.parametrize(
    ("path", "body", "status"),
    [
        ("/forecast", {"station": "wye", "samples": 100_001}, 422),
        ("/forecast", {"station": "wye", "quantiles": [0.5] * 1001}, 422),
        ("/forecast", " " * (2**20 + 1), 413),
        ("/forecast/batch", {"requests": [{"station": "wye"}] * 101}, 422),
        ("/forecast/batch", {"requests": [{"station": "wye", "samples": 60_000}] * 2}, 422),
    ],
    ids=["samples", "quantiles", "body", "batch", "batch samples"],
)
def test_limits(api, path, body, status):
    assert api.post(path, body, status)


def test_a_key_over_its_rate_waits_while_others_go_on(databases, empty_template):
    with databases.serve_copy(empty_template, requests_per_minute=3) as api:
        replies = [api.client.get("/stations") for _ in range(4)]
        assert [reply.status_code for reply in replies] == [200, 200, 200, 429]
        assert 0 < int(replies[-1].headers["retry-after"]) <= 20
        other = {"Authorization": f"Bearer {run('keys', 'create', api=api).strip()}"}
        assert api.client.get("/stations", headers=other).is_success


def test_in_overload_reads_are_shed_and_uploads_still_get_in(api, monkeypatch):
    monkeypatch.setattr(admission, "MAX_WAITING", 5)
    add_gauge(api)

    async def crowd():
        transport = httpx.ASGITransport(api.client.app)
        async with httpx.AsyncClient(
            transport=transport, base_url="http://test", headers=api.client.headers
        ) as client:
            reads = [client.get("/stations") for _ in range(30)]
            upload = client.post(
                "/stations/wye/observations", json=[{"date": days_ago(1), "discharge": 80}]
            )
            return [reply.status_code for reply in await asyncio.gather(*reads, upload)]

    *reads, upload = asyncio.run(crowd())
    assert (reads.count(200), reads.count(503), upload) == (10, 20, 200)
    api.work()
    assert api.items("/alarms")


def test_a_large_upload_is_stored_or_refused_like_a_small_one(api, monkeypatch):
    monkeypatch.setattr(large_upload, "LARGE_BYTES", 1)
    stored = api.upload("date,flow\n2020-01-01,2000", unit="discharge=l/s")
    assert stored["series"][0]["highest"] == 2
    assert "line 2" in api.upload("date,flow\n2020-01-01,lots", status=422)


def test_with_the_database_away_routes_answer_503_and_then_recover(databases, empty_template):
    name = databases.create(empty_template)
    with databases.serve(name) as api:
        add_gauge(api)
        api.forecast()
        before = api.forecast()  # A repeat, so that the cache has its own connection open.
        databases.run(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        databases.run(
            f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = '{name}'"
        )
        assert "database is away" in api.forecast(status=503)
        api.get("/health", 503)
        api.get("/health/live")
        databases.run(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
        assert api.forecast() == before


def test_processes_that_start_together_migrate_once_and_a_newer_database_is_refused(databases):
    url = databases.url(databases.create())
    with ThreadPoolExecutor() as pool:
        keys = set(pool.map(lambda _: bankfull("keys", "create", database_url=url), range(2)))
    assert len(keys) == 2
    with psycopg.connect(url) as connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    assert "newer release" in bankfull("keys", "list", database_url=url, code=1)


def test_readiness_needs_a_worker_and_a_queue_that_moves(api):
    assert "No worker" in api.get("/health/ready", 503)
    api.sql("INSERT INTO procrastinate_workers (last_heartbeat) VALUES (now() + interval '1 hour')")
    api.put("/stations/wye", {})
    api.get("/health/ready")
    api.sql("UPDATE procrastinate_events SET at = now() - interval '10 minutes'")
    assert "forecasts queue" in api.get("/health/ready", 503)


def test_metrics_hold_what_the_example_rules_use(api, receiver):
    receiver.reply = lambda received: (500, {})
    add_gauge(api)
    api.post("/webhooks", {"url": receiver.url})
    observe(api, 80)
    api.put("/stations/wye/feeds/discharge", {"source": "usgs", "reference": "1"})
    api.sql("UPDATE feeds SET newest_date = current_date - 3")
    families = text_string_to_metric_families(api.get("/metrics"))
    found = {}
    for family in families:
        for sample in family.samples:
            found[sample.name] = found.get(sample.name, 0) + sample.value
    wanted = "feed_data_age_days", "delivery_failures", "queue_depth", "open_alarms"
    assert [found[f"bankfull_{name}"] for name in wanted] == [3, 1, 1, 1]
    rules = (Path(__file__).parents[2] / "docs/prometheus-alerts.yml").read_text()
    assert set(re.findall(r"bankfull_\w+", rules)) <= found.keys()


def metric(api, name):
    return re.search(rf"^bankfull_{name} (\d)", api.get("/metrics"), re.MULTILINE)[1]


def test_only_a_webhook_that_answered_410_counts_as_gone(api, receiver):
    add_gauge(api)
    api.post("/webhooks", {"url": receiver.url, "enabled": False})
    assert metric(api, "webhooks_gone") == "0"
    receiver.reply = lambda received: (410, {})
    api.post("/webhooks", {"url": receiver.url})
    observe(api, 80)
    assert metric(api, "webhooks_gone") == "1"


def test_a_rule_without_a_model_counts_as_trouble_and_a_lender_of_data_does_not(api, clock):
    def in_trouble():
        api.work()
        api.let_pass(clock)
        return metric(api, "stations_in_trouble")

    observe(api, 10)
    assert in_trouble() == "0"
    api.post("/stations/wye/rules", {"name": "levee", "threshold": 50, "probability": 0.1})
    assert in_trouble() == "1"


@pytest.mark.parametrize(
    ("settings", "headers"),
    [
        ({}, {"X-Forwarded-Prefix": "/floods/"}),
        ({"public_url": "https://testserver/floods"}, {}),
    ],
)
def test_links_lead_back_through_a_proxy(databases, empty_template, settings, headers):
    with databases.serve_copy(empty_template, **settings) as api:
        api.client.headers.update(headers | {"X-Forwarded-Proto": "https"})
        assert "'/floods/openapi.json'" in api.get("/docs")
        assert api.get("/openapi.json")["servers"] == [{"url": "/floods"}]
        assert "https://testserver/floods" in api.get("/alarms.atom")
        assert "export" in api.get("/static/api.js")
        moved = api.client.get("/stations/", follow_redirects=False)
        assert moved.headers["location"] == "https://testserver/floods/stations"
        api.client.headers["X-Forwarded-Prefix"] = "//example.org"
        assert "example.org" not in api.get("/docs")
