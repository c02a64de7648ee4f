"""The promise that a program written against a release works in every later one."""

import pytest

from bankfull.entry.worker.duties import HANDLERS
from tests.support.commands import run
from tests.support.gauges import add_gauge, days_ago, observe
from tests.support.release import RELEASES, present_surface
from tests.support.surface import breaks


@pytest.mark.parametrize("folder", RELEASES, ids=lambda path: path.name)
def test_nothing_that_a_release_offered_is_lost(folder):
    released = (folder / "surface.txt").read_text().splitlines()
    assert breaks(released, present_surface()) == []


def test_a_lost_flag_and_a_new_demand_are_both_breaks():
    released = ["bankfull read", "bankfull read --unit"]
    present = [
        "bankfull read",
        "bankfull read --zone is required",
        "bankfull undo",
        "bankfull undo argument:1 is required",
    ]
    assert breaks(released, present) == ["bankfull read --unit", "bankfull read --zone is required"]


# What follows is not in an OpenAPI document's successful replies. It is all as in 0.1.0.

STATION_FIELDS = "station station_name exercise rehearses sequence"
EVENT_FIELDS = {
    "alarm.raised": f"""{STATION_FIELDS} id rule severity state certainty first_date date days
        threshold unit probability observed forecast_id warnings raised_at acknowledged_at
        acknowledged_by resolved_at reason""",
    "station.stale": f"{STATION_FIELDS} trouble reason newest_date",
}
STORED_JOBS = {
    "training.train": {"subject": "wye", "job_id": 1},
    "training.judge": {"subject": "wye"},
    "forecasts.issue": {"subject": "wye", "newest": "2020-01-01", "observed": True},
    "forecasts.review_alarms": {"subject": "wye", "day": "2020-01-02", "forecast_id": 1},
    "forecasts.verify": {"subject": "wye"},
    "network.deliver": {"subject": 1},
    "network.poll": {"subject": "usgs"},
}


def test_a_webhooks_body_keeps_its_fields(api, receiver):
    add_gauge(api)
    api.post("/webhooks", {"url": receiver.url})
    observe(api, 80)
    api.upload([{"date": days_ago(1), "other_flow": 1}])
    api.put("/stations/wye", {"target": "other_flow"})
    api.work()
    for kind, fields in EVENT_FIELDS.items():
        body = receiver.events(kind)[0]
        assert body.keys() >= {"type", "timestamp", "data"}
        assert body["data"].keys() >= set(fields.split())


def test_an_error_keeps_its_fields(api):
    problem = api.client.get("/stations/nowhere").json()
    assert problem.keys() >= {"type", "title", "status", "detail"}


@pytest.mark.parametrize("scope", ["read", "write", "admin"])
def test_a_stored_key_keeps_its_scope(api, scope):
    run("keys", "create", "old", "--scope", scope, api=api)
    assert api.sql("SELECT scope FROM api_keys WHERE name = 'old'") == [(scope,)]


@pytest.mark.parametrize(("name", "arguments"), STORED_JOBS.items())
def test_a_job_that_was_queued_before_an_upgrade_is_understood(name, arguments):
    [kind] = [kind for kind in HANDLERS if kind.name == name]
    assert kind.from_arguments(**arguments).lock == f"{name}:{arguments['subject']}"


def test_a_reply_that_may_newly_be_null_is_a_break():
    released = ["GET /a gives:200 rain", "GET /a gives:200 rain :number"]
    added = ["GET /a gives:200 rain :null", "GET /a gives:200 snow", "GET /a gives:200 snow :null"]
    assert breaks(released, released + added) == ["GET /a gives:200 rain :null"]
